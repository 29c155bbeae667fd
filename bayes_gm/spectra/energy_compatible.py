"""The modulating functions of Wang, Yu, De Risi and Li (2021), on a power spectrum."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.arrays import Scalar, as_float
from bayes_gm.errors import InputError
from bayes_gm.measures.instantaneous import instantaneous_frequency, intensity_envelope
from bayes_gm.samples import takes_samples
from bayes_gm.spectra.envelopes import AminAng, FrequencyModel
from bayes_gm.spectra.evolutionary import SampledTarget

ModulationKind = Literal["equivalent", "yu", "temporal"]
MODULATIONS = ("equivalent", "yu", "temporal")
_TIMES = 256


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Modulation:
    """The modulating function B(f, t) of Wang et al. (2021), which peaks at 1 at every frequency.

    Attributes:
        intensity: A(t) at equal steps from 0 to `duration`, shape `(times,)`.
        frequency: The predominant frequency Fp(t) in Hz at those times.
        duration: In s.
        kind: "temporal" is A(t) alone, "yu" is B (Eq. 8), and "equivalent" is B_eq (Eq. 21).
        balance: A factor on A_eq^2 at those times, which `EnergyCompatible.from_spectrum` finds.
    """

    intensity: Float[Array, " times"]
    frequency: Float[Array, " times"]
    duration: Scalar
    kind: ModulationKind = field(default="equivalent", metadata={"static": True})
    balance: Float[Array, " times"] | None = None

    def __post_init__(self) -> None:
        if self.kind not in MODULATIONS:
            raise InputError(f"there is no modulation {self.kind!r}: choose from {', '.join(MODULATIONS)}")

    @classmethod
    @takes_samples("x", single=True)
    def from_record(
        cls,
        x: Float[ArrayLike, " npts"],
        dt: Scalar,
        kind: ModulationKind = "equivalent",
        length: ArrayLike | None = None,
    ) -> "Modulation":
        """The reconstruction case: a record's own `intensity_envelope` and `instantaneous_frequency`.

        Args:
            x: Samples in any unit, shape `(npts,)`; or a `Record`.
            dt: The time step in s. With a `Record` it may be left out.
            kind: "equivalent", "yu" or "temporal".
            length: The number of samples before any padding; by default all.
        """
        x = as_float(x)
        last = jnp.asarray(len(x) if length is None else length, x.dtype) - 1
        wanted, samples = last * jnp.linspace(0, 1, _TIMES, dtype=x.dtype), jnp.arange(len(x), dtype=x.dtype)
        intensity, frequency = (
            jnp.interp(wanted, samples, own(x, dt)) for own in (intensity_envelope, instantaneous_frequency)
        )
        return cls(intensity, frequency, last * dt, kind)

    @classmethod
    def from_models(
        cls,
        intensity: Callable[..., Array] | AminAng,
        frequency: Callable[..., Array] | FrequencyModel,
        duration: Scalar,
        kind: ModulationKind = "equivalent",
    ) -> "Modulation":
        """The design case: the intensity and the frequency are given as functions of time in s.

        Args:
            intensity: A(t), such as an `AminAng`.
            frequency: Fp(t) in Hz, such as a `FrequencyModel`.
            duration: In s.
            kind: "equivalent", "yu" or "temporal".
        """
        times = jnp.linspace(0, duration, _TIMES)
        return cls(intensity(times), frequency(times), duration, kind)

    def at(self, time: Float[ArrayLike, "..."]) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
        """A(t), which is 0 outside the motion, and Fp(t)."""
        return self._between(self.intensity, time, 0), self._between(self.frequency, time)

    def _between(self, table: Array, time: ArrayLike, outside: float | None = None) -> Array:
        places = jnp.linspace(0, 1, len(table), dtype=table.dtype)
        return jnp.interp(as_float(time) / self.duration, places, table, outside, outside)

    def __call__(self, frequency: Float[ArrayLike, "..."], time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """B(f, t), from 0 to 1, at frequencies (Hz) and times (s) that broadcast together."""
        frequency, balanced = as_float(frequency), self.intensity * (1 if self.balance is None else self.balance)
        intensity, predominant = self._between(balanced, time, 0), self._between(self.frequency, time)
        peak = self._logarithm(frequency[..., None], balanced, self.frequency).max(-1)
        return jnp.where(intensity > 0, jnp.exp(self._logarithm(frequency, intensity, predominant) - peak), 0)

    def _logarithm(self, frequency: Array, intensity: Array, predominant: Array) -> Array:
        """Without the factors that depend on frequency alone, which the scaling removes."""
        log_a, log_l = jnp.log(jnp.maximum(intensity, 1e-12)), -jnp.log(predominant) - frequency / predominant  # Eq. 6
        if self.kind == "temporal":
            return log_a + 0 * log_l
        # The integral of L^2 over frequency is Fp e^2 / 4, so Eq. 19 makes A_eq^2 proportional to A / sqrt(Fp).
        return log_l + (2 * log_a if self.kind == "yu" else log_a - jnp.log(predominant) / 2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EnergyCompatible(SampledTarget):
    """The target B(f, t)^2 S(f) of Wang et al. (2021), Eq. 3. `from_spectrum` fits one to a response spectrum.

    Attributes:
        modulation: B(f, t).
        frequencies: Rising, in Hz, shape `(frequencies,)`. S is zero beyond them.
        psd: S at those frequencies, in cm^2/s^4 per Hz.
        cutoff: The density is zero above this frequency in Hz.
    """

    modulation: Modulation
    frequencies: Float[Array, " frequencies"]
    psd: Float[Array, " frequencies"]
    cutoff: float = field(default=50.0, metadata={"static": True})

    @property
    def end_time(self) -> Float[Array, ""]:
        """The modulation's duration, in s."""
        return as_float(self.modulation.duration)

    def density(self, frequency: Float[ArrayLike, "..."], time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """The density in cm^2/s^4 per Hz, at frequencies (Hz) and times (s) that broadcast together."""
        frequency = as_float(frequency)
        level = jnp.interp(jnp.log(frequency.clip(1e-12)), jnp.log(self.frequencies), self.psd, 0, 0)
        return self.modulation(frequency, time) ** 2 * level * (frequency <= self.cutoff)

    @classmethod
    def from_spectrum(
        cls,
        modulation: Modulation,
        periods: Float[ArrayLike, " periods"],
        psa: Float[ArrayLike, " periods"],
        damping: Scalar = 0.05,
        refinements: int = 12,
    ) -> "EnergyCompatible":
        """The target whose median PSA is ``psa`` (cm/s^2), at rising periods above 0.

        It starts from the stationary formula of Kaul (1978). Each refinement corrects that by the peaks which
        random vibration theory gives for the modulated process. It also balances B_eq so that the variance follows
        A(t)^2 (Eq. 18): Eq. 19 does that only for a flat S. With 0 refinements both are as the paper has them.

        Args:
            modulation: B(f, t).
            periods: In s, shape `(periods,)`.
            psa: The PSA at each, in cm/s^2.
            damping: The spectrum's ratio of critical damping.
            refinements: The number of corrections.
        """
        dtype = modulation.intensity.dtype
        return cls(*_compatible(modulation, jnp.asarray(periods, dtype), jnp.asarray(psa, dtype), damping, refinements))


@jax.jit
def _compatible(
    modulation: Modulation, periods: Array, psa: Array, damping: Scalar, refinements: int
) -> tuple[Modulation, Array, Array]:
    # A little beyond the periods given, so that the oscillators at either end see both sides of their peaks.
    frequencies = jnp.geomspace(0.8 / periods[-1], 1.2 / periods[0], 192, dtype=psa.dtype)
    natural, step = 1 / periods, modulation.duration / (len(modulation.intensity) - 1)
    times = jnp.linspace(0, modulation.duration, len(modulation.intensity), dtype=psa.dtype)
    modulation = replace(modulation, balance=jnp.ones_like(times))

    def spread(values: Array) -> Array:
        return jnp.interp(-jnp.log(frequencies), jnp.log(periods), values)

    crossings = 2 * frequencies * jnp.sum(modulation(frequencies[:, None], times) ** 2, 1) * step
    kaul = 2 * damping / (np.pi * frequencies) * spread(psa) ** 2 / jnp.log(jnp.maximum(crossings / np.log(2), 3))

    # Each band's integral of the squared gain, exact at the resonance however light the damping.
    half = jnp.sqrt(frequencies[1] / frequencies[0])
    ratio = jnp.append(frequencies / half, frequencies[-1] * half) / natural[:, None]
    beta = (1 - damping**2) ** 0.5
    logarithm = jnp.log1p(4 * beta * ratio / (ratio**2 - 2 * beta * ratio + 1))
    integral = jnp.arctan2(2 * damping * ratio, 1 - ratio**2) / (4 * damping) + logarithm / (8 * beta)
    gains = natural[:, None] * jnp.diff(integral, axis=1).clip(0)
    kept = jnp.exp(-4 * np.pi * damping * natural * step)

    def refine(_: int, state: tuple[Modulation, Array]) -> tuple[Modulation, Array]:
        shaping, psd = state
        if shaping.kind == "equivalent" and shaping.balance is not None:
            variance, wanted = (psd * frequencies) @ shaping(frequencies[:, None], times) ** 2, shaping.intensity**2
            ratio = (wanted / wanted.sum() + 1e-12) / (variance / variance.sum() + 1e-12)
            shaping = replace(shaping, balance=shaping.balance * jnp.sqrt(ratio))
        power = shaping(frequencies[:, None], times) ** 2
        moments = jnp.stack([(gains * psd * frequencies**order) @ power for order in range(3)])
        # The response builds up and dies away at the rate 2 damping omega.
        lagged = jax.lax.scan(
            lambda m, new: (kept * m + (1 - kept) * new,) * 2, 0 * moments[..., 0], jnp.moveaxis(moments, -1, 0)
        )[1]
        return shaping, psd * spread((psa / _median_peak(lagged[:, 0], lagged[:, 1], lagged[:, 2], step)) ** 2)

    modulation, psd = jax.lax.fori_loop(0, refinements, refine, (modulation, kaul))
    return modulation, frequencies, psd


def _median_peak(m0: Float[Array, "times periods"], m1: Array, m2: Array, step: Scalar) -> Float[Array, " periods"]:
    """The level that a response with these spectral moments crosses with even odds (Vanmarcke 1975)."""
    sigma = jnp.sqrt(m0 + 1e-8 * m0.max(0))
    rate, width = (
        2 * jnp.sqrt(m2.sum(0) / m0.sum(0)),
        jnp.maximum(1 - m1.sum(0) ** 2 / (m0.sum(0) * m2.sum(0)), 1e-4) ** 0.6,
    )

    def closer(_: int, level: Array) -> Array:
        r = level / sigma
        clumps = -jnp.expm1(-((np.pi / 2) ** 0.5) * width * r) * jnp.exp(-(r**2) / 2) / -jnp.expm1(-(r**2) / 2)
        peak = level / sigma.max(0)
        return level * jnp.exp(jnp.log(rate * step * clumps.sum(0) / np.log(2)) / (peak**2 + 2))

    return jax.lax.fori_loop(0, 8, closer, 2 * sigma.max(0))
