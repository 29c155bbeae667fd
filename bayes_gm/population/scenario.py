"""An earthquake and a site, and the interface of the models that turn them into targets."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from bayes_gm.arrays import Scalar
from bayes_gm.spectra.tfpsd import TFPSD

if TYPE_CHECKING:
    from bayes_gm.population.forecast import ForecastPopulation
    from bayes_gm.population.pulses import PulsePopulation
    from bayes_gm.population.texture import TexturePopulation
    from bayes_gm.population.vertical import VerticalPopulation

LEVEL_KEYS = ("draw", "event", "record", "component")

# Depths in km, fitted to the distances of the shipped model's records. Large strike-slip ruptures reach the surface.
_DIPPING_DEPTH = 13.0
_SURFACE_MAGNITUDE = 7
_DEPTH_A_MAGNITUDE = 8
_SHALLOWEST, _DEEPEST = 1, 9


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scenario:
    """An earthquake and a site. It is a pytree, and its numbers may be arrays of one shape.

    Attributes:
        magnitude: The moment magnitude.
        rrup: The closest distance to the rupture, in km.
        vs30: The time-averaged shear-wave velocity of the top 30 m, in m/s.
        mechanism: The style of faulting, such as "strike-slip", "reverse" or "normal".
        rjb: The Joyner-Boore distance in km, if it is known.
        region: For a model that knows regions, such as "california". Blank is the model's own region if it has one,
            and otherwise a new one.
        ruptured: The length in km that ruptures towards the site, if it is known: along strike for strike-slip
            faulting (s), and otherwise up the dip (d). It bears on the chance of a pulse.
        rupture_angle: Likewise, the angle in degrees between that direction and the path from the hypocentre to the
            site (theta, or phi).
        strike: In degrees clockwise from north. H1 is then fault-normal, and H2 fault-parallel.

    Examples:
        >>> import bayes_gm as gm
        >>> scenario = gm.Scenario(magnitude=7.0, rrup=20.0, vs30=400.0, mechanism="reverse")
        >>> round(float(scenario.joyner_boore), 1)
        16.8
    """

    magnitude: Scalar | np.ndarray
    rrup: Scalar | np.ndarray
    vs30: Scalar | np.ndarray
    mechanism: str = field(default="strike-slip", metadata={"static": True})
    rjb: Scalar | np.ndarray | None = None
    region: str = field(default="", metadata={"static": True})
    ruptured: Scalar | np.ndarray | None = None
    rupture_angle: Scalar | np.ndarray | None = None
    strike: Scalar | np.ndarray | None = None

    @property
    def joyner_boore(self) -> Float[Array, "*batch"]:
        """The distance in km to the rupture's surface projection: `rjb`, or a typical one if that is None or NaN."""
        depth: Scalar = _DIPPING_DEPTH
        if not self.mechanism.startswith(("reverse", "normal")):
            shortfall = _SURFACE_MAGNITUDE - jnp.asarray(self.magnitude)
            depth = jnp.clip(_DEPTH_A_MAGNITUDE * shortfall, _SHALLOWEST, _DEEPEST)
        typical = rjb_above(self.rrup, depth)
        return typical if self.rjb is None else jnp.where(jnp.isnan(self.rjb), typical, self.rjb)


def rjb_above(rrup: Scalar | np.ndarray, depth: Scalar | np.ndarray) -> Float[Array, "*batch"]:
    """sqrt(Rrup^2 - depth^2) far from a buried rupture, and smoothly 0 close to it."""
    return jnp.square(rrup) / jnp.hypot(rrup, depth)


class Deviates(NamedTuple):
    """What makes one record's parameters differ from the median, kept apart by source."""

    draw: Int[Array, ""]  # index of the posterior draw: the epistemic part
    event: Float[Array, " size"]  # these three are standard normal
    record: Float[Array, " size"]
    component: Float[Array, " size"]
    keys: PRNGKeyArray | None = None  # one for each of `LEVEL_KEYS`, for a population that draws for itself


class Population(ABC):
    """The distribution of a target's parameters, given a scenario.

    Attributes:
        texture: The distribution of what those parameters miss, if the model has one.
        forecast: The distribution of spectra and durations to which records are steered, if the model has one.
        pulses: The distribution of near-fault pulses, if the model has it and a forecast.
        vertical: That of the vertical, given the horizontals, if the model has it.
    """

    texture: "TexturePopulation | None" = None
    forecast: "ForecastPopulation | None" = None
    pulses: "PulsePopulation | None" = None
    vertical: "VerticalPopulation | None" = None

    @property
    @abstractmethod
    def size(self) -> int:
        """The length of each vector of `Deviates`."""

    @property
    @abstractmethod
    def draws(self) -> int:
        """The number of posterior draws."""

    @abstractmethod
    def target(self, scenario: Scenario, deviates: Deviates) -> TFPSD:
        """The backbone of one record, before any forecast steers it."""

    def sample(self, key: Array, scenario: Scenario) -> TFPSD:
        """The target of one record without texture, with every source of uncertainty drawn afresh."""
        draw_key, term_key = jax.random.split(key)
        event, record, component = jax.random.normal(term_key, (3, self.size))
        draw = jax.random.randint(draw_key, (), 0, self.draws)
        keys = jax.random.split(term_key, len(LEVEL_KEYS))
        return self.target(scenario, Deviates(draw, event, record, component, keys))

    def averaged(self) -> "Population":
        """The population at the posterior mean, which has no epistemic uncertainty."""
        return self

    def backbones(self) -> "Population":
        """The population of the horizontals' backbones alone."""
        return self
