"""GeoNet V2A and V1A: for each component, 26 header lines, then acceleration, velocity and displacement."""

import re
from datetime import datetime

from bayes_gm.errors import InputError
from bayes_gm.io.formats import Channel
from bayes_gm.io.formats._facts import facts, first_group, utc
from bayes_gm.io.formats._numbers import NUMBER, blocks, fixed_width, header_number, number
from bayes_gm.io.source import Source

PRIORITY = 20

_START = r"^(?:un)?corrected accelerogram"
_TEXT_LINES, _HEADER_LINES, _WIDTH = 16, 26, 8


def recognises(source: Source) -> bool:
    return bool(re.match(rf"{_START}.*\nSite ", source.text[:400].lstrip(), re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    return [_channel(first, lines) for first, lines in blocks(source.text, _START)]


def _channel(first: int, lines: list[str]) -> Channel:
    header = "\n".join(line[:200] for line in lines[:_HEADER_LINES])

    def field(pattern: str, what: str) -> re.Match[str]:
        if match := re.search(pattern, header, re.IGNORECASE):
            return match
        raise InputError(f"the component at line {first} does not give {what}; download the file again")

    npts = int(field(r"Number of points +(\d{1,12})", "its number of points")[1])
    dt = header_number(field(r"(?:data at|intervals of) +([\d.]+) *s", "its time step")[1], "the time step")
    peak = field(rf"Acceleration: +peak *({NUMBER}) *(\S+)", "its units")
    if (scale := re.search(r"(?i)units of +([\d.]+)", header)) and number(scale[1]) != 1:
        raise InputError(f"the readings are in steps of {scale[1]} {peak[2]}; use the record's V2A file")
    # The text rounds the step to three places, and the real header to four.
    finer = fixed_width(lines[_TEXT_LINES + 6 : _TEXT_LINES + 7], _WIDTH, first + _TEXT_LINES + 6)[5:6]
    if finer.size and abs(finer[0] - dt) <= 5.1e-4:
        dt = float(finer[0])
    rows, body = -(-npts // 10), lines[_HEADER_LINES:]
    if len(body) not in (rows, 2 * rows, 3 * rows):
        raise InputError(
            f"the header at line {first} gives {npts} samples, but {len(body)} lines follow; download the file again"
        )
    values = fixed_width(body[:rows], _WIDTH, first + _HEADER_LINES)
    metadata = {"header": header} | facts(_start(lines, first, dt), first_group(r"^Site +(\S+)", header))
    return Channel(values, peak[2], dt, field(r"Component +(\S+)", "its name")[1], npts, metadata, number(peak[1]))


def _start(lines: list[str], first: int, dt: float) -> datetime | None:
    """The start of the recorder's buffer, less the samples that processing put before it."""
    integers = fixed_width(lines[_TEXT_LINES : _TEXT_LINES + 4], _WIDTH, first + _TEXT_LINES).tolist()
    if len(integers) != 40:
        return None
    year, month, day, hour, minute, milliseconds = (integers[index] for index in (8, 9, 18, 19, 38, 39))
    return utc(year, month, day, hour, minute, milliseconds / 1000, later_s=-integers[31] * dt)
