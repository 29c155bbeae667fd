"""Bring records to one time step and one time base."""

from collections.abc import Sequence

import numpy as np
import scipy
from jaxtyping import Float
from scipy import fft

from bayes_gm.errors import InputError
from bayes_gm.io.record import Record

_BAND_HZ = (0.3, 4.0)
_FINE_S = 0.3  # the reach of the last search, within one cycle of the waves that stay coherent


def resample(record: Record, dt: float) -> Record:
    """The record at another time step, by Fourier interpolation. A longer step drops what it cannot carry."""
    if not 0 < dt < np.inf:
        raise InputError(f"the time step is {dt:g} s: give a positive one")
    if record.dt == dt:
        return record
    # Pad to the length at which both steps come nearest to spanning the same time.
    sizes = record.npts + 200 + np.arange(5000)
    counts = sizes * record.dt / dt
    best = np.argmin(np.round(np.abs(counts - np.rint(counts)), 6))
    values = scipy.signal.resample(np.pad(record.acceleration, (0, sizes[best] - record.npts)), round(counts[best]))
    return Record(values[: round(record.npts * record.dt / dt)], dt, record.channel, record.source, record.metadata)


def stack(records: Sequence[Record], dt: float | None = None) -> tuple[Float[np.ndarray, "records npts"], float]:
    """The records at one step, by default their longest, padded with zeros at the end."""
    dt = dt or max(record.dt for record in records)
    traces = [resample(record, dt).acceleration for record in records]
    return np.array([np.pad(trace, (0, max(map(len, traces)) - len(trace))) for trace in traces]), dt


def align(records: Sequence[Record], dt: float | None = None) -> tuple[list[Record], Float[np.ndarray, " records"]]:
    """Shift records so that their waveforms coincide, and return them with the delay in s that each was given.

    Lags come from every pair, by a robust fit, so one pair that skips a cycle does no harm. Wave passage goes too.
    """
    x, dt = stack(records, dt)
    size = fft.next_fast_len(2 * x.shape[1], real=True)
    frequencies = fft.rfftfreq(size, dt)
    spectra = fft.rfft(x, size)
    # Half-whitened: low frequencies settle the cycle, and higher ones the lag within it.
    level = scipy.ndimage.gaussian_filter1d(np.mean(np.abs(spectra) ** 2, 0), 0.15 * size * dt)
    shaped = (
        spectra
        * (level + 1e-6 * level.max()) ** -0.25
        / (1 + (_BAND_HZ[0] / (frequencies + 1e-9)) ** 4 + (frequencies / _BAND_HZ[1]) ** 4)
    )
    shaped /= np.linalg.norm(shaped, axis=1, keepdims=True) * np.sqrt(2 / size)

    first, second = np.triu_indices(len(x), 1)
    found = np.array(
        [_peak(shaped[a] * shaped[b].conj(), size, dt, np.inf) for a, b in zip(first, second, strict=True)]
    )
    lags, heights = found.reshape(-1, 2).T
    arrival = _robust_arrivals(first, second, lags, heights, len(x))
    likeness = np.zeros((len(x), len(x)))
    likeness[first, second] = likeness[second, first] = heights**4
    for _ in range(3):  # polish each against the others, weighted by how much they are like it
        for row in range(len(x)):
            moved = shaped * np.exp(2j * np.pi * frequencies * arrival[:, None])
            arrival[row] += _peak(moved[row] * (likeness[row] @ moved).conj(), size, dt, _FINE_S)[0]

    delays = arrival.max() - arrival
    npts = x.shape[1] + int(np.ceil(delays.max() / dt))
    shifted = fft.irfft(spectra * np.exp(-2j * np.pi * frequencies * delays[:, None]), size)[:, :npts]
    return [Record(v, dt, r.channel, r.source, r.metadata) for v, r in zip(shifted, records, strict=True)], delays


def _peak(cross: np.ndarray, size: int, dt: float, reach: float) -> tuple[float, float]:
    """The lag and height of the largest correlation within reach, between samples."""
    correlation, lags = fft.irfft(cross, size), fft.fftfreq(size, 1 / (size * dt))
    top = int(np.argmax(np.where(np.abs(lags) <= reach, correlation, -np.inf)))
    before, at, after = correlation[[top - 1, top, (top + 1) % size]]
    bend = before - 2 * at + after
    return lags[top] + (dt * np.clip((before - after) / (2 * bend), -0.5, 0.5) if bend < 0 else 0), max(at, 0)


def _robust_arrivals(
    first: np.ndarray, second: np.ndarray, lags: np.ndarray, heights: np.ndarray, count: int
) -> np.ndarray:
    """Arrival times whose differences are the lags, by reweighted least squares that closes in on the consistent pairs."""
    arrival = np.zeros(count)
    for scale in np.geomspace(20, 0.03, 40):
        weights = (heights**4 + 1e-9) / (1 + ((arrival[first] - arrival[second] - lags) / scale) ** 2)
        links = np.zeros((count, count))
        links[first, second] = links[second, first] = weights
        pull = np.bincount(first, weights * lags, count) - np.bincount(second, weights * lags, count)
        arrival = np.linalg.lstsq(np.diag(links.sum(1)) - links, pull, rcond=None)[0]
    return arrival
