"""The intensity measures of every trace of a suite, and their table."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import ArrayLike, Float, Int

from bayes_gm.errors import InputError
from bayes_gm.io.exports.suite_files import check_waveforms
from bayes_gm.io.stores.suites import Suite, given_suite
from bayes_gm.io.tables.rows import as_text_cell
from bayes_gm.measures.host_spectrum import host_spectrum
from bayes_gm.measures.response import checked_cycles
from bayes_gm.population.measure_grid import DAMPING
from bayes_gm.results.record import G
from bayes_gm.results.suite import MEASURES, ROTATED, horizontal_pair, is_vertical, with_measures, with_rotated
from bayes_gm.results.units import UNITS
from bayes_gm.workflows.suites.rotation import rotated_spectra
from bayes_gm.workflows.suites.spectra import map_traces, suite_traces

PERIODS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0)
_SHARES = np.array([0.05, 0.75, 0.95])
_NUMBER_KINDS = "biuf"  # NumPy's codes for booleans, integers and floats


def suite_measures(suite: Suite, periods: Float[ArrayLike, " periods"] | tuple[float, ...] = PERIODS) -> xr.Dataset:
    """Measure every trace of a suite.

    Args:
        suite: A suite or its file. One that holds only measures is returned as it is.
        periods: Of the 5 % damped PSA, in s.

    Returns:
        The suite with, in place of its waveforms, ``pga`` (cm/s^2), ``pgv`` (cm/s), ``pgd`` (cm), ``arias`` and
        ``cav`` (cm/s), and ``d5_75`` and ``d5_95`` (s) by (record, [site], [component]); and ``psa`` (cm/s^2) by
        those and period. Two horizontals add ``rotd50`` and ``rotd100`` (cm/s^2) by (record, [site], period).

    Examples:
        >>> import bayes_gm as gm
        >>> suite = gm.simulate(None, gm.Scenario(6.0, 15.0, 400.0), n=2, seed=1)
        >>> gm.suite_measures(suite, periods=[0.2, 1.0, 3.0])["psa"].shape
        (2, 3)
    """
    with given_suite(suite) as dataset:
        return _measured(dataset, periods).compute()


def suite_table(suite: Suite) -> pd.DataFrame:
    """Tabulate a suite's scenarios, parameters and measures.

    Args:
        suite: A suite or its file, with waveforms or with measures.

    Returns:
        A row for each record, site and component. Each column's name ends in its unit, as in ``pga_cm_s2``.
            RotD50 and RotD100 are in the rows of both horizontals, and NaN in that of a vertical.
    """
    measured = suite_measures(suite)
    flat = measured.drop_dims("period")
    columns = {}
    for name, spectra in _spectra_by_trace(measured).items():
        for period in measured["period"].values:
            columns[f"{name}_{period:g}s_cm_s2"] = spectra.sel(period=period, drop=True)
    dims = [dim for dim in ("record", "site", "component") if dim in flat.dims]
    return flat.assign(columns).to_dataframe(dims).reset_index().rename(columns=_name_with_unit)


def table_text(table: pd.DataFrame) -> bytes:
    """CSV in which names stay text and a missing value is blank, with the mark by which Excel knows UTF-8."""
    table = table.copy()
    for name in table:
        if table[name].dtype.kind not in _NUMBER_KINDS:
            table[name] = table[name].map(lambda cell: as_text_cell(str(cell)), na_action="ignore")
    text = table.to_csv(index=False, float_format="%.8g", lineterminator="\n")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def trace_measures(
    traces: Sequence[Float[np.ndarray, " _npts"]], dt: float, periods: tuple[float, ...]
) -> Float[np.ndarray, "traces measures"]:
    """`MEASURES`, then PSA at each period."""
    return map_traces(partial(_measure_batch, dt=dt, cycles=checked_cycles(dt, periods, DAMPING)), traces)


def _spectra_by_trace(measured: xr.Dataset) -> dict[str, xr.DataArray]:
    rotated = {name: measured[name] for name in ROTATED if name in measured}
    if rotated and "component" in measured.coords:
        vertical = xr.apply_ufunc(is_vertical, measured["component"], vectorize=True)
        rotated = {name: spectra.where(~vertical) for name, spectra in rotated.items()}
    return {"psa": measured["psa"]} | rotated


def _measured(suite: xr.Dataset, periods: Float[ArrayLike, " periods"] | tuple[float, ...]) -> xr.Dataset:
    if "acceleration" not in suite:
        if "psa" not in suite:
            raise InputError("this suite holds neither waveforms nor measures: give the file that it was written to")
        return suite
    dt = check_waveforms(suite)
    periods = tuple(np.asarray(periods, float).ravel().tolist())
    template = suite["acceleration"].transpose("record", ..., "time").isel(time=0, drop=True)
    pair = horizontal_pair(suite["component"].values) if "component" in template.dims else None
    by_trace, by_pair = [], []
    for traces in suite_traces(suite):
        by_trace.append(trace_measures(traces, dt, periods))
        if pair:
            by_pair.append(rotated_spectra(_pairs(traces, template, pair), dt, periods))

    values = np.concatenate(by_trace).reshape(*template.shape, -1)
    measured = with_measures(suite.drop_dims("time"), template.dims, values, periods)
    if not pair:
        return measured
    of_pairs = template.isel(component=0)
    return with_rotated(measured, of_pairs.dims, np.concatenate(by_pair).reshape(*of_pairs.shape, len(ROTATED), -1))


def _pairs(traces: list[np.ndarray], template: xr.DataArray, pair: list[int]) -> list[list[np.ndarray]]:
    """The horizontals among the traces of some records, which run over the dimensions of ``template``."""
    places = np.arange(len(traces)).reshape(-1, *template.shape[1:])
    by_pair = np.moveaxis(places, template.dims.index("component"), -1)[..., pair].reshape(-1, 2)
    return [[traces[first], traces[second]] for first, second in by_pair]


def _measure_batch(
    acceleration: Float[np.ndarray, "batch npts"], lengths: Int[np.ndarray, " batch"], dt: float, cycles: np.ndarray
) -> Float[np.ndarray, "batch measures"]:
    """The measures of `intensity` in NumPy, so that no length compiles."""
    x = acceleration.astype(float)
    velocity = _integral(x, dt)
    # A record that does not end at rest would drift on through the padding.
    displacement = _integral(velocity, dt) * (np.arange(x.shape[1]) < lengths[:, None])
    arrived = np.pad(np.cumsum(x * x, 1), ((0, 0), (1, 0)))
    start, most, end = np.array([_samples_to_shares(curve) for curve in arrived]).T
    measures = {
        "pga": np.abs(x).max(1),
        "pgv": np.abs(velocity).max(1),
        "pgd": np.abs(displacement).max(1),
        "arias": np.pi / (2 * G) * dt * arrived[:, -1],
        "cav": dt * np.abs(x).sum(1),
        "d5_75": dt * (most - start),
        "d5_95": dt * (end - start),
    }
    return np.column_stack([*(measures[name] for name in MEASURES), host_spectrum(acceleration, cycles, DAMPING)])


def _integral(x: Float[np.ndarray, "batch npts"], dt: float) -> Float[np.ndarray, "batch npts"]:
    """By the trapezoid rule, from rest."""
    return dt * (x.cumsum(1) - (x + x[:, :1]) / 2)


def _samples_to_shares(arrived: Float[np.ndarray, " npts+1"]) -> Float[np.ndarray, "3"]:
    """To 5, 75 and 95 % of the energy."""
    if not 0 < arrived[-1] < np.inf:
        return np.full(3, 0 if arrived[-1] == 0 else np.nan)
    levels = _SHARES * arrived[-1]
    after = np.searchsorted(arrived, levels)
    return after - (arrived[after] - levels) / (arrived[after] - arrived[after - 1])


def _name_with_unit(name: str) -> str:
    if name not in UNITS:
        return name
    suffix = "_" + UNITS[name].replace("^", "").replace("/", "_").lower()
    return name.removesuffix(suffix) + suffix
