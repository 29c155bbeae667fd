"""The distribution of a record's vertical, given its horizontals."""

from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from bayes_gm.population.predictors import design
from bayes_gm.population.scenario import Scenario
from bayes_gm.spectra import texture_grid as grid
from bayes_gm.spectra.texture_grid import PARTS, STRONG
from bayes_gm.spectra.textured import Textured

Values = Array | np.ndarray

_DISTANCE = "log(hypot(Rrup, 6) / 30)"
SHAPE_PREDICTORS = ("M - 6", _DISTANCE, "log(Vs30 / 400)")
MEASURE_PREDICTORS = (
    *SHAPE_PREDICTORS,
    "min(M - 5.5, 0)",
    f"(M - 6) * {_DISTANCE}",
    "log(hypot(Rrup, 50) / 50)",
    "log(max(Vs30, 600) / 600)",
    # Soft soil under strong shaking damps the horizontals, and not the vertical.
    "log(min(Vs30, 600) / 600) / (1 + (hypot(Rrup, 6) / 20) ** 2 * exp(6.5 - M))",
    "reverse",
    "normal",
)
_FITTING_STEPS = 4
_LARGEST_STRETCH = 4.0  # in the logarithm


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Coupling:
    """vertical - horizontal = design @ coefficients + for each level (slopes @ the horizontals' term + a term of its own).

    The coefficients' last rows are the constants of the regions.
    """

    coefficients: Float[Values, "draws columns size"]
    slopes: Float[Values, "2 size horizontal"]  # of the event and of the record
    factors: Float[Values, "2 size size"]
    predictors: tuple[str, ...] = field(metadata={"static": True})
    regions: tuple[str, ...] = field(metadata={"static": True})

    @property
    def size(self) -> int:
        return self.factors.shape[-1]

    def difference(
        self,
        scenario: Scenario,
        region: Float[Values, " regions"],
        draw: Int[ArrayLike, ""],
        terms: Float[Array, "2 horizontal"],
        deviates: Float[Array, "2 size"],
    ) -> Float[Array, " size"]:
        coefficients = jnp.asarray(self.coefficients)[jnp.asarray(draw) % len(self.coefficients)]
        median = jnp.concatenate([design(self.predictors, scenario), region]) @ coefficients
        return median + jnp.sum(jnp.matvec(self.slopes, terms) + jnp.matvec(self.factors, deviates), 0)

    def averaged(self) -> "Coupling":
        return replace(self, coefficients=self.coefficients.mean(0, keepdims=True))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class VerticalPopulation:
    """How a vertical differs from its record's horizontals.

    Attributes:
        shapes: In the backbone's parameters on the link's scale, and then in ln of the time of 5 % of the energy.
        texture: In its mean texture.
        measures: In the forecast's measures, if it has seen any.
    """

    shapes: Coupling
    texture: Float[Values, " texture"]
    measures: Coupling | None

    def averaged(self) -> "VerticalPopulation":
        return replace(self, shapes=self.shapes.averaged(), measures=self.measures and self.measures.averaged())


def within_record(target: Textured, start: Float[Array, ""], end: Float[Values, ""]) -> Float[Array, " size"]:
    """The texture with which 5 % of the energy arrives at ``start``, and the coda has died by ``end``, both in s."""
    lead_in, coda = np.zeros((2, grid.SIZE), bool)
    lead_in[PARTS.intervals][: STRONG.start] = coda[PARTS.intervals][STRONG.stop :] = True

    def stretched(stretches: Array) -> Array:
        return target.texture + lead_in * stretches[0] + coda * stretches[1]

    def step(_: int, stretches: Array) -> Array:
        changed = replace(target, texture=stretched(stretches))
        arrival, duration = changed.arrival, changed.durations[1]
        room = jnp.maximum(end - start - duration, 1e-3)
        stretches += jnp.log(jnp.stack([start / arrival, room / (changed.end_time - arrival - duration)]))
        return jnp.clip(stretches, -_LARGEST_STRETCH, jnp.array([_LARGEST_STRETCH, 0], stretches.dtype))

    return stretched(jax.lax.fori_loop(0, _FITTING_STEPS, step, jnp.zeros(2, start.dtype)))
