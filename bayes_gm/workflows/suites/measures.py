"""The intensity measures of every trace of a suite, and their table."""

from collections.abc import Sequence
from functools import partial

import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Array, ArrayLike, Float, Int

from bayes_gm.errors import InputError
from bayes_gm.io.exports.suite_files import check_waveforms
from bayes_gm.io.stores.suites import Suite, given_suite
from bayes_gm.io.tables.rows import as_text_cell
from bayes_gm.measures import intensity
from bayes_gm.measures.response import response_spectrum
from bayes_gm.results.suite import MEASURES, ROTATED, horizontal_pair, is_vertical, with_measures, with_rotated
from bayes_gm.results.units import UNITS
from bayes_gm.workflows.execution.traced import kept_jit
from bayes_gm.workflows.suites.rotation import rotated_spectra
from bayes_gm.workflows.suites.spectra import map_traces, suite_traces

PERIODS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0)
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
    return map_traces(partial(_measure_batch, dt=dt, periods=periods), traces)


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


@kept_jit
def _measure_batch(
    acceleration: Float[Array, "batch npts"], lengths: Int[Array, " batch"], *, dt: float, periods: tuple[float, ...]
) -> Float[Array, "batch measures"]:
    # A record that does not end at rest would drift on through the padding.
    is_recorded = np.arange(acceleration.shape[1]) < lengths[:, None]
    displacement = intensity.displacement(acceleration, dt) * is_recorded
    measures = {
        "pga": intensity.pga(acceleration),
        "pgv": intensity.pgv(acceleration, dt),
        "pgd": intensity.pga(displacement),
        "arias": intensity.arias_intensity(acceleration, dt),
        "cav": intensity.cav(acceleration, dt),
        "d5_75": intensity.significant_duration(acceleration, dt, 0.05, 0.75),
        "d5_95": intensity.significant_duration(acceleration, dt, 0.05, 0.95),
    }
    psa = response_spectrum(acceleration, dt, periods)
    return jnp.column_stack([*(measures[name] for name in MEASURES), psa])


def _name_with_unit(name: str) -> str:
    if name not in UNITS:
        return name
    suffix = "_" + UNITS[name].replace("^", "").replace("/", "_").lower()
    return name.removesuffix(suffix) + suffix
