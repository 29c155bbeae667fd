"""The distribution of near-fault pulses.

A forecast's spectra already hold the pulses of its records. So a pulse moves a record's spectrum only about that
median, and is then carved out of it: the noise is steered to what remains.
"""

from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any, Literal, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import log_ndtr
from jaxtyping import Array, ArrayLike, Float, Int

from bayes_gm.arrays import Scalar
from bayes_gm.population.directivity import dips, published_logits
from bayes_gm.population.measure_grid import OSCILLATORS, SPECTRUM, STEERED
from bayes_gm.population.scenario import Scenario
from bayes_gm.spectra.pulse import FEWEST_CYCLES, MOST_CYCLES, Pulse

Mode: TypeAlias = Literal["auto", "always", "never"]

MIDDLE_MAGNITUDE = 6.5
MARGIN_S = 0.25  # of rest before and after a pulse: over two of the longest time step
# ln PSA of NGA-West2's pulse-like records over that of its other near ones, against ln (T / Tp).
_BUMP_PLACES, _BUMP = np.array([[-4, -2, -1.3, -0.7, -0.15, 0.35, 1, 2.3], [0.05, 0.2, 0.35, 0.7, 1, 0.85, 0.5, 0.35]])
_PEAK_PLACE, _LEAST_HEIGHT, _MOST_SHORTFALL = -0.15, 0.85, 1.0
_PERIOD_OVER_WAVELET = 0.885  # in 168 fitted pulses, whose cycles have a mean of 2.3
_CYCLES_POWER = 3
# The spectra of pulse and rest add in this power, as simulated pairs show. A stiff oscillator rides on the pulse.
_ADDING_POWER, _STIFF_POWER, _STIFF_PLACE = 2.0, 1.5, -1.0
# A pulse is sized by the spectrum within this much of its ln period. Elsewhere it may exceed that share by a little.
_OWN_BAND, _MOST_EXCESS, _MOST_TAKEN = 0.3, 0.5, 0.9
# The classifier, by which the chance is known, misses a third of simulated pulses. This adds to the logit for that.
_MISSED = 0.6
# A pulse grows to its full size over this much of the logit, so that a mean response has a right gradient.
_ONSET = 0.25
_EVENT_SHARE = 0.3  # of the variance of a pulse's chance and of its period
_LEAST_KEPT_VARIANCE = 0.4
_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_LARGEST_SCORE = 3


class PulseLaw(NamedTuple):
    """The parameters of pulses. The first five are added to the published logit of their chance."""

    constant: Scalar
    by_distance: Scalar  # for each 10 km
    by_magnitude: Scalar  # below M 6.5
    by_small_magnitude: Scalar  # below M 5.75
    by_dip: Scalar
    ln_period: Scalar  # of the wavelet, at `MIDDLE_MAGNITUDE`
    period_slope: Scalar
    ln_period_sd: Scalar
    ln_strike_slip_spread: Scalar  # of the direction about the fault's normal, in radians
    ln_dipping_spread: Scalar
    ln_depth: Scalar  # the depth is the largest ln (RotD50 of the record / RotD50 of the rest)
    ln_depth_sd: Scalar
    lag: Scalar  # as in `lag_unit`
    ln_lag_sd: Scalar

    def chance(self, scenario: Scenario, logits: Float[Array, " geometries"]) -> Float[Array, ""]:
        """The logit of a pulse, given its `published_logits`."""
        logits += (
            self.constant
            + self.by_distance * scenario.rrup / 10
            + self.by_magnitude * jnp.minimum(scenario.magnitude - MIDDLE_MAGNITUDE, 0)
            + self.by_small_magnitude * jnp.minimum(scenario.magnitude - 5.75, 0)
            + self.by_dip * dips(scenario.mechanism)
        )
        return jax.nn.logsumexp(jax.nn.log_sigmoid(logits)) - jax.nn.logsumexp(jax.nn.log_sigmoid(-logits))

    def ln_median_period(self, magnitude: ArrayLike) -> Array:
        return self.ln_period + self.period_slope * (jnp.asarray(magnitude) - MIDDLE_MAGNITUDE)


class PulseDeviates(NamedTuple):
    """Standard normal deviates."""

    event_chance: Scalar
    event_period: Scalar
    chance: Scalar
    period: Scalar
    depth: Scalar
    cycles: Scalar
    phase: Scalar
    angle: Scalar
    lag: Scalar


EVENT_DEVIATES, DEVIATES = 2, len(PulseDeviates._fields)


class DrawnPulse(NamedTuple):
    """One record's pulse, which lacks only its time. Its amplitude is 0 if it has none."""

    pulse: Pulse
    wavelet_period: Float[ArrayLike, "*records"]
    angle: Float[ArrayLike, "*records"]  # radians from H1 towards H2
    lag: Float[ArrayLike, "*records"]


class Effect(NamedTuple):
    """What a record's pulse, or its lack of one, does to its drawn measures."""

    presence: Float[Array, ""]  # from 0 to 1
    ln_period: Float[Array, ""]
    shift: Float[Array, " steered"]
    scale: Float[Array, " steered"]  # of the other scatter, so that the whole keeps its variance


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PulsePopulation:
    """Posterior draws of `PulseLaw`. With ``always``, every record is conditioned on having a pulse."""

    laws: Float[Array | np.ndarray, "draws parameters"]
    always: bool = field(default=False, metadata={"static": True})

    def law(self, draw: Int[ArrayLike, ""]) -> PulseLaw:
        return PulseLaw(*jnp.asarray(self.laws)[jnp.asarray(draw) % len(self.laws)])

    def effect(
        self,
        scenario: Scenario,
        draw: Int[ArrayLike, ""],
        deviates: PulseDeviates,
        medians: Float[Array, " steered"],
        variance: Float[Array, " steered"],
    ) -> Effect:
        """``medians`` and ``variance`` are the forecast's, of records with and without pulses."""
        law = self.law(draw)
        score = _with_event(deviates.event_chance, deviates.chance)
        threshold = log_ndtr(score) - log_ndtr(-score)
        chance = law.chance(scenario, published_logits(scenario)) + _MISSED
        presence = jnp.clip((chance - threshold) / _ONSET, 0, 1)
        presence = jnp.ones_like(presence) if self.always else presence
        median, sd = law.ln_median_period(scenario.magnitude), jnp.exp(law.ln_period_sd)
        ln_period = median + sd * _bounded(_with_event(deviates.event_period, deviates.period))

        anywhere = replace(scenario, ruptured=None, rupture_angle=None)
        share = jax.nn.sigmoid(law.chance(anywhere, published_logits(anywhere)) + _MISSED - _ONSET / 2)
        scores, weights = (jnp.asarray(values, median.dtype) for values in (_SCORES, _WEIGHTS / _WEIGHTS.sum()))
        bumps = jax.vmap(_bump, (0, None))(median + sd * _bounded(scores), medians)
        mean = share * weights @ bumps
        kept = 1 - (share * weights @ bumps**2 - mean**2) / variance
        scale = jnp.sqrt(jnp.maximum(kept, _LEAST_KEPT_VARIANCE))
        return Effect(presence, ln_period, presence * _bump(ln_period, medians) - mean, scale)

    def carve(
        self,
        scenario: Scenario,
        draw: Int[ArrayLike, ""],
        deviates: PulseDeviates,
        effect: Effect,
        measures: Float[Array, " steered"],
    ) -> tuple[DrawnPulse, Float[Array, " steered"]]:
        """The pulse of a record with these measures, and the measures of the rest."""
        law, wavelet_period = self.law(draw), jnp.exp(effect.ln_period)
        cycles = FEWEST_CYCLES + (MOST_CYCLES - FEWEST_CYCLES) * _uniform(deviates.cycles) ** _CYCLES_POWER
        unit = Pulse(1.0, _PERIOD_OVER_WAVELET * wavelet_period, cycles, 2 * np.pi * _uniform(deviates.phase), 0.0)
        # The RotD50 of motion along one line is 1 / sqrt 2 of its peak.
        shares = unit.ln_spectrum(OSCILLATORS.astype(measures.dtype)) - 0.5 * float(np.log(2)) - measures[SPECTRUM]
        depth = jnp.exp(law.ln_depth + jnp.exp(law.ln_depth_sd) * _bounded(deviates.depth))
        wanted = effect.presence * (-jnp.expm1(-_ADDING_POWER * depth)) ** (1 / _ADDING_POWER)
        places = jnp.log(OSCILLATORS.astype(measures.dtype) / unit.period)
        about_period = jax.nn.softmax(-((places / _OWN_BAND) ** 2) / 2) @ shares
        ln_size = -jnp.maximum(about_period, shares.max() - _MOST_EXCESS)
        power = _ADDING_POWER - (_ADDING_POWER - _STIFF_POWER) * jnp.clip(_STIFF_PLACE - places, 0, 1)
        taken = jnp.minimum((wanted * jnp.exp(shares + ln_size)) ** power, _MOST_TAKEN)
        rest = measures.at[SPECTRUM].add(jnp.log1p(-taken) / power)

        spread = jnp.exp(law.ln_dipping_spread if dips(scenario.mechanism) else law.ln_strike_slip_spread)
        has_strike = False if scenario.strike is None else ~jnp.isnan(scenario.strike)
        angle = jnp.where(has_strike, spread * deviates.angle, np.pi * _uniform(deviates.angle))
        pulse = replace(unit, amplitude=wanted * jnp.exp(ln_size), time=jnp.zeros_like(cycles))
        lag = law.lag + jnp.exp(law.ln_lag_sd) * _bounded(deviates.lag)
        return DrawnPulse(pulse, wavelet_period, (angle + np.pi / 2) % np.pi - np.pi / 2, lag), rest

    def averaged(self) -> "PulsePopulation":
        return replace(self, laws=self.laws.mean(0, keepdims=True))


def placed(drawn: DrawnPulse, onset: Any, d5_75: Any, xp: ModuleType) -> tuple[Pulse, Any]:
    """The pulse with its time, and the delay in s of the rest that lets it start from rest. ``xp`` is NumPy or JAX's."""
    centre = onset + drawn.lag * lag_unit(drawn.pulse.period, d5_75)
    delay = xp.maximum(drawn.pulse.half_duration + MARGIN_S - centre, 0) * (drawn.pulse.amplitude > 0)
    return replace(drawn.pulse, time=centre + delay), delay


def lag_unit(period: Any, d5_75: Any) -> Any:
    """A pulse's centre lies its lag times this many seconds after the onset of the rest."""
    return (period**2 + d5_75**2) ** 0.5


def _bump(ln_period: Float[Array, ""], medians: Float[Array, " steered"]) -> Float[Array, " steered"]:
    """A recorded pulse has the peak of the spectral velocity, so it rises more where the median has little."""
    places, heights, oscillators = (
        jnp.asarray(values, ln_period.dtype) for values in (_BUMP_PLACES, _BUMP, OSCILLATORS)
    )
    velocities = medians[SPECTRUM] + jnp.log(oscillators)
    shortfall = velocities.max() - jnp.interp(ln_period + _PEAK_PLACE, jnp.log(oscillators), velocities)
    height = _LEAST_HEIGHT + jnp.minimum(shortfall, _MOST_SHORTFALL)
    return jnp.pad(
        height * jnp.interp(jnp.log(oscillators) - ln_period, places, heights), (0, STEERED.stop - SPECTRUM.stop)
    )


def _with_event(of_event: Scalar, own: Scalar) -> Array:
    return jnp.asarray(_EVENT_SHARE**0.5 * of_event + (1 - _EVENT_SHARE) ** 0.5 * own)


def _bounded(score: Scalar) -> Array:
    return jnp.clip(score, -_LARGEST_SCORE, _LARGEST_SCORE)


def _uniform(score: Scalar) -> Array:
    return jax.scipy.special.ndtr(score)
