"""The measures of a suite that codes judge. They are NumPy, so that records of any length compile nothing."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from bayes_gm.errors import InputError
from bayes_gm.population.measure_grid import DAMPING
from bayes_gm.results.suite import HORIZONTALS, horizontals_of
from bayes_gm.synthesis.matching.oscillators import PairShaking, Shaking
from bayes_gm.workflows.design.codes import Code


class Judged(NamedTuple):
    """Of each record's horizontals, in cm/s^2 and s."""

    spectrum: Float[np.ndarray, "records periods"]  # RotD100 for ASCE 7, and otherwise the geometric mean
    psa: Float[np.ndarray, "records components periods"]
    pga: Float[np.ndarray, " records"]  # the geometric mean
    duration: Float[np.ndarray, " records"]  # the shorter D5-95

    def take(self, records: np.ndarray) -> "Judged":
        return Judged(*(values[records] for values in self))


def judged(suite: xr.Dataset, code: Code, periods: Float[np.ndarray, " periods"]) -> Judged:
    dt = suite.attrs["dt"]
    without_vertical = horizontals_of(suite)
    if without_vertical is None:
        raise InputError(f"{code.title} judges horizontals, and this suite has only its vertical: keep H1 and H2")
    waveforms = without_vertical["acceleration"].transpose("record", ..., "time").values
    horizontals = waveforms.reshape(len(waveforms), -1, waveforms.shape[-1])
    if code.is_asce and horizontals.shape[1] != len(HORIZONTALS):
        raise InputError(f"{code.title} judges pairs, and this suite has lost one horizontal: keep H1 and H2")
    by_record = [
        _of_record(record[:, :npts].astype(float), code, periods / dt)
        for record, npts in zip(horizontals, suite["npts"].values, strict=True)
    ]
    spectrum, psa, pga, samples = map(np.array, zip(*by_record, strict=True))
    return Judged(spectrum, psa, pga, samples * dt)


def _of_record(
    record: Float[np.ndarray, "components npts"], code: Code, cycles: Float[np.ndarray, " periods"]
) -> tuple:
    psa = np.array([Shaking(trace, DAMPING, cycles.max()).spectrum(cycles) for trace in record])
    spectrum = PairShaking(record, DAMPING, cycles.max()).spectrum(cycles) if code.is_asce else _geometric_mean(psa)
    arrived = np.cumsum(record**2, 1) / np.sum(record**2, 1, keepdims=True)
    strong_samples = np.count_nonzero((arrived > 0.05) & (arrived < 0.95), axis=1).min() - 1
    return spectrum, psa, _geometric_mean(np.abs(record).max(1)), strong_samples


def _geometric_mean(values: Float[np.ndarray, "components ..."]) -> Float[np.ndarray, "..."]:
    return np.exp(np.log(values).mean(0))
