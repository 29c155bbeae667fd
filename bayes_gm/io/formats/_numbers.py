"""Numbers as Fortran and spreadsheets print them."""

import re

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError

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
