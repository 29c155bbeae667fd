"""The China Strong Motion Network Centre: some 16 lines of text, then eight values a line."""

import re

from bayes_gm.errors import InputError
from bayes_gm.io.formats import Channel, OtherContentError
from bayes_gm.io.formats._facts import facts, first_group
from bayes_gm.io.formats._numbers import NUMBER, check_ending, free_format, header_number, number, split_header
from bayes_gm.io.source import Source

PRIORITY = 25

_SAMPLING = r"NO\. OF POINTS: *(\d{1,12}) +EQUALLY SPACED INTERVALS OF: *(\S+) *SEC"


def recognises(source: Source) -> bool:
    return bool(re.search(_SAMPLING, source.text[:3000], re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    header, lines, first = split_header(source.text, after=_SAMPLING)
    if other := first_group(r"\b(velocity|displacement) +UNIT", header):
        raise OtherContentError(f"the file holds {other.lower()}, not acceleration; use the record's acceleration file")
    sampling = re.search(_SAMPLING, header, re.IGNORECASE)
    if sampling is None:
        raise InputError("the header has no readable line of points and interval; download the file again")
    body = "\n".join(lines)
    check_ending(body)
    point = first_group(r"^ *OBSERVING POINT:(.*)", header)
    is_free_field = re.fullmatch(r"(?i)ground(?: surface)?|surface|free.?field|", point)
    place = None if is_free_field else f"at the observing point {point[:60]!r}"
    metadata = {"header": header} | facts(station=first_group(r"^ *STATION: *(\S+)", header), place=place)
    units = first_group(r"\bUNITS?: *(\S+)", header) or None
    name = first_group(r"^ *COMP[.:] *(\S+)", header)
    peak = number(first_group(rf"PEAK VALUE: *({NUMBER})", header))
    dt = header_number(sampling[2], "the time step")
    return [Channel(free_format(body, first), units, dt, name, int(sampling[1]), metadata, peak)]
