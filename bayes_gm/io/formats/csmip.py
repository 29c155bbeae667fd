"""CSMIP volume 2: for each channel, headers, then acceleration, velocity and displacement."""

import re

from bayes_gm.errors import InputError
from bayes_gm.io.formats import Channel
from bayes_gm.io.formats._numbers import NUMBER, blocks, fixed_width, header_number, number
from bayes_gm.io.source import Source

PRIORITY = 30  # after GeoNet, whose first line starts alike

_START = r"^ *corrected accelerogram.*chan"
_DATA = r" *(?P<npts>\d{1,12}) +points of accel data equally spaced at *(?P<dt>[\d.]+) *sec"


def recognises(source: Source) -> bool:
    return bool(re.match(r"\s*(un)?corrected accelerogram", source.text[:200], re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    if not re.match(_START, source.text[:300].lstrip(), re.IGNORECASE):
        raise InputError("this is an uncorrected CSMIP file, or its first line is damaged; use the record's V2 file")
    return [_channel(first, lines) for first, lines in blocks(source.text, _START)]


def _channel(first: int, lines: list[str]) -> Channel:
    marks = [i for i, line in enumerate(lines) if re.search(r"(?i)points of \w+ data|end of data|^/&", line)]
    data = re.match(_DATA, lines[marks[0]], re.IGNORECASE) if marks else None
    if data is None or len(marks) < 2 or "points" in lines[marks[-1]].lower():
        raise InputError(f"the channel at line {first} lacks its acceleration or its end; download the file again")
    width = re.search(r"(?i)\(\d+[fe]([1-9]\d?)\.", lines[marks[0]])
    values = fixed_width(lines[marks[0] + 1 : marks[1]], int(width[1]) if width else 10, first + marks[0] + 1)
    header = "\n".join(lines[: marks[0] + 1])
    name = re.search(r"(?i)chan *\d+ *: *\S+( +deg)?", header)
    peak = re.search(rf"(?i)peak acceleration *= *({NUMBER}) *cm/sec", header)
    stated = re.search(r"(?i)sec\W*(?:units:|in) *([\w/^*]+)", lines[marks[0]])
    units = stated[1] if stated else "cm/s^2" if peak else None
    return Channel(
        values,
        units,
        header_number(data["dt"], "the time step"),
        " ".join(name[0].split()) if name else "",
        int(data["npts"]),
        {"header": header},
        number(peak[1]) if peak and str(units).lower().startswith("cm") else None,
    )
