"""`tfsrm` in NumPy, for suites on one CPU. It gives the same records to rounding, and no length compiles.

XLA takes seconds for each length, and then runs slower: these batches stay in the processor's cache, and each step
works in place. The steps are those of `tfsrm`, `Cells`, `enhancement_gains` and `finish`, whose tables they share.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Int, UInt32
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from bayes_gm import host_random
from bayes_gm.spectra.texture_grid import BANDS
from bayes_gm.synthesis.cells import Cells
from bayes_gm.synthesis.enhancement import ABSOLUTE_FLOOR, RELATIVE_FLOOR, ROUNDING
from bayes_gm.transforms.banded import band_runs
from bayes_gm.transforms.stockwell import energy_integral
from bayes_gm.transforms.voices import Voices

Grid = Float[np.ndarray, "batch voices times"]
Spectra = Complex[np.ndarray, "batch bins"]

_VOICES_PER_OCTAVE = 6
_MOST_SIZES = 8  # whose tables are kept


class Shaping(NamedTuple):
    """What a target does to noise. A batch of 1 serves any number of records."""

    amplitudes: Float[np.ndarray, "batch cells"]
    gain: Grid | None


class HostTfsrm:
    """The tables for one transform size and time step."""

    def __init__(self, size: int, dt: float) -> None:
        self.size, self.dt = size, dt
        self._cells = cells = Cells(size)
        self.voices = voices = Voices(size, _VOICES_PER_OCTAVE, times=cells.steps)
        (group,) = voices.groups
        centres, self._times = group.centres[:, None], group.times
        self._runs = band_runs(cells.edges)
        self._band_shares = np.asarray(cells.band_shares(voices), np.float32)
        self._kernels = self._kernels_by_band()
        self._per_step = np.asarray(group.times / np.diff(group.edges), np.float32)[:, None]
        self._density = np.asarray(
            2 / energy_integral(np.float64(1), np) * size * dt * (centres > 0) / centres.clip(1), np.float32
        )
        self._smoothing = np.asarray(voices.window(centres, np.arange(group.times // 2 + 1)), np.complex64)

        # A voice's bins lie in rising order, not in the FFT's. That alternates its samples' signs, which a gain keeps.
        half = group.times // 2
        self._window = np.asarray(voices.window(centres, np.arange(-half, half)), np.complex64)
        neighbours, offsets, weights = voices.blending
        self._places, self._weights = neighbours * group.times + offsets + half, np.asarray(weights, np.complex64)
        middles = (np.asarray(cells.edges[:-1]) + cells.widths / 2) / (size * dt)
        self._ln_band_hz = np.log(np.maximum(middles, BANDS[0]))

    def shaping(self, energy: Grid, lengths: Int[np.ndarray, " batch"], enhances: bool) -> Shaping:
        """From each target's `voice_energy`, which is overwritten."""
        variances = self._variances(energy)
        return Shaping(np.sqrt(variances), self._gain(energy, variances, lengths) if enhances else None)

    def noise(self, keys: UInt32[np.ndarray, "batch 2"], model: int) -> Spectra:
        """As `unit_noise`."""
        count = self._cells.edges[-1]
        if model == 1:
            phases = np.float32(2 * np.pi) * host_random.uniform(keys, count)
            return _complex(np.cos(phases), np.sin(phases))
        parts = np.float32(0.5**0.5) * host_random.normal(keys, 2 * count)
        return _complex(parts[:, :count], parts[:, count:])

    def blend(self, noise: Spectra, partners: Spectra, correlation: Float[np.ndarray, "batch bands"]) -> Spectra:
        """As `Partner.blend`."""
        by_band = np.asarray([np.interp(self._ln_band_hz, np.log(BANDS), row) for row in correlation], np.float32)
        by_cell = np.repeat(by_band, self._cells.widths, axis=1)
        return np.sqrt(1 - by_cell**2) * noise + by_cell * partners

    def motion(
        self, noise: Spectra, shaping: Shaping
    ) -> tuple[Float[np.ndarray, "batch size"], Float[np.ndarray, " batch"]]:
        """The records before `finish`, and the energy that it gives them."""
        coefficients = noise * shaping.amplitudes
        parts = coefficients.view(np.float32)
        energy = 2 * self.dt * np.vecdot(parts, parts)
        spectrum = self._by_band(coefficients)
        if shaping.gain is not None:
            spectrum = self._enhanced(spectrum, shaping.gain)
        return fft.irfft(spectrum, self.size, norm="ortho"), energy

    def _variances(self, energy: Grid) -> Float[np.ndarray, "batch cells"]:
        in_bands = self._band_shares @ energy
        doubled = in_bands + np.roll(in_bands, -1, 2)
        parts = []
        for run in self._runs:
            first, steps = self._cells.edges.index(run.start), self._times // run.width
            rows = np.roll(doubled[:, first : first + run.bands], steps // 2, 2)
            parts.append(rows.reshape(len(energy), -1, steps) @ np.ones(steps, np.float32))
        return np.concatenate(parts, 1) / np.float32(4 * self.dt)

    def _by_band(self, values: np.ndarray) -> Spectra:
        spectrum = values.astype(np.complex64)
        for run in self._runs:
            if run.width == 1:
                continue
            bands = spectrum[:, run.start : run.stop].reshape(len(values), run.bands, run.width)
            bands[:] = fft.fft(bands, norm="ortho")
        return spectrum

    def _kernels_by_band(self) -> list[tuple[slice, slice, np.ndarray]]:
        """Each band's cells, the voices that hear it, and their kernels."""
        heard, kernels = self._cells.kernels(self.voices)
        by_band = []
        for band, (start, width) in enumerate(zip(self._cells.edges, self._cells.widths, strict=False)):
            own = np.sum(kernels[..., :width] * (heard == band)[..., None], 0) * self._times
            if len(hearing := np.flatnonzero(own.any(1))):
                rows = slice(hearing[0], hearing[-1] + 1)
                by_band.append((slice(start, start + width), rows, np.asarray(own[rows], np.complex64)))
        return by_band

    def _gain(
        self, energy: Grid, variances: Float[np.ndarray, "batch cells"], lengths: Int[np.ndarray, " batch"]
    ) -> Grid:
        spectra = self._by_band(variances)
        lags = np.zeros((*energy.shape[:2], self._times // 2 + 1), np.complex64)
        for cells, rows, kernels in self._kernels:
            lags[:, rows, : kernels.shape[1]] += kernels * spectra[:, None, cells]
        lags *= self._density
        least = ROUNDING / self._times * lags[..., :1].real
        expected = fft.irfft(lags, self._times, overwrite_x=True)
        np.maximum(expected, 0, out=expected)
        floor = (RELATIVE_FLOOR * self.dt * variances.sum(1) + ABSOLUTE_FLOOR)[:, None, None]
        expected += least

        gain = energy
        gain *= self._per_step * (self._density > 0)
        owed = np.einsum("bvt->bv", gain)[..., None]
        gain /= expected + floor
        np.sqrt(gain, out=gain)
        lags = fft.rfft(gain)
        lags *= self._smoothing
        smoothed = fft.irfft(lags, self._times, overwrite_x=True)
        smoothed *= smoothed
        kept = self.time_edges(lengths)[1].tolist()
        delivered = np.array([np.vecdot(a[:, :k], b[:, :k]) for a, b, k in zip(smoothed, expected, kept, strict=True)])
        gain *= np.sqrt(owed / (delivered[..., None] + floor))
        return gain

    def time_edges(self, lengths: Int[np.ndarray, " batch"]) -> tuple[Float[np.ndarray, "batch times+1"], np.ndarray]:
        """Those of `voice_energy` in s, and how many steps lie within each record."""
        dt, steps = np.float32(self.dt), np.arange(self._times + 1, dtype=np.float32)
        step, end = np.float32(self.size) * dt / np.float32(self._times), np.asarray(lengths, np.float32) * dt
        return np.clip((steps - 0.5) * step, 0, end[:, None]), np.searchsorted(steps[:-1] * step, end)

    def _enhanced(self, spectrum: Spectra, gain: Grid) -> Spectra:
        half = self._times // 2
        mirrored = [spectrum[:, half:0:-1].conj(), spectrum, spectrum[:, -2 : -2 - half : -1].conj()]
        rows = sliding_window_view(np.concatenate(mirrored, 1), self._times, 1)[:, self.voices.centres]
        rows *= self._window
        rows = fft.ifft(rows, overwrite_x=True)
        rows *= gain
        rows = fft.fft(rows, overwrite_x=True).reshape(len(spectrum), -1)
        return rows.take(self._places[0], 1) * self._weights[0] + rows.take(self._places[1], 1) * self._weights[1]


@lru_cache(_MOST_SIZES)
def host_tfsrm(size: int, dt: float) -> HostTfsrm:
    return HostTfsrm(size, dt)


def _complex(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    values = np.empty(real.shape, np.complex64)
    values.real, values.imag = real, imag
    return values
