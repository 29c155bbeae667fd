"""The model of Broccardo and Dabaghi: a spline through the Husid curve, and a filter that changes in time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.arrays import Scalar, as_float
from bayes_gm.spectra.evolutionary import ModulatedFilter
from bayes_gm.spectra.kanai_tajimi import resonance

SHARES = np.array([0.0001, 0.05, 0.3, 0.45, 0.75, 0.95, 0.9999])  # of the energy, at the spline's knots
LOWEST_FREQUENCY = 0.1  # Hz
LOWEST_DAMPING = 0.02
_LEVELS = np.r_[0, SHARES[1:-1], 1]
_AT_5, _AT_45, _AT_95 = 1, 3, 5  # the knots at these percentages
_LAGS = (np.arange(32) + 0.5) / 32  # the shares of the smoothing window at which it is sampled
_HANN = np.sin(np.pi * _LAGS) ** 2 / (len(_LAGS) / 2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class HusidFilter(ModulatedFilter):
    """The target of Broccardo and Dabaghi: a spline through the Husid curve, and a filter that changes in time.

    Its density has the stationary gain of the high-pass, and the spline's variance at every time. `fit_husid`
    finds a record's parameters, and `husid_motion` simulates as the paper does.

    Attributes:
        energy: The integral of squared acceleration, in cm^2/s^3.
        d0_5: The time in s from the start to 5 % of the energy.
        d5_30: That from 5 to 30 %.
        d30_45: That from 30 to 45 %.
        d45_75: That from 45 to 75 %.
        d75_95: That from 75 to 95 %.
        d95_100: That from 95 % to the end.
        frequency: The filter's frequency at 45 % of the energy, in Hz.
        frequency_rate: Its change in Hz/s, from 5 to 95 %. Outside that it is held.
        damping: The filter's ratio of critical damping at 45 % of the energy.
        damping_rate: Its change in 1/s, likewise.
        corner: Of the critically damped high-pass, in Hz.
        smoothing: The length in s of the Hann window that smooths the spline and the trends.
        cutoff: The density is zero above this frequency in Hz.
    """

    energy: Scalar
    d0_5: Scalar
    d5_30: Scalar
    d30_45: Scalar
    d45_75: Scalar
    d75_95: Scalar
    d95_100: Scalar
    frequency: Scalar
    frequency_rate: Scalar
    damping: Scalar
    damping_rate: Scalar
    corner: Scalar = 0.2
    smoothing: float = field(default=3.0, metadata={"static": True})
    cutoff: float = field(default=50.0, metadata={"static": True})

    BOUNDS: ClassVar = dict.fromkeys(("frequency_rate", "damping_rate"), (-np.inf, np.inf))

    @property
    def knots(self) -> Float[Array, "7"]:
        """The times of `SHARES` in s, counted from the first. Smoothing delays the motion by half its window."""
        return jnp.cumsum(jnp.array([0, self.d0_5, self.d5_30, self.d30_45, self.d45_75, self.d75_95, self.d95_100]))

    @property
    def end_time(self) -> Float[Array, ""]:
        """The time in s at which the smoothed spline ends."""
        return self.knots[-1] + self.smoothing

    def time_at(self, share: float) -> Float[Array, ""]:
        """About when a share of the energy has arrived, in s: the knots are joined by lines."""
        return jnp.interp(share, _LEVELS.astype(self.knots.dtype), self.knots) + self.smoothing / 2

    def husid(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """The share of the energy that has arrived by each time in s."""
        return self._smoothed(lambda t: monotone_cubic(t, self.knots, jnp.asarray(_LEVELS, t.dtype)), time)

    def filter_at(self, time: Float[ArrayLike, "..."]) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
        """The filter's frequency in Hz and its damping (Eqs. 8 and 9)."""
        held = self._smoothed(lambda t: t.clip(self.knots[_AT_5], self.knots[_AT_95]), time)
        since = held - self.knots[_AT_45]
        return (
            jnp.maximum(self.frequency + self.frequency_rate * since, LOWEST_FREQUENCY),
            jnp.maximum(self.damping + self.damping_rate * since, LOWEST_DAMPING),
        )

    def gain(self, frequency: Float[Array, "..."], time: Float[Array, "..."]) -> Float[Array, "..."]:
        """The squared gain of the filter and the high-pass together, at frequencies (Hz) and times (s)."""
        passed = 1 - self.corner**2 / (frequency**2 + self.corner**2 + 1e-12)
        return resonance(frequency, *self.filter_at(time)) * passed**2

    def _smoothed(self, function: Callable[[Array], Array], time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        time = as_float(time)
        earlier = time[..., None] - jnp.asarray(self.smoothing * _LAGS, time.dtype)
        return function(earlier) @ _HANN.astype(time.dtype)


def monotone_cubic(
    t: Float[Array, "..."], knots: Float[Array, " n"], levels: Float[Array, " n"]
) -> Float[Array, "..."]:
    """The cubic Hermite spline of Fritsch and Carlson through rising points, constant beyond them."""
    h, rises = jnp.diff(knots), jnp.diff(levels)
    secants = rises / h
    left, right = 2 * h[1:] + h[:-1], h[1:] + 2 * h[:-1]
    inner = (left + right) / (left / secants[:-1] + right / secants[1:])

    def at_end(near: int, far: int) -> Array:
        bend = h[near] * (secants[near] - secants[far]) / (h[near] + h[far])
        return jnp.maximum(secants[near] + bend, 0)[None]

    slopes = jnp.concatenate([at_end(0, 1), inner, at_end(-1, -2)])
    total = levels[0]
    for i in range(len(h)):
        v = ((t - knots[i]) / h[i]).clip(0, 1)
        from_rise = rises[i] * v**2 * (3 - 2 * v)
        from_slopes = h[i] * v * (1 - v) * (slopes[i] * (1 - v) - slopes[i + 1] * v)
        total += from_rise + from_slopes
    return total
