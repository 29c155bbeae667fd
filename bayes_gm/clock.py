"""Put traces that differ in length or start time on one clock."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from jaxtyping import Float
from scipy import fft

from bayes_gm.errors import InputError

_WHOLE_SAMPLE = 0.01  # a delay this near a whole number of samples is taken as that


def start_delays(starts: Sequence[datetime | None], durations: Sequence[float]) -> Float[np.ndarray, " traces"]:
    """Seconds from the earliest start to each. Unless all starts are known, the traces are taken to start together."""
    known = [start for start in starts if start is not None]
    if len(known) < len(starts):
        return np.zeros(len(starts))
    delays = np.array([(start - min(known)).total_seconds() for start in known])
    if delays.max() >= np.min(delays + durations):
        raise InputError(
            f"one record starts at {max(known):%Y-%m-%d %H:%M:%S} UTC, after another has ended, so they share no time; "
            "give records of one earthquake, or align them by their waveforms"
        )
    return delays


def delayed_stack(
    traces: Sequence[Float[np.ndarray, " _"]], delays: Float[np.ndarray, " traces"]
) -> Float[np.ndarray, "traces npts"]:
    """Each trace after its delay in samples, with zeros before it and after it."""
    whole = np.floor(delays + _WHOLE_SAMPLE).astype(int)
    moved = [_fraction_later(trace, rest) for trace, rest in zip(traces, delays - whole, strict=True)]
    ends = whole + [len(trace) for trace in moved]
    stack = np.zeros((len(traces), max(ends)))
    for row, trace, first in zip(stack, moved, whole, strict=True):
        row[first : first + len(trace)] = trace
    return stack


def _fraction_later(trace: Float[np.ndarray, " npts"], fraction: float) -> Float[np.ndarray, " _"]:
    if fraction < _WHOLE_SAMPLE:
        return trace
    size = fft.next_fast_len(2 * len(trace), real=True)
    shift = np.exp(-2j * np.pi * fft.rfftfreq(size) * fraction)
    return fft.irfft(fft.rfft(trace, size) * shift, size)[: len(trace) + 1]
