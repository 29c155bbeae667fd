"""Taiwan's Central Weather Administration (CWB): lines of #Key: value, then time and a column for each channel."""

import re

from bayes_gm.errors import InputError
from bayes_gm.io.formats import Channel
from bayes_gm.io.formats._facts import YEAR_FIRST, facts, first_group, utc
from bayes_gm.io.formats._numbers import NUMBER, fixed_width, header_number, split_header
from bayes_gm.io.formats._time_column import SAME_STEP, time_step
from bayes_gm.io.source import Source
from bayes_gm.results.record import MIN_SAMPLES

PRIORITY = 20

_USUAL_WIDTH = 10


def recognises(source: Source) -> bool:
    head = source.text[:4000]
    return "#StationCode" in head and "#DataSequence" in head


def parse(source: Source) -> list[Channel]:
    header, lines, first = split_header(source.text)
    names = re.findall(r"(\w+) *\([-+]\)", first_group(r"^#DataSequence: *Time(.*)", header))
    field_width = int(first_group(r"^#Data: *\d+F([1-9]\d?)", header) or _USUAL_WIDTH)
    numbers = fixed_width(lines, field_width, first)
    width, rows = len(names) + 1, sum(1 for line in lines if line.strip())
    if not names or rows < MIN_SAMPLES or numbers.size != rows * width:
        raise InputError("the rows do not hold the time and channels of #DataSequence; download the file again")
    table = numbers.reshape(rows, width)
    dt = 1 / header_number(first_group(r"^#SampleRate\(Hz\): *(\S+)", header), "the sampling rate")
    step = time_step(table[:, 0])
    if abs(step - dt) > SAME_STEP * dt:
        raise InputError(f"the header gives a step of {dt:g} s, but the times step by {step:g} s; correct one of them")

    doubts: tuple[str, ...] = ()
    length = first_group(r"^#RecordLength\(sec\): *(\d+\.?\d*)", header)
    if length and rows * dt < float(length) - 1:
        doubts = (f"the header gives {length} s, but the file ends after {rows * dt:g} s; download it again",)
    clock = re.search(rf"#StartTime\(GMT([-+]\d\d?)\): *{YEAR_FIRST}", header)
    start = utc(*clock.groups()[1:], hours_ahead=int(clock[1])) if clock else None
    station = first_group(r"^#StationCode: *(\S+)", header)
    units = first_group(r"^#AmplitudeUnit: *([^\s.]+)", header) or None
    channels = []
    for column, name in enumerate(names, 1):
        extremes = re.findall(NUMBER, first_group(rf"^#AmplitudeMAX\. *{name}:([-+ ~.\d]*)", header))
        peak = max((abs(float(extreme)) for extreme in extremes), default=None)
        metadata = {"header": header} | facts(start, station, vertical=name.upper() == "U")
        channels.append(Channel(table[:, column], units, dt, name, None, metadata, peak, doubts))
    return channels
