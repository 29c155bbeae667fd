"""Tables of records, scenarios and sites. A table is checked whole, so that one run lists everything to repair."""

import math
import os
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_gm.errors import InputError
from bayes_gm.io import peer
from bayes_gm.io.rows import Row, missing, problems_of, raise_problems, read_rows
from bayes_gm.io.units import normalise_units

_SPELLINGS = {
    "strike-slip": ("strikeslip", "ss"),
    "reverse": ("reverse", "reverseslip", "thrust", "r", "rv", "rs", "rev", "tf"),
    "reverse-oblique": ("reverseoblique", "obliquereverse", "ro", "rvo"),
    "normal": ("normal", "normalslip", "n", "nm", "nf"),
    "normal-oblique": ("normaloblique", "obliquenormal", "nmo"),
    "": ("unknown", "unspecified", "u"),
}
MECHANISMS = tuple(name for name in _SPELLINGS if name)

_SCENARIO = ("magnitude", "rrup_km", "vs30_m_s")
_PLACE = ("station", "east_m", "north_m")
_OPTIONAL_NUMBERS = ("dt_s", "lowest_usable_hz", "highest_usable_hz")
_READING = ("units", "channel", "inventory")
_FLATFILE = ("file", "event_id", *_SCENARIO)
_FLATFILE_OPTIONAL = (
    "record_id",
    "mechanism",
    "rjb_km",
    "station",
    "component",
    *_READING,
    *_OPTIONAL_NUMBERS,
    *peer.OWN_COLUMNS,
)


def normalise_mechanism(text: str) -> str:
    """One of ``MECHANISMS``, or "" for unknown. Numeric codes are refused, because catalogues differ in them."""
    if missing(text):
        return ""
    key = re.sub(r"[\W_]", "", text.casefold())
    for name, spellings in _SPELLINGS.items():
        if key in spellings:
            return name
    raise InputError(f"unknown mechanism {text!r}; use one of {', '.join(MECHANISMS)}, or leave it blank")


def rjb_problem(rjb: float, rrup: float) -> str:
    """Rjb cannot exceed Rrup by more than the rounding of a table."""
    wrong = rjb > 1.01 * rrup + 0.5
    return f"rjb_km {rjb:g} is beyond rrup_km {rrup:g}, which is impossible; correct one, or leave Rjb out" * wrong


def read_flatfile(path: str | os.PathLike[str], *, strict: bool = True) -> pd.DataFrame:
    """Read a catalogue of records, one row for each component. The records themselves are not opened.

    Unless ``strict``, bad rows are left out, and ``attrs["problems"]`` lists them.
    """
    rows = [own for row in read_rows(path, _FLATFILE, _FLATFILE_OPTIONAL, peer.ALIASES) for own in peer.components(row)]
    entries = [_flatfile_entry(row, Path(path).parent) for row in rows]
    named = {entry["record_id"] for entry in entries}
    for entry in entries:
        if not entry["record_id"]:
            entry["record_id"] = entry["file"]
            while entry["record_id"] in named:
                entry["record_id"] += "+"
    _check_agreement(rows, entries)
    if strict:
        raise_problems(path, problems_of(rows))
    table = pd.DataFrame(entries)[[not (row.problems or row.misshapen) for row in rows]].reset_index(drop=True)
    table.attrs |= {"source": str(path), "problems": problems_of(rows)}
    return table


def read_scenarios(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a table of scenarios: magnitude, rrup_km, vs30_m_s, and rjb_km, mechanism and event_id (NaN or "" if blank)."""
    optional = ("rjb_km", "mechanism", "event_id", "rake_class")
    rows = [peer.with_mechanism(row) for row in read_rows(path, _SCENARIO, optional, peer.ALIASES)]
    entries = [{**_scenario(row), "event_id": row.choice("event_id", str)} for row in rows]
    raise_problems(path, problems_of(rows))
    return pd.DataFrame(entries)


def read_sites(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a table of sites: station, east_m and north_m."""
    rows = read_rows(path, _PLACE, ())
    entries = [_place(row) for row in rows]
    _check_unique(rows, [f"station {entry['station']!r}" for entry in entries])
    raise_problems(path, problems_of(rows))
    return pd.DataFrame(entries)


def read_spectrum(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a response spectrum: period_s and psa_g."""
    rows = read_rows(path, ("period_s", "psa_g"), ())
    entries = [{name: row.number(name) for name in ("period_s", "psa_g")} for row in rows]
    raise_problems(path, problems_of(rows))
    return pd.DataFrame(entries)


def read_stations(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a table of sites with a record file for each, and optionally its component, units and dt_s."""
    rows = read_rows(path, (*_PLACE, "file"), ("component", *_READING, "dt_s"))
    entries = [
        _place(row) | _source(row, Path(path).parent) | {"line": row.line, "dt_s": row.number("dt_s", required=False)}
        for row in rows
    ]
    _check_unique(rows, [f"station {entry['station']!r} {entry['component']}".strip() for entry in entries])
    _check_unique(rows, [f"file {entry['file']!r}" for entry in entries])
    raise_problems(path, problems_of(rows))
    table = pd.DataFrame(entries)
    table.attrs["source"] = str(path)
    return table


def _source(row: Row, folder: Path) -> dict[str, Any]:
    """Where a row's record is, and how to read it. ``file`` names it, with its channel if one is chosen."""
    channel = row.choice("channel", str)
    return {
        "file": row.text("file") + f" [{channel}]" * bool(channel),
        "path": _locate(row, "file", folder),
        "channel": channel,
        "inventory": "" if missing(row.text("inventory")) else _locate(row, "inventory", folder),
        "units": row.choice("units", normalise_units),
        "component": row.text("component"),
    }


def _scenario(row: Row) -> dict[str, Any]:
    numbers = {name: row.number(name) for name in _SCENARIO} | {"rjb_km": row.number("rjb_km", required=False)}
    if problem := rjb_problem(numbers["rjb_km"], numbers["rrup_km"]):
        row.problems.append(problem)
    return {**numbers, "mechanism": row.choice("mechanism", normalise_mechanism)}


def _place(row: Row) -> dict[str, Any]:
    if not row.text("station"):
        row.problems.append("station is missing; give each a name")
    return {"station": row.text("station"), "east_m": row.number("east_m"), "north_m": row.number("north_m")}


def _check_unique(rows: list[Row], names: list[str]) -> None:
    first: dict[str, int] = {}
    for row, name in zip(rows, names, strict=True):
        if (line := first.setdefault(name, row.line)) != row.line:
            row.problems.append(f"{name} is also on line {line}; list each once")


def _flatfile_entry(row: Row, folder: Path) -> dict[str, Any]:
    if missing(row.text("event_id")):
        row.problems.append("event_id is missing; give the records of one earthquake the same name or number")
    entry = {
        **_source(row, folder),
        "event_id": row.text("event_id"),
        "record_id": row.choice("record_id", str),
        **_scenario(row),
        # Not `missing`: NA and NAN are possible station codes.
        "station": "" if row.text("station") == "-999" else row.text("station"),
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
    row.problems.append(f"{column} {name!r} is not found; give its path relative to the table")
    return ""


def _check_agreement(rows: list[Row], entries: list[dict[str, Any]]) -> None:
    files: dict[Hashable, Row] = {}
    first: dict[Hashable, tuple[float, int]] = {}
    for row, entry in zip(rows, entries, strict=True):
        if row.misshapen:
            continue
        if entry["path"] and (other := files.setdefault((entry["path"], entry["channel"]), row)) is not row:
            row.problems.append(f"file {entry['file']!r} is also on line {other.line}; list each file once")
        event = f"event {entry['event_id']!r}"
        record = f"record {entry['record_id']!r} of {event}"
        for owner, column in ((event, "magnitude"), (record, "rrup_km"), (record, "rjb_km"), (record, "vs30_m_s")):
            if missing(entry["event_id"]) or math.isnan(entry[column]):
                continue
            value, line = first.setdefault((owner, column), (entry[column], row.line))
            if not math.isclose(value, entry[column], rel_tol=1e-6):
                row.problems.append(
                    f"{owner} has {column} {entry[column]:g} here and {value:g} on line {line}; "
                    "correct the value or the id"
                )
