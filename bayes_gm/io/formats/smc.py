"""USGS SMC: 11 lines of text, 48 integers, 50 reals, comments, then the samples in cm/s^2."""

import re
from datetime import datetime

from bayes_gm.errors import InputError
from bayes_gm.io.formats import Channel, OtherContentError
from bayes_gm.io.formats._facts import facts, first_group, place_at_depth, utc
from bayes_gm.io.formats._numbers import fixed_width, without_padding
from bayes_gm.io.source import Source

PRIORITY = 20

_KIND = r" *\d +((?:un)?corrected accelerogram|velocity|displacement|response spectra|fourier amplitude|unknown)"
_UNDEFINED, _UNDEFINED_INTEGER = 1e38, -32768
_IN_BUILDING, _ON_BRIDGE, _ON_DAM, _ON_OTHER = 1, 2, 3, 4
_STRUCTURES = {
    _IN_BUILDING: "in a building",
    _ON_BRIDGE: "on a bridge",
    _ON_DAM: "on a dam",
    _ON_OTHER: "on a structure",
}
_TEXT_LINES, _INTEGER_LINES, _REAL_LINES = 11, 6, 10
_INTEGER_COUNT, _REAL_COUNT = 48, 50
_INTEGER_WIDTH, _REAL_WIDTH, _SAMPLE_WIDTH = 10, 15, 10
_MOST_COMMENT_LINES, _LARGEST_COUNT = 1e4, 1e10
_SECONDS_PER_DAY = 86400

# Positions in the header, from 0. The format's description counts from 1.
_START_TIME = slice(1, 7)
_DEGREES_FROM_UP, _COMMENT_LINES, _NPTS, _PROBLEM_FLAG, _STRUCTURE = 12, 15, 16, 17, 18
_FLOOR, _PLACE_ON_BRIDGE, _PLACE_ON_DAM, _STATION_NUMBER = 24, 26, 27, 29
_SAMPLING_RATE, _HEIGHT_M, _MAXIMUM, _MINIMUM = 1, 15, 29, 31  # among the reals

_FLAGGED = "the header flags a problem with this record; read the comments in the file"


def recognises(source: Source) -> bool:
    return bool(re.match(_KIND, source.text[:100], re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    lines = source.text.split("\n")
    kind = lines[0].strip()[1:].strip().lower()
    if "accelerogram" not in kind:
        raise OtherContentError(f"the file holds {kind[:40]}, not acceleration; use the record's _a.smc file")
    integers, reals = _header_numbers(lines)
    if not 0 < reals[_SAMPLING_RATE] < _UNDEFINED:
        raise InputError("the header gives no sampling rate, so the times are uneven; use the corrected record")
    header_lines = _TEXT_LINES + _INTEGER_LINES + _REAL_LINES + int(integers[_COMMENT_LINES])
    npts = int(integers[_NPTS])
    values = without_padding(fixed_width(lines[header_lines:], _SAMPLE_WIDTH, header_lines + 1), npts)

    name = first_group(r"component *= *(\S+)", "\n".join(lines[:_TEXT_LINES])[:2000])
    header = "\n".join(line.rstrip() for line in lines[:header_lines])
    vertical = integers[_DEGREES_FROM_UP] in (0, 180)
    metadata = {"header": header, "integers": integers, "reals": reals}
    metadata |= facts(_start(integers), _station(lines, integers), _place(integers, reals), vertical)
    extremes = (abs(reals[_MAXIMUM]), abs(reals[_MINIMUM]))
    peak = max((extreme for extreme in extremes if extreme < _UNDEFINED), default=None)
    doubts = (_FLAGGED,) if integers[_PROBLEM_FLAG] == 1 else ()
    return [Channel(values, "cm/s^2", 1 / reals[_SAMPLING_RATE], name, npts, metadata, peak, doubts)]


def _header_numbers(lines: list[str]) -> tuple[list[float], list[float]]:
    reals_start = _TEXT_LINES + _INTEGER_LINES
    integers = fixed_width(lines[_TEXT_LINES:reals_start], _INTEGER_WIDTH, _TEXT_LINES + 1)
    reals = fixed_width(lines[reals_start : reals_start + _REAL_LINES], _REAL_WIDTH, reals_start + 1)
    is_whole = (integers.size, reals.size) == (_INTEGER_COUNT, _REAL_COUNT)
    if not (is_whole and 0 <= integers[_COMMENT_LINES] < _MOST_COMMENT_LINES and abs(integers[_NPTS]) < _LARGEST_COUNT):
        raise InputError("the SMC header is incomplete; download the file again")
    return integers.tolist(), reals.tolist()


def _station(lines: list[str], integers: list[float]) -> str | None:
    if code := lines[2].strip(" *")[:4].strip():
        return code
    return f"{integers[_STATION_NUMBER]:.0f}" if integers[_STATION_NUMBER] > 0 else None


def _start(integers: list[float]) -> datetime | None:
    """Analogue records give the earthquake's minute, and no millisecond: that is not their first sample."""
    year, day_of_year, hour, minute, second, millisecond = integers[_START_TIME]
    if not 1 <= day_of_year <= 366 or (millisecond < 0 and second <= 0):
        return None
    later_s = (day_of_year - 1) * _SECONDS_PER_DAY + max(millisecond, 0) / 1000
    return utc(year, 1, 1, hour, minute, second, later_s=later_s)


def _place(integers: list[float], reals: list[float]) -> str | None:
    structure, floor = integers[_STRUCTURE], integers[_FLOOR]
    if structure == _IN_BUILDING and floor != _UNDEFINED_INTEGER:
        return f"in a building, on floor {floor:g}"
    beside_bridge = structure == _ON_BRIDGE and integers[_PLACE_ON_BRIDGE] == 0
    beside_dam = structure == _ON_DAM and integers[_PLACE_ON_DAM] == 0
    if structure in _STRUCTURES and not (beside_bridge or beside_dam):
        return _STRUCTURES[int(structure)]
    return place_at_depth(-reals[_HEIGHT_M])
