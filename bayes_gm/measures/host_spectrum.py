"""`response_spectrum` in NumPy, for concrete records on the CPU. No length compiles, and most of the work is skipped.

It is the method of `_oscillator`. The state at a block's start bounds the response within the block, so only those
blocks that may hold the peak are worked out.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from bayes_gm.measures import _oscillator as core
from bayes_gm.measures._oscillator import BLOCK, INPUTS, MARGIN, RUN

_LEAST_SAMPLE = 0.85  # of a crest, at its nearest sample: 0.92 for eight samples a cycle
_LEAST_BOUND = 0.95  # of the peak. The bound is on the envelope, so little is needed for crests between samples


class _Bank(NamedTuple):
    """The oscillators that share an oversampling rate."""

    places: np.ndarray  # among all periods
    responses: Float[np.ndarray, "period output input+2"]  # to a block's samples, and its state's two parts
    gather: Float[np.ndarray, "input 2*period"]
    advance: Complex[np.ndarray, " period"]
    forcing: Float[np.ndarray, " period"]  # the largest response to samples of unit norm


def host_spectrum(
    x: Float[np.ndarray, "record time"], cycles: Float[np.ndarray, " period"], damping: float
) -> Float[np.ndarray, "record period"]:
    """PSA in the dtype of ``x``. ``cycles`` are the periods in samples. A record that is not finite gives NaN."""
    largest = np.abs(x).max(1, keepdims=True)
    is_usable = np.isfinite(largest) & (largest > 0)
    banks = _banks(tuple(cycles.tolist()), damping, x.dtype)
    psa = np.ones((len(x), len(cycles)), x.dtype)
    if banks:
        # Peaks are found from squares, which float32 holds only for records of order one.
        fine = _upsampled(np.divide(x, largest, np.zeros_like(x), where=is_usable), max(banks))
        for rate, bank in banks.items():
            psa[:, bank.places] = _peaks(fine[:, :: max(banks) // rate], bank, damping)
    return psa * np.where(np.isfinite(largest), largest, np.nan)


@lru_cache(16)
def _banks(periods: tuple[float, ...], damping: float, dtype: np.dtype) -> dict[int, _Bank]:
    cycles = np.array(periods)
    rates, banks = core.oversampling(cycles), {}
    for rate in np.unique(rates[cycles > 0]).tolist():
        places = np.flatnonzero((rates == rate) & (cycles > 0))
        forced, free, gather, advance = core.host_design(cycles[places], damping, rate)
        responses = np.concatenate([forced, free.imag[..., None], free.real[..., None]], -1)
        banks[rate] = _Bank(
            places,
            responses.astype(dtype),
            np.ascontiguousarray(gather.T).view(float).astype(dtype),
            advance,
            np.linalg.norm(forced[:, 1:-1], axis=2).max(1).astype(dtype),
        )
    return banks


@lru_cache(64)
def _interpolation(npts: int, rate: int, dtype: np.dtype) -> tuple[int, np.ndarray, np.ndarray]:
    size, kernels, taper = core.sinc_tables(npts, rate)
    return size, kernels.astype(np.result_type(dtype, np.complex64)), taper.astype(dtype)


def _upsampled(x: Float[np.ndarray, "record time"], rate: int) -> Float[np.ndarray, "record fine"]:
    size, kernels, taper = _interpolation(x.shape[1], rate, x.dtype)
    fine = np.zeros((len(x), len(taper), rate), x.dtype)
    fine[:, MARGIN : MARGIN + x.shape[1], 0] = x
    spectrum = fft.rfft(x, size)
    for phase, kernel in enumerate(kernels, 1):
        fine[..., phase] = fft.irfft(spectrum * kernel, size, overwrite_x=True)[:, : len(taper)] * taper
    return fine.reshape(len(x), -1)


def _peaks(y: Float[np.ndarray, "record fine"], bank: _Bank, damping: float) -> Float[np.ndarray, "record period"]:
    records, periods = len(y), len(bank.places)
    frames = _frames(y)
    states = _states(frames[:, :-2], bank, records)
    starts = states[:-1].reshape(-1, periods)

    def responses(row: np.ndarray, period: np.ndarray) -> Float[np.ndarray, "output chosen"]:
        """In these blocks, which are sorted by period."""
        inputs, outputs = frames.take(row, 0), np.empty((BLOCK + 2, len(row)), y.dtype)
        inputs.view(starts.dtype)[:, -1] = starts.take(row * periods + period)
        edges = np.searchsorted(period, np.arange(periods + 1)).tolist()
        for matrix, first, stop in zip(bank.responses, edges, edges[1:], strict=False):
            np.matmul(matrix, inputs[first:stop].T, out=outputs[:, first:stop])
        return outputs

    bounds = np.abs(starts)
    bounds += np.sqrt(np.einsum("ij,ij->i", frames, frames))[:, None] * bank.forcing
    bounds = np.ascontiguousarray(bounds.T)
    period, record = np.indices((periods, records)).reshape(2, -1)
    by_record = bounds.reshape(periods, -1, records)
    likeliest = responses(by_record.argmax(1).ravel() * records + record, period)
    floors = _LEAST_BOUND * np.abs(likeliest).max(0).reshape(periods, 1, records)

    period, row = np.divmod(np.flatnonzero(by_record > floors), len(frames))
    rows, owner = responses(row, period), row % records * periods + period
    heights, peaks = np.maximum(rows[1:-1].max(0), -rows[1:-1].min(0)), np.zeros(records * periods, y.dtype)
    np.maximum.at(peaks, owner, heights)

    near = np.flatnonzero(heights > _LEAST_SAMPLE * peaks[owner])
    rows, owner = rows.take(near, 1), owner[near]
    runs = np.abs(rows[1:-1]).reshape(BLOCK // RUN, RUN, -1)
    places = np.flatnonzero((runs == runs.max(1, keepdims=True)) & (runs > _LEAST_SAMPLE * peaks[owner]))
    crests = core.crest_squared([rows.take(places + shift * len(near)) for shift in range(3)], np)
    np.maximum.at(peaks, owner[places % len(near)], np.sqrt(crests))
    return np.maximum(peaks.reshape(records, periods), _free_peak(states[-1], damping))


def _frames(y: Float[np.ndarray, "record fine"]) -> Float[np.ndarray, "block*record input+2"]:
    """Each block's samples with their neighbours, and room for its state."""
    padded = np.zeros((len(y), y.shape[1] + len(INPUTS) + 2 - BLOCK), y.dtype)
    padded[:, -INPUTS[0] : y.shape[1] - INPUTS[0]] = y
    windows = sliding_window_view(padded, len(INPUTS) + 2, 1)[:, ::BLOCK]
    frames = windows.swapaxes(0, 1).copy().reshape(-1, len(INPUTS) + 2)
    frames[:, -2:] = 0
    return frames


def _states(
    frames: Float[np.ndarray, "block*record input"], bank: _Bank, records: int
) -> Complex[np.ndarray, "block+1 record period"]:
    """At each block's start, and after the last. Runs of blocks recur side by side, so Python takes few steps."""
    count = len(frames) // records + 1
    run = math.isqrt(count)
    kicks = np.zeros((math.ceil(count / run) * run * records, bank.gather.shape[1]), frames.dtype)
    np.matmul(frames, bank.gather, out=kicks[records : count * records])
    states = kicks.view(np.result_type(frames, np.complex64)).reshape(-1, run, records * len(bank.places))
    powers = np.tile(bank.advance ** np.arange(1, run + 1)[:, None], records).astype(states.dtype)

    for step in range(1, run):
        states[:, step] += powers[0] * states[:, step - 1]
    for number in range(1, len(states)):
        states[number] += powers * states[number - 1, -1]
    return states.reshape(-1, records, len(bank.places))[:count]


def _free_peak(final: Complex[np.ndarray, "record period"], damping: float) -> Float[np.ndarray, "record period"]:
    beta = math.sqrt((1 - damping) * (1 + damping))
    turn = (math.atan2(beta, damping) - np.angle(final)) % np.pi
    return np.abs(np.exp(-damping / beta * turn) * (final.real * np.sin(turn) + final.imag * np.cos(turn)))
