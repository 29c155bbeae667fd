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
_STRUCTURES = {1: "in a building", 2: "on a bridge", 3: "on a dam", 4: "on a structure"}  # integer 19
_FLAGGED = "the header flags a problem with this record; read the comments in the file"


def recognises(source: Source) -> bool:
    return bool(re.match(_KIND, source.text[:100], re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    lines = source.text.split("\n")
    if "accelerogram" not in (kind := lines[0].strip()[1:].strip().lower()):
        raise OtherContentError(f"the file holds {kind[:40]}, not acceleration; use the record's _a.smc file")
    integers, reals = fixed_width(lines[11:17], 10, 12), fixed_width(lines[17:27], 15, 18)
    if (integers.size, reals.size) != (48, 50) or not (0 <= integers[15] < 1e4 and abs(integers[16]) < 1e10):
        raise InputError("the SMC header is incomplete; download the file again")
    if not 0 < reals[1] < _UNDEFINED:
        raise InputError("the header gives no sampling rate, so the times are uneven; use the corrected record")
    start = 27 + int(integers[15])
    name = first_group(r"component *= *(\S+)", "\n".join(lines[:11])[:2000])
    metadata = {
        "header": "\n".join(line.rstrip() for line in lines[:start]),
        "integers": integers.tolist(),
        "reals": reals.tolist(),
    }
    station = lines[2].strip(" *")[:4].strip() or (f"{integers[29]:.0f}" if integers[29] > 0 else None)
    vertical = integers[12] in (0, 180)  # degrees from up
    metadata |= facts(_start(integers.tolist()), station, _place(integers.tolist(), reals.tolist()), vertical)
    peak = max((abs(value) for value in reals[[29, 31]] if abs(value) < _UNDEFINED), default=None)
    values = without_padding(fixed_width(lines[start:], 10, start + 1), int(integers[16]))
    doubts = (_FLAGGED,) if integers[17] == 1 else ()
    return [Channel(values, "cm/s^2", 1 / float(reals[1]), name, int(integers[16]), metadata, peak, doubts)]


def _start(integers: list[float]) -> datetime | None:
    """Analogue records give the earthquake's minute, and no millisecond: that is not their first sample."""
    year, day_of_year, hour, minute, second, millisecond = integers[1:7]
    if not 1 <= day_of_year <= 366 or (millisecond < 0 and second <= 0):
        return None
    return utc(year, 1, 1, hour, minute, second, later_s=(day_of_year - 1) * 86400 + max(millisecond, 0) / 1000)


def _place(integers: list[float], reals: list[float]) -> str | None:
    structure, floor, on_bridge, on_dam = (integers[index] for index in (18, 24, 26, 27))
    beside_it = (structure == 2 and on_bridge == 0) or (structure == 3 and on_dam == 0)
    if structure == 1 and floor != _UNDEFINED_INTEGER:
        return f"in a building, on floor {floor:g}"
    if structure in _STRUCTURES and not beside_it:
        return _STRUCTURES[int(structure)]
    return place_at_depth(-reals[15])  # the offset upwards from the station
