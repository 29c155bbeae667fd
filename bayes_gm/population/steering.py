"""Change a target as little as possible, so that its expected spectrum and durations are the drawn ones."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bayes_gm.population.measure_grid import D5_75, D5_95, PERIODS, SPECTRUM
from bayes_gm.population.peaks import POWER_GAINS, PeakModel, response_power
from bayes_gm.spectra.texture_grid import PARTS
from bayes_gm.spectra.textured import GAIN_AT_BINS, GAIN_NODES, Textured

_WARP_STEPS, _GAIN_STEPS = 3, 6
_LARGEST_RATIO, _RATIO_SOFTNESS = -0.12, 0.1  # of ln (D5-75 / D5-95), which a normal law can take above zero
_LARGEST_WARP = 2.5
_TYPICAL_REST = 0.55  # of D5-95, after D5-75
_LARGEST_GAIN_STEP = 2.5  # in the logarithm of energy
# How closely each ln PSA is met. A stiff oscillator may follow the ground whatever the gain, so it is given more room.
_TOLERANCE = np.interp(np.r_[0, PERIODS], [0, 0.03, 0.075, 0.15, 0.2], [0.06, 0.12, 0.1, 0.045, 0.033])
# The gain's normal prior: a free level, a tilt in ln f, and a rough part.
_LEVEL_SD, _TILT_SD, _ROUGH_SD, _ROUGH_LENGTH = 10.0, 0.45, 0.72, 1.5


def _gain_covariance() -> Float[np.ndarray, "nodes nodes"]:
    places = np.log(GAIN_NODES / 2)
    shapes = np.stack([np.full(len(places), _LEVEL_SD), _TILT_SD * places])
    return shapes.T @ shapes + _ROUGH_SD**2 * np.exp(-np.abs(places[:, None] - places) / _ROUGH_LENGTH)


_GAIN_PRECISION = np.linalg.inv(_gain_covariance())


class Steering(NamedTuple):
    """What a record's components share."""

    energy_factor: Float[Array, ""]
    warp: Float[Array, " texture"]  # added to the texture
    gain: Float[Array, " nodes"]


def steer(target: Textured, measures: Float[Array, " steered"], peaks: PeakModel) -> Steering:
    """The backbone's duration should already be near the drawn D5-95."""
    wanted = measures - peaks.offsets
    warp = _warp(target, wanted, jnp.asarray(peaks.warp, wanted.dtype))
    warped = replace(target, texture=target.texture + warp)
    phases, duration = warped.phases(), warped.durations[1]
    at_bins, gains, precision, weights = (
        jnp.asarray(values, wanted.dtype) for values in (GAIN_AT_BINS, POWER_GAINS, _GAIN_PRECISION, _TOLERANCE**-2)
    )

    def log_energy(gain: Array) -> Array:
        return jax.nn.logsumexp(at_bins @ gain, b=phases.spectrum)

    def step(_: int, gain: Array) -> Array:
        """Gauss-Newton, in which the peak factors count as fixed."""
        spectra = phases.spectra(gain)
        rms, terms = response_power(phases, spectra, duration)
        misfit = (
            wanted[SPECTRUM] - rms - terms @ peaks.weights - (jnp.log(target.backbone.energy) + log_energy(gain)) / 2
        )
        spectrum = spectra @ phases.shares
        slopes = (gains * spectrum[None]) @ at_bins / (2 * gains @ spectrum)[:, None]
        weighted = slopes.T * weights[None]
        change = _solve(weighted @ slopes + precision, weighted @ misfit - precision @ gain)
        # A change of level is exact, however large.
        level = spectrum @ at_bins @ change
        return gain + level + _LARGEST_GAIN_STEP * jnp.tanh((change - level) / _LARGEST_GAIN_STEP)

    gain = jax.lax.fori_loop(0, _GAIN_STEPS, step, jnp.zeros(len(GAIN_NODES), wanted.dtype))
    return Steering(jnp.exp(log_energy(gain)), warp, gain - log_energy(gain))


def _warp(
    target: Textured, wanted: Float[Array, " steered"], direction: Float[Array, " texture"]
) -> Float[Array, " texture"]:
    """The change of texture that gives both durations."""
    ratio = _LARGEST_RATIO - _RATIO_SOFTNESS * jax.nn.softplus(
        (_LARGEST_RATIO - wanted[D5_75] + wanted[D5_95]) / _RATIO_SOFTNESS
    )
    stretch = wanted[D5_95] - jnp.log(target.backbone.duration) - jnp.asarray(target.texture)[PARTS.duration]
    stretched = jnp.zeros_like(direction).at[PARTS.duration].set(stretch)

    def step(_: int, amount: Array) -> Array:
        shorter, longer = jnp.log(replace(target, texture=target.texture + amount * direction).durations)
        # With s = D5-75 / D5-95, the warp is near linear in logit s, whose slope is 1 / (1 - s).
        gap = _logit_of_exp(ratio) - _logit_of_exp(shorter - longer)
        return jnp.clip(amount + gap * _TYPICAL_REST, -_LARGEST_WARP, _LARGEST_WARP)

    return stretched + direction * jax.lax.fori_loop(0, _WARP_STEPS, step, jnp.zeros((), direction.dtype))


def _solve(matrix: Float[Array, "size size"], right: Float[Array, " size"]) -> Float[Array, " size"]:
    """Gauss-Jordan elimination of a positive definite system. Batched LAPACK calls can deadlock in threads."""

    def eliminate(pivot: Array, system: Array) -> Array:
        row = system[pivot] / system[pivot, pivot]
        return (system - jnp.outer(system[:, pivot], row)).at[pivot].set(row)

    return jax.lax.fori_loop(0, len(right), eliminate, jnp.column_stack([matrix, right]))[:, -1]


def _logit_of_exp(value: Array) -> Array:
    return value - jnp.log(-jnp.expm1(value))
