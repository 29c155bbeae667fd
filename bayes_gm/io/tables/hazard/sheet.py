"""A program's CSV, also after a spreadsheet has saved it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from jaxtyping import Float

from bayes_gm.errors import InputError, counted, quoted
from bayes_gm.io.source import Source
from bayes_gm.io.tables.cells import MOST_TITLE_LINES, Line, csv_lines, table_text
from bayes_gm.io.tables.hazard.contents import Site
from bayes_gm.io.tables.number_marks import NUMBER

_MOST_ROWS = 1_000_000  # a disaggregation has a row for each bin, measure and probability
_HEAD = 400_000  # characters that are searched for the header
_SITE_NAMES = ("custom_site_id", "name", "site_id")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Sheet:
    """The lines above the header, as one text, and the header in lower case. The rows are read when first needed."""

    source: Source
    preamble: str
    headings: list[str]  # as they are written
    delimiter: str
    header_line: int

    @classmethod
    def find(cls, source: Source, is_header: Callable[[list[str]], bool]) -> "Sheet | None":
        """The table under the first line that ``is_header`` takes, in lower case."""
        for delimiter in ",;\t|":
            above: list[str] = []
            for line, cells in islice(csv_lines(source.text[:_HEAD], delimiter, strict=False), MOST_TITLE_LINES):
                if is_header([cell.lower() for cell in cells]):
                    while not cells[-1]:
                        cells.pop()
                    return cls(source, ", ".join(above), cells, delimiter, line)
                above += filter(None, cells)
        return None

    @cached_property
    def names(self) -> list[str]:
        return [heading.lower() for heading in self.headings]

    @cached_property
    def rows(self) -> list[Line]:
        width = len(self.headings)
        if repeated := [name for name in self.names if name and self.names.count(name) > 1 and "?" not in name]:
            raise InputError(f"has two columns {quoted(repeated[0])}; keep one")
        rows = []
        for line, cells in csv_lines(table_text(self.source, _MOST_ROWS), self.delimiter, strict=True):
            if line <= self.header_line:
                continue
            if cells[:width] == self.headings or (cells[0].startswith("#") and "=" in "".join(cells)):
                raise InputError(f"line {line} starts another table; keep each export in a file of its own")
            if cells[0].startswith("#") and not any(cells[1:]):
                continue
            if len(cells) < width or any(cells[width:]):
                raise InputError(
                    f"line {line} has {counted(len(cells), 'cell')} under {counted(width, 'column')}; the file is cut "
                    "short or edited, so export it again"
                )
            rows.append((line, cells))
        if not rows:
            raise InputError("no rows below the header; export it again")
        return rows

    def texts(self, name: str, rows: Sequence[Line]) -> list[str]:
        position = self.names.index(name)
        return [cells[position] for _, cells in rows]

    def column(self, name: str, rows: Sequence[Line]) -> Float[np.ndarray, " rows"]:
        return self.numbers(rows, [self.names.index(name)])[:, 0]

    def numbers(self, rows: Sequence[Line], positions: Sequence[int]) -> Float[np.ndarray, "rows columns"]:
        return np.array([[self.number(row, position) for position in positions] for row in rows])

    def number(self, row: Line, position: int) -> float:
        line, cells = row
        value = as_number(cells[position])
        if value is None:
            raise InputError(
                f"line {line}: {quoted(cells[position])} under {quoted(self.headings[position])} is not a number; "
                "export the file again"
            )
        return value

    def sites(self) -> list[Site]:
        """Of a table with a row for each."""
        column = next((name for name in _SITE_NAMES if name in self.names), None)
        names = self.texts(column, self.rows) if column else [""] * len(self.rows)
        places = zip(self.column("lon", self.rows).tolist(), self.column("lat", self.rows).tolist(), strict=True)
        return [Site(name, lon, lat) for name, (lon, lat) in zip(names, places, strict=True)]


def as_number(text: str) -> float | None:
    """A finite number. None here reaches thousands, so a comma can only mark decimals."""
    if not NUMBER.fullmatch(text):
        if not _DECIMAL_COMMA.fullmatch(text):
            return None
        text = text.replace(",", ".")
    value = float(text)
    return value if abs(value) < np.inf else None
