"""The rows of a table as people save it. Each row gathers its problems, so that one run lists everything to repair."""

import math
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import TypeAlias

import pandas as pd

from bayes_gm.errors import GroundMotionWarning, InputError, counted, quoted
from bayes_gm.io.source import Source, naming
from bayes_gm.io.tables.cells import (
    MOST_COLUMNS,
    MOST_ROWS,
    MOST_TITLE_LINES,
    Line,
    check_size,
    column_key,
    csv_lines,
    frame_lines,
    table_text,
    too_many_rows,
)
from bayes_gm.io.tables.columns import Columns, is_remark
from bayes_gm.io.tables.names import as_name, missing
from bayes_gm.io.tables.number_marks import NUMBER, THOUSANDS, doubtful_thousands, thousands_problem

MOST_LISTED = 50  # problems in one error
# Wide enough for any earthquake, and narrow enough to catch metres for km, or km/s for m/s.
LIMITS = {
    "magnitude": (0.1, 10.0),
    "rrup_km": (0.0, 2000.0),
    "ruptured_km": (0, 1000),
    "rupture_angle_deg": (0, 90),
    "strike_deg": (0, 360),
    "rjb_km": (0.0, 2000.0),
    "vs30_m_s": (20.0, 5000.0),
    "east_m": (-2e7, 2e7),
    "north_m": (-2e7, 2e7),
    "dt_s": (1e-6, 1.0),
    "lowest_usable_hz": (0.0, 1e3),
    "highest_usable_hz": (1e-3, 1e6),
}
_TOTAL = re.compile(r"(grand |sub-? ?)?totals?( ?[:(].*)?|totale|summe|gesamt")
_LAST_TOTAL = re.compile(r"(sum|average|avg|mean):?")  # these could be names, except in the last row
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
_HEAD = 200_000  # characters that are searched for the header

Table: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Problem = tuple[int, str]  # a line, and what is wrong with it


@dataclass(slots=True)
class Row:
    """A row's cells. Its readers note a problem and go on."""

    line: int
    cells: dict[str, str]
    decimal_comma: bool = False
    problems: list[str] = field(default_factory=list)
    misshapen: str = ""
    dialect: str = ""
    headings: Mapping[str, str] = field(default_factory=dict)  # an agency's own names for the columns

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def name(self, column: str) -> str:
        return as_name(self.text(column))

    def number(self, column: str, *, required: bool = True) -> float:
        text = self.text(column)
        if missing(text) and not self._is_place(column):
            if required:
                heading = f" ({quoted(self.headings[column])})" if column in self.headings else ""
                self.problems.append(f"{column}{heading} is missing; fill it in or remove the row")
            return math.nan
        plain = text.replace(",", ".") if self.decimal_comma else text
        low, high = LIMITS[column]
        if not NUMBER.fullmatch(plain):
            self.problems.append(
                f"{column} {quoted(text)} is not a number; write digits with a decimal point, and no unit or "
                "thousands mark"
            )
        elif not low <= float(plain) <= high:
            self.problems.append(f"{column} {text[:30]} is impossible; give a value from {low:g} to {high:g}")
        else:
            return float(plain)
        return math.nan

    def choice(self, column: str, normalise: Callable[[str], str]) -> str:
        try:
            return "" if missing(self.text(column)) else normalise(self.text(column)[:200])
        except InputError as error:
            self.problems.append(str(error))
            return ""

    def _is_place(self, column: str) -> bool:
        """-999 m is a place, unless both coordinates have it."""
        if column not in ("east_m", "north_m") or self.text("east_m") == self.text("north_m"):
            return False
        return bool(re.fullmatch(r"-9{3,4}([.,]0*)?", self.text(column)))


def as_text_cell(text: str) -> str:
    """With an apostrophe, if a spreadsheet would take it for a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def problems_of(rows: Sequence[Row]) -> list[Problem]:
    # The cells of a misshapen row are in the wrong columns, so its other problems would mislead.
    problems = []
    for row in rows:
        texts = [row.misshapen] if row.misshapen else row.problems
        problems += [(row.line, text) for text in texts]
    return list(dict.fromkeys(problems))  # the two components of a PEER row share their problems


def listed(problems: Sequence[Problem]) -> list[str]:
    by_line = sorted(problems, key=lambda problem: problem[0])
    return [f"line {line}: {text}" if line else text for line, text in by_line]


def raise_problems(table: object, problems: Sequence[Problem], remedy: str = "correct or remove these rows") -> None:
    """One error for all problems of a table, which lists the first ``MOST_LISTED``."""
    name = "" if table is None else f"{table_name(table)}: "
    lines = listed(problems)
    if len(lines) == 1:
        raise InputError(name + lines[0])
    if lines:
        rest = [f"and {len(lines) - MOST_LISTED:,} more"] if len(lines) > MOST_LISTED else []
        raise InputError("\n  ".join([f"{name}{len(lines):,} problems; {remedy}", *lines[:MOST_LISTED], *rest]))


def table_name(table: object) -> str:
    return "the DataFrame (its header is line 1)" if isinstance(table, pd.DataFrame) else str(table)


def warn_of(table: object, message: str) -> None:
    name = "the DataFrame" if isinstance(table, pd.DataFrame) else table
    warnings.warn(f"{name}: {message}", GroundMotionWarning, stacklevel=4)


def read_rows(table: Table, columns: Columns, most_rows: int = MOST_ROWS) -> list[Row]:
    """The rows below the header. One warning names the columns that are not used."""
    if not isinstance(table, str | os.PathLike | pd.DataFrame):
        raise InputError(f"a table is a path or a DataFrame, not of type {type(table).__name__}: give one of those")
    guessed_encoding = False
    with naming(table_name(table)):
        if isinstance(table, pd.DataFrame):
            lines = frame_lines(table, most_rows)
        else:
            source = Source(table)
            lines = _from_header(table_text(source, most_rows), columns)
            guessed_encoding = source.guessed_encoding
        _, header = next(lines)
        columns.check(header)
        rows, filled = _rows(header, lines, columns)
        if len(rows) > most_rows:
            raise too_many_rows(most_rows)
        if not rows:
            raise InputError("no rows below the header; add at least one")
    if guessed_encoding:
        warn_of(table, "not UTF-8, so read as Windows-1252; if names look wrong, save the table as UTF-8")
    unused = columns.unused(columns.names(header), filled)
    if unused and columns.dialect(header) not in columns.whole_dialects:
        warn_of(table, unused)
    _settle_marks(table, rows, [name for name in columns.known if name in LIMITS])
    return rows


def _from_header(text: str, columns: Columns) -> Iterator[Line]:
    """The row that names most of the required columns, and those below it."""
    best_score, delimiter, start = (-1, False), "", 0
    for candidate in ",;\t|":
        for line, cells in islice(csv_lines(text[:_HEAD], candidate, strict=False), MOST_TITLE_LINES):
            named = set(columns.required) & set(columns.names(cells[: MOST_COLUMNS + 1]))
            score = (len(named), len(cells) > 1)
            if score > best_score:
                best_score, delimiter, start = score, candidate, line
    if not delimiter:
        raise InputError(f"holds no table; give one whose header has {', '.join(columns.required)}")
    for line, cells in csv_lines(text, delimiter, strict=True):
        if line == start:
            check_size(0, len(cells))
            check_size(text.count(delimiter), 1)
        if line >= start:
            yield line, cells


def _rows(header: list[str], lines: Iterator[Line], columns: Columns) -> tuple[list[Row], set[int]]:
    """The rows, and the positions of the columns that hold something."""
    names, dialect = columns.names(header), columns.dialect(header)
    headings = {name: given for name, given in zip(names, header, strict=True) if dialect and name != given}
    width = max(position for position, name in enumerate(names, 1) if name)
    # A row may stop before its remarks.
    least = max(position for position, name in enumerate(names, 1) if name and not is_remark(name))
    is_peer_search = column_key(header[0]) == "result_id"
    rows: list[Row] = []
    empty, label = set(range(width)), ""
    for line, cells in lines:
        if is_peer_search and not cells[0].isdigit():
            break  # its results go on with other tables
        if cells == header or (cells[0].startswith("#") and not any(cells[1:])):
            continue  # the header of another page, or a comment
        row = Row(line, {name: cell for name, cell in zip(names, cells, strict=False) if name})
        row.dialect, row.headings = dialect, headings
        label = next(filter(None, cells))
        if _TOTAL.fullmatch(label.casefold()):
            row.misshapen = _total(label)
        elif len(cells) < least or any(cells[width:]):
            row.misshapen = (
                f"{counted(len(cells), 'cell')} under {counted(width, 'column')}, from {quoted(label)} on; give one for each, "
                "and quote a cell that holds the separator"
            )
        empty -= {position for position in empty if position < len(cells) and cells[position]}
        rows.append(row)
    if len(rows) > 2 and _LAST_TOTAL.fullmatch(label.casefold()):
        rows[-1].misshapen = _total(label)
    return rows, set(range(width)) - empty


def _total(label: str) -> str:
    return f"{quoted(label)} marks a row that sums up the others; remove the row, or give it another name"


def _settle_marks(table: Table, rows: list[Row], columns: list[str]) -> None:
    """Decide whether commas are decimal, and name each cell whose point may part thousands."""
    # Before exactly three digits, either mark could be either kind, so only the other numbers tell.
    cells = (row.text(name) for row in rows for name in columns)
    telling = [text for text in cells if not THOUSANDS.fullmatch(text)]
    has_point = any("." in text and NUMBER.fullmatch(text) for text in telling)
    decimal_comma = not has_point and any("," in text and NUMBER.fullmatch(text.replace(",", ".")) for text in telling)
    for row in rows:
        row.decimal_comma = decimal_comma
    for name in columns:
        texts = [row.text(name) for row in rows]
        smallest, largest = LIMITS[name]
        doubts = []
        for index in doubtful_thousands(texts, largest, decimal_comma):
            text, row = texts[index], rows[index]
            problem = f"{name} {thousands_problem(text)}"
            # Programs write 1.234, but only a thousands mark leaves the zeros of 1.200.
            if decimal_comma or float(text) < smallest or (text.endswith("0") and not has_point):
                row.problems.append(problem)
            else:
                doubts.append(f"line {row.line}: {problem}")
        if doubts:
            warn_of(table, doubts[0])
