"""Tables of records, scenarios and sites. A table is checked whole, so that one run lists everything to repair."""

import math
import re
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_gm.errors import InputError, counted, quoted
from bayes_gm.io.tables import agencies, peer
from bayes_gm.io.tables.columns import Columns
from bayes_gm.io.tables.names import missing, name_key, unify, unify_events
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

_SCENARIO = ("magnitude", "rrup_km", "vs30_m_s")
_PLACE = ("station", "east_m", "north_m")
_OPTIONAL_NUMBERS = ("dt_s", "lowest_usable_hz", "highest_usable_hz")
_READING = ("units", "channel", "inventory")
_COMMON_ALIASES = {
    "file": ("record_file", "file_path"),
    "event_id": ("event", "earthquake_id", "earthquake", "evid"),
    "magnitude": ("moment_magnitude", "magnitude_mw", "mag", "m"),
    "rrup_km": ("rupture_distance", "rupture_distance_km", "rup_dist", "dist_rup", "clstd"),
    "rjb_km": ("joyner_boore_distance", "joyner_boore_distance_km", "jb_dist", "dist_jb"),
    "vs30_m_s": ("vs30_mps",),
    "mechanism": (
        "fault_type", "style_of_faulting", "faulting_style", "fault_style", "fault_mechanism", "focal_mechanism",
        "type_of_faulting", "faulting", "mech", "sof",
    ),
    "station": ("station_code", "site_code", "station_id", "site_name", "site_id"),
    "units": ("unit",),
    "dt_s": ("dt", "dt_sec", "time_step", "time_step_s"),
    "component": ("comp",),
    "east_m": ("east", "easting", "easting_m"),
    "north_m": ("north", "northing", "northing_m"),
}  # fmt: skip
_ALIASES = {
    name: (*peer.ALIASES.get(name, ()), *_COMMON_ALIASES.get(name, ())) for name in peer.ALIASES | _COMMON_ALIASES
}
_PLACE_ALIASES = _ALIASES | {"station": (*_ALIASES["station"], "site", "support", "name")}
# What catalogues say about a record or its place, besides what a fit needs.
_OF_PLACE = ("lat", "lon", "latitude", "longitude", "station_lat", "station_lon", "coords_from", "name", "network")
_OF_RECORD = (
    *_OF_PLACE, "event_name", "earthquake_name", "station_name", "year", "date", "origin_time", "region", "country",
    "hypo_lat", "hypo_lon", "azimuth_deg", "npts", "format", "pga_g", "pgv_cm_s", "pgd_cm", "in_model_range", "pulse",
    "pulse_period_s", "xcorr_lag_s", "xcorr_peak", "line", "file_name_vertical", "vertical_acc_filename",
)  # fmt: skip
_NO_FILE = {"file": "add a column `file` with the path of each record's file, as the table alone holds no waveforms"}

_FLATFILE = Columns(
    ("file", "event_id", *_SCENARIO),
    ("record_id", "mechanism", "rjb_km", "station", "network", "component", *_READING, *_OPTIONAL_NUMBERS,
     *peer.OWN_COLUMNS),
    _ALIASES, agencies.DIALECTS, (*_OF_RECORD, "path"), _NO_FILE,
)  # fmt: skip
_SCENARIOS = Columns(
    _SCENARIO,
    ("rjb_km", "mechanism", "event_id", "rake_class"),
    _ALIASES,
    agencies.DIALECTS,
    ("name", "scenario", "case"),
    dict.fromkeys(
        ("station", *_ALIASES["station"]), "to simulate at a station that the model has seen, give --station"
    ),
)
_STATIONS = Columns(
    (*_PLACE, "file"),
    ("component", *_READING, "dt_s"),
    _PLACE_ALIASES,
    descriptive=(*_OF_RECORD, *_SCENARIO, "record_id", "event_id", "rjb_km", "path"),
    advice=_NO_FILE,
)
_SITES = Columns(_PLACE, (), _PLACE_ALIASES, descriptive=_OF_PLACE, also=_STATIONS)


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
    if not rjb > 1.01 * rrup + 0.5:
        return ""
    return f"rjb_km {rjb:g} is beyond rrup_km {rrup:g}, which is impossible; correct one, or leave Rjb out"


def is_flatfile_header(cells: Sequence[str]) -> bool:
    """Whether a line is meant as a flatfile's header, although it may lack columns."""
    named = set(_FLATFILE.names(cells)) & {"file", "event_id", "magnitude"}
    spelled_out = {cell.strip(' "').lower() for cell in cells} & {"file", "event_id"}
    return len(named) > 1 or (len(cells) > 2 and bool(spelled_out))


def read_flatfile(path: Table, *, strict: bool = True) -> pd.DataFrame:
    """Read a catalogue of records, one row for each component. The records themselves are not opened.

    Unless ``strict``, bad rows are left out, and ``attrs["problems"]`` lists them.
    """
    rows = [part for row in read_rows(path, _FLATFILE) for part in peer.components(agencies.translated(row))]
    entries = [_flatfile_entry(row, _folder(path)) for row in rows]
    _unify_names(entries)
    named = {entry["record_id"] for entry in entries}
    for entry in entries:
        if not entry["record_id"]:
            entry["record_id"] = entry["file"]
            while entry["record_id"] in named:
                entry["record_id"] += "+"
    _check_agreement(rows, entries)
    if strict:
        raise_problems(path, problems_of(rows))
    _warn_of_unknown_mechanisms(path, rows)
    table = pd.DataFrame(entries)[[not (row.problems or row.misshapen) for row in rows]].reset_index(drop=True)
    table.attrs["problems"] = problems_of(rows)
    return _with_source(table, path)


def read_scenarios(path: Table) -> pd.DataFrame:
    """Read a table of scenarios: magnitude, rrup_km, vs30_m_s, and rjb_km, mechanism and event_id (NaN or "" if blank)."""
    rows = [peer.with_mechanism(agencies.translated(row)) for row in read_rows(path, _SCENARIOS)]
    table = pd.DataFrame([_scenario(row) for row in rows])
    raise_problems(path, problems_of(rows))
    _warn_of_unknown_mechanisms(path, rows)
    return table.assign(event_id=unify_events([row.name("event_id") for row in rows], table["magnitude"]))


def read_sites(path: Table) -> pd.DataFrame:
    """Read a table of sites: station, east_m and north_m."""
    rows = read_rows(path, _SITES, MOST_SITES)
    entries = [_place(row) for row in rows]
    _check_unique(rows, "station", [name_key(entry["station"]) for entry in entries])
    raise_problems(path, problems_of(rows))
    return pd.DataFrame(entries)


def read_stations(path: Table) -> pd.DataFrame:
    """Read a table of sites with a record file for each, and optionally its component, units and dt_s."""
    rows = read_rows(path, _STATIONS)
    entries = [
        _place(row) | _source(row, _folder(path)) | {"line": row.line, "dt_s": row.number("dt_s", required=False)}
        for row in rows
    ]
    table = pd.DataFrame(entries)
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


def _unify_names(entries: list[dict[str, Any]]) -> None:
    """Give each event, record and station one spelling."""
    events = unify_events([entry["event_id"] for entry in entries], [entry["magnitude"] for entry in entries])
    records = [entry["record_id"] for entry in entries]
    records = unify(records, zip(events, map(name_key, records), strict=True))
    stations = unify([entry["station"] for entry in entries])
    for entry, event, record, station in zip(entries, events, records, stations, strict=True):
        entry.update(event_id=event, record_id=record, station=station)


def _source(row: Row, folder: Path) -> dict[str, Any]:
    """Where a row's record is, and how to read it. ``file`` names it, with its channel if one is chosen."""
    channel = row.choice("channel", str)
    return {
        "file": f"{row.text('file')} [{channel}]" if channel else row.text("file"),
        "path": _locate(row, "file", folder),
        "channel": channel,
        "inventory": "" if missing(row.text("inventory")) else _locate(row, "inventory", folder),
        "units": row.choice("units", normalise_units),
        "component": row.name("component"),
    }


def _scenario(row: Row) -> dict[str, Any]:
    numbers = {name: row.number(name) for name in _SCENARIO} | {"rjb_km": row.number("rjb_km", required=False)}
    if problem := rjb_problem(numbers["rjb_km"], numbers["rrup_km"]):
        row.problems.append(problem)
    return {**numbers, "mechanism": row.choice("mechanism", normalise_mechanism)}


def _place(row: Row) -> dict[str, Any]:
    if not row.name("station"):
        placeholder = f" ({quoted(row.text('station'))} is a placeholder)" if row.text("station") else ""
        row.problems.append(f"station is missing{placeholder}; give each a name")
    return {"station": row.text("station"), "east_m": row.number("east_m"), "north_m": row.number("north_m")}


def _check_unique(rows: list[Row], column: str, keys: Sequence[Hashable]) -> None:
    first: dict[Hashable, int] = {}
    for row, key in zip(rows, keys, strict=True):
        if (line := first.setdefault(key, row.line)) != row.line and row.name(column):
            row.problems.append(f"{column} {quoted(row.text(column))} is also on line {line}; list each once")


def _flatfile_entry(row: Row, folder: Path) -> dict[str, Any]:
    if not row.name("event_id"):
        row.problems.append("event_id is missing; give the records of one earthquake the same name or number")
    entry = {
        **_source(row, folder),
        "event_id": row.name("event_id"),
        "record_id": row.name("record_id"),
        **_scenario(row),
        "station": row.name("station"),
        **{name: row.number(name, required=False) for name in _OPTIONAL_NUMBERS},
        "line": row.line,
    }
    if entry["lowest_usable_hz"] >= entry["highest_usable_hz"]:
        row.problems.append("lowest_usable_hz is not below highest_usable_hz; correct one of them")
    for name, text in row.cells.items():
        entry.setdefault(f"{name}_in_table" if name in ("path", "line") else name, text)
    return entry


def _locate(row: Row, column: str, folder: Path) -> str:
    name = row.text(column)
    for spelling in (name, name.replace("\\", "/"), *[peer.downloaded_name(row)] * (column == "file")):
        try:
            if name and (folder / spelling).is_file():
                return str((folder / spelling).resolve())
        except (OSError, ValueError):
            break
    row.problems.append(f"{column} {quoted(name, 200)} is not found; give its path relative to the table")
    return ""


def _check_agreement(rows: list[Row], entries: list[dict[str, Any]]) -> None:
    files: dict[Hashable, Row] = {}
    first: dict[Hashable, tuple[float, int]] = {}
    for row, entry in zip(rows, entries, strict=True):
        if row.misshapen:
            continue
        if entry["path"] and (other := files.setdefault((entry["path"], entry["channel"]), row)) is not row:
            row.problems.append(f"file {quoted(entry['file'], 200)} is also on line {other.line}; list each file once")
        event = (entry["event_id"],)
        record = (*event, entry["record_id"])
        for ids, column in ((event, "magnitude"), (record, "rrup_km"), (record, "rjb_km"), (record, "vs30_m_s")):
            if not entry["event_id"] or math.isnan(entry[column]):
                continue
            value, line = first.setdefault((ids, column), (entry[column], row.line))
            if not math.isclose(value, entry[column], rel_tol=1e-6):
                owner = f"event {quoted(entry['event_id'])}"
                if ids is record:
                    owner = f"record {quoted(entry['record_id'])} of {owner}"
                row.problems.append(
                    f"{owner} has {column} {entry[column]:g} here and {value:g} on line {line}; "
                    "correct the value or the id"
                )
