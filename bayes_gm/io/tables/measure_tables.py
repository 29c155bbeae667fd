"""Read a flatfile's spectra, peaks and durations."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from bayes_gm.errors import InputError, counted, quoted
from bayes_gm.io.source import naming
from bayes_gm.io.tables import agencies, peer
from bayes_gm.io.tables.catalogues import has_file, normalise_mechanism, rjb_problem, typical_rrup
from bayes_gm.io.tables.measure_columns import MEASURES, PEER_MARK, PLACE_NUMBERS
from bayes_gm.io.tables.measure_headings import (
    PSA_PREFIX,
    VERTICAL_PREFIX,
    MeasureColumn,
    measure_columns,
    vertical_columns,
)
from bayes_gm.io.tables.names import missing, region_name, unify, unify_events
from bayes_gm.io.tables.rows import LIMITS, Row, Table, problems_of, raise_problems, read_rows, table_name, warn_of
from bayes_gm.results.record import names_a_vertical

_LIMITS = LIMITS | {"other_magnitude": LIMITS["magnitude"], "epicentral_km": (0, 2e4), "rrup_km": (0, 2e4)}
_LIMITS |= {"rjb_km": (0, 2e4), "other_vs30": LIMITS["vs30_m_s"], "mapped_vs30": LIMITS["vs30_m_s"]}
_PULSE_LABELS = dict.fromkeys(("1", "1.0", "1,0", "yes", "true"), 1.0) | dict.fromkeys(
    ("0", "0.0", "0,0", "no", "false"), 0.0
)
_PULSE_LIMITS = {"pulse_period_s": (0, 100), "pulse_angle_from_strike_deg": (-180, 180)}
_ANY_NUMBER = (-np.inf, np.inf)
_USABLE_OVER_CORNER = 1.25  # as in NGA-West2
_LARGEST_POINT_SOURCE = 5.5  # magnitude; the epicentre of a larger earthquake says too little of its distance
_DEEPEST_CRUSTAL_KM, _DEEPEST_SENSOR_M = 40, 10
_NOT_CRUSTAL = re.compile(r".*(slab|interface|subduction|outer.?rise|deep).*", re.IGNORECASE)


class MeasureTable(NamedTuple):
    """A flatfile's rows of measures.

    Attributes:
        rows: The names, the scenario and the `PLACE_NUMBERS`, then the logarithm of each measure. It is NaN where blank
            or beyond the usable periods.
        columns: The columns that those came from.
        with_file: The lines that name a record's file.
        left_out: Each reason for which rows are left out, with their number.
    """

    rows: pd.DataFrame
    columns: list[MeasureColumn]
    with_file: frozenset[int]
    left_out: list[str]


def read_measures(path: Table, skip_bad: bool = False) -> MeasureTable:
    """A row that lacks what a forecast needs is left out. One with an impossible value is an error, unless ``skip_bad``."""
    rows = [peer.with_mechanism(agencies.translated(row)) for row in read_rows(path, MEASURES)]
    with naming(table_name(path)):
        columns = measure_columns(max((list(row.cells) for row in rows), key=len), rows[0].dialect)
    # PEER's flatfile names the files of all its records, of which a user has few or none.
    with_file = np.array([has_file(row, path, found=row.dialect == PEER_MARK) for row in rows])
    measures = _measures(rows, columns)
    # The waveform says more than a peak or a duration does.
    counts = ~with_file | measures.filter(like=PSA_PREFIX).notna().any(axis=1).to_numpy()
    table = _scenarios(rows, path).join(measures)
    _blank_unusable(table, _lowest_usable(rows))
    table = table.join([_vertical_measures(rows, path), _pulses(rows)])

    is_bad = np.array([bool(row.problems or row.misshapen) for row in rows]) & counts
    problems = problems_of([row for row, bad in zip(rows, is_bad, strict=True) if bad])
    if not skip_bad:
        raise_problems(path, problems, "correct or remove these rows, or pass --skip-bad")
    reasons = np.full(len(rows), "", object)
    for reason, applies in reversed(_reasons(rows, table, list(measures)).items()):
        reasons[np.asarray(applies)] = reason
    left_out = [f"line {line}: {text}" for line, text in problems]
    left_out += [
        f"{counted(count, 'row')} {reason}" for reason, count in Counter(reasons[counts & ~is_bad]).items() if reason
    ]
    lines = frozenset(table["line"][with_file].tolist())
    return MeasureTable(table[counts & ~is_bad & (reasons == "")].reset_index(drop=True), columns, lines, left_out)


def _numbers(rows: Sequence[Row], name: str, limits: tuple[float, float] | None = None) -> Float[np.ndarray, " rows"]:
    """A column, with NaN where it is blank. Each bad cell is noted in its row."""
    low, high = limits or _LIMITS.get(name, _ANY_NUMBER)
    if name not in rows[0].cells and name not in rows[-1].cells:
        return np.full(len(rows), np.nan)
    texts = pd.Series([row.text(name) for row in rows], dtype=object)
    values = np.array(pd.to_numeric(texts.str.replace(",", ".") if rows[0].decimal_comma else texts, "coerce"), float)
    is_sound = np.isfinite(values) & (values >= low) & (values <= high) & (values > -999)
    for index in np.flatnonzero(~is_sound & (texts != "").to_numpy()).tolist():
        if not missing(texts[index]):
            fault = "is not a number" if np.isnan(values[index]) else "is impossible"
            rows[index].problems.append(f"{name} {quoted(texts[index])} {fault}; correct it, or leave it blank")
    return np.where(is_sound, values, np.nan)


def _first_given(*columns: Float[np.ndarray, " rows"]) -> Float[np.ndarray, " rows"]:
    return pd.DataFrame(np.column_stack(columns)).bfill(axis=1)[0].to_numpy()


def _measures(rows: Sequence[Row], columns: list[MeasureColumn]) -> pd.DataFrame:
    if not rows[0].decimal_comma and not any("." in row.text(column.heading) for row in rows for column in columns):
        rows = [
            replace(row, decimal_comma=True) for row in rows
        ]  # the scenario's numbers were whole, so could not tell
    measures: dict[str, np.ndarray] = {}
    for column in columns:
        values = _numbers(rows, column.heading, (0, np.inf)) * column.factor
        logarithms = np.log(np.where(values > 0, values, np.nan))  # tables write 0 for what they lack
        measures[column.measure] = _first_given(measures.get(column.measure, logarithms), logarithms)
    return pd.DataFrame(measures, range(len(rows)))


def _vertical_measures(rows: Sequence[Row], path: Table) -> pd.DataFrame:
    with naming(table_name(path)):
        columns = vertical_columns(max((list(row.cells) for row in rows), key=len))
    measures = _measures(rows, columns)
    _blank_unusable(measures, _first_given(_numbers(rows, "lowest_usable_v_hz"), _lowest_usable(rows)))
    return measures.rename(columns=lambda name: VERTICAL_PREFIX + name.replace(PSA_PREFIX, "psa:"))


def _pulses(rows: Sequence[Row]) -> pd.DataFrame:
    labels = [_PULSE_LABELS.get(row.text("pulse").casefold(), np.nan) for row in rows]
    return pd.DataFrame(
        {"pulse": labels} | {name: _numbers(rows, name, limits) for name, limits in _PULSE_LIMITS.items()}
    )


def _scenarios(rows: Sequence[Row], path: Table) -> pd.DataFrame:
    magnitude = _first_given(_numbers(rows, "magnitude"), _numbers(rows, "other_magnitude"))
    mechanisms = np.array([row.choice("mechanism", normalise_mechanism) for row in rows])
    rrup, rjb = _numbers(rows, "rrup_km"), _numbers(rows, "rjb_km")
    for index in np.flatnonzero(rjb > rrup).tolist():
        if problem := rjb_problem(rjb[index], rrup[index]):
            rows[index].problems.append(problem)
    epicentral = np.where(magnitude <= _LARGEST_POINT_SOURCE, _numbers(rows, "epicentral_km"), np.nan)
    measured = _numbers(rows, "vs30_m_s")
    vs30 = _first_given(measured, _numbers(rows, "mapped_vs30"), _numbers(rows, "other_vs30"))
    is_point = np.isnan(rrup) & np.isnan(rjb) & np.isfinite(epicentral)
    rjb = np.where(is_point, epicentral, rjb)
    proxies = {"a proxy for Vs30": np.isnan(measured) & np.isfinite(vs30), "the epicentral distance for Rjb": is_point}
    if taken := [f"{proxy} in {counted(int(used.sum()), 'row')}" for proxy, used in proxies.items() if used.any()]:
        warn_of(path, f"the table's own stand-ins are used: {'; '.join(taken)}")

    table = pd.DataFrame({name: _numbers(rows, name) for name in PLACE_NUMBERS})
    years = pd.to_numeric(pd.Series([row.text("origin_time")[:4] for row in rows]), "coerce")
    return table.assign(
        year=table["year"].fillna(years),
        line=[row.line for row in rows],
        event_id=unify_events([row.name("event_id") for row in rows], np.nan_to_num(magnitude)),
        record_id=[row.name("record_id") for row in rows],
        station=unify([row.name("station") for row in rows]),
        region=[region_name(row.text("region")) or agencies.region_of(row) for row in rows],
        magnitude=magnitude,
        rrup_km=_first_given(rrup, typical_rrup(rjb, magnitude, mechanisms)),
        rjb_km=rjb,
        vs30_m_s=vs30,
        mechanism=mechanisms,
    )


def _lowest_usable(rows: Sequence[Row]) -> Float[np.ndarray, " rows"]:
    corner = np.fmax(_numbers(rows, "first_corner_hz"), _numbers(rows, "second_corner_hz"))
    return _first_given(_numbers(rows, "lowest_usable_hz"), _USABLE_OVER_CORNER * corner)


def _blank_unusable(table: pd.DataFrame, lowest_hz: Float[np.ndarray, " rows"]) -> None:
    for name in table.filter(like=PSA_PREFIX):
        table.loc[float(str(name).removeprefix(PSA_PREFIX)) * lowest_hz > 1, name] = np.nan


def _reasons(rows: Sequence[Row], table: pd.DataFrame, measures: list[str]) -> dict[str, Bool[np.ndarray, " rows"]]:
    """Why a row may be of no use. The first that applies is given."""
    not_crustal = np.array([bool(_NOT_CRUSTAL.fullmatch(row.text("tectonic_class"))) for row in rows])
    if not measures:
        raise InputError("no column holds a measure or a file; add columns such as pga_g and psa_g_0.2")
    return {
        "of earthquakes that are not shallow crustal": not_crustal
        | (_numbers(rows, "hypo_depth_km") > _DEEPEST_CRUSTAL_KM),
        "of vertical motion": np.array([names_a_vertical(row.text("component")) for row in rows]),
        "from boreholes": _numbers(rows, "sensor_depth_m") > _DEEPEST_SENSOR_M,
        "without an event_id": (table["event_id"] == "").to_numpy(),
        "without a magnitude": table["magnitude"].isna().to_numpy(),
        "without a distance": table["rrup_km"].isna().to_numpy(),
        "without Vs30": table["vs30_m_s"].isna().to_numpy(),
        "without a usable measure": table[measures].isna().all(axis=1).to_numpy(),
    }
