"""The cells of a table in a file or a DataFrame, within limits that are checked before any long work."""

import csv
import numbers
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_gm.errors import InputError
from bayes_gm.io.source import ZIP_MARK, Source
from bayes_gm.io.tables.workbook import MOST_SHEET_ROWS, check_workbook

MOST_ROWS = 200_000
MOST_COLUMNS = 2_000  # the widest flatfiles have about 700
MOST_CELLS = 20_000_000
LONGEST_LINE = 100_000  # characters
MOST_TITLE_LINES = 100

Line = tuple[int, list[str]]  # the number of the line on which a row starts, and its cells


def table_text(source: Source, most_rows: int = MOST_ROWS) -> str:
    """The text of a file that is within the limits of a table."""
    most_lines = most_rows + MOST_TITLE_LINES
    if source.data.startswith(ZIP_MARK):
        check_workbook(source.data, most_rows, MOST_TITLE_LINES)
    elif max(source.data.count(b"\n"), source.data.count(b"\r") // 2) > MOST_SHEET_ROWS:
        raise too_many_rows(most_rows)  # a spreadsheet may write all its empty rows, but no more
    text, filled = source.text, 0
    if text.count("\n") > MOST_SHEET_ROWS:
        raise too_many_rows(most_rows)
    for number, line in enumerate(_physical_lines(text), 1):
        filled += bool(line.strip(',;\t|" \n'))
        if filled > most_lines:
            raise too_many_rows(most_rows)
        if len(line) > LONGEST_LINE:
            raise InputError(f"line {number} has over {LONGEST_LINE:,} characters; keep only the columns that you need")
    return text


def too_many_rows(most_rows: int) -> InputError:
    return InputError(f"has over {most_rows:,} rows; split it, or keep only the rows that you need")


def check_size(rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(f"has over {MOST_COLUMNS:,} columns; keep only those that you need")
    if rows * columns > MOST_CELLS:
        raise InputError(f"has over {MOST_CELLS:,} cells; keep only the rows and columns that you need")


def csv_lines(text: str, delimiter: str, *, strict: bool) -> Iterator[Line]:
    """Each row that is not empty."""
    reader = csv.reader(_physical_lines(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line} is not valid CSV ({error}); check its quotation marks") from None


def frame_lines(frame: pd.DataFrame, most_rows: int = MOST_ROWS) -> Iterator[Line]:
    """The header as line 1, then each row that is not empty. An index with a name counts as a column."""
    if len(frame) > most_rows:
        raise too_many_rows(most_rows)
    check_size(*frame.shape)
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named, allow_duplicates=True)
    yield 1, [str(name).strip() for name in frame.columns]
    for line, values in enumerate(frame.itertuples(index=False, name=None), 2):
        cells = [_cell_text(value) for value in values]
        if any(cells):
            yield line, cells


def _cell_text(value: object) -> str:
    if getattr(value, "shape", None) == ():
        value = np.asarray(value).item()
    is_nan = isinstance(value, numbers.Real) and value != value
    if is_nan or value is None or value is pd.NA or value is pd.NaT:
        return ""
    return str(value).strip()


def _physical_lines(text: str) -> Iterator[str]:
    # A StringIO would hold the whole text again, at four bytes a character.
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start : min(end, start + LONGEST_LINE + 1)]
        start = end


def column_key(name: str) -> str:
    """'Vs30 (m/s)' is vs30_m_s."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")
