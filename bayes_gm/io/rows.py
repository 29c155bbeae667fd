"""The rows of a table as people save it. Each row gathers its problems, so that one run lists everything to repair."""

import csv
import io
import math
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from bayes_gm.errors import GroundMotionWarning, InputError
from bayes_gm.io.source import Source, naming

MOST_ROWS = 200_000
# Wide enough for any earthquake, and narrow enough to catch metres for km, or km/s for m/s.
LIMITS = {
    "magnitude": (0.1, 10.0),
    "rrup_km": (0.0, 2000.0),
    "rjb_km": (0.0, 2000.0),
    "vs30_m_s": (20.0, 5000.0),
    "east_m": (-2e7, 2e7),
    "north_m": (-2e7, 2e7),
    "period_s": (0.0, 100.0),
    "psa_g": (1e-9, 30.0),
    "dt_s": (1e-6, 1.0),
    "lowest_usable_hz": (0.0, 1e3),
    "highest_usable_hz": (1e-3, 1e6),
}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")

Aliases = Mapping[str, Sequence[str]]  # other keys for a column, the best first
Problem = tuple[int, str]  # a line, and what is wrong with it


@dataclass
class Row:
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
        if missing(text) and not (column in ("east_m", "north_m") and text.startswith("-9")):  # -999 m is a place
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
            return "" if missing(self.text(column)) else normalise(self.text(column))
        except InputError as error:
            self.problems.append(str(error))
            return ""


def missing(text: str) -> bool:
    return bool(re.fullmatch(r"|-|na|#?n/a|nan|null|none|-999([.,]0*)?", text.strip().casefold()))


def as_text_cell(text: str) -> str:
    """With an apostrophe, if a spreadsheet would take it for a formula."""
    return "'" * text.lstrip(" ").startswith(_FORMULA_STARTS) + text


def problems_of(rows: Sequence[Row]) -> list[Problem]:
    # The cells of a misshapen row are in the wrong columns, so its other problems would mislead.
    return list(
        dict.fromkeys((row.line, text) for row in rows for text in ([row.misshapen] if row.misshapen else row.problems))
    )


def listed(problems: Sequence[Problem]) -> list[str]:
    return [f"line {line}: {text}" if line else text for line, text in sorted(problems, key=lambda found: found[0])]


def raise_problems(path: object, problems: Sequence[Problem], remedy: str = "correct or remove these rows") -> None:
    name, found = f"{path}: " if path else "", listed(problems)
    if len(found) == 1:
        raise InputError(name + found[0])
    if found:
        raise InputError("\n  ".join([f"{name}{len(found)} problems; {remedy}", *found]))


def column_key(name: str) -> str:
    """'Vs30 (m/s)' is vs30_m_s."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def read_rows(
    path: str | os.PathLike[str],
    required: tuple[str, ...],
    optional: tuple[str, ...] = (),
    aliases: Aliases | None = None,
) -> list[Row]:
    with naming(path):
        source = Source(path)
        known = {name: (name, *(aliases or {}).get(name, ())) for name in required + optional}
        delimiter, start, header = _find_header(source.text, required, known)
        names = _names(header, known)
        if repeated := sorted(name for name in known if names.count(name) > 1):
            raise InputError(f"column {', '.join(map(repr, repeated))} appears twice; remove or rename one")
        if source.text.count("\n") > 2 * MOST_ROWS:
            raise InputError(f"has over {MOST_ROWS:,} rows; split it")
        width = max(position for position, name in enumerate(names, 1) if name)
        rows: list[Row] = []
        for line, cells in _lines(source.text, delimiter, strict=True):
            if line <= start:
                continue
            if "result_id" in map(column_key, header[:1]) and not cells[0].isdigit():
                break  # the results of a PEER search go on with other tables
            row = Row(line, {name: cell for name, cell in zip(names, cells, strict=False) if name})
            if len(cells) < width or any(cells[width:]):
                row.misshapen = (
                    f"{len(cells)} cells under {width} columns; give one for each, quoting any {delimiter!r}"
                )
            rows.append(row)
        if not 0 < len(rows) <= MOST_ROWS:
            raise InputError(
                f"has over {MOST_ROWS:,} rows; split it" if rows else "no rows below the header; add at least one"
            )
    # Beside decimal points, or always before three digits, a comma may part thousands, so it is refused.
    numbers = [row.text(name) for row in rows for name in LIMITS]
    decimal = any("," in text and not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text) for text in numbers)
    if decimal and not any("." in text for text in numbers):
        for row in rows:
            row.decimal_comma = True
    if source.guessed_encoding:
        warnings.warn(
            f"{path}: not UTF-8, so read as Windows-1252; if names look wrong, save the table as UTF-8",
            GroundMotionWarning,
            stacklevel=3,
        )
    return rows


def _names(header: list[str], known: Aliases) -> list[str]:
    keys = [column_key(name) for name in header]
    chosen = {next((key for key in spellings if key in keys), None): name for name, spellings in known.items()}
    return [chosen.get(key, name) for key, name in zip(keys, header, strict=True)]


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


def _find_header(text: str, required: tuple[str, ...], known: Aliases) -> tuple[str, int, list[str]]:
    """The delimiter, line and cells of the row that names most of the required columns."""
    candidates = [
        (delimiter, line, cells)
        for delimiter in ",;\t|"
        for line, cells in _lines(text[:50_000], delimiter, strict=False)
        if line <= 50
    ]
    best = max(candidates, key=lambda found: len(set(required) & set(_names(found[2], known))), default=(",", 0, []))
    if absent := [name for name in required if name not in _names(best[2], known)]:
        raise InputError(f"no column {', '.join(absent)}; give a CSV table whose header has {', '.join(required)}")
    return best
