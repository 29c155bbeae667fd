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
from bayes_gm.results.suite import MEASURES, with_measures
from bayes_gm.results.units import UNITS
from bayes_gm.workflows.execution.traced import kept_jit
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
        those and period.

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
    """
    measured = suite_measures(suite)
    flat = measured.drop_dims("period")
    for period in measured["period"].values:
        flat[f"psa_{period:g}s_cm_s2"] = measured["psa"].sel(period=period, drop=True)
    dims = [dim for dim in ("record", "site", "component") if dim in flat.dims]
    return flat.to_dataframe(dims).reset_index().rename(columns=_name_with_unit)


def table_text(table: pd.DataFrame) -> bytes:
    """CSV in which names stay text, with the mark by which Excel knows UTF-8."""
    table = table.copy()
    for name in table:
        if table[name].dtype.kind not in _NUMBER_KINDS:
            table[name] = table[name].map(lambda cell: as_text_cell(str(cell)))
    text = table.to_csv(index=False, float_format="%.8g", lineterminator="\n")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def trace_measures(
    traces: Sequence[Float[np.ndarray, " _npts"]], dt: float, periods: tuple[float, ...]
) -> Float[np.ndarray, "traces measures"]:
    """`MEASURES`, then PSA at each period."""
    return map_traces(partial(_measure_batch, dt=dt, periods=periods), traces)


def _measured(suite: xr.Dataset, periods: Float[ArrayLike, " periods"] | tuple[float, ...]) -> xr.Dataset:
    if "acceleration" not in suite:
        if "psa" not in suite:
            raise InputError("this suite holds neither waveforms nor measures: give the file that it was written to")
        return suite
    dt = check_waveforms(suite)
    periods = tuple(np.asarray(periods, float).ravel().tolist())
    values = np.concatenate([trace_measures(traces, dt, periods) for traces in suite_traces(suite)])
    template = suite["acceleration"].transpose("record", ..., "time").isel(time=0, drop=True)
    return with_measures(suite.drop_dims("time"), template.dims, values.reshape(*template.shape, -1), periods)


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
