"""The S-transform by voices: a few rows an octave, each sampled at the rate of its own bandwidth."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Int

from bayes_gm.arrays import as_float, next_power_of_two, scaled, take
from bayes_gm.errors import InputError
from bayes_gm.samples import takes_samples
from bayes_gm.transforms.stockwell import check_dense, inverse_stockwell, stockwell

Coefficients = tuple[Complex[Array, "*batch voices times"], ...]

_REACH = 3.0  # a voice keeps its Gaussian window out to this many standard deviations
FEWEST_TIMES = 128  # so that the many low voices make one group
_DENSE_BYTES_A_SAMPLE = 16  # times npts^2: room for a few copies of the dense transform


class VoiceGroup(NamedTuple):
    """Adjacent voices with one number of time samples, which share a batched FFT."""

    centres: Int[np.ndarray, " voices"]  # in Fourier bins
    edges: Float[np.ndarray, " voices+1"]  # of the frequencies that each voice stands for, in Fourier bins
    times: int  # sample k lies at the fraction k / times of the record

    @property
    def offsets(self) -> Int[np.ndarray, " times"]:
        """Signed distances from a voice's centre, in FFT order."""
        return (np.arange(self.times) + self.times // 2) % self.times - self.times // 2


@dataclass(frozen=True)
class Voices:
    """The fast S-transform: a few rows of `stockwell` an octave, each decimated in time.

    `inverse` undoes `forward` exactly, and for altered coefficients approximates the dense inverse.

    Attributes:
        npts: The records' number of samples.
        per_octave: The number of voices in an octave: at least 3, and 3 times `kappa`.
        kappa: The standard deviation of the Gaussian window, in periods.
        times: If given, every voice has this many samples, and their one group compiles several times faster. The
            highest then keep only the middle of their windows, which still serves to apply a smooth gain.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> x = np.random.default_rng(0).normal(size=128)
        >>> voices = gm.Voices(128)
        >>> np.allclose(voices.inverse(voices.forward(x)), x, atol=1e-4)
        True
    """

    npts: int
    per_octave: int = 6
    kappa: float = 1.0
    times: int | None = None

    def __post_init__(self) -> None:
        if self.npts < 4 or self.kappa <= 0:
            raise InputError(f"voices need npts >= 4 and kappa > 0, not {self.npts} and {self.kappa}")
        if self.per_octave < 3 * max(self.kappa, 1):
            raise InputError(
                f"per_octave={self.per_octave} leaves gaps: give at least 3 voices an octave, and 3 times kappa"
            )

    @cached_property
    def centres(self) -> Int[np.ndarray, " voices"]:
        """Each voice's frequency, in Fourier bins."""
        ratio = 2 ** (-1 / self.per_octave)
        widest_gap = (self.times or np.inf) / 4  # a voice hears only `times` bins
        falling = [self.npts / 2]
        while falling[-1] > 1:
            falling.append(max(falling[-1] * ratio, falling[-1] - widest_gap))
        bins = np.minimum(np.rint(falling), self.npts // 2)
        return np.unique(np.r_[0, 1, bins]).astype(int)

    @cached_property
    def groups(self) -> tuple[VoiceGroup, ...]:
        """The voices from low to high, gathered by their number of samples in time."""
        edges = np.r_[0, (self.centres[1:] + self.centres[:-1]) / 2, self.npts / 2]
        times = np.array([self._times(centre) for centre in self.centres])
        groups = []
        for count in np.unique(times):
            members = np.flatnonzero(times == count)
            groups.append(VoiceGroup(self.centres[members], edges[members[0] : members[-1] + 2], int(count)))
        return tuple(groups)

    @cached_property
    def blending(self) -> tuple[Int[np.ndarray, "2 bins"], Int[np.ndarray, "2 bins"], Float[np.ndarray, "2 bins"]]:
        """For the inverse: the voices on either side of each bin, its distance from each, and each one's weight."""
        bins = np.arange(self.npts // 2 + 1)
        above = np.clip(np.searchsorted(self.centres, bins), 1, len(self.centres) - 1)
        neighbours = np.stack([above - 1, above])
        offsets = bins - self.centres[neighbours]
        triangle = 1 - np.abs(offsets) / np.diff(self.centres[neighbours], axis=0)
        return neighbours, offsets, triangle / np.sum(triangle * self.window(self.centres[neighbours], offsets), axis=0)

    def _times(self, centre: int) -> int:
        needed = max(next_power_of_two(_REACH * centre / (np.pi * self.kappa)), FEWEST_TIMES)
        return min(self.times or needed, self.npts)

    def window(self, centres: Int[np.ndarray, "..."], offsets: Int[np.ndarray, "..."]) -> Float[np.ndarray, "..."]:
        """The gain of the voice at bin ``centres`` for the bin ``offsets`` above it."""
        gaussian = np.exp(-2 * (np.pi * self.kappa * offsets / np.maximum(centres, 1)) ** 2)
        return np.where(centres > 0, gaussian, offsets == 0)

    def bandwidths(self, group: VoiceGroup) -> Float[np.ndarray, " voices"]:
        """Each window's energy in bins. A density S gives coefficients the power S bandwidth / (2 npts dt)."""
        return np.sum(self.window(group.centres[:, None], group.offsets) ** 2, axis=1)

    @takes_samples("x")
    def forward(self, x: Float[ArrayLike, "*batch npts"]) -> Coefficients:
        """Transform records.

        Args:
            x: Samples in any unit, shape `(*batch, npts)`; or a `Record`.

        Returns:
            For each of `groups`, complex coefficients in the unit of `x`, shape `(*batch, voices, times)`.
        """
        x = as_float(x)
        if x.shape[-1] != self.npts:
            raise InputError(f"these voices take {self.npts} samples, not {x.shape[-1]}")
        return self.from_spectrum(jnp.fft.rfft(x))

    def inverse(self, coefficients: Coefficients) -> Float[Array, "*batch npts"]:
        """The records, of shape `(*batch, npts)`, with these coefficients of `forward`."""
        return jnp.fft.irfft(self.to_spectrum(coefficients), self.npts)

    def from_spectrum(self, spectrum: Complex[Array, "*batch bins"]) -> Coefficients:
        """``forward``, from the record's ``rfft``."""
        mirror = jnp.conj(spectrum[..., (self.npts - 1) // 2 : 0 : -1])
        full = jnp.concatenate([spectrum, mirror], axis=-1)
        voices = []
        for group in self.groups:
            centres = group.centres[:, None]
            window = self.window(centres, group.offsets) * group.times / self.npts
            shifted = take(full, (centres + group.offsets) % self.npts)
            voices.append(jnp.fft.ifft(scaled(shifted, window)))
        return tuple(voices)

    def to_spectrum(self, coefficients: Coefficients) -> Complex[Array, "*batch bins"]:
        """``inverse``, as far as the record's ``rfft``: each bin blends the voices on either side of it."""
        spectra = [jnp.fft.fft(voices).reshape(*voices.shape[:-2], -1) for voices in coefficients]
        neighbours, offsets, weights = self.blending
        first_voices = np.cumsum([0] + [len(group.centres) for group in self.groups])
        sides = []
        for side in range(2):
            parts = []
            for group, spectrum, start in zip(self.groups, spectra, first_voices, strict=False):
                row = neighbours[side] - start
                in_group = (row >= 0) & (row < len(group.centres))
                values = take(spectrum, row[in_group] * group.times + offsets[side, in_group] % group.times)
                parts.append(scaled(values, weights[side, in_group] * self.npts / group.times))
            sides.append(jnp.concatenate(parts, axis=-1))
        return sides[0] + sides[1]


@dataclass(frozen=True)
class AllVoices(Voices):
    """The dense S-transform behind the interface of `Voices`: the oracle for the fast form."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._times(1) > 1:
            check_dense(self.npts, _DENSE_BYTES_A_SAMPLE)

    @cached_property
    def centres(self) -> Int[np.ndarray, " voices"]:
        return np.arange(self.npts // 2 + 1)

    def _times(self, centre: int) -> int:
        return self.npts

    def from_spectrum(self, spectrum: Complex[Array, "*batch bins"]) -> Coefficients:
        return (stockwell(jnp.fft.irfft(spectrum, self.npts), self.kappa),)

    def to_spectrum(self, coefficients: Coefficients) -> Complex[Array, "*batch bins"]:
        return jnp.fft.rfft(inverse_stockwell(coefficients[0]))
