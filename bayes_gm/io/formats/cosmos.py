"""COSMOS version 1.20: for each channel, text, integer and real headers, comments, and the samples."""

import re
from typing import Any

from bayes_gm.errors import InputError
from bayes_gm.io.formats import Channel, OtherContentError
from bayes_gm.io.formats._facts import described_place, facts, first_group, labelled_time, utc
from bayes_gm.io.formats._numbers import blocks, fixed_width, header_number
from bayes_gm.io.source import Source

PRIORITY = 20

_START = r"^.{0,40}\(Format v\d+\.\d+ with +\d+ text lines\)"
_WIDTH = r"Format *= *\( *\d+ *[IFEDG](?P<width>[1-9]\d?)"
_DATA = rf" *(?P<npts>\d{{1,12}}) +(?P<kind>[a-z .]{{1,40}}?) *p(?:oin)?ts\b.*?units *= *(?P<units>[^(,]*).*{_WIDTH}"
_VERTICAL = (400, 401, 402)  # in place of an azimuth: up, down, either
_UNKNOWN = -999
# Integer 19, by table 6 of the format. The other types are free field or reference stations.
_STRUCTURES = {
    5: "at the base of a building",
    9: "in an underground vault",
    10: "in a building",
    11: "on a bridge",
    12: "on a dam",
    13: "on a wharf",
    14: "in a tunnel",
    15: "on a structure",
    20: "on a structure",
    50: "in a borehole array",
}


def recognises(source: Source) -> bool:
    return bool(re.match(_START, source.text[:300].lstrip(), re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    found = blocks(source.text, _START)
    wanted = [(first, lines) for first, lines in found if re.search("accel", lines[0][:26], re.IGNORECASE)]
    if not wanted:
        kind = found[0][1][0][:26].strip().lower()
        raise OtherContentError(f"the file holds {kind}, not acceleration; use the record's acceleration file")
    return [_channel(first, lines) for first, lines in wanted]


def _find(lines: list[str], pattern: str, what: str) -> tuple[int, re.Match[str]]:
    for index, line in enumerate(lines[:1000]):
        if match := re.match(pattern, line[:200], re.IGNORECASE):
            return index, match
    raise InputError(f"the COSMOS header has no readable {what}; download the file again")


def _channel(first: int, lines: list[str]) -> Channel:
    numbers: dict[str, Any] = {}
    for kind in ("integer", "real"):
        at, said = _find(
            lines, rf" *\d+ +{kind}.header values follow on +(?P<lines>\d{{1,3}}) +lines.*{_WIDTH}", f"{kind} part"
        )
        numbers[kind] = fixed_width(
            lines[at + 1 : at + 1 + int(said["lines"])], int(said["width"]), first + at + 1
        ).tolist()
    integers, reals = numbers.values()
    if min(len(integers), len(reals)) < 64:
        raise InputError("the COSMOS header is incomplete; download the file again")
    at, data = _find(lines, _DATA, "line that introduces the samples")
    end = next((i for i in range(len(lines) - 1, at, -1) if re.search(r"(?i)end.of.data", lines[i])), len(lines))
    values = fixed_width(lines[at + 1 : end], int(data["width"]), first + at + 1)

    # Real 62 is the series' own step, in ms. Real 34 is the recorder's, which processing may have changed.
    step = reals[61] / 1000 if reals[61] > 0 or lines[0].lower().startswith("corrected") else reals[33]
    dt, npts = float(f"{header_number(str(step), 'the time step'):.12g}"), int(data["npts"])
    if reals[62] > 0 and abs(npts * dt - reals[62]) > max(1, 0.1 * reals[62]):
        raise InputError(f"{npts} samples at {dt:g} s disagree with the header's {reals[62]:g} s; correct the header")
    header = "\n".join(line[:200] for line in lines[: at + 1])
    direction = first_group(r"^Sta Chan?.{0,8}: *(up|down|vert|\d+ deg)", header)
    vertical = integers[53] in _VERTICAL or direction.isalpha()
    azimuth = f"{integers[53]:g}" if 0 <= integers[53] <= 360 else direction
    name = first_group(r"<SCNL> *\w+\.(\w+)\.", header) or ("Up" if vertical else azimuth)

    year, _, month, day, hour, minute = integers[39:45]
    start = utc(year, month, day, hour, minute, reals[29]) or labelled_time("start time", header)
    station = first_group(r"Code: *\w+ ?-(\w+)", header)
    place = described_place(first_group(r"^Sta Cha.*Location:(.*)", header), _STRUCTURES.get(integers[18]))
    metadata = {"header": header, "integers": integers, "reals": reals} | facts(start, station, place, vertical)

    units, peak = data["units"].strip(" ."), None if reals[63] == _UNKNOWN else reals[63]
    if units.lower().startswith("count"):
        values = (values - values.sum() / max(values.size, 1)) * _g_per_count(reals)
        units, peak = "g", None
    return Channel(values, units or None, dt, name, npts, metadata, peak)


def _g_per_count(reals: list[float]) -> float:
    microvolts_per_count, volts_per_g, gain = reals[21], reals[41], reals[46]
    if not (microvolts_per_count > 0 and volts_per_g > 0):
        raise InputError(
            "the values are counts, and the header lacks the recorder's or the sensor's scale (reals 22 and 42); "
            "use the record's V1 or V2 file"
        )
    return 1e-6 * microvolts_per_count / volts_per_g / (gain if gain > 0 else 1)
