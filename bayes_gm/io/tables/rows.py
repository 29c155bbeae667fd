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
    csv_lines,
    frame_lines,
    table_text,
    too_many_rows,
)
from bayes_gm.io.tables.cells import column_key as column_key
from bayes_gm.io.tables.columns import Columns, is_remark
from bayes_gm.io.tables.names import as_name, missing

MOST_LISTED = 50  # problems in one error
# Wide enough for any earthquake, and narrow enough to catch metres for km, or km/s for m/s.
LIMITS = {
    "magnitude": (0.1, 10.0),
    "rrup_km": (0.0, 2000.0),
    "rjb_km": (0.0, 2000.0),
    "vs30_m_s": (20.0, 5000.0),
    "east_m": (-2e7, 2e7),
    "north_m": (-2e7, 2e7),
    "dt_s": (1e-6, 1.0),
    "lowest_usable_hz": (0.0, 1e3),
    "highest_usable_hz": (1e-3, 1e6),
}
NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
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
    return list(
        dict.fromkeys((row.line, text) for row in rows for text in ([row.misshapen] if row.misshapen else row.problems))
    )


def listed(problems: Sequence[Problem]) -> list[str]:
    return [f"line {line}: {text}" if line else text for line, text in sorted(problems, key=lambda found: found[0])]


def raise_problems(table: object, problems: Sequence[Problem], remedy: str = "correct or remove these rows") -> None:
    """One error for all problems of a table, which lists the first ``MOST_LISTED``."""
    name, lines = "" if table is None else f"{table_name(table)}: ", listed(problems)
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
    if unused := columns.unused(columns.names(header), filled):
        warn_of(table, unused)
    _settle_marks(table, rows, [name for name in columns.known if name in LIMITS])
    return rows


def _from_header(text: str, columns: Columns) -> Iterator[Line]:
    """The row that names most of the required columns, and those below it."""
    candidates = [
        (len(set(columns.required) & set(columns.names(cells[: MOST_COLUMNS + 1]))), len(cells) > 1, delimiter, line)
        for delimiter in ",;\t|"
        for line, cells in islice(csv_lines(text[:_HEAD], delimiter, strict=False), MOST_TITLE_LINES)
    ]
    if not candidates:
        raise InputError(f"holds no table; give one whose header has {', '.join(columns.required)}")
    *_, delimiter, start = max(candidates, key=lambda candidate: candidate[:2])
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
                f"{counted(len(cells), 'cell')} under {width} columns, from {quoted(label)} on; give one for each, "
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
    plain = [text for row in rows for name in columns if not THOUSANDS.fullmatch(text := row.text(name))]
    has_point = any("." in text and NUMBER.fullmatch(text) for text in plain)
    decimal_comma = not has_point and any("," in text and NUMBER.fullmatch(text.replace(",", ".")) for text in plain)
    for row in rows:
        row.decimal_comma = decimal_comma
    for name in columns:
        texts = [row.text(name) for row in rows]
        doubtful = doubtful_thousands(texts, LIMITS[name][1], decimal_comma)
        # Programs write 1.234, but only a thousands mark leaves the zeros of 1.200.
        refused = {
            index
            for index in doubtful
            if decimal_comma or float(texts[index]) < LIMITS[name][0] or (texts[index].endswith("0") and not has_point)
        }
        for index in refused:
            rows[index].problems.append(f"{name} {thousands_problem(texts[index])}")
        if warned := [index for index in doubtful if index not in refused]:
            warn_of(table, f"line {rows[warned[0]].line}: {name} {thousands_problem(texts[warned[0]])}")


def doubtful_thousands(texts: Sequence[str], largest: float, decimal_comma: bool) -> list[int]:
    """The positions of cells like 1.200, in a column of whole numbers or decimal commas, that could mean 1200."""
    pointed = [index for index, text in enumerate(texts) if "." in text and NUMBER.fullmatch(text)]
    if not pointed or not all(THOUSANDS.fullmatch(texts[index]) for index in pointed):
        return []
    whole = [abs(float(text)) for text in texts if re.fullmatch(r"[-+]?\d+", text)]
    if not whole and not decimal_comma:
        return []
    in_scale = 100 * max(whole, default=0) or largest  # 33.333 between 0 and 100 is what it seems
    sizes = {index: 1000 * abs(float(texts[index])) for index in pointed}
    return [
        index
        for index, size in sizes.items()
        if size <= largest and (decimal_comma or texts[index].endswith("0") or size <= in_scale)
    ]


def thousands_problem(text: str) -> str:
    decimal = text.rstrip("0").rstrip(".") if text.endswith("0") else f"{text}0"
    return f"{text!r} may have a thousands mark; write {text.replace('.', '')} or {decimal}"
