"""USGS SMC: 11 lines of text, 48 integers, 50 reals, comments, then the samples in cm/s^2."""

import re

from bayes_gm.errors import InputError
from bayes_gm.io.formats import Channel
from bayes_gm.io.formats._numbers import fixed_width
from bayes_gm.io.source import Source

PRIORITY = 20

_KIND = r" *\d +((?:un)?corrected accelerogram|velocity|displacement|response spectra|fourier amplitude|unknown)"
_UNDEFINED = 1e38


def recognises(source: Source) -> bool:
    return bool(re.match(_KIND, source.text[:100], re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    lines = source.text.split("\n")
    if "accelerogram" not in (kind := lines[0].strip()[1:].strip().lower()):
        raise InputError(f"the file holds {kind[:40]}, not acceleration; use the record's _a.smc file")
    integers, reals = fixed_width(lines[11:17], 10, 12), fixed_width(lines[17:27], 15, 18)
    if (integers.size, reals.size) != (48, 50) or not (0 <= integers[15] < 1e4 and abs(integers[16]) < 1e10):
        raise InputError("the SMC header is incomplete; download the file again")
    if not 0 < reals[1] < _UNDEFINED:
        raise InputError("the header gives no sampling rate, so the times are uneven; use the corrected record")
    start = 27 + int(integers[15])
    name = re.search(r"(?i)component *= *(\S+)", "\n".join(lines[:11]))
    metadata = {
        "header": "\n".join(line.rstrip() for line in lines[:start]),
        "integers": integers.tolist(),
        "reals": reals.tolist(),
    }
    metadata |= {"vertical": True} if integers[12] in (0, 180) else {}  # type: ignore[dict-item]  # degrees from up
    peak = max(abs(reals[[29, 31]]))
    values = fixed_width(lines[start:], 10, start + 1)
    if 0 < values.size - integers[16] < 8 and not values[int(integers[16]) :].any():
        values = values[: int(integers[16])]  # the last line was filled up
    return [
        Channel(
            values,
            "cm/s^2",
            1 / float(reals[1]),
            name[1] if name else "",
            int(integers[16]),
            metadata,
            peak if peak < _UNDEFINED else None,
        )
    ]
