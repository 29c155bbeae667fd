"""PEER AT2: title lines, a line of units, a line with NPTS and DT, then the values."""

import re
from contextlib import suppress
from datetime import datetime
from urllib.parse import unquote

from bayes_gm.errors import InputError
from bayes_gm.io.formats import Channel, OtherContentError
from bayes_gm.io.formats._numbers import check_ending, free_format, number, split_trailer, without_padding
from bayes_gm.io.source import Source
from bayes_gm.io.units import seconds_in
from bayes_gm.results.attributes import Header

PRIORITY = 50

EXPORT_TITLE = "BAYES-GM RECORD IN PEER NGA FORMAT"
EXPORT_FACTS = ("network", "station", "location", "channel", "sensor_place", "starttime")  # may follow it, as key=value

_STYLES = (
    r"NPTS *= *(?P<npts>\d{1,12})[ ,]+DT *= *(?P<dt>[-+.\d]+(?:[ED][-+]?\d+)?)(?!,\d) *(?P<unit>[A-Z]*)(?:[ ,.].*)?",
    r"DT *= *(?P<dt>[-+.\d]+(?:[ED][-+]?\d+)?) *(?P<unit>SEC\b|)[ ,]+NPTS *= *(?P<npts>\d{1,12})[ ,]*",
    r"(?P<npts>\d{1,12})[ ,]+(?P<dt>[-+.\dED]+) +NPTS[ ,]+DT\b(?P<unit>).*",
)
_DESCRIPTION = r"^(ACCEL|VELOC|DISPL)|TIME (HISTORY|SERIES)|\bUNITS\b"
_UNITS = r"\bUNITS(?:\s+OF\b|\s+ARE(?:\s+IN)?\b|\s*[:=])\s*(.+?)(?:[.,;]\s|[.,;]?$|\s+FILTER|\s\s)"


def _sampling_line(source: Source) -> re.Match[str] | None:
    head = source.text[:4000].replace("\t", " ")
    matches = (re.search(rf"^ *{style}$", head, re.IGNORECASE | re.MULTILINE) for style in _STYLES)
    return next(filter(None, matches), None)


def recognises(source: Source) -> bool:
    return _sampling_line(source) is not None or bool(re.match(r"\s*PEER .*DATABASE RECORD", source.text[:200]))


def parse(source: Source) -> list[Channel]:
    sampling = _sampling_line(source)
    dt = number(sampling["dt"]) if sampling else None
    if sampling is None or dt is None:
        raise InputError("the PEER header has no readable line of NPTS and DT; download the file again")
    if sampling["unit"].upper() not in ("", "SE"):  # PEER has cut SEC short in some files
        dt *= seconds_in(sampling["unit"])
    head, body = source.text[: sampling.end()], source.text[sampling.end() :]
    lines = [line.strip() for line in head.split("\n") if line.strip()]
    titles = lines[:-1]
    # The nearest such line counts, because a station's name may hold any of these words.
    description = next((line for line in reversed(titles) if re.search(_DESCRIPTION, line, re.IGNORECASE)), "")
    units = _acceleration_units(description)

    body, trailer = split_trailer(body)
    check_ending(body)
    npts = int(sampling["npts"])
    values = without_padding(free_format(body, head.count("\n") + 1), npts)
    name = _record_name([line for line in titles if line != description])
    metadata = {"header": "\n".join(lines)} | _exported_facts(head)
    if trailer:
        metadata["trailer"] = trailer
    return [Channel(values, units, dt, name, npts, metadata)]


def _acceleration_units(description: str) -> str | None:
    if other := re.search("velocity|displacement", description.lower()):
        raise OtherContentError(f"the file holds {other[0]}, not acceleration; use the record's .AT2 file")
    stated = re.search(_UNITS, description, re.IGNORECASE)
    return stated[1].strip("()[]") if stated else None


def _record_name(titles: list[str]) -> str:
    """The title that names the earthquake, the station and the component."""
    if len(titles) <= 2:
        return titles[-1] if titles else ""
    return titles[1] if titles[0].upper().startswith("PEER") else titles[0]


def _exported_facts(head: str) -> Header:
    if not head.startswith(EXPORT_TITLE):
        return {}
    pairs = re.findall(r"; (\w+)=([^\s;]*)", head.partition("\n")[0])
    facts: Header = {key: unquote(value) for key, value in pairs if key in EXPORT_FACTS}
    with suppress(ValueError):
        facts["starttime"] = datetime.fromisoformat(facts.pop("starttime", ""))
    return facts
