"""The distribution of textures, given a backbone and a scenario."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from bayes_gm.population.scenario import Scenario
from bayes_gm.spectra.steered import SteeredTFPSD
from bayes_gm.spectra.texture_grid import BANDS, PARTS, SIZE
from bayes_gm.spectra.textured import Textured, backbone_traits
from bayes_gm.spectra.tfpsd import TFPSD

Values = Array | np.ndarray

_NEAR_KM = 6.0  # distances saturate here, as in the hierarchy's default predictors
# Some records are rough and some smooth, so each part of a texture has a lognormal factor of its own. These
# standard deviations, for time, spectrum and drift, give the spread of roughness between NGA-West2 records.
_ROUGHNESS_SD = np.array([0.3, 0.15, 0.4])
_MOST_ROUGHNESS_SCORE = 2.5
TRAITS = 17
DEVIATES = SIZE + len(_ROUGHNESS_SD) + len(BANDS)
_PART_OF_COORDINATE = np.searchsorted([PARTS.spectrum.start, PARTS.drift.start], np.arange(SIZE), "right").astype(
    np.int32
)


class TextureDeviates(NamedTuple):
    """Standard normal deviates. The components of a record share all but ``component``."""

    record: Float[Array, " size"]
    component: Float[Array, " size"]
    roughness: Float[Array, "3"]
    polarisation: Float[Array, " bands"]

    @classmethod
    def from_normal(cls, shared: Float[Array, " DEVIATES"], own: Float[Array, " DEVIATES"]) -> "TextureDeviates":
        """From a record's deviates and a component's."""
        record, roughness, polarisation = jnp.split(shared, [SIZE, SIZE + len(_ROUGHNESS_SD)])
        return cls(record, own[:SIZE], roughness, polarisation)


def traits(backbone: TFPSD, scenario: Scenario) -> Float[Array, " traits"]:
    """The regressors of the mean texture. Those of the scenario are NaN where it is not known."""
    place = [scenario.magnitude, jnp.log(jnp.hypot(scenario.rrup, _NEAR_KM)), jnp.log(scenario.vs30)]
    of_backbone = backbone_traits(backbone)
    return jnp.concatenate([of_backbone, jnp.array(place, of_backbone.dtype)])


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TexturePopulation:
    """Posterior draws of: texture = intercept + (traits - typical) @ slopes + roughness (record + component term).

    Traits are held within those of the data, so the mean texture is never extrapolated. The two terms are normal, with
    the factors given. The correlation of a record's two components in each band is tanh(polarisation term).
    """

    typical: Float[Values, " traits"]
    lowest: Float[Values, " traits"]
    highest: Float[Values, " traits"]
    intercept: Float[Values, "draws size"]
    slopes: Float[Values, "draws traits size"]
    record_factor: Float[Values, "draws size size"]
    component_factor: Float[Values, "draws size size"]
    polarisation_factor: Float[Values, "draws bands bands"]

    @classmethod
    def none(cls) -> "TexturePopulation":
        """Every texture is zero."""
        by_draw = [(SIZE,), (TRAITS, SIZE), (SIZE, SIZE), (SIZE, SIZE), (len(BANDS), len(BANDS))]
        return cls(*np.zeros((3, TRAITS), np.float32), *(np.zeros((1, *shape), np.float32) for shape in by_draw))

    @property
    def draws(self) -> int:
        return len(self.intercept)

    def texture(
        self, of_record: Float[Array, " traits"], draw: Int[ArrayLike, ""], deviates: TextureDeviates
    ) -> Float[Array, " size"]:
        """The texture of one component with these `traits`, for a posterior draw."""
        typical = jnp.asarray(self.typical)
        known = jnp.where(jnp.isnan(of_record), typical, of_record)
        centred = jnp.clip(known, self.lowest, self.highest) - typical
        mean = _at(self.intercept, draw) + centred @ _at(self.slopes, draw)

        scatter = (
            _at(self.record_factor, draw) @ deviates.record + _at(self.component_factor, draw) @ deviates.component
        )
        sd = jnp.asarray(_ROUGHNESS_SD, scatter.dtype)
        scores = jnp.clip(deviates.roughness, -_MOST_ROUGHNESS_SCORE, _MOST_ROUGHNESS_SCORE)
        roughness = jnp.exp(sd * scores - sd**2)  # its mean square is 1
        return mean + roughness[_PART_OF_COORDINATE] * scatter

    def correlation(self, draw: Int[ArrayLike, ""], deviates: TextureDeviates) -> Float[Array, " bands"]:
        """Between a record's two horizontals, in each of the texture's bands."""
        return jnp.tanh(_at(self.polarisation_factor, draw) @ deviates.polarisation)

    def sample(self, key: PRNGKeyArray, backbone: TFPSD, scenario: Scenario) -> Textured:
        """The backbone with a texture, for which every source of uncertainty is drawn afresh."""
        draw_key, term_key = jax.random.split(key)
        draw = jax.random.randint(draw_key, (), 0, self.draws)
        deviates = TextureDeviates.from_normal(*jax.random.normal(term_key, (2, DEVIATES)))
        plain = backbone.textured if isinstance(backbone, SteeredTFPSD) else Textured(backbone, jnp.zeros(SIZE))
        return replace(plain, texture=plain.texture + self.texture(traits(plain.backbone, scenario), draw, deviates))

    def averaged(self) -> "TexturePopulation":
        """At the posterior mean, which has no epistemic uncertainty."""

        def pooled(factors: Values) -> np.ndarray:
            values, vectors = np.linalg.eigh(np.mean(np.asarray(factors, float) @ factors.mT, 0))
            return ((vectors * np.sqrt(values.clip(0))) @ vectors.T)[None]

        return replace(
            self,
            intercept=self.intercept.mean(0, keepdims=True),
            slopes=self.slopes.mean(0, keepdims=True),
            record_factor=pooled(self.record_factor),
            component_factor=pooled(self.component_factor),
            polarisation_factor=pooled(self.polarisation_factor),
        )


def _at(values: Values, draw: Int[ArrayLike, ""]) -> Array:
    return jnp.asarray(values)[jnp.asarray(draw) % len(values)]
