"""The intensity measures of every trace of a suite, and their table."""

from collections.abc import Sequence

import jax
import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.errors import InputError
from bayes_gm.io.exports.suite_files import check_waveforms
from bayes_gm.io.stores.suites import Suite, given_suite
from bayes_gm.io.tables.rows import as_text_cell
from bayes_gm.measures import intensity
from bayes_gm.measures.response import response_spectrum
from bayes_gm.results.units import UNITS, with_units
from bayes_gm.workflows.execution.traced import kept_jit
from bayes_gm.workflows.suites.spectra import map_traces, suite_traces

PERIODS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0)
MEASURES = ("pga", "pgv", "pgd", "arias", "cav", "d5_75", "d5_95")


def suite_measures(suite: Suite, periods: Float[ArrayLike, " periods"] | tuple[float, ...] = PERIODS) -> xr.Dataset:
    """A suite, or its file, with PGA, PGV, PGD, Arias intensity, CAV, durations and 5 % damped PSA for its waveforms."""
    with given_suite(suite) as dataset:
        return _measured(dataset, periods).compute()


def _measured(suite: xr.Dataset, periods: Float[ArrayLike, " periods"] | tuple[float, ...]) -> xr.Dataset:
    if "acceleration" not in suite:
        if "psa" not in suite:
            raise InputError("this suite holds neither waveforms nor measures: give the file that it was written to")
        return suite
    dt, periods = check_waveforms(suite), tuple(np.asarray(periods, float).ravel().tolist())
    values = np.concatenate([trace_measures(traces, dt, periods) for traces in suite_traces(suite)])
    like = suite["acceleration"].transpose("record", ..., "time").isel(time=0, drop=True)
    return with_measures(suite.drop_dims("time"), like.dims, values.reshape(*like.shape, -1), periods)


def with_measures(table: xr.Dataset, dims: tuple, values: np.ndarray, periods: tuple[float, ...]) -> xr.Dataset:
    """``values`` has the last axis of `trace_measures`."""
    plain = {name: (dims, values[..., i]) for i, name in enumerate(MEASURES)}
    psa = {"psa": ((*dims, "period"), values[..., len(MEASURES) :])}
    return with_units(table.assign(plain | psa).assign_coords(period=list(periods)))


def trace_measures(
    traces: Sequence[np.ndarray], dt: float, periods: tuple[float, ...]
) -> Float[np.ndarray, "traces measures"]:
    """`MEASURES`, then PSA at each period."""
    return map_traces(lambda x, lengths: _measures(x, lengths, dt=dt, periods=periods)["all"], traces)


@kept_jit
def _measures(
    x: Float[Array, "batch npts"], lengths: Array, *, dt: float, periods: tuple[float, ...]
) -> dict[str, Array]:
    # A record that does not end at rest would drift on through the padding.
    pgd = intensity.pga(intensity.displacement(x, dt) * (np.arange(x.shape[1]) < lengths[:, None]))
    durations = (intensity.significant_duration(x, dt, 0.05, end) for end in (0.75, 0.95))
    plain = [intensity.pga(x), intensity.pgv(x, dt), pgd, intensity.arias_intensity(x, dt), intensity.cav(x, dt)]
    return {"all": jax.numpy.column_stack([*plain, *durations, response_spectrum(x, dt, periods)])}


def suite_table(suite: Suite) -> pd.DataFrame:
    """A row for each trace, with its scenario, parameters and measures. Each column's name ends in its unit."""
    measured = suite_measures(suite)
    spectra = {
        f"psa_{period:g}s_cm_s2": measured["psa"].sel(period=period, drop=True) for period in measured["period"].values
    }
    flat = measured.drop_dims("period").assign(spectra)
    table = flat.to_dataframe([dim for dim in ("record", "site", "component") if dim in flat.dims]).reset_index()
    units = {name: "_" + UNITS[name].replace("^", "").replace("/", "_").lower() for name in table if name in UNITS}
    return table.rename(columns={name: name.removesuffix(unit) + unit for name, unit in units.items()})


def table_text(table: pd.DataFrame) -> bytes:
    """CSV in which names stay text, with the mark by which Excel knows UTF-8."""
    words = {
        name: table[name].map(lambda text: as_text_cell(str(text)))
        for name in table
        if table[name].dtype.kind not in "biuf"
    }
    text = table.assign(**words).to_csv(index=False, float_format="%.8g", lineterminator="\n")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")
