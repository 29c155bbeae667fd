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
from bayes_gm.errors import InputError, counted
from bayes_gm.io.paths import PathLike
from bayes_gm.results.record import MAX_SAMPLES, MIN_SAMPLES, Record
from bayes_gm.workflows.checks import check_number
from bayes_gm.workflows.given_records import as_record, as_record_list
from bayes_gm.workflows.processing.arrivals import arrival_times

_LONGEST_STEP_S = 1.0
_LARGEST_COARSENING = 10  # times the record's own step, which allows more than 1 s for a very slow record
_LEAST_PAD = 200  # samples, which keep the record's end from wrapping onto its start
_PADS_TRIED = 5000


def resample(record: Record | PathLike, dt: float) -> Record:
    """The record at another time step, by Fourier interpolation. A longer step drops what it cannot carry.

    Args:
        record: A `Record`, or its file.
        dt: The new time step in s, up to 1 s. It is not a sampling rate.

    Returns:
        A record of the same duration and metadata.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> record = gm.Record(100 * np.hanning(500) * np.sin(np.arange(500) / 5), dt=0.02)
        >>> gm.resample(record, 0.005).npts
        2000
    """
    record = as_record(record)
    if isinstance(dt, numbers.Real) and dt == record.dt:
        return record
    longest = max(_LONGEST_STEP_S, _LARGEST_COARSENING * record.dt)
    check_number("the time step", dt, 0, longest, "in s; 0.01 is 100 Hz", above=True)
    npts = round(min(record.npts * record.dt / dt, 1e18))
    if not MIN_SAMPLES <= npts <= MAX_SAMPLES:
        raise InputError(
            f"{record.source or 'the record'}: a time step of {dt:g} s gives {counted(npts, 'sample')}, and the limits are "
            f"{MIN_SAMPLES} and {MAX_SAMPLES:,}; give another step"
        )
    padded_npts, new_npts = _commensurate_lengths(record, dt)
    padded = np.pad(record.acceleration, (0, padded_npts - record.npts))
    return replace(record, acceleration=scipy.signal.resample(padded, new_npts)[:npts], dt=dt)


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

    Returns:
        The records in the given order, with one step, start and length.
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
        The records, and the delay in s that each was given; shape (records,).
    """
    given = as_record_list(records)
    if _are_components(given):
        return synchronise(given, dt), _start_delays(given)
    without_clocks = [_with_samples(record, record.acceleration, record.dt, None) for record in given]
    traces, dt = stack(without_clocks, dt)
    size = fft.next_fast_len(2 * traces.shape[1], real=True)
    spectra = fft.rfft(traces, size)
    arrivals = arrival_times(spectra, size, dt)

    delays = arrivals.max() - arrivals
    npts = traces.shape[1] + int(np.ceil(delays.max() / dt))
    phase_shifts = np.exp(-2j * np.pi * fft.rfftfreq(size, dt) * delays[:, None])
    shifted = fft.irfft(spectra * phase_shifts, size)[:, :npts]
    return [_with_samples(record, trace, dt, None) for record, trace in zip(given, shifted, strict=True)], delays


def _commensurate_lengths(record: Record, dt: float) -> tuple[int, int]:
    """A padded length at the record's step and one at ``dt``, which come nearest to spanning the same time."""
    lengths = record.npts + _LEAST_PAD + np.arange(_PADS_TRIED)
    new_lengths = lengths * record.dt / dt
    affordable = new_lengths <= max(new_lengths[0], 2 * MAX_SAMPLES)
    mismatch = np.abs(new_lengths - np.rint(new_lengths)).round(6)  # so that the shortest wins a tie
    best = np.argmin(mismatch[affordable])
    return lengths[best], round(new_lengths[best])


def _start_delays(records: Sequence[Record]) -> Float[np.ndarray, " records"]:
    return start_delays([record.start_time for record in records], [record.npts * record.dt for record in records])


def _with_samples(record: Record, samples: np.ndarray, dt: float, start: datetime | None) -> Record:
    metadata = {name: value for name, value in record.metadata.items() if name != "starttime"}
    if start:
        metadata["starttime"] = start
    return replace(record, acceleration=samples, dt=dt, metadata=metadata)


def _are_components(records: list[Record]) -> bool:
    """Whether they are the channels of one recording, by their station's code or by PEER's number in their names."""

    def recording(record: Record) -> object:
        number = re.match(r"RSN\d+(?=_)", Path(record.source).name)
        return number[0] if number else record.metadata.get("station")

    recordings = set(map(recording, records))
    channels = {record.channel or record.source for record in records}
    return len(recordings) == 1 and all(recordings) and 1 < len(channels) == len(records)
