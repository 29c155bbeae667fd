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
from bayes_gm.spectra.random_vibration import band_gains, kaul_psd, median_peak, response_moments

ModulationKind = Literal["equivalent", "yu", "temporal"]
MODULATIONS = ("equivalent", "yu", "temporal")
_TIMES = 256  # at which a modulation is tabulated
_FREQUENCIES = 192  # at which the power spectrum is
# A little beyond the periods given, so that the oscillators at either end see both sides of their peaks.
_BELOW_LOWEST, _ABOVE_HIGHEST = 0.8, 1.2
_TINY = 1e-12  # keeps logarithms and ratios finite where the motion is silent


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
        wanted = last * jnp.linspace(0, 1, _TIMES, dtype=x.dtype)
        samples = jnp.arange(len(x), dtype=x.dtype)
        intensity = jnp.interp(wanted, samples, intensity_envelope(x, dt))
        frequency = jnp.interp(wanted, samples, instantaneous_frequency(x, dt))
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
        frequency = as_float(frequency)
        balanced = self.intensity * (1 if self.balance is None else self.balance)
        intensity = self._between(balanced, time, outside=0)
        predominant = self._between(self.frequency, time)
        peak = self._logarithm(frequency[..., None], balanced, self.frequency).max(-1)
        return jnp.where(intensity > 0, jnp.exp(self._logarithm(frequency, intensity, predominant) - peak), 0)

    def _logarithm(self, frequency: Array, intensity: Array, predominant: Array) -> Array:
        """Without the factors that depend on frequency alone, which the scaling removes."""
        log_a = jnp.log(jnp.maximum(intensity, _TINY))
        log_l = -jnp.log(predominant) - frequency / predominant  # Eq. 6
        if self.kind == "temporal":
            return log_a + 0 * log_l
        if self.kind == "yu":
            return log_l + 2 * log_a
        # The integral of L^2 over frequency is Fp e^2 / 4, so Eq. 19 makes A_eq^2 proportional to A / sqrt(Fp).
        return log_l + (log_a - jnp.log(predominant) / 2)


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
        level = jnp.interp(jnp.log(frequency.clip(_TINY)), jnp.log(self.frequencies), self.psd, 0, 0)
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
        periods, psa = jnp.asarray(periods, dtype), jnp.asarray(psa, dtype)
        return cls(*_compatible(modulation, periods, psa, damping, refinements))


@jax.jit
def _compatible(
    modulation: Modulation, periods: Array, psa: Array, damping: Scalar, refinements: int
) -> tuple[Modulation, Array, Array]:
    frequencies = jnp.geomspace(_BELOW_LOWEST / periods[-1], _ABOVE_HIGHEST / periods[0], _FREQUENCIES, dtype=psa.dtype)
    natural = 1 / periods
    step = modulation.duration / (len(modulation.intensity) - 1)
    times = jnp.linspace(0, modulation.duration, len(modulation.intensity), dtype=psa.dtype)
    modulation = replace(modulation, balance=jnp.ones_like(times))

    def at_frequencies(by_period: Array) -> Array:
        return jnp.interp(-jnp.log(frequencies), jnp.log(periods), by_period)

    def power(shaping: Modulation) -> Float[Array, "frequencies times"]:
        return shaping(frequencies[:, None], times) ** 2

    crossings = 2 * frequencies * jnp.sum(power(modulation), 1) * step
    start = kaul_psd(frequencies, at_frequencies(psa), damping, crossings)
    gains = band_gains(frequencies, natural, damping)
    kept = jnp.exp(-4 * np.pi * damping * natural * step)  # the variance dies away at the rate 2 damping omega

    def refine(_: int, state: tuple[Modulation, Array]) -> tuple[Modulation, Array]:
        shaping, psd = state
        if shaping.kind == "equivalent" and shaping.balance is not None:
            variance = (psd * frequencies) @ power(shaping)
            wanted = shaping.intensity**2
            ratio = (wanted / wanted.sum() + _TINY) / (variance / variance.sum() + _TINY)
            shaping = replace(shaping, balance=shaping.balance * jnp.sqrt(ratio))
        moments = response_moments(frequencies, psd, power(shaping), gains, kept)
        shortfall = psa / median_peak(moments, step)
        return shaping, psd * at_frequencies(shortfall**2)

    modulation, psd = jax.lax.fori_loop(0, refinements, refine, (modulation, start))
    return modulation, frequencies, psd
