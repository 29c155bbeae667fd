"""ITACA before it took ESM's format: lines of Key : value, a line with the unit, then five values a line."""

import re

from bayes_gm.io.formats import Channel, OtherContentError
from bayes_gm.io.formats._facts import facts, first_group
from bayes_gm.io.formats._numbers import fixed_width, header_number, number, split_header
from bayes_gm.io.source import Source

PRIORITY = 20

_WIDTH = 14


def recognises(source: Source) -> bool:
    return bool(re.match(r"\s*Event Date & Time *:.*\nStation Code", source.text[:400], re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    header, lines, first = split_header(source.text)
    description = header.rstrip().rpartition("\n")[2]
    if other := first_group(r"(velocity|displacement|spectr\w+|period)", description):
        raise OtherContentError(f"the file holds {other.lower()}, not acceleration; use the record's .acc file")
    dt = header_number(first_group(r"^Time Increment \(s\) *: *(\S+)", header), "the time increment")
    npts = int(header_number(first_group(r"^Number of Data *: *(\S+)", header), "the number of data"))
    units = first_group(r"time series in +(\S+)", description)
    peak = number(first_group(rf"^PGA \({re.escape(units)}\) *: *(\S+)", header))
    metadata = {"header": header} | facts(station=first_group(r"^Station Code[^:\n]*: *(\w+)", header))
    name = first_group(r"^Orientation *: *(\S+)", header)
    return [Channel(fixed_width(lines, _WIDTH, first), units or None, dt, name, npts, metadata, peak)]
