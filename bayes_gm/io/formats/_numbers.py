"""Numbers as Fortran and spreadsheets print them."""

import re
from contextlib import suppress
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError

_MOST_CHANNELS = 1000
NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"


def number(text: str) -> float | None:
    """The value of ``text``, or ``None`` if it is not a number."""
    try:
        return None if "_" in text else float(text.lower().replace("d", "e"))
    except ValueError:
        return None


def free_format(text: str, first_line: int) -> NDArray[np.float64]:
    """Every number in ``text``, where blanks or a minus sign part one from the next."""
    try:
        if "_" not in text:  # Python reads 1_0 as ten
            return np.array(text.split(), dtype=np.float64)
    except ValueError:
        pass
    values = []
    for line_number, line in enumerate(text.split("\n"), first_line):
        for word in re.sub(r"(?<=[\d.])-", " -", line).split():
            if (value := number(word)) is None:
                raise InputError(f"line {line_number}: {word[:30]!r} is not a number; repair or replace the file")
            values.append(value)
    return np.array(values, dtype=np.float64)


def check_ending(text: str) -> None:
    """Refuse a file cut inside its last number: 1.5E-04 cut to 1.5E-0 keeps the count and makes a huge spike."""
    if text[-1:].isspace():
        return
    *before, last = [""] + [re.split(r"[\s,;]", line.strip())[-1] for line in text[-1000:].split("\n")[-7:]]
    shapes = {re.sub(r"\d", "0", re.sub(r"^[-+]?\d*|[-+]", "", word)).lower() for word in before[1:]}
    if len(shapes) == 1 and re.fullmatch(r"\.0+[ed]00+", shape := shapes.pop()):
        ending = re.sub(r"\d", "0", re.sub(r"^[-+]?\d*|[-+]", "", last)).lower()
        if ending != shape and shape.startswith(ending) and number(last):
            raise InputError(f"the last value, {last!r}, is cut short; download or save the file again")


def header_number(text: str | None, name: str) -> float:
    """A positive number that a header must give."""
    value = number(text or "")
    if value is None or not 0 < value < 1e12:
        raise InputError(f"the header gives no usable value for {name}; download the file again")
    return value


def fixed_width(lines: list[str], width: int, first_line: int) -> NDArray[np.float64]:
    """Values of ``width`` characters, which may run together. A line that has lost that layout is parted by blanks."""
    lines = [line.rstrip() for line in lines]
    filled = [line for line in lines if line]
    if len(filled) > 1 and len(filled[-1]) % width and not len(filled[-2]) % width:
        raise InputError(f"the last value on line {first_line + len(filled) - 1} is cut short; download the file again")
    with suppress(ValueError):
        if not any(len(line) % width for line in lines) and "_" not in (text := "".join(lines)):
            return np.frombuffer(text.upper().replace("D", "E").encode("ascii"), f"S{width}").astype(np.float64)
    rows = [np.zeros(0)]
    for line_number, line in enumerate(lines, first_line):
        fields = [number(line[start : start + width]) for start in range(0, len(line), width)]
        rows.append(free_format(line, line_number) if len(line) % width or None in fields else np.array(fields, float))
    return np.concatenate(rows)


def blocks(text: str, start: str) -> list[tuple[int, list[str]]]:
    """The text cut before each line that matches ``start``: the number of a block's first line, and its lines."""
    places = [found.start() for found in re.finditer(start, text, re.IGNORECASE | re.MULTILINE)]
    if not 0 < len(places) <= _MOST_CHANNELS:
        raise InputError(f"no readable channel, or over {_MOST_CHANNELS}; download the file again, or split it")
    return [(text.count("\n", 0, a) + 1, text[a:b].rstrip().split("\n")) for a, b in pairwise([*places, len(text)])]
