"""PEER AT2: title lines, a line of units, a line with NPTS and DT, then the values."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Any
from urllib.parse import unquote

from bayes_gm.errors import InputError
from bayes_gm.io.formats import Channel, OtherContentError
from bayes_gm.io.formats._numbers import check_ending, free_format, number, split_trailer, without_padding
from bayes_gm.io.source import Source
from bayes_gm.io.units import seconds_in

PRIORITY = 50

OWN_TITLE = "BAYES-GM RECORD IN PEER NGA FORMAT"
OWN_FACTS = ("network", "station", "location", "channel", "sensor_place", "starttime")  # may follow it, as key=value

_STYLES = (
    r"NPTS *= *(?P<npts>\d{1,12})[ ,]+DT *= *(?P<dt>[-+.\d]+(?:[ED][-+]?\d+)?)(?!,\d) *(?P<unit>[A-Z]*)(?:[ ,.].*)?",
    r"DT *= *(?P<dt>[-+.\d]+(?:[ED][-+]?\d+)?) *(?P<unit>SEC\b|)[ ,]+NPTS *= *(?P<npts>\d{1,12})[ ,]*",
    r"(?P<npts>\d{1,12})[ ,]+(?P<dt>[-+.\dED]+) +NPTS[ ,]+DT\b(?P<unit>).*",
)


def _sampling_line(source: Source) -> re.Match[str] | None:
    head = source.text[:4000].replace("\t", " ")
    matches = (re.search(rf"^ *{style}$", head, re.IGNORECASE | re.MULTILINE) for style in _STYLES)
    return next(filter(None, matches), None)


def recognises(source: Source) -> bool:
    return _sampling_line(source) is not None or bool(re.match(r"\s*PEER .*DATABASE RECORD", source.text[:200]))


def parse(source: Source) -> list[Channel]:
    sampling = _sampling_line(source)
    if sampling is None or (dt := number(sampling["dt"])) is None:
        raise InputError("the PEER header has no readable line of NPTS and DT; download the file again")
    if sampling["unit"].upper() not in ("", "SE"):  # PEER has cut SEC short in some files
        dt *= seconds_in(sampling["unit"])
    head, body = source.text[: sampling.end()], source.text[sampling.end() :]
    *titles, last = [line.strip() for line in head.split("\n") if line.strip()]

    # The nearest such line counts, because a station's name may hold any of these words.
    kind = r"^(ACCEL|VELOC|DISPL)|TIME (HISTORY|SERIES)|\bUNITS\b"
    described = next((line for line in reversed(titles) if re.search(kind, line, re.IGNORECASE)), "")
    if other := re.search("velocity|displacement", described.lower()):
        raise OtherContentError(f"the file holds {other[0]}, not acceleration; use the record's .AT2 file")
    stated = r"\bUNITS(?:\s+OF\b|\s+ARE(?:\s+IN)?\b|\s*[:=])\s*(.+?)(?:[.,;]\s|[.,;]?$|\s+FILTER|\s\s)"
    units = re.search(stated, described, re.IGNORECASE)

    body, trailer = split_trailer(body)
    check_ending(body)
    npts = int(sampling["npts"])
    values = without_padding(free_format(body, head.count("\n") + 1), npts)
    names = [line for line in titles if line != described] or [""]
    name = names[-1] if len(names) <= 2 else names[1 if names[0].upper().startswith("PEER") else 0]
    metadata = {"header": "\n".join([*titles, last])} | _own_facts(head) | ({"trailer": trailer} if trailer else {})
    return [Channel(values, units[1].strip("()[]") if units else None, dt, name, npts, metadata)]


def _own_facts(head: str) -> dict[str, Any]:
    if not head.startswith(OWN_TITLE):
        return {}
    pairs = re.findall(r"; (\w+)=([^\s;]*)", head.partition("\n")[0])
    facts: dict[str, Any] = {key: unquote(value) for key, value in pairs if key in OWN_FACTS}
    with suppress(ValueError):
        facts["starttime"] = datetime.fromisoformat(facts.pop("starttime", ""))
    return facts
