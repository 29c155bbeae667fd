"""A forecast's distribution, given the level that a record's spectrum turns out to have.

Once a posterior draw and a pulse are fixed, the level is normal, and linear in the deviates of the event, the station
and the record. So a draw and a pulse are chosen among candidates by their likelihood, and the deviates are then moved
by Matheron's rule. The cost is the same however rare the level is.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array, Float, Int, PRNGKeyArray

from bayes_gm.population import pulses as pulse_law
from bayes_gm.population.forecast import SIZE, ForecastPopulation, MeasureDeviates, Place, at_magnitude, ground_scatter
from bayes_gm.population.measure_grid import OSCILLATORS, SPECTRUM
from bayes_gm.population.peaks import Values
from bayes_gm.population.pulses import PulsePopulation
from bayes_gm.population.record_measures import record_measures
from bayes_gm.population.scenario import Scenario

_CANDIDATES = 128
_LEAST_SCATTER = 0.18  # in ln; at short periods the steering's own misfit makes up this much
# How far a simulated record's PSA follows the ground's scatter in place of its own drawn one, by regression.
_FOLLOWING = np.interp(np.log(OSCILLATORS), np.log([0.01, 0.03, 0.05, 0.1, 0.2, 3]), [0.9, 0.67, 0.42, 0.3, 0.15, 0])


class Level(NamedTuple):
    """ln value = weights @ a record's drawn ln spectrum + the scatter that synthesis adds."""

    weights: Float[Values, " oscillators"]
    ln_value: Float[Values, ""]  # in cm/s^2
    scatter_factor: Float[Values, ""]  # of the variance of that scatter in the RotD50 at one period
    of_one_component: Float[Values, ""]  # 1 for H1 alone, and 0 for RotD50


class _Candidates(NamedTuple):
    draw: Int[Array, " candidates"]
    of_pulse: Float[Array, "candidates deviates"]
    mean: Float[Array, " candidates"]
    sd: Float[Array, " candidates"]
    slopes: Float[Array, "candidates 3 size"]


def period_weights(period: float) -> Float[np.ndarray, " oscillators"]:
    """Those that interpolate a drawn ln spectrum in ln T."""
    place, places = np.log(max(period, OSCILLATORS[0])), np.log(OSCILLATORS)
    return np.array([np.interp(place, places, unit) for unit in np.eye(len(places))])


def given_level(
    key: PRNGKeyArray,
    forecast: ForecastPopulation,
    pulses: PulsePopulation | None,
    scenario: Scenario,
    place: Place,
    level: Level,
    free: Float[Array, "3 size"],
) -> tuple[MeasureDeviates, Float[Array, " deviates"]]:
    """The deviates of a record that has the level, and those of its pulse. ``free`` are standard normal."""
    candidate_key, choice_key, scatter_key = jax.random.split(key, 3)
    candidates = _candidates(candidate_key, forecast, pulses, scenario, place, level)
    choice = jax.random.categorical(choice_key, norm.logpdf(level.ln_value, candidates.mean, candidates.sd))
    draw, of_pulse, mean, sd, slopes = (values[choice] for values in candidates)

    scatter = jnp.sqrt(_scatter_variance(forecast, scenario, level)) * jax.random.normal(scatter_key)
    gap = level.ln_value - mean - jnp.vdot(slopes, free) - scatter
    return MeasureDeviates(draw, *(free + slopes * gap / sd**2)), of_pulse


def level_odds(
    forecast: ForecastPopulation, pulses: PulsePopulation | None, scenario: Scenario, place: Place, level: Level
) -> tuple[Float[Array, ""], Float[Array, ""], Float[Array, ""]]:
    """The logarithms of the density of ln value, of the chance of more, and of the chance of less."""
    candidates = _candidates(jax.random.key(0), forecast, pulses, scenario, place, level)
    scores = (level.ln_value - candidates.mean) / candidates.sd
    each = jnp.stack([norm.logpdf(scores) - jnp.log(candidates.sd), norm.logcdf(-scores), norm.logcdf(scores)])
    density, above, below = jax.nn.logsumexp(each, 1) - float(np.log(_CANDIDATES))
    return density, above, below


def _scatter_variance(forecast: ForecastPopulation, scenario: Scenario, level: Level) -> Float[Array, ""]:
    variances = jnp.diag(at_magnitude(forecast.peaks.scatter, scenario.magnitude))[SPECTRUM]
    return jnp.vdot(level.weights, jnp.maximum(variances, _LEAST_SCATTER**2)) * level.scatter_factor


def _candidates(
    key: PRNGKeyArray,
    forecast: ForecastPopulation,
    pulses: PulsePopulation | None,
    scenario: Scenario,
    place: Place,
    level: Level,
) -> _Candidates:
    def ln_level(deviates: Array, draw: Array, of_pulse: Array) -> Array:
        measures = record_measures(forecast, pulses, scenario, place, MeasureDeviates(draw, *deviates), of_pulse)
        whole = level.weights @ measures.whole[SPECTRUM]
        median = forecast.median(scenario, place, draw) + place.event_mean + place.station_mean
        scatter = measures.whole - median
        following = jnp.asarray(_FOLLOWING, scatter.dtype) * (ground_scatter(scatter, median) - scatter[SPECTRUM])
        realised = jnp.asarray(whole + level.weights @ following)
        if measures.pulse is None:
            return realised
        # RotD50 takes half of a pulse's power, and H1 takes cos^2 of its angle.
        pulse_share = -jnp.expm1(2 * (level.weights @ measures.rest[SPECTRUM] - whole))
        along_first = jnp.log1p(pulse_share * jnp.cos(2 * measures.pulse.angle)) / 2
        return realised + level.of_one_component * jax.lax.stop_gradient(along_first)

    draw_key, pulse_key = jax.random.split(key)
    draws = jax.random.randint(draw_key, (_CANDIDATES,), 0, forecast.draws)
    of_pulses = jax.random.normal(pulse_key, (_CANDIDATES, pulse_law.DEVIATES))
    mean, slopes = jax.vmap(jax.value_and_grad(ln_level), (None, 0, 0))(jnp.zeros((3, SIZE)), draws, of_pulses)
    sd = jnp.sqrt(jnp.sum(slopes**2, (1, 2)) + _scatter_variance(forecast, scenario, level))
    return _Candidates(draws, of_pulses, mean, sd, slopes)
