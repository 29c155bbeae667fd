"""The DOST cells that the simulators fill, and the S-transform that they lead to."""

from dataclasses import dataclass
from functools import cached_property, reduce

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int
from scipy.fft import next_fast_len

from bayes_gm.arrays import Scalar, float_dtype, next_power_of_two, take
from bayes_gm.errors import InputError
from bayes_gm.spectra.target import Target
from bayes_gm.transforms.banded import Edges, band_runs, by_band, octave_bands
from bayes_gm.transforms.voices import Voices

_FEWEST_STEPS = 256  # long cells are integrated in parts, since the frequency content drifts within them
_NEGLIGIBLE = 1e-5  # of a voice's power, from one band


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
        widest = (
            self.npts if self.bands_per_octave == 1 else next_power_of_two(self.npts / (10 * self.bands_per_octave))
        )
        edges = [0]
        for edge in octave_bands(self.npts, self.bands_per_octave)[1:]:
            while edges[-1] < edge:
                edges.append(edges[-1] + min(1 << (edge - edges[-1]).bit_length() - 1, widest))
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

    def variances(self, energy: Float[Array, "voices steps"], voices: Voices, dt: Scalar) -> Float[Array, " cells"]:
        """E|c|^2 for each coefficient, from a target's `voice_energy` on a grid of ``steps`` times."""
        (group,) = voices.groups
        bins = np.maximum(np.asarray(self.edges) - 0.5, 0)
        shared = np.diff(np.clip(bins[:, None], group.edges[:-1], group.edges[1:]), axis=0) / np.diff(group.edges)
        real = (np.asarray(self.edges[:-1]) == 0) | (2 * np.asarray(self.edges[:-1]) == self.npts)
        shared[real] = 0  # the mean and the Nyquist bin stay empty
        nearest = np.argsort(-shared, axis=1)[:, : np.count_nonzero(shared, axis=1).max()].T
        weights = np.take_along_axis(shared.T, nearest, 0).astype(energy.dtype)
        in_bands = reduce(jnp.add, (energy[rows] * w[:, None] for rows, w in zip(nearest, weights, strict=True)))
        # Steps and cells are both centred on their times, so a cell holds half of its first and its last step.
        # The first cell of a band wraps round.
        parts = []
        for run in band_runs(self.edges):
            first, half = self.edges.index(run.start), self.steps // (2 * run.width)
            rows = in_bands[first : first + run.bands]
            parts.append((jnp.roll(rows, half, 1) + jnp.roll(rows, half - 1, 1)).reshape(-1, 2 * half).sum(1))
        return jnp.concatenate(parts) / (4 * dt)

    def spectrum(self, coefficients: Complex[Array, "*batch cells"]) -> Complex[Array, "*batch bins"]:
        """The unitary ``rfft`` of the record with these coefficients."""
        return by_band(coefficients, self.edges)

    def expected_power(self, variances: Float[Array, " cells"], voices: Voices) -> Float[Array, "voices times"]:
        """E|S|^2 of a record whose coefficients are independent, with these variances.

        Within a band it is the variances convolved in time with the squared S-transform of one basis function.
        In the Fourier domain that kernel is the autocorrelation of the voice's window across the band.
        """
        (group,) = voices.groups
        heard, kernels = self._kernels(voices)
        # Lags beyond a band's width have no weight in its kernels, so any value may stand there.
        lags = np.asarray(self.edges)[:-1, None] + np.arange(kernels.shape[-1]) % self.widths[:, None]
        spectra = self.spectrum(variances)
        parts = take(jnp.stack([spectra.real, spectra.imag]), lags)
        terms = (
            parts[:, bands] * jnp.asarray(kernel * group.times, variances.dtype)
            for bands, kernel in zip(heard, kernels, strict=True)
        )
        return jnp.fft.irfft(jax.lax.complex(*reduce(jnp.add, terms)), group.times)

    def _kernels(self, voices: Voices) -> tuple[Int[np.ndarray, "near voices"], Float[np.ndarray, "near voices lags"]]:
        """The few bands that each voice hears, and the kernel for each."""
        found: list[list[tuple[int, np.ndarray]]] = [[] for _ in voices.centres]
        centres = voices.centres[:, None]
        whole = np.maximum(voices.centres / (2 * np.pi**0.5 * voices.kappa), 1)
        for band, (start, width) in enumerate(zip(self.edges, self.widths, strict=False)):
            bins = np.arange(start, start + width)
            # Voices near the Nyquist frequency also hear the band's mirror image.
            offsets = (np.stack([bins, -bins])[:, None] - centres + self.npts // 2) % self.npts - self.npts // 2
            window = voices.window(centres, offsets)
            for voice in np.flatnonzero(np.sum(window**2, axis=(0, 2)) > _NEGLIGIBLE * whole).tolist():
                correlation = np.fft.irfft(np.sum(np.abs(np.fft.rfft(window[:, voice], 2 * width)) ** 2, axis=0))
                found[voice].append((band, correlation[:width] / (self.npts * width**0.5)))
        heard = np.zeros((max(map(len, found)), len(found)), int)
        kernels = np.zeros((*heard.shape, self.steps // 2 + 1))
        for voice, pairs in enumerate(found):
            for slot, (band, kernel) in enumerate(pairs):
                heard[slot, voice], kernels[slot, voice, : len(kernel)] = band, kernel
        return heard, kernels


def padded_size(npts: int) -> int:
    """A length with a fast FFT, about an eighth above ``npts``."""
    step = max(1 << max(npts.bit_length() - 4, 0), 2)
    return step * next_fast_len(-(-(npts + npts // 8) // step), real=True)


def voice_energy(target: Target, voices: Voices, dt: Scalar, end: Scalar) -> Float[Array, "voices times"]:
    """The target's energy up to the time ``end``, round each coefficient. No narrow peak falls between two."""
    (group,) = voices.groups
    dtype, span = float_dtype(target), voices.npts * dt
    times = (jnp.arange(group.times + 1, dtype=dtype) - 0.5) * (span / group.times)
    return target.cell_energy(jnp.asarray(group.edges, dtype) / span, jnp.clip(times, 0, end))
