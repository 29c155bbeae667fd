"""Where the titles, the header and the numbers are in a table of a target spectrum."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from bayes_gm.errors import InputError, counted, quoted
from bayes_gm.io.source import Source
from bayes_gm.io.tables.cells import MOST_TITLE_LINES, Line, check_size, csv_lines, frame_lines, table_text
from bayes_gm.io.tables.headings import Heading
from bayes_gm.io.tables.names import missing
from bayes_gm.io.tables.number_marks import NUMBER
from bayes_gm.io.tables.rows import Table

MOST_PERIODS = 20_000
_MOST_CELLS = 50 * MOST_PERIODS
_SNIFFED_CHARACTERS = 30_000
PGA = re.compile(r"(pga|zpa)( ?\(.*\))?", re.IGNORECASE)


class Grid(NamedTuple):
    titles: list[str]
    header: list[str]  # empty if there is none
    rows: list[Line]


def read_grid(table: Table) -> Grid:
    """Part the titles, the header and the rows of numbers."""
    lines = _upright(_lines(table))
    start, header, titles = _find_header(lines) or _find_bare_start(lines)
    rows = [(line, cells) for line, cells in lines[start:] if not (cells[0].startswith("#") and not _is_data(cells))]
    if start:
        rows = [(line, cells) for line, cells in rows if cells != lines[start - 1][1]]  # the header of another page
    while rows and not _starts_with_number(rows[-1][1]) and not is_number([*rows[-1][1], ""][1]):
        titles.append(" ".join(rows.pop()[1]))  # a footnote
    for line, cells in rows:
        if not any(map(is_number, cells)) and not _starts_with_number(cells):
            raise InputError(
                f"line {line}: {quoted(' '.join(cells))} interrupts the numbers; keep one spectrum in a file"
            )
        if header and any(cells[len(header) :]):
            raise InputError(
                f"line {line}: {counted(len(cells), 'cell')} under {counted(len(header), 'column')}; give one for each"
            )
    if len(rows) > MOST_PERIODS:
        raise InputError(f"has over {MOST_PERIODS:,} rows; keep only the rows that you need")
    return Grid(titles, header, rows)


def is_number(text: str) -> bool:
    return bool(NUMBER.fullmatch(text.replace(",", ".")))


def _lines(table: Table) -> list[Line]:
    if isinstance(table, pd.DataFrame):
        lines = list(frame_lines(table, MOST_PERIODS))
        return lines[1:] if all(isinstance(name, int) for name in table.columns) else lines
    text = table_text(Source(table), MOST_PERIODS)
    head = text[:_SNIFFED_CHARACTERS]
    delimiter = max(";\t|, ", key=lambda candidate: _fit(_split(head, candidate)))
    check_size(0, max(line.count(delimiter) for line in text.split("\n")))
    if text.count(delimiter) > _MOST_CELLS:
        raise InputError(f"has over {_MOST_CELLS:,} cells; keep only the periods and one spectrum")
    return _split(text, delimiter)


def _split(text: str, delimiter: str) -> list[Line]:
    if delimiter != " ":
        return list(csv_lines(text, delimiter, strict=False))
    return [(number, line.split()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]


def _fit(lines: list[Line]) -> tuple[int, int, int]:
    """A delimiter fits better the more rows of numbers it gives, and then the less text it leaves among them."""
    counts = [(sum(map(is_number, cells)), len(cells)) for _, cells in lines]
    rows = [(numbers, cells) for numbers, cells in counts if numbers > 1]
    parted = sum(len(cells) > 1 and _starts_with_number(cells) for _, cells in lines)
    return len(rows), sum(numbers - cells for numbers, cells in rows), parted


def _is_data(cells: Sequence[str]) -> bool:
    return sum(is_number(cell) or bool(PGA.fullmatch(cell)) for cell in cells) > 1


def _starts_with_number(cells: Sequence[str]) -> bool:
    first = next(filter(None, cells), "")
    return bool(re.match(r"[-+]?[.,]?\d", first) or PGA.fullmatch(first))


def _upright(lines: list[Line]) -> list[Line]:
    """Turn a table whose periods run along a row."""
    for index, (line, cells) in enumerate(lines[:MOST_TITLE_LINES]):
        if len(cells) > 3 and all(map(is_number, cells[2:])) and Heading.parse(cells[0]).is_abscissa:
            across = [row for _, row in lines[index:]]
            if all(len(row) == len(cells) for row in across):
                return [*lines[:index], *((line, list(column)) for column in zip(*across, strict=True))]
    return lines


def _find_header(lines: list[Line]) -> tuple[int, list[str], list[str]] | None:
    """The index of the first row below a header that names the periods, that header, and the titles above it."""
    for index, (_, cells) in enumerate(lines[: min(MOST_TITLE_LINES, len(lines) - 1)]):
        if all(is_number(cell) for cell in cells if cell) and _is_data(cells):
            break
        below = lines[index + 1][1]
        has_units = all(Heading.is_unit(cell) for cell in below if cell) and index + 2 < len(lines)
        start = index + 2 if has_units else index + 1
        first = lines[start][1]
        header = _regrouped(cells, len(first))
        if has_units and len(below) == len(header):
            header = [
                f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in zip(header, below, strict=True)
            ]
        headings = [Heading.parse(name) for name in header]
        is_titled = any(heading.is_abscissa for heading in headings) and len(header) > 1
        # A first row with a slip in it must not turn the header into a title.
        has_numbers = any(map(is_number, first)) or _starts_with_number(first)
        is_whole = len(first) == len(header) and any(heading.kind == "acceleration" for heading in headings)
        if is_titled and not any(map(is_number, cells)) and (has_numbers or is_whole):
            return start, header, [" ".join(title) for _, title in lines[:index]]
    return None


def _regrouped(cells: list[str], width: int) -> list[str]:
    """Spaces part both the columns and the words of `Period (s) Sa (g)`."""
    cells = [cells[0].lstrip("#%!/ "), *cells[1:]]
    if len(cells) == 1:
        cells = re.split(r"[\s,;]+", cells[0])
    if len(cells) <= width or any(" " in cell for cell in cells) or not all(cells[1:]):
        return cells
    names: list[str] = []
    for word in filter(None, cells):
        if names and (word[0] in "([" or word == "in" or Heading.is_unit(word)):
            names[-1] += f" {word}"
        else:
            names.append(word)
    if width == 2 and len(names) > 2 and names[1].casefold() in ("spectral", "pseudo", "target", "design"):
        return [names[0], " ".join(names[1:])]
    return names


def _find_bare_start(lines: list[Line]) -> tuple[int, list[str], list[str]]:
    for index, (_, cells) in enumerate(lines[:MOST_TITLE_LINES]):
        if _is_mistyped(cells) or (_is_data(cells) and _starts_with_number(cells)):
            return index, [], [" ".join(title) for _, title in lines[:index]]
    raise InputError("holds no spectrum; give a row for each period, under a header like `T (s), Sa (g)`")


def _is_mistyped(cells: Sequence[str]) -> bool:
    """Whether a line is a row with a slip in it, such as `0 O.36` or `O.1 0.72`, and no title."""
    if len(cells) != 2 or not any(map(is_number, cells)):
        return False
    return all(re.search(r"\d", cell) or missing(cell) or cell in "oO" for cell in cells)
