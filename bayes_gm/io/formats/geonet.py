"""GeoNet V2A and V1A: for each component, 26 header lines, then acceleration, velocity and displacement."""

import math
import re
from datetime import datetime

from bayes_gm.errors import InputError, counted
from bayes_gm.io.formats import Channel
from bayes_gm.io.formats._facts import facts, first_group, utc
from bayes_gm.io.formats._limits import LONGEST_HEADER_LINE
from bayes_gm.io.formats._numbers import NUMBER, blocks, fixed_width, header_number, number
from bayes_gm.io.source import Source

PRIORITY = 20

_START = r"^(?:un)?corrected accelerogram"
_TEXT_LINES, _INTEGER_LINES, _HEADER_LINES = 16, 4, 26
_WIDTH, _VALUES_PER_LINE = 8, 10
_STEP_ROUNDING_S = 5.1e-4  # the text rounds the step to three places, and the real header to four

# Positions in the header, from 0.
_STEP_LINE, _STEP_FIELD = 22, 5
_START_TIME = (8, 9, 18, 19, 38, 39)  # among the integers
_PREPENDED_SAMPLES = 31


def recognises(source: Source) -> bool:
    return bool(re.match(rf"{_START}.*\nSite ", source.text[:400].lstrip(), re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    return [_channel(first, lines) for first, lines in blocks(source.text, _START)]


def _channel(first: int, lines: list[str]) -> Channel:
    header = "\n".join(line[:LONGEST_HEADER_LINE] for line in lines[:_HEADER_LINES])

    def field(pattern: str, what: str) -> re.Match[str]:
        if match := re.search(pattern, header, re.IGNORECASE):
            return match
        raise InputError(f"the component at line {first} does not give {what}; download the file again")

    npts = int(field(r"Number of points +(\d{1,12})", "its number of points")[1])
    dt = header_number(field(r"(?:data at|intervals of) +([\d.]+) *s", "its time step")[1], "the time step")
    peak, units = field(rf"Acceleration: +peak *({NUMBER}) *(\S+)", "its units").groups()
    scale = re.search(r"(?i)units of +([\d.]+)", header)
    if scale and number(scale[1]) != 1:
        raise InputError(f"the readings are in steps of {scale[1]} {units}; use the record's V2A file")
    dt = _finer_step(lines, first, dt)
    rows, body = math.ceil(npts / _VALUES_PER_LINE), lines[_HEADER_LINES:]
    if len(body) not in (rows, 2 * rows, 3 * rows):
        raise InputError(
            f"the header at line {first} gives {counted(npts, 'sample')}, but the data fill {counted(len(body), 'line')}; "
            "download the file again"
        )
    values = fixed_width(body[:rows], _WIDTH, first + _HEADER_LINES)
    metadata = {"header": header} | facts(_start(lines, first, dt), first_group(r"^Site +(\S+)", header))
    name = field(r"Component +(\S+)", "its name")[1]
    return Channel(values, units, dt, name, npts, metadata, number(peak))


def _finer_step(lines: list[str], first: int, rounded: float) -> float:
    reals = fixed_width(lines[_STEP_LINE : _STEP_LINE + 1], _WIDTH, first + _STEP_LINE)
    if reals.size > _STEP_FIELD and abs(reals[_STEP_FIELD] - rounded) <= _STEP_ROUNDING_S:
        return float(reals[_STEP_FIELD])
    return rounded


def _start(lines: list[str], first: int, dt: float) -> datetime | None:
    """The start of the recorder's buffer, less the samples that processing put before it."""
    integers = fixed_width(lines[_TEXT_LINES : _TEXT_LINES + _INTEGER_LINES], _WIDTH, first + _TEXT_LINES).tolist()
    if len(integers) != _INTEGER_LINES * _VALUES_PER_LINE:
        return None
    year, month, day, hour, minute, milliseconds = (integers[index] for index in _START_TIME)
    return utc(year, month, day, hour, minute, milliseconds / 1000, later_s=-integers[_PREPENDED_SAMPLES] * dt)
