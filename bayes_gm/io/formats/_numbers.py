"""Numbers as Fortran and spreadsheets print them."""

import re
from array import array
from contextlib import suppress
from itertools import islice, pairwise

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError
from bayes_gm.io.formats import MOST_CHANNELS
from bayes_gm.io.formats._limits import LONGEST_HEADER_LINE, TOO_MANY_SAMPLES
from bayes_gm.results.record import MAX_SAMPLES

MOST_HEADER_LINES = 500
_MOST_TRAILER_LINES = 50
_CHUNK_CHARACTERS = 2**20
_MOST_PADDING = 10  # values on the longest line of any format
_COMPARED_LINES = 6  # above the last, whose endings show how the file prints a value
_LARGEST_HEADER_NUMBER = 1e12
_LOST_VALUE = r"(?i)\W*(?:n\W?[ad]|nan|inf\w*|null|none|missing|div/0|value|ref|num|name|err\w*)\W*(?:[,;\s].*)?"
NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"


def number(text: str) -> float | None:
    """The value of ``text``, or ``None`` if it is not a number."""
    try:
        return None if "_" in text else float(text.lower().replace("d", "e"))
    except ValueError:
        return None


def part_values(text: str) -> str:
    """A blank before each minus sign that joins two decimal numbers, as in fixed-width fields that are full."""
    return re.sub(r"-(?<=\d-)(?=\d*\.\d)", " -", text)


def free_format(text: str, first_line: int) -> NDArray[np.float64]:
    """Every number in ``text``, where blanks or a minus sign part one from the next."""
    parts, start, count = [np.zeros(0)], 0, 0
    while start < len(text):  # in chunks, since a list of words takes ten times the memory of their values
        end = text.find("\n", start + _CHUNK_CHARACTERS) + 1 or len(text)
        parts.append(_free_chunk(text[start:end], first_line))
        count += parts[-1].size
        if count > MAX_SAMPLES:
            raise InputError(TOO_MANY_SAMPLES)
        first_line += text.count("\n", start, end)
        start = end
    return np.concatenate(parts)


def _free_chunk(text: str, first_line: int) -> NDArray[np.float64]:
    with suppress(ValueError):
        if "_" not in text:  # Python reads 1_0 as ten
            return np.array(part_values(text).split(), dtype=np.float64)
    values = []
    for line_number, line in enumerate(text.split("\n"), first_line):
        for word in re.sub(r"(?<=[\d.])-", " -", line).split():
            if (value := number(word)) is None:
                raise InputError(f"line {line_number}: {word[:30]!r} is not a number; repair or replace the file")
            values.append(value)
    return np.array(values, dtype=np.float64)


def without_padding(values: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """Drop the zeros that fill up the last line, beyond the header's count."""
    is_padded = 0 < values.size - count < _MOST_PADDING and not values[count:].any()
    return values[:count] if is_padded else values


def without_offset(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    """Less their mean, which is the digitiser's offset. An empty channel passes, to be refused later."""
    return counts - counts.sum() / max(counts.size, 1)


def split_trailer(body: str) -> tuple[str, str]:
    """The rows of numbers, and the words below them, such as "END" or "Max = 0.3". A lost value is no trailer."""
    end = len(body.rstrip())
    for _ in range(_MOST_TRAILER_LINES):
        start = body.rfind("\n", 0, end) + 1
        line = body[start:end][:LONGEST_HEADER_LINE].strip(' \t",;')
        is_words = re.match(r"[^\w.]*[^\W\d]{2}|[-=_#/&`]{2,}$", line) and not re.fullmatch(_LOST_VALUE, line)
        if start == 0 or (line and not is_words):
            break
        end = start - 1
    trailer = body[end:].strip()
    return (body[: end + 1], trailer) if trailer else (body, "")


def split_header(text: str, after: str = "") -> tuple[str, list[str], int]:
    """The header, the lines from the first row of numbers below the pattern ``after``, and that row's number."""
    lines = text.rstrip().split("\n")
    head = [line[:LONGEST_HEADER_LINE] for line in lines[:MOST_HEADER_LINES]]
    if marker := re.search(after, "\n".join(head), re.IGNORECASE):
        for index in range(marker.string.count("\n", 0, marker.end()), len(head)):
            if re.fullmatch(r"\s*[-+.]*\d[-+.\dEeDd\s]*", head[index]):
                return "\n".join(head[:index]), lines[index:], index + 1
    raise InputError("no samples follow the header; download the file again")


def check_ending(text: str) -> None:
    """Refuse a file cut inside its last number: 1.5E-04 cut to 1.5E-0 keeps the count and makes a huge spike."""
    if text[-1:].isspace():
        return
    last_lines = text[-1000:].split("\n")[-_COMPARED_LINES - 1 :]
    *above, last = [re.split(r"[\s,;]", line.strip())[-1] for line in last_lines]
    shapes = {_printed_shape(word) for word in above}
    if len(shapes) != 1:
        return
    usual, ending = shapes.pop(), _printed_shape(last)
    has_exponent = re.fullmatch(r"\.0+[ed]00+", usual)
    if has_exponent and ending != usual and usual.startswith(ending) and number(last):
        raise InputError(f"the last value, {last[:30]!r}, is cut short; download or save the file again")


def _printed_shape(word: str) -> str:
    """How a number is printed from its point on: -1.25E-04 gives .00e00."""
    unsigned_tail = re.sub(r"^[-+]?\d*|[-+]", "", word)
    return re.sub(r"\d", "0", unsigned_tail).lower()


def header_number(text: str | None, name: str) -> float:
    """A positive number that a header must give."""
    value = number(text or "")
    if value is None or not 0 < value < _LARGEST_HEADER_NUMBER:
        raise InputError(f"the header gives no usable value for {name}; download the file again")
    return value


def fixed_width(lines: list[str], width: int, first_line: int) -> NDArray[np.float64]:
    """Values of ``width`` characters, which may run together. A line that has lost that layout is parted by blanks."""
    lines = [line.rstrip() for line in lines]
    filled = [line for line in lines if line]
    if len(filled) > 1 and len(filled[-1]) % width and not len(filled[-2]) % width:
        raise InputError(f"the last value on line {first_line + len(filled) - 1} is cut short; download the file again")
    text = "".join(lines)
    if "_" not in text and all(len(line) % width == 0 for line in lines):
        with suppress(ValueError):
            content = text.upper().replace("D", "E").encode("ascii")
            return np.frombuffer(content, f"S{width}").astype(np.float64)
    values = array("d")
    for line_number, line in enumerate(lines, first_line):
        fields = [number(line[start : start + width]) for start in range(0, len(line), width)]
        is_parted = len(line) % width or None in fields
        values.extend(_free_chunk(line, line_number) if is_parted else np.array(fields, float))
    return np.array(values)


def blocks(text: str, start: str) -> list[tuple[int, list[str]]]:
    """The text cut before each line that matches ``start``: the number of a block's first line, and its lines."""
    matches = islice(re.finditer(start, text, re.IGNORECASE | re.MULTILINE), MOST_CHANNELS + 1)
    places = [match.start() for match in matches]
    if not 0 < len(places) <= MOST_CHANNELS:
        raise InputError(f"no readable channel, or over {MOST_CHANNELS}; download the file again, or split it")
    numbered = []
    first_line = 1 + text.count("\n", 0, places[0])
    for begin, end in pairwise([*places, len(text)]):
        numbered.append((first_line, text[begin:end].rstrip().split("\n")))
        first_line += text.count("\n", begin, end)
    return numbered
