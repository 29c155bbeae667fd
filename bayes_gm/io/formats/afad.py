"""The national network of Türkiye (AFAD): lines of KEY : value, then a named column for each channel."""

import re

from bayes_gm.errors import InputError
from bayes_gm.io.formats import Channel
from bayes_gm.io.formats._facts import CLOCK, facts, first_group, utc
from bayes_gm.io.formats._numbers import NUMBER, free_format, header_number, number, split_header
from bayes_gm.io.source import Source

PRIORITY = 20


def recognises(source: Source) -> bool:
    return bool(re.match(r"\s*STRONG GROUND MOTION RECORDS OF T", source.text[:200], re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    header, lines, first = split_header(source.text)
    names = header.rstrip().rpartition("\n")[2].split()
    values = free_format("\n".join(lines), first)
    if not names or values.size != len(names) * sum(1 for line in lines if line.strip()):
        raise InputError("the rows do not hold one value for each named column; download the file again")
    table = values.reshape(-1, len(names))
    npts = int(header_number(first_group(r"^NUMBER OF DATA *: *(\S+)", header), "NUMBER OF DATA"))
    dt = header_number(first_group(r"^SAMPLING INTERVAL[^:\n]*: *(\S+)", header), "SAMPLING INTERVAL")
    units = first_group(r"PGA VALUES *\(([^)\n]+)\)", header) or None
    clock = re.search(rf"RECORD TIME *: *(\d\d?)[/.](\d\d?)[/.](\d{{4}}) +{CLOCK} *\((?:GMT|UTC)\)", header)
    start = utc(*clock.group(3, 2, 1, 4, 5, 6)) if clock else None
    metadata = {"header": header} | facts(start, first_group(r"^STATION ID *: *(\S+)", header))
    peaks = [number(first_group(rf"\({re.escape(name)}\) *({NUMBER})", header)) for name in names]
    return [Channel(table[:, i], units, dt, name, npts, metadata, peaks[i]) for i, name in enumerate(names)]
