"""Plain text as a header and a table of numbers, whatever its delimiter and decimal mark."""

import io
import re
from array import array
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError, counted
from bayes_gm.io.formats import OtherContentError
from bayes_gm.io.formats._numbers import MOST_HEADER_LINES, number, part_values

LAYOUT_REMEDY = "give a strong-motion file, or text with a column of time and one for each channel"

_SNIFFED_CHARACTERS = 1000  # of a line
_QUOTED_DECIMAL_COMMA = r'(?<![^,;\t\n])"([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)"'
_LINE_OF_SEVERAL_VALUES = r"(?m)^(?! *[-+]?\d+(,\d+([eE][-+]?\d+)?)? *$)"
_COMMENT = r"#(?![A-Z/]+[!?]|N/A)"  # #N/A and #DIV/0! are lost values

Rows = tuple[NDArray[np.float64], NDArray[np.float64]]  # the full rows, and the last one if it is shorter


def fields_of(line: str) -> list[str]:
    return re.findall(r'[^\s,;"|]+', line)


def split_at_numbers(text: str) -> tuple[list[str], str]:
    """The lines above the first row of numbers, and the rest."""
    header: list[str] = []
    start = 0
    while start < len(text) and len(header) < MOST_HEADER_LINES:
        end = text.find("\n", start) + 1 or len(text)
        line = text[start : min(end, start + _SNIFFED_CHARACTERS)]
        if end - start > _SNIFFED_CHARACTERS:
            line = line.rstrip("-+.eEdD")  # the cut may fall inside a number
        fields = fields_of(part_values(line))
        if fields and all(number(field) is not None for field in fields):
            return header, text[start:]
        header.append(line)
        start = end
    raise OtherContentError(f"no rows of numbers alone, and no known format; {LAYOUT_REMEDY}, and none of words")


def number_rows(body: str, first_line: int) -> Rows:
    """The numbers of ``body``, which starts on the file's line ``first_line``."""
    body, delimiter = _with_decimal_points(body)
    above, _, last = body.rpartition("\n")
    if above.strip() and last.strip():
        with suppress(ValueError):
            table, last_row = _even_rows(above, delimiter), _even_rows(last, delimiter)[0]
            if len(table) == body.count("\n"):  # no blank line was passed over
                if last_row.size < table.shape[1]:
                    return table, last_row
                return np.vstack([table, last_row]), np.zeros(0)
    return _loose_rows(body, delimiter, first_line)


def uneven_row(line: int, count: int, width: int) -> InputError:
    return InputError(f"line {line} has {counted(count, 'value')}, but those above have {width}; {LAYOUT_REMEDY}")


def _with_decimal_points(body: str) -> tuple[str, str | None]:
    """The text without quotation marks or decimal commas, and its delimiter, which is None for blanks."""
    if '"' in body and "." not in body:
        body = re.sub(_QUOTED_DECIMAL_COMMA, r"\1.\2", body)
    body = body.replace('"', "").rstrip(" \t\n,;")
    # One column with decimal commas, which two columns of whole numbers cannot be if a second starts with 0.
    if "." not in body and re.search(r",0\d", body) and not re.search(_LINE_OF_SEVERAL_VALUES, body):
        body = body.replace(",", ".")
    first_row = body[:_SNIFFED_CHARACTERS].partition("\n")[0].strip()
    delimiter = next((mark for mark in ";|," if mark in first_row), None)
    if delimiter == "," and re.search(r"\d[ \t]+[-+\d]", first_row):
        delimiter = None
    if delimiter != "," and "." not in body:
        body = body.replace(",", ".")
    return body, delimiter


def _even_rows(text: str, delimiter: str | None) -> NDArray[np.float64]:
    return np.loadtxt(io.BytesIO(text.encode()), delimiter=delimiter, comments=None, ndmin=2)


def _loose_rows(body: str, delimiter: str | None, first_line: int) -> Rows:
    """The slow path takes looser layouts, and finds the line to blame."""
    values, line_numbers = array("d"), array("q")
    width = last_width = 0
    for line_number, encoded in enumerate(io.BytesIO(body.encode()), first_line):
        row = _loose_row(encoded.decode(), delimiter, line_number)
        if not row:
            continue
        width = width or len(row)
        if len(row) > width:
            raise uneven_row(line_number, len(row), width)
        if 0 < last_width < width:
            raise uneven_row(line_numbers[-1], last_width, width)
        last_width = len(row)
        values.extend(row)
        line_numbers.append(line_number)
    if not width:
        raise InputError(f"no rows of numbers; {LAYOUT_REMEDY}")
    gaps = np.diff(line_numbers)
    if width == 1 and gaps.size and gaps.max() > gaps.min():
        raise InputError(
            f"line {line_numbers[gaps.argmax()] + 1} has no value, and without times a sample may be missing; "
            "fill or remove that line"
        )
    full, short_row = np.split(np.array(values), [len(values) - len(values) % width])
    return full.reshape(-1, width), short_row


def _loose_row(line: str, delimiter: str | None, line_number: int) -> list[float]:
    """The values of a line, or none if it is blank or a comment."""
    content = line.strip(" \t\n,;")
    if not content.strip() or re.match(_COMMENT, content):
        return []
    trimmed = line.strip().rstrip((delimiter or "") + " \t").lstrip(delimiter)
    row = []
    for field in trimmed.split(delimiter):
        value = number(field)
        if value is None:
            raise InputError(f"line {line_number}: {field.strip()[:30]!r} is not a number; {LAYOUT_REMEDY}")
        row.append(value)
    return row
