"""Caltech's volume 2, as CSMIP and USC write it: for each channel, headers, acceleration, velocity, displacement."""

import re

from bayes_gm.errors import InputError
from bayes_gm.io.formats import Channel, OtherContentError
from bayes_gm.io.formats._caltech import channel_facts, channel_name
from bayes_gm.io.formats._facts import first_group
from bayes_gm.io.formats._limits import LONGEST_HEADER_LINE
from bayes_gm.io.formats._numbers import NUMBER, blocks, fixed_width, header_number, number
from bayes_gm.io.source import Source

PRIORITY = 30  # after GeoNet, whose first line starts alike

_START = r"^ *corrected accelerogram.{0,80}(?:chan|comp)"
_SPECTRA = r"\s*response (?:and fourier amplitude )?spectra.*\n(?:.*\n)? *corrected accelerogram"
_SERIES = r"(?i)points of \w+ data|end of data|^/&"
_DATA = r" *(?P<npts>\d{1,12}) +points of acc\w* data equally spaced at *(?P<dt>[\d.]+) *sec"
_USUAL_WIDTH = 10
_MOST_HEADER_LINES = 100


def recognises(source: Source) -> bool:
    return bool(re.match(rf"\s*corrected accelerogram|{_SPECTRA}", source.text[:400], re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    if re.match(_SPECTRA, source.text[:400], re.IGNORECASE):
        raise OtherContentError("the file holds response spectra, not acceleration; use the record's V2 file")
    return [_channel(first, lines) for first, lines in blocks(source.text, _START)]


def _channel(first: int, lines: list[str]) -> Channel:
    marks = [i for i, line in enumerate(lines) if re.search(_SERIES, line[:LONGEST_HEADER_LINE])]
    introduction = lines[marks[0]][:LONGEST_HEADER_LINE] if marks else ""
    data = re.match(_DATA, introduction, re.IGNORECASE)
    if data is None or len(marks) < 2:
        raise InputError(f"the channel at line {first} lacks its acceleration or its end; download the file again")
    has_end_mark = "points" not in lines[marks[-1]].lower()
    if not has_end_mark and "chan" in lines[0].lower():  # only USC leaves it out
        raise InputError(f"the channel at line {first} lacks its end; download the file again")
    width = int(first_group(r"\(\d+[fe]([1-9]\d?)\.", introduction) or _USUAL_WIDTH)
    values = fixed_width(lines[marks[0] + 1 : marks[1]], width, first + marks[0] + 1)
    header = "\n".join(line[:LONGEST_HEADER_LINE] for line in lines[: min(marks[0] + 1, _MOST_HEADER_LINES)])
    peak = number(first_group(rf"peak acceleration *= *({NUMBER}) *cms?/sec", header))
    units = first_group(r"sec\W*(?:in units(?: of)?|units:|in) *([\w/^*]+)", introduction)
    if not units and peak is not None:
        units = "cm/s^2"
    dt = header_number(data["dt"], "the time step")
    peak = peak if units.lower().startswith("cm") else None
    return Channel(values, units or None, dt, channel_name(header), int(data["npts"]), channel_facts(header), peak)
