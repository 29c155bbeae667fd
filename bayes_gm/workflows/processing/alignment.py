"""Bring records to one time step and one time base."""

import numbers
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import scipy
from jaxtyping import Float
from scipy import fft

from bayes_gm.clock import delayed_stack, start_delays
from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.results.record import MAX_SAMPLES, MIN_SAMPLES, Record
from bayes_gm.workflows.checks import check_number
from bayes_gm.workflows.given_records import as_record, as_record_list

_LONGEST_STEP_S = 1.0
_BAND_HZ = (0.3, 4.0)
_FINE_S = 0.3  # the reach of the last search, within one cycle of the waves that stay coherent


def resample(record: Record | PathLike, dt: float) -> Record:
    """The record at another time step, by Fourier interpolation. A longer step drops what it cannot carry.

    Args:
        record: A `Record`, or its file.
        dt: The new time step in s, up to 1 s. It is not a sampling rate.
    """
    record = as_record(record)
    if isinstance(dt, numbers.Real) and dt == record.dt:
        return record
    check_number("the time step", dt, 0, max(_LONGEST_STEP_S, 10 * record.dt), "in s; 0.01 is 100 Hz", above=True)
    npts = round(min(record.npts * record.dt / dt, 1e18))
    if not MIN_SAMPLES <= npts <= MAX_SAMPLES:
        raise InputError(
            f"{record.source or 'the record'}: a time step of {dt:g} s gives {npts:,} samples, and the limits are "
            f"{MIN_SAMPLES} and {MAX_SAMPLES:,}; give another step"
        )
    # Pad to the length at which both steps come nearest to spanning the same time.
    sizes = record.npts + 200 + np.arange(5000)
    counts = sizes * record.dt / dt
    affordable = counts <= max(counts[0], 2 * MAX_SAMPLES)
    best = np.argmin(np.round(np.abs(counts - np.rint(counts)), 6)[affordable])
    values = scipy.signal.resample(np.pad(record.acceleration, (0, sizes[best] - record.npts)), round(counts[best]))
    return replace(record, acceleration=values[:npts], dt=dt)


def stack(records: Sequence[Record], dt: float | None = None) -> tuple[Float[np.ndarray, "records npts"], float]:
    """The records at one step, by default their longest, and on one clock if all give their start times."""
    dt = dt or max(record.dt for record in records)
    traces = [resample(record, dt).acceleration for record in records]
    return delayed_stack(traces, _start_delays(records) / dt), dt


def synchronise(records: Sequence[Record | PathLike], dt: float | None = None) -> list[Record]:
    """Put the components of a station, or records with a true time base, on one clock and one length.

    A record that starts later gets zeros before it, and one that ends earlier zeros after it. Unless all give their
    start times, they are taken to start together. No waveform is shifted against another; for that, see `align`.

    Args:
        records: Each a `Record` or a file.
        dt: The time step in s of the result; by default the longest of the records'.
    """
    given = as_record_list(records)
    traces, dt = stack(given, dt)
    starts = [record.start_time for record in given if record.start_time]
    start = min(starts) if len(starts) == len(given) else None
    return [_with_samples(record, trace, dt, start) for record, trace in zip(given, traces, strict=True)]


def align(
    records: Sequence[Record | PathLike], dt: float | None = None
) -> tuple[list[Record], Float[np.ndarray, " records"]]:
    """Shift the records of several stations so that their waveforms coincide. Wave passage goes too.

    Lags come from every pair, by a robust fit, so one pair that skips a cycle does no harm. The components of one
    station do not resemble each other, so they are only put on one clock, as by `synchronise`.

    Args:
        records: Each a `Record` or a file, of one direction.
        dt: The time step in s of the result; by default the longest of the records'.

    Returns:
        The records, and the delay in s that each was given.
    """
    given = as_record_list(records)
    if _are_components(given):
        return synchronise(given, dt), _start_delays(given)
    x, dt = stack([_with_samples(record, record.acceleration, record.dt, None) for record in given], dt)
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
    return [_with_samples(record, trace, dt, None) for record, trace in zip(given, shifted, strict=True)], delays


def _start_delays(records: Sequence[Record]) -> Float[np.ndarray, " records"]:
    return start_delays([record.start_time for record in records], [record.npts * record.dt for record in records])


def _with_samples(record: Record, samples: np.ndarray, dt: float, start: datetime | None) -> Record:
    metadata = {name: value for name, value in record.metadata.items() if name != "starttime"}
    return replace(record, acceleration=samples, dt=dt, metadata=metadata | ({"starttime": start} if start else {}))


def _are_components(records: list[Record]) -> bool:
    """Whether they are the channels of one recording, by their station's code or by PEER's number in their names."""

    def recording(record: Record) -> object:
        number = re.match(r"RSN\d+(?=_)", Path(record.source).name)
        return number[0] if number else record.metadata.get("station")

    recordings = set(map(recording, records))
    channels = {record.channel or record.source for record in records}
    return len(recordings) == 1 and all(recordings) and 1 < len(channels) == len(records)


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
