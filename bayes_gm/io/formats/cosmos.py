"""COSMOS version 1.20: for each channel, text, integer and real headers, comments, and the samples."""

import re

from bayes_gm.errors import InputError, counted
from bayes_gm.io.formats import Channel, OtherContentError
from bayes_gm.io.formats._facts import described_place, facts, first_group, labelled_time, utc
from bayes_gm.io.formats._limits import LONGEST_HEADER_LINE
from bayes_gm.io.formats._numbers import blocks, fixed_width, header_number, without_offset
from bayes_gm.io.source import Source
from bayes_gm.results.attributes import Header

PRIORITY = 20

_START = r"^.{0,40}\(Format v\d+\.\d+ with +\d+ text lines\)"
_WIDTH = r"Format *= *\( *\d+ *[IFEDG](?P<width>[1-9]\d?)"
_DATA = rf" *(?P<npts>\d{{1,12}}) +(?P<kind>[a-z .]{{1,40}}?) *p(?:oin)?ts\b.*?units *= *(?P<units>[^(,]*).*{_WIDTH}"
_VERTICAL = (400, 401, 402)  # in place of an azimuth: up, down, either
_UNKNOWN = -999
_KIND_WIDTH = 26  # the first line starts with the kind of data
_FEWEST_HEADER_VALUES = 64
_MOST_HEADER_LINES = 1000

# Positions in the header, from 0. The format's description counts from 1.
_STATION_TYPE, _START_TIME, _AZIMUTH = 18, slice(39, 45), 53  # among the integers
_MICROVOLTS_PER_COUNT, _START_SECOND, _RECORDER_STEP_S, _VOLTS_PER_G, _GAIN = 21, 29, 33, 41, 46
_SERIES_STEP_MS, _DURATION_S, _PEAK = 61, 62, 63

# The station's type, by table 6 of the format. The other types are free field or reference stations.
_STRUCTURES: dict[float, str] = {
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
    series = blocks(source.text, _START)
    kinds = [lines[0][:_KIND_WIDTH].strip().lower() for _, lines in series]
    wanted = [block for block, kind in zip(series, kinds, strict=True) if "accel" in kind]
    if not wanted:
        raise OtherContentError(f"the file holds {kinds[0]}, not acceleration; use the record's acceleration file")
    return [_channel(first, lines) for first, lines in wanted]


def _find(lines: list[str], pattern: str, what: str) -> tuple[int, re.Match[str]]:
    for index, line in enumerate(lines[:_MOST_HEADER_LINES]):
        if match := re.match(pattern, line[:LONGEST_HEADER_LINE], re.IGNORECASE):
            return index, match
    raise InputError(f"the COSMOS header has no readable {what}; download the file again")


def _channel(first: int, lines: list[str]) -> Channel:
    integers, reals = _header_numbers(first, lines, "integer"), _header_numbers(first, lines, "real")
    if min(len(integers), len(reals)) < _FEWEST_HEADER_VALUES:
        raise InputError("the COSMOS header is incomplete; download the file again")
    index, introduction = _find(lines, _DATA, "line that introduces the samples")
    start = index + 1
    end_marks = (index for index in reversed(range(start, len(lines))) if re.search(r"(?i)end.of.data", lines[index]))
    values = fixed_width(lines[start : next(end_marks, None)], int(introduction["width"]), first + start)
    npts = int(introduction["npts"])
    dt = _time_step(reals, npts, is_corrected=lines[0].lower().startswith("corrected"))

    header = "\n".join(line[:LONGEST_HEADER_LINE] for line in lines[:start])
    name, vertical = _orientation(header, integers[_AZIMUTH])
    metadata = {"header": header, "integers": integers, "reals": reals} | _shared_facts(
        header, integers, reals, vertical
    )

    units = introduction["units"].strip(" .")
    peak = None if reals[_PEAK] == _UNKNOWN else reals[_PEAK]
    if units.lower().startswith("count"):
        values = without_offset(values) * _g_per_count(reals)
        units, peak = "g", None
    return Channel(values, units or None, dt, name, npts, metadata, peak)


def _header_numbers(first: int, lines: list[str], kind: str) -> list[float]:
    pattern = rf" *\d+ +{kind}.header values follow on +(?P<lines>\d{{1,3}}) +lines.*{_WIDTH}"
    index, introduction = _find(lines, pattern, f"{kind} part")
    start = index + 1
    end = start + int(introduction["lines"])
    return fixed_width(lines[start:end], int(introduction["width"]), first + start).tolist()


def _time_step(reals: list[float], npts: int, is_corrected: bool) -> float:
    """The series' own step comes first, because processing may have changed the recorder's."""
    step = reals[_SERIES_STEP_MS] / 1000 if reals[_SERIES_STEP_MS] > 0 or is_corrected else reals[_RECORDER_STEP_S]
    dt = float(f"{header_number(str(step), 'the time step'):.12g}")
    duration = reals[_DURATION_S]
    if duration > 0 and abs(npts * dt - duration) > max(1, 0.1 * duration):
        raise InputError(
            f"the length of {counted(npts, 'sample')} at {dt:g} s disagrees with the header's {duration:g} s; correct the header"
        )
    return dt


def _orientation(header: str, azimuth: float) -> tuple[str, bool]:
    """The channel's name, and whether it is vertical."""
    direction = first_group(r"^Sta Chan?.{0,8}: *(up|down|vert|\d+ deg)", header)
    vertical = azimuth in _VERTICAL or direction.isalpha()
    if code := first_group(r"<SCNL> *\w+\.(\w+)\.", header):
        return code, vertical
    if vertical:
        return "Up", True
    return (f"{azimuth:g}" if 0 <= azimuth <= 360 else direction), False


def _shared_facts(header: str, integers: list[float], reals: list[float], vertical: bool) -> Header:
    year, _, month, day, hour, minute = integers[_START_TIME]
    start = utc(year, month, day, hour, minute, reals[_START_SECOND]) or labelled_time("start time", header)
    station = first_group(r"Code: *\w+ ?-(\w+)", header)
    location = first_group(r"^Sta Cha.*Location:(.*)", header)
    place = described_place(location, _STRUCTURES.get(integers[_STATION_TYPE]))
    return facts(start, station, place, vertical)


def _g_per_count(reals: list[float]) -> float:
    microvolts_per_count, volts_per_g, gain = reals[_MICROVOLTS_PER_COUNT], reals[_VOLTS_PER_G], reals[_GAIN]
    if not (microvolts_per_count > 0 and volts_per_g > 0):
        raise InputError(
            "the values are counts, and the header lacks the recorder's or the sensor's scale (reals 22 and 42); "
            "use the record's V1 or V2 file"
        )
    return 1e-6 * microvolts_per_count / volts_per_g / (gain if gain > 0 else 1)
