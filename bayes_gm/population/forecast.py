"""The distribution of a record's spectrum and durations, given a scenario."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from bayes_gm.population.measure_grid import (
    D5_95,
    LARGE_MAGNITUDE,
    PERIODS,
    PGA,
    PSA,
    SMALL_MAGNITUDE,
    SPECTRUM,
    STEERED,
)
from bayes_gm.population.peaks import PeakModel, Values
from bayes_gm.population.predictors import design
from bayes_gm.population.scenario import Scenario
from bayes_gm.population.steering import steer
from bayes_gm.spectra import texture_grid
from bayes_gm.spectra.steered import SteeredTFPSD
from bayes_gm.spectra.textured import Textured
from bayes_gm.spectra.tfpsd import TFPSD

SIZE = STEERED.stop
_DOMINANCE = 2  # the energy near a period goes as the square of its PSA
_RESONANT_AMPLIFICATION = 0.3  # ln (PSA / PGA)
# The waveforms that teach a backbone's shape lie within these. Beyond them the shape is held, and the forecast goes on.
SHAPE_MAGNITUDES, SHAPE_FARTHEST_KM, SHAPE_VS30 = (4.5, 8.0), 150.0, (160.0, 1500.0)


class Place(NamedTuple):
    """What is known of a record's region, earthquake and station. `ForecastPopulation.place` gives one that is new."""

    region: Float[Values, " regions+1"]  # 1 for its own; the last is a new one
    event_shift: Float[Values, " columns"]
    event_mean: Float[Values, " size"]
    event_scale: Float[Values, " size"]  # the share that remains of the term's standard deviation
    station_mean: Float[Values, " size"]
    station_scale: Float[Values, " size"]


class MeasureDeviates(NamedTuple):
    """The index of the posterior draw, and standard normal deviates."""

    draw: Int[ArrayLike, ""]
    event: Float[Array, " size"]
    station: Float[Array, " size"]
    record: Float[Array, " size"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ForecastPopulation:
    """ln measures = design @ coefficients + event term + station term + record term.

    The coefficients' last rows are the terms of a new region. The factors are symmetric roots, for small and for large
    earthquakes. The record's lacks the scatter that simulation adds.
    """

    coefficients: Float[Values, "draws columns size"]
    event_factor: Float[Values, "2 size size"]
    station_factor: Float[Values, "2 size size"]
    record_factor: Float[Values, "2 size size"]
    peaks: PeakModel
    predictors: tuple[str, ...] = field(metadata={"static": True})
    regional_predictors: tuple[str, ...] = field(metadata={"static": True})
    regions: tuple[str, ...] = field(metadata={"static": True})
    own_region: str = field(metadata={"static": True})  # for a scenario that names none

    @property
    def draws(self) -> int:
        return len(self.coefficients)

    @property
    def station_sd(self) -> Float[np.ndarray, " size"]:
        """Of a new station's term, whatever the magnitude."""
        return np.linalg.norm(self.station_factor[0], axis=1)

    def place(self, region: str = "") -> Place:
        """A new earthquake and station, in a region that is new unless the model knows it."""
        region = region or self.own_region
        chosen = np.eye(len(self.regions) + 1)[self.regions.index(region) if region in self.regions else -1]
        none, whole = np.zeros(SIZE), np.ones(SIZE)
        return Place(chosen, np.zeros(self.coefficients.shape[1]), none, whole, none, whole)

    def measures(self, scenario: Scenario, place: Place, deviates: MeasureDeviates) -> Float[Array, " size"]:
        """The expected ln PGA, ln PSA and ln durations of one record, in the order of `MEASURES`."""
        median = self.median(scenario, place, deviates.draw) + place.event_mean + place.station_mean
        event, within = self.scatter(scenario, place, deviates)
        return median + attainable(event + within, median)

    def median(self, scenario: Scenario, place: Place, draw: Int[ArrayLike, ""]) -> Float[Array, " size"]:
        """Without the terms of a known earthquake or station."""
        regional = jnp.outer(place.region, design(self.regional_predictors, scenario))
        predictors = jnp.concatenate([design(self.predictors, scenario), regional.ravel()]) - place.event_shift
        coefficients = jnp.asarray(self.coefficients)[jnp.asarray(draw) % self.draws]
        return jnp.matmul(predictors, coefficients, precision="highest")

    def scatter(self, scenario: Scenario, place: Place, deviates: MeasureDeviates) -> tuple[Array, Array]:
        """The event's term, and the sum of the station's and the record's."""
        event, station, record = self._factors(scenario.magnitude)
        within = place.station_scale * (station @ deviates.station) + record @ deviates.record
        return (event @ deviates.event) * place.event_scale, within

    def variance(self, magnitude: ArrayLike) -> Float[Array, " size"]:
        """Of the drawn measures, in a new earthquake at a new station."""
        return jnp.sum(jnp.stack(self._factors(magnitude)) ** 2, (0, 2))

    def _factors(self, magnitude: ArrayLike) -> list[Float[Array, "size size"]]:
        return [
            at_magnitude(factors, magnitude) for factors in (self.event_factor, self.station_factor, self.record_factor)
        ]

    def sample(self, key: PRNGKeyArray, backbone: TFPSD, scenario: Scenario) -> SteeredTFPSD:
        """The backbone, steered to measures for which every source of uncertainty is drawn afresh."""
        draw_key, term_key = jax.random.split(key)
        deviates = MeasureDeviates(
            jax.random.randint(draw_key, (), 0, self.draws), *jax.random.normal(term_key, (3, SIZE))
        )
        measures = self.measures(scenario, self.place(scenario.region), deviates)
        backbone = replace(backbone, duration=jnp.exp(measures[D5_95]))
        steering = steer(Textured(backbone, jnp.zeros(texture_grid.SIZE)), measures, self.peaks)
        parameters = {"low_share": 0.0, "low_frequency": 1.0} | vars(backbone)
        parameters["energy"] = backbone.energy * steering.energy_factor
        return SteeredTFPSD(**parameters, warp=steering.warp, gain=steering.gain)

    def averaged(self) -> "ForecastPopulation":
        """At the posterior mean, which has no epistemic uncertainty."""
        return replace(self, coefficients=self.coefficients.mean(0, keepdims=True))


def at_magnitude(factors: Float[Values, "2 size size"], magnitude: ArrayLike) -> Float[Array, "size size"]:
    largeness = jnp.clip((magnitude - SMALL_MAGNITUDE) / (LARGE_MAGNITUDE - SMALL_MAGNITUDE), 0, 1)
    return (1 - largeness) * factors[0] + largeness * factors[1]


def attainable(scatter: Float[Array, " size"], median: Float[Array, " size"]) -> Float[Array, " size"]:
    """An oscillator that is too stiff to resonate follows the ground, and so the periods that hold the energy.

    One covariance serves all scenarios, and would give it scatter of its own, which no record can have.
    """
    of_ground = ground_scatter(scatter, median)
    amplification = jnp.maximum(jax.lax.cummax(median[SPECTRUM]) - median[PGA], 0)
    is_stiff = jnp.exp(-((amplification / _RESONANT_AMPLIFICATION) ** 2))
    return scatter.at[SPECTRUM].add(is_stiff * (of_ground - scatter[SPECTRUM]))


def ground_scatter(scatter: Float[Array, " size"], median: Float[Array, " size"]) -> Float[Array, ""]:
    """The scatter of the periods that hold the energy."""
    widths = jnp.asarray(np.gradient(np.log(PERIODS)), median.dtype)
    return jax.nn.softmax(_DOMINANCE * median[PSA] + jnp.log(widths)) @ scatter[PSA]


def for_backbone(scenario: Scenario) -> Scenario:
    """The nearest scenario whose waveforms' shape is known."""
    return replace(
        scenario,
        magnitude=jnp.clip(scenario.magnitude, *SHAPE_MAGNITUDES),
        rrup=jnp.minimum(scenario.rrup, SHAPE_FARTHEST_KM),
        vs30=jnp.clip(scenario.vs30, *SHAPE_VS30),
        rjb=None if scenario.rjb is None else jnp.minimum(scenario.rjb, SHAPE_FARTHEST_KM),
    )
