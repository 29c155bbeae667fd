"""The DOST cells that the simulators fill, and the S-transform that they lead to."""

from dataclasses import dataclass
from functools import cached_property, reduce

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Int
from scipy.fft import next_fast_len

from bayes_gm.arrays import Scalar, ceil_divide, float_dtype, next_power_of_two, take
from bayes_gm.errors import InputError
from bayes_gm.spectra.target import Target
from bayes_gm.transforms.banded import Edges, band_runs, by_band, octave_bands
from bayes_gm.transforms.voices import Voices

_FEWEST_STEPS = 256  # long cells are integrated in parts, since the frequency content drifts within them
_NEGLIGIBLE = 1e-5  # of a voice's power, from one band
FEWEST_SAMPLES = 16  # of a simulated record


@dataclass(frozen=True)
class Cells:
    """The cells of a banded transform, indexed as the coefficients of `dost`.

    Every band's width is a power of two, so all cells lie on one grid of (bands, steps).
    """

    npts: int
    bands_per_octave: int = 4

    def __post_init__(self) -> None:
        if self.bands_per_octave not in (1, 2, 4, 8, 16, 32):
            raise InputError(f"bands_per_octave is {self.bands_per_octave}: give a power of two from 1 to 32")

    @cached_property
    def edges(self) -> Edges:
        # The widest band sets the grid. The top octave holds little energy: cutting it finer halves the work.
        finer = next_power_of_two(self.npts / (10 * self.bands_per_octave))
        widest = self.npts if self.bands_per_octave == 1 else finer
        edges = [0]
        for edge in octave_bands(self.npts, self.bands_per_octave)[1:]:
            while edges[-1] < edge:
                largest_that_fits = 2 ** ((edge - edges[-1]).bit_length() - 1)
                edges.append(edges[-1] + min(largest_that_fits, widest))
        return tuple(edges)

    @cached_property
    def widths(self) -> Int[np.ndarray, " bands"]:
        return np.diff(self.edges)

    @cached_property
    def steps(self) -> int:
        return max(2 * int(self.widths.max()), _FEWEST_STEPS)

    @cached_property
    def band(self) -> Int[np.ndarray, " cells"]:
        """The band of each cell."""
        return np.repeat(np.arange(len(self.widths)), self.widths)

    @cached_property
    def position(self) -> Int[np.ndarray, " cells"]:
        """The place of each cell in its band; divided by the band's width, its time as a fraction of the record."""
        return np.arange(len(self.band)) - np.asarray(self.edges)[self.band]

    def frequencies(self, dt: Scalar) -> Float[Array, " cells"]:
        """The middle of each cell's band, in Hz."""
        middles = (np.asarray(self.edges[:-1]) + self.widths / 2).astype(np.float32)
        return jnp.asarray(middles[self.band]) / jnp.asarray(self.npts * dt, np.float32)

    def variances(self, energy: Float[Array, "voices steps"], voices: Voices, dt: Scalar) -> Float[Array, " cells"]:
        """E|c|^2 for each coefficient, from a target's `voice_energy` on a grid of ``steps`` times."""
        in_bands = self._band_energy(energy, voices)
        # Steps and cells are both centred on their times, so a cell holds half of its first and its last step.
        # The first cell of a band wraps round.
        parts = []
        for run in band_runs(self.edges):
            first, half = self.edges.index(run.start), self.steps // (2 * run.width)
            rows = in_bands[first : first + run.bands]
            doubled = jnp.roll(rows, half, 1) + jnp.roll(rows, half - 1, 1)
            parts.append(doubled.reshape(-1, 2 * half).sum(1))
        return jnp.concatenate(parts) / (4 * dt)

    def band_shares(self, voices: Voices) -> Float[np.ndarray, "bands voices"]:
        """Each band takes the share of each voice that it overlaps."""
        (group,) = voices.groups
        bins = np.maximum(np.asarray(self.edges) - 0.5, 0)
        overlap = np.diff(np.clip(bins[:, None], group.edges[:-1], group.edges[1:]), axis=0)
        shared = overlap / np.diff(group.edges)
        starts = np.asarray(self.edges[:-1])
        shared[(starts == 0) | (2 * starts == self.npts)] = 0  # the mean and the Nyquist bin stay empty
        return shared

    def _band_energy(self, energy: Float[Array, "voices steps"], voices: Voices) -> Float[Array, "bands steps"]:
        shared = self.band_shares(voices)
        most_voices = np.count_nonzero(shared, axis=1).max()
        nearest = np.argsort(-shared, axis=1)[:, :most_voices].T
        weights = np.take_along_axis(shared.T, nearest, 0).astype(energy.dtype)
        terms = (energy[rows] * weight[:, None] for rows, weight in zip(nearest, weights, strict=True))
        return reduce(jnp.add, terms)

    def spectrum(self, coefficients: Complex[Array, "*batch cells"]) -> Complex[Array, "*batch bins"]:
        """The unitary ``rfft`` of the record with these coefficients."""
        return by_band(coefficients, self.edges)

    def expected_power(self, variances: Float[Array, " cells"], voices: Voices) -> Float[Array, "voices times"]:
        """E|S|^2 of a record whose coefficients are independent, with these variances.

        Within a band it is the variances convolved in time with the squared S-transform of one basis function.
        In the Fourier domain that kernel is the autocorrelation of the voice's window across the band.
        """
        (group,) = voices.groups
        heard, kernels = self.kernels(voices)
        # Lags beyond a band's width have no weight in its kernels, so any value may stand there.
        lags = np.asarray(self.edges)[:-1, None] + np.arange(kernels.shape[-1]) % self.widths[:, None]
        spectra = self.spectrum(variances)
        parts = take(jnp.stack([spectra.real, spectra.imag]), lags)
        terms = (
            parts[:, bands] * jnp.asarray(kernel * group.times, variances.dtype)
            for bands, kernel in zip(heard, kernels, strict=True)
        )
        return jnp.fft.irfft(jax.lax.complex(*reduce(jnp.add, terms)), group.times)

    def kernels(self, voices: Voices) -> tuple[Int[np.ndarray, "near voices"], Float[np.ndarray, "near voices lags"]]:
        """The few bands that each voice hears, and the kernel for each."""
        by_voice: list[list[tuple[int, np.ndarray]]] = [[] for _ in voices.centres]
        centres = voices.centres[:, None]
        window_energy = np.maximum(voices.centres / (2 * np.pi**0.5 * voices.kappa), 1)
        for band, (start, width) in enumerate(zip(self.edges, self.widths, strict=False)):
            bins = np.arange(start, start + width)
            # Voices near the Nyquist frequency also hear the band's mirror image.
            offsets = (np.stack([bins, -bins])[:, None] - centres + self.npts // 2) % self.npts - self.npts // 2
            window = voices.window(centres, offsets)
            audible = np.sum(window**2, axis=(0, 2)) > _NEGLIGIBLE * window_energy
            for voice in np.flatnonzero(audible).tolist():
                power = np.abs(np.fft.rfft(window[:, voice], 2 * width)) ** 2
                correlation = np.fft.irfft(np.sum(power, axis=0))
                by_voice[voice].append((band, correlation[:width] / (self.npts * width**0.5)))
        heard = np.zeros((max(map(len, by_voice)), len(by_voice)), int)
        kernels = np.zeros((*heard.shape, self.steps // 2 + 1))
        for voice, pairs in enumerate(by_voice):
            for slot, (band, kernel) in enumerate(pairs):
                heard[slot, voice] = band
                kernels[slot, voice, : len(kernel)] = kernel
        return heard, kernels


def cell_size(npts: int, padding: int | None) -> int:
    """The `padded_size`, or more for a record too short to fill the grid of `Cells`."""
    return max(padded_size(npts, padding), _FEWEST_STEPS)


def padded_size(npts: int, padding: int | None = None) -> int:
    """``npts`` and its padding. By default that gives a length with a fast FFT, about an eighth above ``npts``."""
    if padding is not None:
        return npts + padding
    step = max(1 << max(npts.bit_length() - 4, 0), 2)
    return step * next_fast_len(ceil_divide(npts + npts // 8, step), real=True)


def check_npts(npts: int) -> None:
    if npts < FEWEST_SAMPLES:
        raise InputError(f"npts is {npts}: a record needs at least {FEWEST_SAMPLES} samples")


def record_end(npts: int, length: Int[ArrayLike, ""] | None, dt: Scalar) -> Float[Array, ""]:
    """The time in s at which a record of ``length`` samples ends, or one of ``npts`` if that is None."""
    return jnp.asarray(npts if length is None else length) * dt


def voice_energy(target: Target, voices: Voices, dt: Scalar, end: Scalar) -> Float[Array, "voices times"]:
    """The target's energy up to the time ``end``, round each coefficient. No narrow peak falls between two."""
    (group,) = voices.groups
    dtype, span = float_dtype(target), voices.npts * dt
    times = (jnp.arange(group.times + 1, dtype=dtype) - 0.5) * (span / group.times)
    return target.cell_energy(jnp.asarray(group.edges, dtype) / span, jnp.clip(times, 0, end))
