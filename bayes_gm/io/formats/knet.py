"""K-NET and KiK-net ASCII (NIED): 17 header lines, then counts with an offset."""

import re

from bayes_gm.errors import InputError
from bayes_gm.io.formats import Channel
from bayes_gm.io.formats._facts import YEAR_FIRST, facts, utc
from bayes_gm.io.formats._numbers import free_format, header_number, number
from bayes_gm.io.source import Source

PRIORITY = 20

_NAMES = (
    "Origin Time", "Lat.", "Long.", "Depth. (km)", "Mag.", "Station Code", "Station Lat.", "Station Long.",
    "Station Height(m)", "Record Time", "Sampling Freq(Hz)", "Duration Time(s)", "Dir.", "Scale Factor",
    "Max. Acc. (gal)", "Last Correction", "Memo.",
)  # fmt: skip
_KIK_NET = {"1": "NS1", "2": "EW1", "3": "UD1", "4": "NS2", "5": "EW2", "6": "UD2"}  # 1 is the borehole, 2 the surface
_JAPAN_HOURS = 9
_TRIGGER_DELAY_S = 15  # NIED's "Record Time" is this long after the first sample


def borehole_place(component: str) -> str | None:
    return f"in the KiK-net borehole (channel {component})" if component in ("NS1", "EW1", "UD1") else None


def recognises(source: Source) -> bool:
    return bool(re.match(r"\s*Origin Time.*\nLat\.", source.text[:200], re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    *lines, body = source.text.lstrip().split("\n", len(_NAMES))
    if [line[: len(name)].lower() for line, name in zip(lines, _NAMES, strict=False)] != [
        name.lower() for name in _NAMES
    ]:
        raise InputError("the K-NET header is incomplete; download the file again")
    header = {name: line[len(name) :].strip() for line, name in zip(lines, _NAMES, strict=True)}
    rate = header_number(header["Sampling Freq(Hz)"].lower().removesuffix("hz"), "the sampling frequency")
    duration = header_number(header["Duration Time(s)"], "the duration")
    scale = re.fullmatch(r"([\d.]+) *\((.+)\) */ *([\d.]+)", header["Scale Factor"][:100]) or [""] * 4
    factor = header_number(scale[1], "the scale factor") / header_number(scale[3], "the scale factor")
    above, last = (len(line.rstrip()) for line in ["", *body.rstrip().rsplit("\n", 2)][-2:])
    if above == 71 and last % 9 != 8:  # eight fields of nine characters
        raise InputError("the last value is cut short; download the file again")
    counts = free_format(body, len(_NAMES) + 1)
    values = (counts - counts.sum() / max(counts.size, 1)) * factor
    name = _KIK_NET.get(header["Dir."], header["Dir."].replace("-", ""))
    clock = re.match(YEAR_FIRST, header["Record Time"])
    start = utc(*clock.groups(), hours_ahead=_JAPAN_HOURS, later_s=-_TRIGGER_DELAY_S) if clock else None
    metadata = header | facts(start, header["Station Code"], borehole_place(name))
    peak = number(header["Max. Acc. (gal)"])
    return [Channel(values, scale[2], 1 / rate, name, round(rate * duration), metadata, peak)]
