"""The ten-parameter TFPSD of Cui (2020), Eqs. 4-14 to 4-30."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logit
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.arrays import Scalar, as_float, normal_cdf
from bayes_gm.spectra.target import Target

END_SHARE = 0.999  # T itself can be hours, but the time of this share of the energy is tame
RATIO_MARGIN = 1e-6  # keeps the logits of rb and rc finite
_TINY = 1e-12  # keeps the logarithm of a frequency, or of a fraction of T, finite


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TFPSD(Target):
    """The ten-parameter time-frequency power spectral density of Cui (2020), Eqs. 4-14 to 4-30.

    It is a Johnson SB law in time, times a lognormal law in frequency whose mean and spread drift.

    Attributes:
        energy: E, the integral of squared acceleration, in cm^2/s^3.
        duration: D, from 5 to 95 % of the energy, in s.
        gamma: The skew of the Johnson SB law. Above 0 the energy comes early.
        delta: Its peakedness.
        fb0: The standard deviation of frequency at the start, in Hz.
        fbt: That at the end, in Hz.
        fc0: The mean frequency at the start, in Hz.
        fct: That at the end, in Hz.
        rb: The share of the change from `fb0` to `fbt` that is complete at half time; 0.5 is linear.
        rc: The same from `fc0` to `fct`.

    Examples:
        >>> import bayes_gm as gm
        >>> target = gm.TFPSD(
        ...     energy=1e4, duration=5.0, gamma=1.0, delta=1.2, fb0=4.0, fbt=2.0, fc0=6.0, fct=2.0, rb=0.5, rc=0.5
        ... )
        >>> round(float(target.time_at(0.95) - target.time_at(0.05)), 2)
        5.0
        >>> float(target.mean_frequency(0.0))
        6.0
    """

    energy: Scalar
    duration: Scalar
    gamma: Scalar
    delta: Scalar
    fb0: Scalar
    fbt: Scalar
    fc0: Scalar
    fct: Scalar
    rb: Scalar
    rc: Scalar

    BOUNDS: ClassVar = {"gamma": (-np.inf, np.inf), "rb": (0, 1), "rc": (0, 1)}

    @property
    def total_time(self) -> Float[Array, ""]:
        """T, the length of the envelope's support in s (Eq. 4-21)."""
        return self.duration / (self.fraction_at(0.95) - self.fraction_at(0.05))

    @property
    def end_time(self) -> Float[Array, ""]:
        """The time in s by which 99.9 % of the energy has arrived."""
        return self.time_at(END_SHARE)

    def fraction_at(self, share: float) -> Float[Array, "..."]:
        """The fraction of T by which a share of the energy has arrived (Eq. 4-20)."""
        return jax.nn.sigmoid((NormalDist().inv_cdf(share) - self.gamma) / self.delta)

    def time_at(self, share: float) -> Float[Array, "..."]:
        """The time in s by which a share of the energy has arrived."""
        return self.total_time * self.fraction_at(share)

    def husid(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """The share of the energy that has arrived by each time."""
        inside, v, z = self._standardised(time)
        return jnp.where(inside, normal_cdf(z), as_float(time) > v * self.total_time)

    def variance(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """sigma(t)^2 in cm^2/s^4 at each time in s: the energy times the Johnson SB density."""
        inside, v, z = self._standardised(time)
        height = self.energy * self.delta / (self.total_time * (2 * np.pi) ** 0.5)
        return jnp.where(inside, height * jnp.exp(-0.5 * z**2 - jnp.log(v * (1 - v))), 0)

    def mean_frequency(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """Fc(t), the mean frequency in Hz at each time in s."""
        return drift(self._fraction(time), self.rc) * (self.fct - self.fc0) + self.fc0

    def bandwidth(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """Fb(t), the standard deviation of frequency in Hz at each time in s."""
        return drift(self._fraction(time), self.rb) * (self.fbt - self.fb0) + self.fb0

    def density(self, frequency: Float[ArrayLike, "..."], time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """The density in cm^2/s^4 per Hz, at frequencies (Hz) and times (s) that broadcast together."""
        return self.variance(time) * self._frequency_pdf(as_float(frequency), as_float(time))

    def cell_energy(
        self, frequency_edges: Float[Array, " bands+1"], time_edges: Float[Array, " steps+1"]
    ) -> Float[Array, "bands steps"]:
        """The energy in cm^2/s^3 of each cell between edges in Hz and in s, shape `(bands, steps)`."""
        # Both factors have closed-form CDFs. The frequency law is taken at the middle of each step.
        middles = (time_edges[1:] + time_edges[:-1]) / 2
        below = self._frequency_cdf(frequency_edges[:, None], middles)
        band_shares = jnp.maximum(jnp.diff(below, axis=0), 0)
        return band_shares * (self.energy * self._time_shares(time_edges))

    def _band_shares(
        self, frequency_edges: Float[Array, " bands+1"], time: Float[Array, " times"]
    ) -> Float[Array, "bands times"]:
        """The frequency law's, each from its nearer tail. Float32 then resolves a faint band, which a gain may raise."""
        log_mean, log_sd = self.log_moments(time)
        return lognormal_shares(frequency_edges[:, None], log_mean, log_sd)

    def _time_shares(self, time_edges: Float[Array, " steps+1"]) -> Float[Array, " steps"]:
        """Differences of `husid`, taken from the nearer tail so that float32 resolves the coda."""
        inside, v, z = self._standardised(time_edges)
        late = jnp.where(inside, z > 0, time_edges > v * self.total_time)
        tail = jnp.where(inside, normal_cdf(jnp.where(late, -z, z)), 0)
        return _between(tail, late)

    def _frequency_pdf(self, frequency: Float[Array, "..."], time: Float[Array, "..."]) -> Float[Array, "..."]:
        return lognormal_pdf(frequency, *self.log_moments(time))

    def _frequency_cdf(self, frequency: Float[Array, "..."], time: Float[Array, "..."]) -> Float[Array, "..."]:
        return lognormal_cdf(frequency, *self.log_moments(time))

    def log_moments(self, time: Float[Array, "..."]) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
        """Mean and standard deviation of ln f (Eq. 4-15)."""
        mean = self.mean_frequency(time)
        log_variance = jnp.log1p((self.bandwidth(time) / mean) ** 2)
        return jnp.log(mean) - log_variance / 2, jnp.sqrt(log_variance)

    def _fraction(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        return jnp.clip(as_float(time) / self.total_time, 0, 1)

    def _standardised(self, time: Float[ArrayLike, "..."]) -> tuple[Array, Float[Array, "..."], Float[Array, "..."]]:
        """Whether t lies inside (0, T); v = t / T, or 0.5 outside, which keeps gradients finite; its normal score."""
        v = as_float(time) / self.total_time
        inside = (v > _TINY) & (v < 1)
        v = jnp.where(inside, v, 0.5)
        return inside, v, self.gamma + self.delta * logit(v)


def drift(v: Float[ArrayLike, "..."], ratio: Scalar) -> Float[Array, "..."]:
    """expm1(-k v) / expm1(-k) with k = 2 logit(ratio): from 0 at v = 0, through ``ratio`` at 0.5, to 1 at v = 1."""
    v = as_float(v)
    k = 2 * logit(jnp.clip(jnp.asarray(ratio, v.dtype), RATIO_MARGIN, 1 - RATIO_MARGIN))
    # Near the linear limit the quotient is 0 / 0, and its series takes over.
    small = jnp.abs(k) < 2 * jnp.finfo(v.dtype).eps ** 0.25
    safe = jnp.where(small, 1, k)
    series = v + v * (1 - v) * k * (1 / 2 + k * ((1 - 2 * v) / 12 - k * v * (1 - v) / 24))
    return jnp.where(small, series, jnp.expm1(-safe * v) / jnp.expm1(-safe))


def lognormal_pdf(f: Float[Array, "..."], log_mean: ArrayLike, log_sd: ArrayLike) -> Float[Array, "..."]:
    log_f = jnp.log(jnp.where(f > 0, f, 1))
    score = (log_f - log_mean) / log_sd
    density = jnp.exp(-0.5 * score**2 - log_f) / (log_sd * (2 * np.pi) ** 0.5)
    return jnp.where(f > 0, density, 0)


def lognormal_shares(
    edges: Float[Array, "bands+1 ..."], log_mean: ArrayLike, log_sd: ArrayLike
) -> Float[Array, "bands ..."]:
    scores = (jnp.log(jnp.maximum(edges, _TINY)) - log_mean) * (1 / log_sd)
    return _between(normal_cdf(jnp.where(scores > 0, -scores, scores)), scores > 0)


def _between(tail: Float[Array, "edges ..."], is_upper: Array) -> Float[Array, "edges-1 ..."]:
    """Differences of a curve that is ``tail`` before its median, and 1 - ``tail`` after it."""
    shares = jnp.diff(jnp.where(is_upper, -tail, tail), axis=0) + jnp.diff(is_upper.astype(tail.dtype), axis=0)
    return jnp.maximum(shares, 0)


def lognormal_cdf(f: Float[Array, "..."], log_mean: ArrayLike, log_sd: ArrayLike) -> Float[Array, "..."]:
    log_f = jnp.log(jnp.maximum(f, _TINY))
    return normal_cdf((log_f - log_mean) * (1 / log_sd))
