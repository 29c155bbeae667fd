"""K-NET and KiK-net ASCII (NIED): 17 header lines, then counts with an offset."""

import re
from itertools import zip_longest

from bayes_gm.errors import InputError
from bayes_gm.io.formats import Channel
from bayes_gm.io.formats._facts import YEAR_FIRST, facts, utc
from bayes_gm.io.formats._numbers import free_format, header_number, number, without_offset
from bayes_gm.io.source import Source

PRIORITY = 20

_NAMES = (
    "Origin Time",
    "Lat.",
    "Long.",
    "Depth. (km)",
    "Mag.",
    "Station Code",
    "Station Lat.",
    "Station Long.",
    "Station Height(m)",
    "Record Time",
    "Sampling Freq(Hz)",
    "Duration Time(s)",
    "Dir.",
    "Scale Factor",
    "Max. Acc. (gal)",
    "Last Correction",
    "Memo.",
)
_KIK_NET = {"1": "NS1", "2": "EW1", "3": "UD1", "4": "NS2", "5": "EW2", "6": "UD2"}  # 1 is the borehole, 2 the surface
_JAPAN_HOURS = 9
_TRIGGER_DELAY_S = 15  # NIED's "Record Time" is this long after the first sample
_FIELD_WIDTH, _FIELDS_PER_LINE = 9, 8


def borehole_place(component: str) -> str | None:
    return f"in the KiK-net borehole (channel {component})" if component in ("NS1", "EW1", "UD1") else None


def recognises(source: Source) -> bool:
    return bool(re.match(r"\s*Origin Time.*\nLat\.", source.text[:200], re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    *lines, body = source.text.lstrip().split("\n", len(_NAMES))
    header = _header(lines)
    rate = header_number(header["Sampling Freq(Hz)"].lower().removesuffix("hz"), "the sampling frequency")
    duration = header_number(header["Duration Time(s)"], "the duration")
    per_count, units = _scale(header["Scale Factor"])
    _check_last_value(body)
    values = without_offset(free_format(body, len(_NAMES) + 1)) * per_count

    name = _KIK_NET.get(header["Dir."], header["Dir."].replace("-", ""))
    clock = re.match(YEAR_FIRST, header["Record Time"])
    start = utc(*clock.groups(), hours_ahead=_JAPAN_HOURS, later_s=-_TRIGGER_DELAY_S) if clock else None
    metadata = header | facts(start, header["Station Code"], borehole_place(name))
    peak = number(header["Max. Acc. (gal)"])
    return [Channel(values, units, 1 / rate, name, round(rate * duration), metadata, peak)]


def _header(lines: list[str]) -> dict[str, str]:
    header = {}
    for name, line in zip_longest(_NAMES, lines, fillvalue=""):
        if line[: len(name)].lower() != name.lower():
            raise InputError("the K-NET header is incomplete; download the file again")
        header[name] = line[len(name) :].strip()
    return header


def _scale(text: str) -> tuple[float, str]:
    """The value of one count and its unit, from a text such as 2000(gal)/8388608."""
    parts = re.fullmatch(r"([\d.]+) *\((.+)\) */ *([\d.]+)", text[:100])
    full_scale, units, counts = parts.groups() if parts else ("", "", "")
    return header_number(full_scale, "the scale factor") / header_number(counts, "the scale factor"), units


def _check_last_value(body: str) -> None:
    """Each field ends in a blank, so a line that is stripped is one character short of whole fields."""
    lengths = [len(line.rstrip()) + 1 for line in body.rstrip().rsplit("\n", 2)]
    has_usual_layout = len(lengths) > 1 and lengths[-2] == _FIELDS_PER_LINE * _FIELD_WIDTH
    if has_usual_layout and lengths[-1] % _FIELD_WIDTH:
        raise InputError("the last value is cut short; download the file again")
