"""Response spectra of many records of mixed lengths, with few compilations."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import xarray as xr
from jaxtyping import ArrayLike, Float

from bayes_gm.errors import InputError
from bayes_gm.io.exports.suite_files import check_waveforms
from bayes_gm.io.stores.suites import Suite, given_suite
from bayes_gm.measures.response import response_spectrum
from bayes_gm.results.record import Record
from bayes_gm.results.units import with_units
from bayes_gm.threads import in_threads
from bayes_gm.workflows.execution.batches import Batch, batches
from bayes_gm.workflows.processing.alignment import resample

_COMMON_DT = 0.01  # s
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
    return map_traces(lambda x, _: response_spectrum(x, dt, periods, damping), traces)


def map_traces(
    measure: Callable[[np.ndarray, np.ndarray], ArrayLike], traces: Sequence[np.ndarray]
) -> Float[np.ndarray, "traces values"]:
    """``measure(padded, lengths)`` on batches of a few shapes."""

    def run(batch: Batch) -> np.ndarray:
        padded = np.zeros((batch.size, batch.npts), np.float32)
        lengths = np.zeros(batch.size, np.int32)
        for row, index in enumerate(batch.indices):
            lengths[row] = len(traces[index])
            padded[row, : lengths[row]] = traces[index]
        return np.asarray(measure(padded, lengths), float)[: len(batch.indices)]

    groups = batches(map(len, traces))
    order = np.argsort(np.concatenate([batch.indices for batch in groups]))
    values = list(in_threads(run, groups, x64=False))
    return np.concatenate(values)[order]
