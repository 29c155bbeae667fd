"""Response spectra of many records of mixed lengths."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import xarray as xr
from jaxtyping import ArrayLike, Float

from bayes_gm.arrays import ceil_divide
from bayes_gm.errors import InputError
from bayes_gm.io.exports.suite_files import check_waveforms
from bayes_gm.io.stores.suites import Suite, given_suite
from bayes_gm.measures.host_spectrum import host_spectrum
from bayes_gm.measures.response import checked_cycles
from bayes_gm.results.record import Record
from bayes_gm.results.units import with_units
from bayes_gm.threads import in_threads, one_blas_thread
from bayes_gm.workflows.processing.alignment import resample

_COMMON_DT = 0.01  # s
_BATCH_SAMPLES = 2**17
_LENGTHS_AN_OCTAVE_BITS, _FINEST_BITS = 3, 8  # traces are padded to four lengths an octave, and to whole 256s
_BLOCK_SAMPLES = 2**25  # 128 MB of float32


def suite_spectra(suite: Suite, periods: Float[ArrayLike, " periods"], damping: float = 0.05) -> xr.DataArray:
    """Compute the response spectrum of every trace of a suite.

    Args:
        suite: A suite with waveforms, or its file.
        periods: In s.
        damping: As a ratio of critical damping.

    Returns:
        PSA in cm/s^2, by (record, [site], [component], period).
    """
    with given_suite(suite) as dataset:
        return _spectra(dataset, periods, damping).compute()


def _spectra(suite: xr.Dataset, periods: Float[ArrayLike, " periods"], damping: float) -> xr.DataArray:
    if "acceleration" not in suite:
        raise InputError("this suite holds no waveforms: read its variable psa, or simulate it with them")
    dt = check_waveforms(suite)
    periods = np.asarray(periods, float).ravel()
    psa = np.concatenate([trace_spectra(traces, dt, periods, damping) for traces in suite_traces(suite)])
    template = suite["acceleration"].transpose("record", ...).isel(time=0, drop=True)
    coords = {**template.coords, "period": periods}
    labelled = xr.DataArray(psa.reshape(*template.shape, -1), coords, (*template.dims, "period"))
    return with_units(labelled.to_dataset(name="psa"))["psa"]


def suite_traces(suite: xr.Dataset) -> Iterator[list[np.ndarray]]:
    """The traces without their padding, in blocks, so that a suite on disk need not fit in memory."""
    acceleration = suite["acceleration"].transpose("record", ..., "time")
    count = suite.sizes["record"]
    lengths = suite["npts"].values.astype(int) if "npts" in suite else np.full(count, suite.sizes["time"])
    records_per_block = max(_BLOCK_SAMPLES * count // acceleration.size, 1)
    for start in range(0, count, records_per_block):
        records = slice(start, start + records_per_block)
        block = acceleration[records, ..., : lengths[records].max()].values
        traces = []
        for record, npts in zip(block, lengths[records], strict=True):
            traces += [trace[:npts] for trace in record.reshape(-1, block.shape[-1])]
        yield traces


def record_spectra(
    records: Sequence[Record], periods: Float[np.ndarray, " periods"]
) -> Float[np.ndarray, "records periods"]:
    """5 % damped PSA in cm/s^2, for periods from 0.05 s. Records are brought to one time step first."""
    return trace_spectra([resample(record, _COMMON_DT).acceleration for record in records], _COMMON_DT, periods)


def trace_spectra(
    traces: Sequence[np.ndarray], dt: float, periods: Float[np.ndarray, " periods"], damping: float = 0.05
) -> Float[np.ndarray, "traces periods"]:
    cycles = checked_cycles(dt, periods, damping)
    return map_traces(lambda x, _: host_spectrum(x, cycles, damping), traces)


def map_traces(
    measure: Callable[[np.ndarray, np.ndarray], np.ndarray], traces: Sequence[np.ndarray]
) -> Float[np.ndarray, "traces values"]:
    """``measure(padded, lengths)`` on batches. A trace's padding follows from its own length."""
    lengths = np.array([len(trace) for trace in traces])
    steps = 2 ** np.maximum(np.ceil(np.log2(lengths.clip(1))).astype(int) - _LENGTHS_AN_OCTAVE_BITS, _FINEST_BITS)
    padded_lengths = np.maximum(-(-lengths // steps), 1) * steps
    groups = []
    for npts in np.unique(padded_lengths):
        members = np.flatnonzero(padded_lengths == npts)
        groups += np.array_split(members, min(ceil_divide(len(members) * npts, _BATCH_SAMPLES), len(members)))

    def run(indices: np.ndarray) -> np.ndarray:
        padded = np.zeros((len(indices), padded_lengths[indices[0]]), np.float32)
        for row, index in zip(padded, indices, strict=True):
            row[: lengths[index]] = traces[index]
        return measure(padded, lengths[indices])

    with one_blas_thread():
        values = list(in_threads(run, groups, x64=False))
    return np.concatenate(values, dtype=float)[np.argsort(np.concatenate(groups))]
