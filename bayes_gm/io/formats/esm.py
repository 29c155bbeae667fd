"""ESM and ITACA ASCII: lines of KEY: value, then the samples."""

import re

from bayes_gm.io.formats import Channel, OtherContentError
from bayes_gm.io.formats._facts import facts, place_at_depth, utc
from bayes_gm.io.formats._numbers import check_ending, free_format, header_number, number
from bayes_gm.io.source import Source
from bayes_gm.results.attributes import Header

PRIORITY = 20

_MOST_HEADER_LINES = 120
_FIRST_SAMPLE = r"\s*[-+.]*\d[^:]*$"


def recognises(source: Source) -> bool:
    return bool(re.match(r"\s*EVENT_NAME *:", source.text[:200], re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    lines = source.text.split("\n", _MOST_HEADER_LINES)
    header_lines = next((index for index, line in enumerate(lines) if re.match(_FIRST_SAMPLE, line[:100])), 0)
    header = {}
    for line in lines[:header_lines]:
        key, _, value = line.partition(":")
        header[key.strip().upper()] = value.strip()
    kind = header.get("DATA_TYPE", "").lower()
    if other := re.search("spectr(um|a)|velocity|displacement", kind):
        content = kind if other[0].startswith("spectr") else other[0]
        raise OtherContentError(f"the file holds {content}, not acceleration; use the record's ACC file")
    npts = int(header_number(header.get("NDATA"), "NDATA"))
    dt = header_number(header.get("SAMPLING_INTERVAL_S"), "SAMPLING_INTERVAL_S")
    body = "\n".join(lines[header_lines:])
    check_ending(body)
    units = header.get("UNITS") or None
    peak = number(header.get(f"PGA_{units}".upper(), ""))
    name = header.get("STREAM") or header.get("COMPONENT", "")
    values = free_format(body, header_lines + 1)
    return [Channel(values, units, dt, name, npts, header | _shared_facts(header), peak)]


def _shared_facts(header: dict[str, str]) -> Header:
    first_sample = header.get("DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS", "")
    clock = re.match(r"(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)([\d.]+)", first_sample)
    place = place_at_depth(number(header.get("SENSOR_DEPTH_M", "")))
    start = utc(*clock.groups()) if clock else None
    codes = {"network": header.get("NETWORK"), "location": header.get("LOCATION"), "channel": header.get("STREAM")}
    return facts(start, header.get("STATION_CODE"), place) | {key: code for key, code in codes.items() if code}
