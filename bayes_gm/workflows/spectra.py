"""Response spectra of many records of mixed lengths, with few compilations."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from jaxtyping import ArrayLike, Float

from bayes_gm.io.fits import with_units
from bayes_gm.io.record import Record
from bayes_gm.measures.response import response_spectrum
from bayes_gm.threads import in_threads
from bayes_gm.workflows.alignment import resample
from bayes_gm.workflows.batches import Batch, batches

_COMMON_DT = 0.01


def suite_spectra(suite: xr.Dataset, periods: Float[ArrayLike, " periods"], damping: float = 0.05) -> xr.DataArray:
    """PSA in cm/s^2 of every trace of a suite, with ``period`` in place of ``time``."""
    acceleration = suite["acceleration"]
    values = acceleration.values.reshape(suite.sizes["record"], -1, suite.sizes["time"])
    traces = [trace[:npts] for record, npts in zip(values, suite["npts"].values, strict=True) for trace in record]
    psa = trace_spectra(traces, suite.attrs["dt"], np.asarray(periods, float), damping)
    like = acceleration.isel(time=0, drop=True)
    labelled = xr.DataArray(psa.reshape(*like.shape, -1), {**like.coords, "period": periods}, (*like.dims, "period"))
    return with_units(labelled.to_dataset(name="psa"))["psa"]


def record_spectra(
    records: Sequence[Record], periods: Float[np.ndarray, " periods"]
) -> Float[np.ndarray, "records periods"]:
    """5 % damped PSA in cm/s^2, for periods from 0.05 s. Records are brought to one time step first."""
    return trace_spectra([resample(record, _COMMON_DT).acceleration for record in records], _COMMON_DT, periods)


def trace_spectra(
    traces: Sequence[np.ndarray], dt: float, periods: Float[np.ndarray, " periods"], damping: float = 0.05
) -> Float[np.ndarray, "traces periods"]:
    def run(batch: Batch) -> None:
        padded = np.zeros((batch.size, batch.npts), np.float32)
        for row, index in zip(padded, batch.indices, strict=False):
            row[: len(traces[index])] = traces[index]
        psa[batch.indices] = np.asarray(response_spectrum(padded, dt, periods, damping))[: len(batch.indices)]

    psa = np.zeros((len(traces), len(periods)))
    list(in_threads(run, batches(map(len, traces)), x64=False))
    return psa
