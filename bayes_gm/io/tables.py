"""Tables of records, scenarios and sites. A table is checked whole, so that one run lists everything to repair."""

import csv
import io
import math
import os
import re
import warnings
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_gm.errors import GroundMotionWarning, InputError
from bayes_gm.io.source import Source, naming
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

# Wide enough for any earthquake, and narrow enough to catch metres for km, or km/s for m/s.
LIMITS = {
    "magnitude": (0.1, 10.0),
    "rrup_km": (0.0, 2000.0),
    "vs30_m_s": (20.0, 5000.0),
    "east_m": (-2e7, 2e7),
    "north_m": (-2e7, 2e7),
    "period_s": (0.0, 100.0),
    "psa_g": (1e-9, 30.0),
    "dt_s": (1e-6, 1.0),
    "lowest_usable_hz": (0.0, 1e3),
    "highest_usable_hz": (1e-3, 1e6),
}
_SCENARIO = ("magnitude", "rrup_km", "vs30_m_s")
_PLACE = ("station", "east_m", "north_m")
_OPTIONAL_NUMBERS = ("dt_s", "lowest_usable_hz", "highest_usable_hz")
_FLATFILE = ("file", "event_id", *_SCENARIO)
_FLATFILE_OPTIONAL = ("record_id", "mechanism", "station", "units", *_OPTIONAL_NUMBERS)


def normalise_mechanism(text: str) -> str:
    """One of ``MECHANISMS``, or "" for unknown. Numeric codes are refused, because catalogues differ in them."""
    if _missing(text):
        return ""
    key = re.sub(r"[\W_]", "", text.casefold())
    for name, spellings in _SPELLINGS.items():
        if key in spellings:
            return name
    raise InputError(f"unknown mechanism {text!r}; use one of {', '.join(MECHANISMS)}, or leave it blank")


def read_flatfile(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a catalogue of records, one row for each file. The records themselves are not opened."""
    rows = _read_rows(path, _FLATFILE, _FLATFILE_OPTIONAL)
    entries = [_flatfile_entry(row, Path(path).parent) for row in rows]
    named = {entry["record_id"] for entry in entries}
    for entry in entries:
        if not entry["record_id"]:
            entry["record_id"] = entry["file"]
            while entry["record_id"] in named:
                entry["record_id"] += "+"
    _check_agreement(rows, entries)
    _raise_problems(path, rows)
    return pd.DataFrame(entries)


def read_scenarios(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a table of scenarios: magnitude, rrup_km, vs30_m_s, mechanism and event_id ("" if not given)."""
    rows = _read_rows(path, _SCENARIO, ("mechanism", "event_id"))
    entries = [{**_scenario(row), "event_id": row.choice("event_id", str)} for row in rows]
    _raise_problems(path, rows)
    return pd.DataFrame(entries)


def read_sites(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a table of sites: station, east_m and north_m."""
    rows = _read_rows(path, _PLACE, ())
    entries = [_place(row) for row in rows]
    _check_unique(rows, [f"station {entry['station']!r}" for entry in entries])
    _raise_problems(path, rows)
    return pd.DataFrame(entries)


def read_spectrum(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a response spectrum: period_s and psa_g."""
    rows = _read_rows(path, ("period_s", "psa_g"), ())
    entries = [{name: row.number(name) for name in ("period_s", "psa_g")} for row in rows]
    _raise_problems(path, rows)
    return pd.DataFrame(entries)


def read_stations(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a table of sites with a record file for each, and optionally its component, units and dt_s."""
    rows = _read_rows(path, (*_PLACE, "file"), ("component", "units", "dt_s"))
    entries = [
        _place(row)
        | {"file": row.text("file"), "path": _locate(row, Path(path).parent), "line": row.line}
        | {"component": row.text("component"), "units": row.choice("units", normalise_units)}
        | {"dt_s": row.number("dt_s", required=False)}
        for row in rows
    ]
    _check_unique(rows, [f"station {entry['station']!r} {entry['component']}".strip() for entry in entries])
    _check_unique(rows, [f"file {entry['file']!r}" for entry in entries])
    _raise_problems(path, rows)
    return pd.DataFrame(entries)


@dataclass
class _Row:
    """A row's cells. Its readers note a problem and go on."""

    line: int
    cells: dict[str, str]
    decimal_comma: bool = False
    problems: list[str] = field(default_factory=list)
    misshapen: str = ""

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def number(self, column: str, *, required: bool = True) -> float:
        text = self.text(column)
        if _missing(text) and not (column in _PLACE and text.startswith("-9")):  # -999 m is a place
            if required:
                self.problems.append(f"{column} is missing; fill it in or remove the row")
            return math.nan
        plain = text.replace(",", ".") if self.decimal_comma else text
        low, high = LIMITS[column]
        if not re.fullmatch(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", plain):
            self.problems.append(f"{column} {text!r} is not a number; write digits with a decimal point and no unit")
        elif not low <= float(plain) <= high:
            self.problems.append(f"{column} {text} is impossible; give a value from {low:g} to {high:g}")
        else:
            return float(plain)
        return math.nan

    def choice(self, column: str, normalise: Callable[[str], str]) -> str:
        try:
            return "" if _missing(self.text(column)) else normalise(self.text(column))
        except InputError as error:
            self.problems.append(str(error))
            return ""


def _missing(text: str) -> bool:
    return bool(re.fullmatch(r"|-|na|#?n/a|nan|null|none|-999([.,]0*)?", text.strip().casefold()))


def _scenario(row: _Row) -> dict[str, Any]:
    return {**{name: row.number(name) for name in _SCENARIO}, "mechanism": row.choice("mechanism", normalise_mechanism)}


def _place(row: _Row) -> dict[str, Any]:
    if not row.text("station"):
        row.problems.append("station is missing; give each a name")
    return {"station": row.text("station"), "east_m": row.number("east_m"), "north_m": row.number("north_m")}


def _check_unique(rows: list[_Row], names: list[str]) -> None:
    first: dict[str, int] = {}
    for row, name in zip(rows, names, strict=True):
        if (line := first.setdefault(name, row.line)) != row.line:
            row.problems.append(f"{name} is also on line {line}; list each once")


def _flatfile_entry(row: _Row, folder: Path) -> dict[str, Any]:
    if _missing(row.text("event_id")):
        row.problems.append("event_id is missing; give the records of one earthquake the same name or number")
    entry = {
        "file": row.text("file"),
        "path": _locate(row, folder),
        "event_id": row.text("event_id"),
        "record_id": row.choice("record_id", str),
        **_scenario(row),
        # Not _missing: NA and NAN are possible station codes.
        "station": "" if row.text("station") == "-999" else row.text("station"),
        "units": row.choice("units", normalise_units),
        **{name: row.number(name, required=False) for name in _OPTIONAL_NUMBERS},
        "line": row.line,
    }
    if entry["lowest_usable_hz"] >= entry["highest_usable_hz"]:
        row.problems.append("lowest_usable_hz is not below highest_usable_hz; correct one of them")
    for name, text in row.cells.items():
        entry.setdefault(f"{name}_in_table" if name in ("path", "line") else name, text)
    return entry


def _locate(row: _Row, folder: Path) -> str:
    name = row.text("file")
    for spelling in (name, name.replace("\\", "/")):
        try:
            if name and (folder / spelling).is_file():
                return str((folder / spelling).resolve())
        except OSError:
            break
    row.problems.append(f"file {name!r} is not found; give its path relative to the table")
    return ""


def _check_agreement(rows: list[_Row], entries: list[dict[str, Any]]) -> None:
    files: dict[str, int] = {}
    first: dict[Hashable, tuple[float, int]] = {}
    for row, entry in zip(rows, entries, strict=True):
        if row.misshapen:
            continue
        if entry["path"] and (line := files.setdefault(entry["path"], row.line)) != row.line:
            row.problems.append(f"file {entry['file']!r} is also on line {line}; list each file once")
        event = f"event {entry['event_id']!r}"
        record = f"record {entry['record_id']!r} of {event}"
        for owner, column in ((event, "magnitude"), (record, "rrup_km"), (record, "vs30_m_s")):
            if _missing(entry["event_id"]) or math.isnan(entry[column]):
                continue
            value, line = first.setdefault((owner, column), (entry[column], row.line))
            if not math.isclose(value, entry[column], rel_tol=1e-6):
                row.problems.append(
                    f"{owner} has {column} {entry[column]:g} here and {value:g} on line {line}; "
                    "correct the value or the id"
                )


def _raise_problems(path: str | os.PathLike[str], rows: list[_Row]) -> None:
    # The cells of a misshapen row are in the wrong columns, so its other problems would mislead.
    found = [
        f"line {row.line}: {text}" for row in rows for text in ([row.misshapen] if row.misshapen else row.problems)
    ]
    if len(found) == 1:
        raise InputError(f"{path}: {found[0]}")
    if found:
        raise InputError("\n  ".join([f"{path}: {len(found)} problems; correct or remove these rows", *found]))


def _key(name: str) -> str:
    """'Vs30 (m/s)' is vs30_m_s."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def _lines(text: str, delimiter: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with the line on which it starts."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for raw in reader:
            if any(cells := [cell.strip() for cell in raw]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line} is not valid CSV ({error}); check its quotation marks") from None


def _find_header(text: str, required: tuple[str, ...]) -> tuple[str, int, list[str]]:
    """The delimiter, line and cells of the row that names most of the required columns."""
    candidates = [
        (delimiter, line, cells)
        for delimiter in ",;\t|"
        for line, cells in _lines(text[:50_000], delimiter, strict=False)
        if line <= 50
    ]
    best = max(candidates, key=lambda found: len(set(required) & set(map(_key, found[2]))), default=(",", 0, []))
    if absent := [name for name in required if name not in map(_key, best[2])]:
        raise InputError(f"no column {', '.join(absent)}; give a CSV table whose header has {', '.join(required)}")
    return best


def _read_rows(path: str | os.PathLike[str], required: tuple[str, ...], optional: tuple[str, ...]) -> list[_Row]:
    with naming(path):
        source = Source(path)
        delimiter, start, header = _find_header(source.text, required)
        names = [_key(name) if _key(name) in required + optional else name for name in header]
        if repeated := sorted({name for name in names if name and names.count(name) > 1}):
            raise InputError(f"column {', '.join(map(repr, repeated))} appears twice; remove or rename one")
        width = max(position for position, name in enumerate(names, 1) if name)
        rows = []
        for line, cells in _lines(source.text, delimiter, strict=True):
            if line <= start:
                continue
            row = _Row(line, {name: cell for name, cell in zip(names, cells, strict=False) if name})
            if len(cells) < width or any(cells[width:]):
                row.misshapen = (
                    f"{len(cells)} cells under {width} columns; give one for each, quoting any {delimiter!r}"
                )
            rows.append(row)
        if not rows:
            raise InputError("no rows below the header; add at least one")
    # Beside decimal points, a comma may part thousands, so it is refused.
    if delimiter != "," and not any("." in row.text(name) for row in rows for name in LIMITS):
        for row in rows:
            row.decimal_comma = True
    if source.guessed_encoding:
        warnings.warn(
            f"{path}: not UTF-8, so read as Windows-1252; if names look wrong, save the table as UTF-8",
            GroundMotionWarning,
            stacklevel=3,
        )
    return rows
