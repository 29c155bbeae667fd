"""Tables and waveforms as rows of the forecast's measures."""

import re
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from bayes_gm.errors import InputError, counted, quoted
from bayes_gm.inference.forecast.point_source import point_source_measures
from bayes_gm.io.tables.measure_columns import PLACE_NUMBERS
from bayes_gm.io.tables.measure_headings import PSA_PREFIX, VERTICAL_PREFIX, MeasureColumn
from bayes_gm.io.tables.measure_tables import MeasureTable, read_measures
from bayes_gm.io.tables.rows import Table, table_name
from bayes_gm.population.measure_grid import ARIAS, ARIAS_M_S, D5_95, MEASURES, PERIODS, PGA, PSA, SIZE, SPECTRUM
from bayes_gm.results.fit import SCENARIO_COLUMNS, SCENARIO_NUMBERS, with_rjb
from bayes_gm.workflows.checks import check_choice, some_of, warn

Horizontal: TypeAlias = Literal["rotd50", "geometric-mean", "larger", "rotd100"]

NAMES = ("event_id", "record_id", "station", "region", "mechanism")
SMALLEST_MAGNITUDE, FARTHEST_KM = 3.5, 300.0  # beyond these, instruments miss the weaker records
_WIDEST_GAP = 1.7  # the ratio of two periods between which a spectrum is interpolated
_SAME_PERIOD = 0.03  # in its logarithm
_RIGID_S = 0.02  # up to this period, PSA stands in for PGA
_PGV_PERIOD = 1.0  # s, at which PGV takes the ratios below
# Over RotD50, in 1,114 NGA-West2 pairs.
_RATIO_PERIODS = np.array([0.1, 0.3, 1, 5])
_OVER_ROTD50 = {
    "rotd50": (1, 1, 1, 1),
    "geometric-mean": (0.991, 0.976, 0.961, 0.947),
    "larger": (1.12, 1.137, 1.153, 1.163),
    "rotd100": (1.198, 1.226, 1.245, 1.268),
}
_OTHER_HORIZONTAL = re.compile(r"rotd100|percentile=100|greater_of|geometric_?mean|channels", re.IGNORECASE)
_WRONG_UNIT = np.log(7)  # of the median's gap from a point source; m/s^2 for g is 9.8
_TYPICAL_VERTICAL = np.log(0.7)
_FAR_OUT = np.log(50)  # of one value's gap, beyond that of its column


def table_rows(path: Table, horizontal: Horizontal, skip_bad: bool) -> MeasureTable:
    """The rows within the forecast's reach, as RotD50."""
    check_choice("the horizontal", horizontal, _OVER_ROTD50)
    name = table_name(path)
    table = read_measures(path, skip_bad)
    if horizontal == "rotd50" and _OTHER_HORIZONTAL.search(Path(name).name):
        warn(f"{name}: its name suggests another horizontal than RotD50; if so, pass --horizontal")
    rows, left_out = within_reach(table.rows)
    _check_magnitudes(rows, name)
    _check_values(rows, table.columns, name)
    _check_verticals(rows, name)
    _warn_of_lone_periods(rows, table.columns, name)
    left_out = table.left_out + left_out
    if left_out:
        warn(f"{name}: left out: {'; '.join(left_out[:12])}" + " and more" * (len(left_out) > 12))
    if rows.empty and not table.with_file:
        raise InputError(f"{name}: no row is of use ({'; '.join(left_out[:3])}); give a table of crustal earthquakes")
    return table._replace(rows=_by_record(_as_rotd50(rows, horizontal)), left_out=left_out)


def fit_rows(fits: xr.Dataset, verticals: xr.Dataset | None = None) -> pd.DataFrame:
    """A row for each record of a table of horizontals' fits, with its vertical's measures if it has one."""
    if "measures" in fits:
        measures = fits["measures"].values
    else:
        warn("these fits were stored without spectra, so only their PGA, duration and energy count: fit them again")
        measures = np.full((fits.sizes["fit"], SIZE), np.nan)
        recorded = [fits["recorded_pga"], fits["recorded_duration"], ARIAS_M_S * fits["recorded_energy"]]
        measures[:, [PGA, D5_95, ARIAS]] = np.log(recorded).T
    columns = {name: fits[name].values if name in fits else "" for name in NAMES}
    columns |= {name: with_rjb(fits)[name].values for name in SCENARIO_NUMBERS}
    rows = pd.DataFrame(columns | dict.fromkeys(PLACE_NUMBERS, np.nan) | {"line": 0})
    rows = rows.assign(**{name: fits[name].values for name in ("pulse", "pulse_period_s") if name in fits})
    if verticals is not None:
        names = [VERTICAL_PREFIX + name.replace(PSA_PREFIX, "psa:") for name in MEASURES]
        records = pd.MultiIndex.from_arrays([verticals["event_id"].values, verticals["record_id"].values])
        measured = pd.DataFrame(verticals["measures"].values, records, names, float)
        rows = rows.join(measured[~records.duplicated()], on=["event_id", "record_id"])
    rows, left_out = within_reach(rows.join(pd.DataFrame(measures, columns=list(MEASURES), dtype=float)))
    if left_out:
        warn(f"the forecast leaves out {'; '.join(left_out)}")
    return _by_record(_as_rotd50(rows, "geometric-mean"))


def within_reach(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    is_small = rows["magnitude"] < SMALLEST_MAGNITUDE
    is_far = ~is_small & (rows["rrup_km"] > FARTHEST_KM)
    counts = {f"below M {SMALLEST_MAGNITUDE:g}": is_small.sum(), f"beyond {FARTHEST_KM:g} km": is_far.sum()}
    left_out = [f"{counted(int(count), 'row')} {reason}" for reason, count in counts.items() if count]
    return rows[~is_small & ~is_far].reset_index(drop=True), left_out


def grid_values(rows: pd.DataFrame) -> Float[np.ndarray, "rows size"]:
    """The logarithms of `MEASURES`, with NaN where a row does not give one."""
    values = rows.reindex(columns=list(MEASURES)).to_numpy(float, copy=True)
    values[:, PSA] = at_periods(rows, PERIODS)
    for name, period in sorted(_periods(rows).items(), key=lambda item: item[1]):
        if period <= _RIGID_S:
            values[:, PGA] = np.where(np.isnan(values[:, PGA]), rows[name], values[:, PGA])
    return values


def vertical_values(rows: pd.DataFrame) -> Float[np.ndarray, "rows size"]:
    """`grid_values` of the vertical."""
    vertical = rows.filter(regex=f"^{VERTICAL_PREFIX}")
    return grid_values(vertical.rename(columns=lambda name: name.removeprefix(VERTICAL_PREFIX).replace(":", "_")))


def at_periods(rows: pd.DataFrame, periods: Float[np.ndarray, " periods"]) -> Float[np.ndarray, "rows periods"]:
    """ln PSA, interpolated between each row's own periods where they are close."""
    given = pd.Series(_periods(rows), dtype=float).sort_values()
    values = np.full((len(rows), len(periods)), np.nan)
    if given.empty:
        return values
    spectra, everyone = rows[list(given.index)].to_numpy(float), np.arange(len(rows))
    for column, period in enumerate(periods):
        gaps = np.log(given.to_numpy() / period)
        gaps = np.where(np.isnan(spectra), np.nan, np.where(np.abs(gaps) < _SAME_PERIOD, 0, gaps))
        below, above = np.where(gaps <= 0, -gaps, np.inf), np.where(gaps >= 0, gaps, np.inf)
        down, up = below.min(1), above.min(1)
        close = down + up <= np.log(_WIDEST_GAP)
        lower, upper = spectra[everyone, below.argmin(1)][close], spectra[everyone, above.argmin(1)][close]
        values[close, column] = lower + (upper - lower) * down[close] / (down + up)[close].clip(1e-9)
    return values


def _periods(rows: pd.DataFrame) -> dict[str, float]:
    return {name: float(name.removeprefix(PSA_PREFIX)) for name in rows if name.startswith(PSA_PREFIX)}


def _as_rotd50(rows: pd.DataFrame, horizontal: Horizontal) -> pd.DataFrame:
    periods = _periods(rows) | {"pga": _RIGID_S, "pgv": _PGV_PERIOD}
    ratios = np.interp(np.log(list(periods.values())), np.log(_RATIO_PERIODS), _OVER_ROTD50[horizontal])
    return rows.assign(
        **{name: rows[name] - np.log(ratio) for name, ratio in zip(periods, ratios, strict=True) if name in rows}
    )


def _by_record(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows that share a record are its components."""
    measures = [name for name in rows if name in MEASURES or name.startswith(PSA_PREFIX)]
    record = rows["record_id"].where(rows["record_id"] != "", "\0" + rows.index.astype(str))
    groups = rows.groupby([rows["event_id"], record, rows["station"]], sort=False)
    if groups.ngroups == len(rows):
        return rows
    merged = groups.head(1).reset_index(drop=True)
    merged[measures] = groups[measures].mean().to_numpy()
    return merged


def _check_magnitudes(rows: pd.DataFrame, name: str) -> None:
    spread = rows.groupby("event_id")["magnitude"].agg(["min", "max"])
    for event, (least, most) in spread[spread["max"] - spread["min"] > 1e-6].iterrows():
        raise InputError(
            f"{name}: event {quoted(event)} has the magnitudes {least:g} and {most:g}; correct one, or the id"
        )


def _check_values(rows: pd.DataFrame, columns: list[MeasureColumn], name: str) -> None:
    """A column far from a point source has the wrong unit. A few such values are probably slips."""
    expected = point_source_measures(*(rows[column].to_numpy() for column in SCENARIO_COLUMNS))
    places = np.log(np.r_[_RIGID_S, PERIODS])
    strays: set[int] = set()
    for column in columns:
        if column.measure.startswith(PSA_PREFIX):
            place = np.log(float(column.measure.removeprefix(PSA_PREFIX)))
            if place > places[-1]:
                continue
            reference = expected[:, SPECTRUM] @ [np.interp(place, places, unit) for unit in np.eye(len(places))]
        else:
            reference = expected[:, MEASURES.index(column.measure)]
        power = 2 if column.measure == MEASURES[ARIAS] else 1  # it goes as the square of the others
        gaps = (rows[column.measure] - reference).dropna() / power
        typical = gaps.median() if len(gaps) else 0
        if abs(typical) > _WRONG_UNIT:
            factor = f"{np.exp(power * abs(typical)):,.0f} times {'above' if typical > 0 else 'below'}"
            raise InputError(
                f"{name}: column {quoted(column.heading)} lies about {factor} what its magnitudes and distances give; "
                "correct its unit"
            )
        strays |= set(rows["line"][gaps.index[(gaps - typical).abs() > _FAR_OUT]])
    if strays:
        lines = some_of([str(line) for line in sorted(strays)])
        warn(f"{name}: {counted(len(strays), 'row')} with a value over 50 times off still count; check line {lines}")


def _check_verticals(rows: pd.DataFrame, name: str) -> None:
    ratios = pd.DataFrame(vertical_values(rows) - grid_values(rows), columns=list(MEASURES)).dropna(axis=1, how="all")
    for measure, typical in ratios.median().items():
        if abs(typical - _TYPICAL_VERTICAL) > _WRONG_UNIT:
            raise InputError(
                f"{name}: the vertical's {measure} is {np.exp(typical):.2g} times the other's; correct its unit"
            )


def _warn_of_lone_periods(rows: pd.DataFrame, columns: list[MeasureColumn], name: str) -> None:
    used = PERIODS[np.isfinite(at_periods(rows, PERIODS)).any(0)]
    lone, given = [], _periods(rows)
    for column in columns:
        period = given.get(column.measure, 0)
        is_near = np.any(np.abs(np.log(used / max(period, _RIGID_S))) < np.log(_WIDEST_GAP))
        if PERIODS[0] <= period <= PERIODS[-1] and not is_near and rows[column.measure].notna().any():
            lone.append(column.heading)
    if lone:
        periods = ", ".join(f"{period:g}" for period in PERIODS)
        warn(f"{name}: not used, for lack of a period close by: {some_of(lone)}; the forecast's are {periods} s")
