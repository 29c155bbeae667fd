"""Reduce an array's records to counts of how alike the coefficients of each pair of stations are.

For two complex normal coefficients of one unknown power and coherence rho, integrating the power out leaves the
log-likelihood ln(1 - rho^2) - 2 ln(1 - rho r), where the likeness r is 2 Re(a conj b) / (|a|^2 + |b|^2).
"""

from itertools import pairwise
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int
from scipy import fft, ndimage

from bayes_gm.errors import InputError

BAND_EDGES = np.geomspace(0.4, 20, 18)  # Hz, a third of an octave each
LEVEL_EDGES = np.array([0.1, 0.25, 0.45, 0.65, 0.85, 1.001])  # of intensity; quieter cells are left out
LIKENESS = np.tanh(np.linspace(-3, 4.5, 38))
_DISTANCE_STEP = 0.2  # in its logarithm
HIGHEST_COHERENCE = 1 - 1e-6  # keeps the log-likelihood finite
_SMOOTHING_S = 1.0  # of the variance in time
_PADDING_S = 2.0  # keeps the smoothed ends from meeting
_HIGHEST_SHARE = 0.4  # of the sampling rate, for a band's edge
_TRIED_COHERENCES = np.tanh(np.linspace(0, 4, 401))

Axes = tuple[np.ndarray, np.ndarray, np.ndarray]  # frequencies, intensities and distances, which broadcast


class Pairs(NamedTuple):
    """Counts by band, intensity level and distance, and each cell's part in them."""

    frequencies: Float[np.ndarray, " bands"]
    intensities: Float[np.ndarray, " levels"]
    distances: Float[np.ndarray, " rings"]
    stations: Int[np.ndarray, "pairs 2"]
    ring: Int[np.ndarray, " pairs"]
    band: Int[np.ndarray, " cells"]
    level: Int[np.ndarray, " cells"]
    likeness: Int[np.ndarray, "pairs cells"]  # index into LIKENESS

    def counts(self, chosen: np.ndarray | slice = slice(None)) -> Float[np.ndarray, "bands levels rings likeness"]:
        """Of the chosen pairs."""
        shape = (len(self.frequencies), len(self.intensities), len(self.distances), len(LIKENESS))
        index = np.ravel_multi_index((self.band, self.level, self.ring[chosen, None], self.likeness[chosen]), shape)
        return np.bincount(index.ravel(), minlength=np.prod(shape)).reshape(shape).astype(float)

    @property
    def axes(self) -> Axes:
        return self.frequencies[:, None, None], self.intensities[:, None], self.distances


def reduce_array(x: Float[np.ndarray, "stations npts"], dt: float, positions: Float[np.ndarray, "stations 2"]) -> Pairs:
    """The records must be aligned: any delay left between them counts as incoherence."""
    size = fft.next_fast_len(x.shape[1] + int(_PADDING_S / dt), real=True)
    x = x / np.sqrt(np.mean(x**2, 1, keepdims=True))
    x = np.pad(x, ((0, 0), (0, size - x.shape[1])))
    resolved = BAND_EDGES[_HIGHEST_SHARE / dt > BAND_EDGES]
    edges = np.rint(resolved * size * dt).astype(int)
    coefficients, band, intensity = _loud_cells(x, dt, edges)
    level = np.digitize(intensity, LEVEL_EDGES) - 1

    stations = np.column_stack(np.triu_indices(len(x), 1))
    apart = np.linalg.norm(positions[stations[:, 1]] - positions[stations[:, 0]], axis=1)
    stations, apart = stations[apart > 0], apart[apart > 0]
    if not len(stations):
        raise InputError("no two stations are apart: give at least three places")
    _, ring = np.unique(np.rint(np.log(apart) / _DISTANCE_STEP), return_inverse=True)
    return Pairs(
        frequencies=(edges[1:] + edges[:-1] - 1) / (2 * size * dt),
        intensities=_level_means(level, intensity),
        distances=np.bincount(ring, apart) / np.bincount(ring),
        stations=stations,
        ring=ring,
        band=band,
        level=level,
        likeness=_likeness(coefficients, stations),
    )


def _loud_cells(
    x: Float[np.ndarray, "stations npts"], dt: float, edges: Int[np.ndarray, " bands+1"]
) -> tuple[Complex[np.ndarray, "stations cells"], Int[np.ndarray, " cells"], Float[np.ndarray, " cells"]]:
    """The coefficients, band and intensity of the cells that reach the lowest level. ``edges`` are Fourier bins."""
    variance = ndimage.gaussian_filter1d(np.mean(x**2, 0), _SMOOTHING_S / dt, mode="wrap")
    envelopes = fft.fft(np.stack([variance, variance**2 / variance.max()]))
    spectrum = fft.rfft(x)
    coefficients, bands, intensities = [], [], []
    for band, (low, high) in enumerate(pairwise(edges)):
        if high == low:
            continue
        in_band = fft.ifft(spectrum[:, low:high])
        # A site's amplification is no incoherence.
        coefficients.append(in_band / np.sqrt(np.mean(np.abs(in_band) ** 2, 1, keepdims=True)))
        # A cell hears other times through its basis function's sidelobes, the strong phase most of all.
        lags = np.arange(high - low)
        one_sided = envelopes[:, lags] * np.where(lags, 2, 1)
        heard, weighted = fft.ifft(one_sided * (1 - lags / len(lags))).real
        intensities.append(np.sqrt(np.clip(weighted / heard, 0, 1)))
        bands.append(np.full(high - low, band))
    intensity = np.concatenate(intensities)
    loud = intensity >= LEVEL_EDGES[0]
    return np.concatenate(coefficients, 1)[:, loud], np.concatenate(bands)[loud], intensity[loud]


def _level_means(level: Int[np.ndarray, " cells"], intensity: Float[np.ndarray, " cells"]) -> np.ndarray:
    """Each level's centre counts as one more cell, so that an empty level has a mean."""
    centres = (LEVEL_EDGES[1:] + LEVEL_EDGES[:-1]) / 2
    totals = np.bincount(level, intensity, len(centres)) + centres
    return totals / (np.bincount(level, minlength=len(centres)) + 1)


def _likeness(
    coefficients: Complex[np.ndarray, "stations cells"], stations: Int[np.ndarray, "pairs 2"]
) -> Int[np.ndarray, "pairs cells"]:
    """The index of the nearest entry of `LIKENESS`."""
    boundaries = np.tanh((np.arctanh(LIKENESS[1:]) + np.arctanh(LIKENESS[:-1])) / 2)
    indices = np.empty((len(stations), coefficients.shape[1]), np.int8)
    for row, pair in enumerate(stations):
        a, b = coefficients[pair]
        likeness = 2 * (a * b.conj()).real / (np.abs(a) ** 2 + np.abs(b) ** 2)
        indices[row] = np.searchsorted(boundaries, likeness)
    return indices


def log_likelihoods(rho: Float[Array, "..."]) -> Float[Array, "... likeness"]:
    """Of one pair of coefficients, for each likeness; 0 for no coherence."""
    rho = jnp.minimum(rho, HIGHEST_COHERENCE)[..., None]
    return jnp.log1p(-(rho**2)) - 2 * jnp.log1p(-rho * LIKENESS)


def best_coherence(counts: Float[np.ndarray, "... likeness"]) -> Float[np.ndarray, "..."]:
    """The most likely coherence for each set of counts, from 0 up; NaN where there are none."""
    table = np.asarray(log_likelihoods(jnp.asarray(_TRIED_COHERENCES)))
    best = _TRIED_COHERENCES[np.argmax(counts @ table.T, axis=-1)]
    return np.where(counts.sum(-1) > 0, best, np.nan)
