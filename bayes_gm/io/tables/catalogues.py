"""Tables of records, scenarios and sites. A table is checked whole, so that one run lists everything to repair."""

import math
import os
import re
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from bayes_gm.errors import GroundMotionWarning, InputError, counted, quoted
from bayes_gm.io.paths import PathLike
from bayes_gm.io.tables import agencies, peer
from bayes_gm.io.tables.catalogue_columns import (
    FLATFILE,
    GEOMETRY,
    IDENTIFIERS,
    OPTIONAL_NUMBERS,
    SCENARIO_COLUMNS,
    SCENARIOS,
    SITES,
    STATIONS,
)
from bayes_gm.io.tables.names import missing, name_key, region_name, unify, unify_events
from bayes_gm.io.tables.rows import Row, Table, problems_of, raise_problems, read_rows, warn_of
from bayes_gm.io.units import normalise_units

MOST_SITES = 1000
_SPELLINGS = {
    "strike-slip": ("strikeslip", "ss", "s", "leftlateral", "rightlateral", "sinistral", "dextral"),
    "reverse": ("reverse", "reverseslip", "thrust", "r", "rv", "rs", "rev", "tf"),
    "reverse-oblique": ("reverseoblique", "obliquereverse", "ro", "rvo", "thrustoblique", "obliquethrust"),
    "normal": ("normal", "normalslip", "n", "nm", "nf"),
    "normal-oblique": ("normaloblique", "obliquenormal", "nmo"),
    "": ("unknown", "unspecified", "u"),
}
MECHANISMS = tuple(name for name in _SPELLINGS if name)
_DISTANCE_ROUNDING, _DISTANCE_ROUNDING_KM = 1.01, 0.5  # as a factor, and on top of that
# The depth in km of a rupture's nearest part, by magnitude, after the NGA-West2 records within 30 km.
_DEPTH_MAGNITUDES, _DEPTHS, _DIPPING_DEPTHS = (5, 7), (8, 1), (8, 5)


@dataclass(frozen=True)
class SomeRows:
    """The path of a flatfile, of which `read_flatfile` takes only these lines."""

    path: PathLike
    lines: frozenset[int]

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    __str__ = __fspath__


class _Scenario(NamedTuple):
    magnitude: float
    rrup_km: float
    vs30_m_s: float
    rjb_km: float
    mechanism: str


class _Place(NamedTuple):
    station: str
    east_m: float
    north_m: float


class _Source(NamedTuple):
    """Where a row's record is, and how to read it."""

    file: str  # as the table names it, with its channel if one is chosen
    path: str
    channel: str
    inventory: str
    units: str
    component: str


@dataclass
class _Entry:
    """A flatfile's row, parsed. Its names are settled only once all rows are known."""

    row: Row
    source: _Source
    scenario: _Scenario
    event_id: str
    record_id: str
    station: str
    optional_numbers: dict[str, float]

    def cells(self) -> dict[str, str | float]:
        """The parsed columns, then the row's other cells as they are."""
        cells = {
            **self.source._asdict(),
            "event_id": self.event_id,
            "record_id": self.record_id,
            **self.scenario._asdict(),
            "station": self.station,
            "region": region_name(self.row.text("region")),
            **self.optional_numbers,
            "line": self.row.line,
        }
        for name, text in self.row.cells.items():
            cells.setdefault(f"{name}_in_table" if name in ("path", "line") else name, text)
        return cells


def normalise_mechanism(text: str) -> str:
    """One of ``MECHANISMS``, or "" for unknown. Numeric codes are refused, because catalogues differ in them."""
    if missing(text):
        return ""
    key = re.sub(r"[\W_]", "", text.casefold())
    for name, spellings in _SPELLINGS.items():
        if key in spellings:
            return name
    raise InputError(f"unknown mechanism {quoted(text)}; use one of {', '.join(MECHANISMS)}, or leave it blank")


def rjb_problem(rjb: float, rrup: float) -> str:
    """Rjb cannot exceed Rrup by more than the rounding of a table."""
    if not rjb > _DISTANCE_ROUNDING * rrup + _DISTANCE_ROUNDING_KM:
        return ""
    return f"rjb_km {rjb:g} is beyond rrup_km {rrup:g}, which is impossible; correct one, or leave Rjb out"


def typical_rrup(
    rjb: Float[np.ndarray, "*rows"] | float, magnitude: Float[np.ndarray, "*rows"] | float, mechanism: np.ndarray | str
) -> Float[np.ndarray, "*rows"]:
    """The rupture distance in km, where only Rjb is known."""
    dips = np.char.startswith(mechanism, "reverse") | np.char.startswith(mechanism, "normal")
    depths = [np.interp(magnitude, _DEPTH_MAGNITUDES, of_kind) for of_kind in (_DIPPING_DEPTHS, _DEPTHS)]
    return np.hypot(rjb, np.where(dips, *depths))


def has_file(row: Row, table: Table, found: bool) -> bool:
    """Whether the row names a record's file, which must also be there if ``found``."""
    if found:
        return bool(_locate(Row(row.line, row.cells), "file", _folder(table)))
    return not missing(row.text("file"))


def is_flatfile_header(cells: Sequence[str]) -> bool:
    """Whether a line is meant as a flatfile's header, although it may lack columns."""
    named = set(FLATFILE.names(cells)) & {"file", "event_id", "magnitude"}
    spelled_out = {cell.strip(' "').lower() for cell in cells} & {"file", "event_id"}
    return len(named) > 1 or (len(cells) > 2 and bool(spelled_out))


def read_flatfile(path: Table, *, strict: bool = True) -> pd.DataFrame:
    """Read a catalogue of records, one row for each component. The records themselves are not opened.

    Unless ``strict``, bad rows are left out, and ``attrs["problems"]`` lists them.
    """
    if isinstance(path, SomeRows):
        with warnings.catch_warnings(action="ignore", category=GroundMotionWarning):  # it has been read whole before
            rows = [row for row in read_rows(path, FLATFILE) if row.line in path.lines]
    else:
        rows = read_rows(path, FLATFILE)
    rows = [part for row in rows for part in peer.components(agencies.translated(row))]
    entries = [_flatfile_entry(row, _folder(path)) for row in rows]
    _unify_names(entries)
    _name_lone_records(entries)
    _check_agreement(entries)
    if strict:
        raise_problems(path, problems_of(rows))
    _warn_of_unknown_mechanisms(path, rows)
    is_sound = [not (row.problems or row.misshapen) for row in rows]
    table = pd.DataFrame([entry.cells() for entry in entries])[is_sound].reset_index(drop=True)
    table.attrs["problems"] = problems_of(rows)
    return _with_source(table, path)


def read_scenarios(path: Table) -> pd.DataFrame:
    """Read a table of scenarios: magnitude, rrup_km, vs30_m_s, and the optional columns (NaN or "" if blank)."""
    rows = [peer.with_mechanism(agencies.translated(row)) for row in read_rows(path, SCENARIOS)]
    table = pd.DataFrame([_scenario(row) for row in rows])
    for name in GEOMETRY:
        table[name] = [row.number(name, required=False) for row in rows]
    raise_problems(path, problems_of(rows))
    _warn_of_unknown_mechanisms(path, rows)
    return table.assign(
        event_id=unify_events([row.name("event_id") for row in rows], table["magnitude"]),
        region=[region_name(row.text("region")) for row in rows],
        station=unify([row.name("station") for row in rows]),
        **{name: [row.text(name) for row in rows] for name in IDENTIFIERS},
    )


def read_sites(path: Table) -> pd.DataFrame:
    """Read a table of sites: station, east_m and north_m."""
    rows = read_rows(path, SITES, MOST_SITES)
    places = [_place(row) for row in rows]
    _check_unique(rows, "station", [name_key(place.station) for place in places])
    raise_problems(path, problems_of(rows))
    return pd.DataFrame(places)


def read_stations(path: Table) -> pd.DataFrame:
    """Read a table of sites with a record file for each, and optionally its component, units and dt_s."""
    rows = read_rows(path, STATIONS)
    places = pd.DataFrame([_place(row) for row in rows])
    sources = pd.DataFrame([_source(row, _folder(path)) for row in rows])
    table = places.join(sources)
    table["line"] = [row.line for row in rows]
    table["dt_s"] = [row.number("dt_s", required=False) for row in rows]
    for name in ("station", "component"):
        table[name] = unify(table[name].tolist())
    _check_unique(rows, "station", list(zip(table["station"], table["component"], strict=True)))
    _check_unique(rows, "file", table["file"].tolist())
    raise_problems(path, problems_of(rows))
    return _with_source(table, path)


def _folder(table: Table) -> Path:
    """Where a table's paths start."""
    return Path() if isinstance(table, pd.DataFrame) else Path(table).parent


def _with_source(table: pd.DataFrame, source: Table) -> pd.DataFrame:
    if not isinstance(source, pd.DataFrame):
        table.attrs["source"] = str(source)
    return table


def _warn_of_unknown_mechanisms(table: Table, rows: list[Row]) -> None:
    if lines := sorted({row.line for row in rows if row.text("mechanism").casefold() in _SPELLINGS[""]}):
        count = counted(len(lines), "row")
        warn_of(table, f"the mechanism is unknown in {count}, from line {lines[0]} on, and counts as strike-slip")


def _unify_names(entries: list[_Entry]) -> None:
    """Give each event, record and station one spelling."""
    magnitudes = [entry.scenario.magnitude for entry in entries]
    events = unify_events([entry.event_id for entry in entries], magnitudes)
    records = [entry.record_id for entry in entries]
    records = unify(records, zip(events, map(name_key, records), strict=True))
    stations = unify([entry.station for entry in entries])
    for entry, event, record, station in zip(entries, events, records, stations, strict=True):
        entry.event_id, entry.record_id, entry.station = event, record, station


def _name_lone_records(entries: list[_Entry]) -> None:
    """A component without a record_id is a record of its own, named after its file."""
    taken = {entry.record_id for entry in entries}
    for entry in entries:
        if not entry.record_id:
            entry.record_id = entry.source.file
            while entry.record_id in taken:
                entry.record_id += "+"


def _source(row: Row, folder: Path) -> _Source:
    channel = row.choice("channel", str)
    return _Source(
        file=f"{row.text('file')} [{channel}]" if channel else row.text("file"),
        path=_locate(row, "file", folder),
        channel=channel,
        inventory="" if missing(row.text("inventory")) else _locate(row, "inventory", folder),
        units=row.choice("units", normalise_units),
        component=row.name("component"),
    )


def _scenario(row: Row) -> _Scenario:
    has_rjb = not missing(row.text("rjb_km"))
    magnitude, rrup, vs30 = (row.number(name, required=name != "rrup_km" or not has_rjb) for name in SCENARIO_COLUMNS)
    rjb = row.number("rjb_km", required=False)
    if problem := rjb_problem(rjb, rrup):
        row.problems.append(problem)
    mechanism = row.choice("mechanism", normalise_mechanism)
    if math.isnan(rrup):
        rrup = float(typical_rrup(rjb, magnitude, mechanism))
    return _Scenario(magnitude, rrup, vs30, rjb, mechanism)


def _place(row: Row) -> _Place:
    if not row.name("station"):
        placeholder = f" ({quoted(row.text('station'))} is a placeholder)" if row.text("station") else ""
        row.problems.append(f"station is missing{placeholder}; give each a name")
    return _Place(row.text("station"), row.number("east_m"), row.number("north_m"))


def _check_unique(rows: list[Row], column: str, keys: Sequence[Hashable]) -> None:
    first: dict[Hashable, int] = {}
    for row, key in zip(rows, keys, strict=True):
        line = first.setdefault(key, row.line)
        if line != row.line and row.name(column):
            row.problems.append(f"{column} {quoted(row.text(column))} is also on line {line}; list each once")


def _flatfile_entry(row: Row, folder: Path) -> _Entry:
    if not row.name("event_id"):
        row.problems.append("event_id is missing; give the records of one earthquake the same name or number")
    source, scenario = _source(row, folder), _scenario(row)
    numbers = {name: row.number(name, required=False) for name in OPTIONAL_NUMBERS}
    if numbers["lowest_usable_hz"] >= numbers["highest_usable_hz"]:
        row.problems.append("lowest_usable_hz is not below highest_usable_hz; correct one of them")
    return _Entry(row, source, scenario, row.name("event_id"), row.name("record_id"), row.name("station"), numbers)


def _locate(row: Row, column: str, folder: Path) -> str:
    name = row.text(column)
    spellings = [name, name.replace("\\", "/")]
    if column == "file":
        spellings.append(peer.downloaded_name(row))
    for spelling in spellings:
        try:
            if name and (folder / spelling).is_file():
                return str((folder / spelling).resolve())
        except (OSError, ValueError):
            break
    row.problems.append(f"{column} {quoted(name, 200)} is not found; give its path relative to the table")
    return ""


def _check_agreement(entries: list[_Entry]) -> None:
    """Each file is listed once, each event has one magnitude, and each record has one distance and site."""
    entries = [entry for entry in entries if not entry.row.misshapen]
    _check_files_differ(entries)
    first: dict[Hashable, tuple[float, int]] = {}
    for entry in entries:
        if not entry.event_id:
            continue
        for column in ("magnitude", "rrup_km", "rjb_km", "vs30_m_s"):
            value = getattr(entry.scenario, column)
            if math.isnan(value):
                continue
            record_id = None if column == "magnitude" else entry.record_id
            earlier, line = first.setdefault((entry.event_id, record_id, column), (value, entry.row.line))
            if not math.isclose(earlier, value, rel_tol=1e-6):
                owner = f"event {quoted(entry.event_id)}"
                if record_id is not None:
                    owner = f"record {quoted(record_id)} of {owner}"
                entry.row.problems.append(
                    f"{owner} has {column} {value:g} here and {earlier:g} on line {line}; correct the value or the id"
                )


def _check_files_differ(entries: list[_Entry]) -> None:
    first: dict[tuple[str, str], Row] = {}
    for entry in entries:
        source, row = entry.source, entry.row
        earlier = first.setdefault((source.path, source.channel), row)
        if source.path and earlier is not row:
            row.problems.append(f"file {quoted(source.file, 200)} is also on line {earlier.line}; list each file once")
