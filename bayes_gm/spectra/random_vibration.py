"""Random vibration theory: the peaks of linear oscillators under a modulated power spectrum."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bayes_gm.arrays import Scalar

ByFrequency = Float[Array, " frequencies"]
ByPeriod = Float[Array, " periods"]

_LEAST_ODDS = 3  # keeps Kaul's logarithm above 1 for an oscillator that makes only a few cycles
_SILENCE = 1e-8  # of the largest variance
_NARROWEST = 1e-4  # the least squared bandwidth
_BANDWIDTH_POWER = 0.6  # Vanmarcke's empirical 1.2, on the squared bandwidth
_PEAK_ITERATIONS = 8


class Moments(NamedTuple):
    """The spectral moments of each oscillator's pseudo-acceleration, with frequency in Hz."""

    m0: Float[Array, "times periods"]
    m1: Float[Array, "times periods"]
    m2: Float[Array, "times periods"]


def kaul_psd(frequencies: ByFrequency, psa: ByFrequency, damping: Scalar, crossings: ByFrequency) -> ByFrequency:
    """The stationary power spectrum of Kaul (1978) for a median PSA, given each response's zero crossings."""
    odds = jnp.maximum(crossings / np.log(2), _LEAST_ODDS)
    return 2 * damping / (np.pi * frequencies) * psa**2 / jnp.log(odds)


def band_gains(frequencies: ByFrequency, natural: ByPeriod, damping: Scalar) -> Float[Array, "periods frequencies"]:
    """The integral of the squared gain over the band round each of these log-spaced frequencies.

    It is exact at the resonance, however light the damping.
    """
    half_band = jnp.sqrt(frequencies[1] / frequencies[0])
    edges = jnp.append(frequencies / half_band, frequencies[-1] * half_band)
    ratio = edges / natural[:, None]
    beta = (1 - damping**2) ** 0.5
    logarithm = jnp.log1p(4 * beta * ratio / (ratio**2 - 2 * beta * ratio + 1))
    angle = jnp.arctan2(2 * damping * ratio, 1 - ratio**2)
    integral = angle / (4 * damping) + logarithm / (8 * beta)
    return natural[:, None] * jnp.diff(integral, axis=1).clip(0)


def response_moments(
    frequencies: ByFrequency,
    psd: ByFrequency,
    power: Float[Array, "frequencies times"],
    gains: Float[Array, "periods frequencies"],
    kept: ByPeriod,
) -> Moments:
    """The moments under ``psd`` times ``power``. They lag the steady ones: a step keeps the share ``kept``."""
    steady = jnp.stack([(gains * psd * frequencies**order) @ power for order in range(3)])

    def advance(moments: Array, goal: Array) -> tuple[Array, Array]:
        moments = kept * moments + (1 - kept) * goal
        return moments, moments

    _, lagged = jax.lax.scan(advance, 0 * steady[..., 0], jnp.moveaxis(steady, -1, 0))
    return Moments(lagged[:, 0], lagged[:, 1], lagged[:, 2])


def median_peak(moments: Moments, step: Scalar) -> ByPeriod:
    """The level that a response with these moments, ``step`` s apart, crosses with even odds (Vanmarcke 1975)."""
    m0, m1, m2 = moments
    sigma = jnp.sqrt(m0 + _SILENCE * m0.max(0))
    rate = 2 * jnp.sqrt(m2.sum(0) / m0.sum(0))
    squared_bandwidth = 1 - m1.sum(0) ** 2 / (m0.sum(0) * m2.sum(0))
    width = jnp.maximum(squared_bandwidth, _NARROWEST) ** _BANDWIDTH_POWER

    def closer(_: int, level: Array) -> Array:
        r = level / sigma
        unclumped = -jnp.expm1(-((np.pi / 2) ** 0.5) * width * r)
        clumps = unclumped * jnp.exp(-(r**2) / 2) / -jnp.expm1(-(r**2) / 2)
        peak_factor = level / sigma.max(0)
        excess = rate * step * clumps.sum(0) / np.log(2)  # 1 at the median
        return level * jnp.exp(jnp.log(excess) / (peak_factor**2 + 2))

    return jax.lax.fori_loop(0, _PEAK_ITERATIONS, closer, 2 * sigma.max(0))
