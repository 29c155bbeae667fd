"""ESM and ITACA ASCII: lines of KEY: value, then the samples."""

import re

from bayes_gm.io.formats import Channel, OtherContentError
from bayes_gm.io.formats._facts import facts, place_at_depth, utc
from bayes_gm.io.formats._numbers import check_ending, free_format, header_number, number
from bayes_gm.io.source import Source

PRIORITY = 20


def recognises(source: Source) -> bool:
    return bool(re.match(r"\s*EVENT_NAME *:", source.text[:200], re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    header, lines = {}, source.text.split("\n", 120)
    count = next((i for i, line in enumerate(lines) if re.match(r"\s*[-+.]*\d[^:]*$", line[:100])), 0)
    for line in lines[:count]:
        key, _, value = line.partition(":")
        header[key.strip().upper()] = value.strip()
    kind = header.get("DATA_TYPE", "").lower()
    if other := re.search("spectr(um|a)|velocity|displacement", kind):
        raise OtherContentError(
            f"the file holds {kind if 'spec' in other[0] else other[0]}, not acceleration; use the record's ACC file"
        )
    npts, dt = (header_number(header.get(name), name) for name in ("NDATA", "SAMPLING_INTERVAL_S"))
    body = "\n".join(lines[count:])
    check_ending(body)
    units = header.get("UNITS") or None
    peak = number(header.get(f"PGA_{units}".upper(), ""))
    name = header.get("STREAM") or header.get("COMPONENT", "")
    first_sample = header.get("DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS", "")
    clock = re.match(r"(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)([\d.]+)", first_sample)
    place = place_at_depth(number(header.get("SENSOR_DEPTH_M", "")))
    metadata = header | facts(utc(*clock.groups()) if clock else None, header.get("STATION_CODE"), place)
    codes = {"network": header.get("NETWORK"), "location": header.get("LOCATION"), "channel": header.get("STREAM")}
    metadata |= {key: code for key, code in codes.items() if code}
    return [Channel(free_format(body, count + 1), units, dt, name, int(npts), metadata, peak)]
