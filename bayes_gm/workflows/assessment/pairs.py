"""The measures that flatfiles give, of simulated pairs of horizontals, without keeping the records."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import fft
from threadpoolctl import threadpool_limits

from bayes_gm.errors import InputError
from bayes_gm.population.measure_grid import DAMPING
from bayes_gm.threads import in_threads
from bayes_gm.workflows.execution.batches import record_lengths
from bayes_gm.workflows.simulation.draws import Labels
from bayes_gm.workflows.simulation.sources import FromModel
from bayes_gm.workflows.simulation.steps.synthesise import synthesise_batches
from bayes_gm.workflows.simulation.synthesis import Synthesis
from bayes_gm.workflows.simulation.trace_inputs import TraceInputs
from bayes_gm.workflows.simulation.traces import draw_traces
from bayes_gm.workflows.suites.rotation import rotated_peaks, unit_vectors

DT = 0.01  # s, the default step of a suite
OTHERS = ("pga", "pgv", "d5_75", "d5_95")
_PART = 512  # pairs whose waveforms are held at once
_RINGING_PERIODS = 14  # of quiet after a record, in which a free vibration falls to 1 %
_SHORT_PERIOD_S = 0.75
_STEPS_A_PERIOD = 20  # so that sampling misses 0.4 % of a typical peak
_MOST_OVERSAMPLING, _MOST_THINNING = 2, 4
_DIRECTIONS = unit_vectors(3).astype(np.float32)


class PairMeasures(NamedTuple):
    """Logarithms. Spectra and peaks are RotD50, and durations are geometric means."""

    psa: Float[np.ndarray, "*records periods"]
    others: Float[np.ndarray, "*records others"]  # `OTHERS`


def pair_labels(scenarios: Int[np.ndarray, " scenarios"], n: int) -> tuple[Int[np.ndarray, " traces"], Labels]:
    """For ``n`` pairs of each numbered scenario that share nothing: each trace's position among them, and labels."""
    row, number, component = np.indices((len(scenarios), n, 2)).reshape(3, -1)
    of_record, of_trace = (np.column_stack([scenarios[row], number, last]) for last in (0 * row, component))
    return row, dict.fromkeys(("draw", "event", "record"), of_record) | dict.fromkeys(("component", "phase"), of_trace)


def simulated_pairs(
    source: FromModel,
    row: Int[np.ndarray, " traces"],
    labels: Labels,
    periods: Float[np.ndarray, " periods"],
    seed: int,
) -> PairMeasures:
    def measure_part(start: int) -> list[np.ndarray]:
        part = slice(start, start + 2 * _PART)
        _, traces = draw_traces(source, row[part], {name: values[part] for name, values in labels.items()}, seed, DT, 2)
        lengths = np.repeat(record_lengths(traces.end_time.reshape(-1, 2).max(1), DT), 2)
        waveforms: dict[int, np.ndarray] = {}
        for batch in synthesise_batches(traces.inputs, TraceInputs(), lengths, DT, Synthesis()):
            waveforms |= {
                index: x[: lengths[index]] for index, x in zip(batch.indices, batch.acceleration, strict=True)
            }
        pairs = (np.stack([waveforms[first], waveforms[first + 1]]) for first in range(0, len(lengths), 2))
        return [pair_measures(pair, periods) for pair in pairs]

    with threadpool_limits(1):
        values = np.concatenate(list(in_threads(measure_part, range(0, len(row), 2 * _PART), x64=False)))
    if not np.isfinite(values).all():
        raise InputError("a simulated record is empty or not finite: give scenarios within the model's range")
    return PairMeasures(values[:, : len(periods)], values[:, len(periods) :])


def pair_measures(
    pair: Float[np.ndarray, "2 time"], periods: Float[np.ndarray, " periods"]
) -> Float[np.ndarray, " measures"]:
    """The logarithms of PSA and then of `OTHERS`, for a pair that starts and ends at rest."""
    peaks = np.zeros(len(periods))
    for chosen in (periods <= _SHORT_PERIOD_S, periods > _SHORT_PERIOD_S):  # short ones need less padding
        if chosen.any():
            peaks[chosen] = _rotd50(pair, periods[chosen].tolist())
    of_ground = [
        _median(rotated_peaks(history, _DIRECTIONS)) for history in (pair, DT * (np.cumsum(pair, 1) - pair / 2))
    ]
    husids = np.cumsum(np.square(pair, dtype=float), 1)
    times = np.array([np.interp([0.05, 0.75, 0.95], husid / husid[-1], DT * np.arange(len(husid))) for husid in husids])
    return np.r_[np.log(peaks), np.log(of_ground), np.log(times[:, 1:] - times[:, :1]).mean(0)]


def _rotd50(pair: Float[np.ndarray, "2 time"], periods: list[float]) -> list[float]:
    padded = pair.shape[1] + _RINGING_PERIODS * max(periods) / DT
    size = _MOST_THINNING * fft.next_fast_len(int(padded) // _MOST_THINNING + 1, real=True)
    spectrum, frequencies = fft.rfft(pair, size), fft.rfftfreq(size, DT).astype(np.float32)
    peaks = []
    for period in periods:
        rate = min(
            max(2 ** math.ceil(math.log2(_STEPS_A_PERIOD * DT / period)), 1 / _MOST_THINNING), _MOST_OVERSAMPLING
        )
        steps = int(rate * size)
        tuning = frequencies[: steps // 2 + 1] * period
        response = spectrum[:, : len(tuning)] / (1 - tuning**2 + 2j * DAMPING * tuning)
        peaks.append(rate * _median(rotated_peaks(fft.irfft(response, steps), _DIRECTIONS)))
    return peaks


def _median(peaks: Float[np.ndarray, " directions"]) -> float:
    """Of an even number of values. `numpy.median` takes longer than the oscillator."""
    middle = len(peaks) // 2
    return float(np.sort(peaks)[middle - 1 : middle + 1].sum()) / 2
