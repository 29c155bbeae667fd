"""Text with columns of acceleration, after one of time or alone, or with one record written across."""

import io
import re
from array import array
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError, counted
from bayes_gm.io.formats import MOST_CHANNELS, Channel, OtherContentError
from bayes_gm.io.formats._across import holds_pairs, leading_sampling, runs_across, without_card_numbers
from bayes_gm.io.formats._facts import facts
from bayes_gm.io.formats._headers import (
    ACCELERATION,
    BRACKETED,
    COUNT_AND_STEP,
    NOT_ACCELERATION,
    SECONDS,
    TIME,
    column_labels,
    stated_sampling,
    stated_units,
)
from bayes_gm.io.formats._numbers import (
    MOST_HEADER_LINES,
    check_ending,
    number,
    part_values,
    split_trailer,
    without_padding,
)
from bayes_gm.io.formats._time_column import time_step
from bayes_gm.io.source import Source
from bayes_gm.io.units import acceleration_unit, is_unit, seconds_in
from bayes_gm.results.record import MIN_SAMPLES

PRIORITY = 100

_MOST_COMPONENTS = 4  # more unnamed columns than this are seldom channels
_CHANNEL = rf"(?:{ACCELERATION}|vel|disp?|ch|[nseu]-[nswd])|\w{{1,3}}(?:[ _(\[]|$)"
_VERTICAL = r"(?<![a-z])(?:up|u-?d|a?z|vert(?:ical)?|[bh]nz)(?![a-z])"
_USUAL_STEPS = (0.001, 0.002, 0.0025, 0.004, 0.005, 0.008, 0.01, 0.02, 0.025, 0.04, 0.05)
_TIME_NAME = rf"{TIME}[ _(\[]*(?:{SECONDS})?[)\]]?"
_YEAR_AND_NAME = r"(?:19|20)\d\d +[A-Z][A-Za-z]"
_INDEX = "row number"
_LAYOUT = "give a strong-motion file, or text with a column of time and one for each channel"


def recognises(source: Source) -> bool:
    return True  # the last resort, whose errors say what is wrong with the file


def parse(source: Source) -> list[Channel]:
    raw_header, body = _split(source.text)
    body, trailer = split_trailer(part_values(body))
    check_ending(body)
    header = [line for raw in raw_header if (line := raw.strip().lstrip("#%!").strip(" \t,;"))]
    dt, npts = stated_sampling([line.lower() for line in header])
    first_line = len(raw_header) + 1
    if leading := leading_sampling(body):
        first_line += body.count("\n", 0, leading.length)
        body, npts, dt = body[leading.length :], leading.npts, leading.dt or dt
    table, short_row = without_card_numbers(*_table(body, first_line))
    if header and not leading and _is_damaged_row(header[-1], table.shape[1]):
        raise InputError(f"{header[-1][:40]!r} is neither a header nor a row of numbers; repair or remove that line")

    with np.errstate(over="ignore", invalid="ignore"):  # absurd values are refused later
        channels = _written_across(table, short_row, header, dt, npts)
    if not channels:
        if short_row.size:
            last_line = first_line + body.rstrip().count("\n")
            raise InputError(
                f"line {last_line} has {counted(short_row.size, 'value')}, "
                f"but those above have {table.shape[1]}; {_LAYOUT}"
            )
        channels = _columns(table, raw_header, header, body, dt, npts)
    for channel in channels:
        channel.metadata.update({"trailer": trailer} if trailer else {})
    return channels


def _written_across(
    table: NDArray[np.float64], short_row: NDArray[np.float64], header: list[str], dt: float | None, npts: int | None
) -> list[Channel]:
    """The one record that the rows hold in reading order, or nothing if the columns are channels."""
    count, width = table.shape
    if width == 1:
        return []
    lowered = [line.lower() for line in header]
    values, doubts = np.concatenate([table.ravel(), short_row]), []
    if holds_pairs(table):
        values = without_padding(values, 2 * npts) if npts else values
        if values.size % 2:
            raise InputError("the last time has no value; download or save the file again")
        in_milliseconds = lowered and re.match(r"time[ _(\[]{1,2}m(illi)?s", lowered[-1])
        dt = _agreed_step(_column_step(values[::2], ["time_ms" if in_milliseconds else ""]), dt)
        values = values[1::2]
    else:
        labels = column_labels(lowered, width) if width <= MOST_CHANNELS else [[""]]
        names = [label[0] for label in labels]
        has_times = count > 2 and bool(np.all(table[1:, 0] >= table[:-1, 0])) and table[-1, 0] > table[0, 0]
        if has_times and width > 3 and not _names_channels(names[1:]) and runs_across(table[:, 1:]):
            line_step = _column_step(table[:, 0], labels[0])  # each line starts with the time of its first value
            dt = _agreed_step(line_step and float(f"{line_step / (width - 1):.12g}"), dt)
            values = np.concatenate([table[:, 1:].ravel(), short_row[1:]])
        elif npts and npts != count and 0 <= values.size - npts < width:
            values = without_padding(values, npts)
        elif has_times or npts == count or _names_channels(names) or any(re.fullmatch(_TIME_NAME, n) for n in names):
            return []
        elif (across := runs_across(table)) is None:
            # Too rough to tell, so the layout decides. A short last row may also be a table that was cut.
            if width <= _MOST_COMPONENTS and count > 1:
                return []
            if count > 1 and not short_row.size:
                doubts.append(
                    f"the {width} columns are read as one record written across; if they are channels, name them"
                )
        elif not across:
            return []
    # A line of names repeats for each pair, so any of its cells may give the unit.
    last_cells = re.findall(rf"{ACCELERATION} *{BRACKETED}", lowered[-1]) if lowered else []
    units = stated_units(lowered, [[f"({unit})" for unit in last_cells] or [""]])
    name_vertical = any(re.search(r"\b(?:up|vertical|u-?d)(?: comp\w*)?\W*(?:$|,)", line) for line in lowered)
    metadata = {"header": "\n".join(header)} | facts(vertical=name_vertical)
    return [Channel(values, units, dt, npts=npts, metadata=metadata, doubts=tuple(doubts))]


def _names_channels(names: list[str]) -> bool:
    return len(set(names)) == len(names) > 1 and all(re.match(_CHANNEL, name) for name in names)


def _agreed_step(step: float | None, stated: float | None) -> float | None:
    if step and stated and abs(step - stated) > 1e-3 * step:
        raise InputError(f"the header gives dt = {stated:g} s, but the times step by {step:g} s; correct one of them")
    return step or stated


def _columns(
    table: NDArray[np.float64], raw_header: list[str], header: list[str], body: str, dt: float | None, npts: int | None
) -> list[Channel]:
    count, width = table.shape
    if width > MOST_CHANNELS:
        raise InputError(f"has over {MOST_CHANNELS:,} columns, the limit; write time down the rows")
    if width == 1 and table[0, 0] in (count - 1, count - 2) and np.abs(table[1:]).max(initial=0) < table[0, 0]:
        raise InputError("the first value looks like the number of samples; remove it, or write it as 'npts = N'")
    above = next((line for line in reversed(raw_header) if line.strip()), "")
    if re.match(r'(""|)[,;\t]', above) and header and np.array_equal(table[:, 0], table[0, 0] + np.arange(count)):
        header[-1] = _INDEX + above.lstrip('"').rstrip()  # the unnamed row numbers that pandas and R write

    lowered = [line.lower() for line in header]
    labels = column_labels(lowered, width)
    time = _time_column(table, labels)
    if width == 1 and dt is None and _starts_with_step(body, table[0, 0]):
        raise InputError(
            f"the first value looks like the time step; remove it, or write it as 'dt = {table[0, 0]:g}'. "
            "If it is a sample, put a line 'dt = STEP' above it"
        )
    if time is not None and count >= MIN_SAMPLES:
        dt = _agreed_step(_column_step(table[:, time], labels[time]), dt)
    # Some files repeat the times beside each channel.
    is_time = [time is not None and np.array_equal(column, table[:, time]) for column in table.T]
    columns = [
        column for column in range(width) if column != time and not is_time[column] and labels[column] != [_INDEX]
    ]
    if not columns:
        raise InputError(f"there are times and no acceleration; {_LAYOUT}")
    names = [label[0] for label in column_labels(header, width)]

    header_text = "\n".join(header)

    def metadata(column: int) -> dict:
        vertical = re.search(_VERTICAL, labels[column][0]) and not re.search("[:=]", labels[column][0])
        return {"header": header_text} | ({"vertical": True} if vertical else {})

    if len(columns) == 1:
        units = stated_units(lowered, [labels[time or 0], labels[columns[0]]])
        return [Channel(table[:, columns[0]], units, dt, npts=npts, metadata=metadata(columns[0]))]
    # Velocities and displacements beside the acceleration are left out. A title's unit holds for every column.
    kept = [column for column in columns if not _is_other_motion(labels[column])] or columns
    titles = lowered[: len(lowered) - len(labels[0]) * any(labels[0])]
    return [
        Channel(table[:, i], stated_units(titles, [labels[i]]), dt, names[i] or f"column {i + 1}", npts, metadata(i))
        for i in kept
    ]


def _starts_with_step(body: str, first: float) -> bool:
    """Whether the first value is a recorder's usual step, and is printed shorter than the samples below it."""
    lengths = [len(field.lstrip("-+")) for field in body[:1000].split()]
    return first in _USUAL_STEPS and len(lengths) > 5 and lengths[0] + 2 <= float(np.median(lengths[1:]))


def _is_other_motion(label: list[str]) -> bool:
    units = (unit for cell in label for unit in (*re.findall(BRACKETED, cell), cell))
    return bool(re.search(NOT_ACCELERATION, label[0])) or any(
        is_unit(unit) and not acceleration_unit(unit) for unit in units
    )


def _time_column(table: NDArray[np.float64], labels: list[list[str]]) -> int | None:
    """The column that is named as the time, or else the first if it rises. Named channels need none."""
    width, names = table.shape[1], [label[0] for label in labels]
    rising = np.all(table[1:] >= table[:-1], axis=0)
    if width == 1:
        return None
    named = [i for i, name in enumerate(names) if re.match(TIME, name) and (rising[i] or name.startswith("time"))]
    if named or rising[0]:
        return (named or [0])[0]
    if _names_channels(names):
        return None
    if width == 2:
        return 0
    raise InputError(
        f"{width} columns of numbers and no time, which could be channels or one record written across; "
        "name each column like 'acc NS (g)', or write one value a line"
    )


def _fields(line: str) -> list[str]:
    return re.findall(r'[^\s,;"|]+', line)


def _is_damaged_row(line: str, width: int) -> bool:
    """Whether the last line above the numbers is a sample, which would be lost in silence if taken for a title."""
    if re.match(_YEAR_AND_NAME, line) or re.match(COUNT_AND_STEP, line.lower()):
        return False
    fields = _fields(line)
    if 0 < len(fields) <= width and re.match(r"[-+.]*\d|N/A|NA$|DIV/0|VALUE!", fields[0]):
        return True
    cells = re.split(r"[,;\t|]", line) if re.search(r"[,;\t|]", line) else fields
    numbers = sum(number(cell) is not None and (width == 2 or "." in cell) for cell in cells[1:])  # 90 may be a name
    return len(cells) == width and not re.search("[:=]", line) and numbers > 0


def _split(text: str) -> tuple[list[str], str]:
    """The lines above the first row of numbers, and the rest."""
    header: list[str] = []
    start = 0
    while start < len(text) and len(header) < MOST_HEADER_LINES:
        end = text.find("\n", start) + 1 or len(text)
        line = text[start : min(end, start + 1000)]
        if end - start > 1000:
            line = line.rstrip("-+.eEdD")  # the cut may fall inside a number
        if (fields := _fields(part_values(line))) and all(number(field) is not None for field in fields):
            return header, text[start:]
        header.append(line)
        start = end
    raise OtherContentError(f"no rows of numbers alone, and no known format; {_LAYOUT}, and none of words")


def _table(body: str, first_line: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The full rows, and the last one if it is shorter."""
    if '"' in body and "." not in body:
        body = re.sub(r'(?<![^,;\t\n])"([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)"', r"\1.\2", body)
    body = body.replace('"', "").rstrip(" \t\n,;")
    # One column with decimal commas, which two columns of whole numbers cannot be if a second starts with 0.
    if (
        "." not in body
        and re.search(r",0\d", body)
        and not re.search(r"(?m)^(?! *[-+]?\d+(,\d+([eE][-+]?\d+)?)? *$)", body)
    ):
        body = body.replace(",", ".")
    first = body[:1000].partition("\n")[0].strip()
    delimiter = next((mark for mark in ";|," if mark in first), None)
    if delimiter == "," and re.search(r"\d[ \t]+[-+\d]", first):
        delimiter = None
    if delimiter != "," and "." not in body:
        body = body.replace(",", ".")
    above, _, last = body.rpartition("\n")
    if above.strip() and last.strip():
        with suppress(ValueError):
            table, last_row = _even_rows(above, delimiter), _even_rows(last, delimiter)[0]
            if len(table) == body.count("\n") and last_row.size < table.shape[1]:
                return table, last_row
            if len(table) == body.count("\n"):
                return np.vstack([table, last_row]), np.zeros(0)
    return _loose_table(body, delimiter, first_line)


def _even_rows(text: str, delimiter: str | None) -> NDArray[np.float64]:
    return np.loadtxt(io.BytesIO(text.encode()), delimiter=delimiter, comments=None, ndmin=2)


def _loose_table(body: str, delimiter: str | None, first_line: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The slow path takes looser layouts, and finds the line to blame."""
    values, lines = array("d"), array("q")
    width = last_width = 0
    for line_number, raw in enumerate(io.BytesIO(body.encode()), first_line):
        line = raw.decode().strip(" \t\n,;")
        if not line.strip() or re.match(r"#(?![A-Z/]+[!?]|N/A)", line):  # #N/A is a lost value
            continue
        fields = raw.decode().strip().rstrip((delimiter or "") + " \t").lstrip(delimiter).split(delimiter)
        for field in fields:
            if (value := number(field)) is None:
                raise InputError(f"line {line_number}: {field.strip()[:30]!r} is not a number; {_LAYOUT}")
            values.append(value)
        width = width or len(fields)
        if len(fields) > width or 0 < last_width < width:
            culprit, count = (line_number, len(fields)) if len(fields) > width else (lines[-1], last_width)
            raise InputError(f"line {culprit} has {counted(count, 'value')}, but those above have {width}; {_LAYOUT}")
        last_width = len(fields)
        lines.append(line_number)
    if not width:
        raise InputError(f"no rows of numbers; {_LAYOUT}")
    gaps = np.diff(lines)
    if width == 1 and gaps.size and gaps.max() > gaps.min():
        raise InputError(
            f"line {lines[gaps.argmax()] + 1} has no value, and without times a sample may be missing; "
            "fill or remove that line"
        )
    full, short_row = np.split(np.array(values), [len(values) - len(values) % width])
    return full.reshape(-1, width), short_row


def _column_step(times: NDArray[np.float64], label: list[str]) -> float | None:
    """The step in s, or ``None`` if the column only numbers the samples."""
    step = time_step(times)
    pattern = rf"{BRACKETED}|(?:^|[ _/])({SECONDS}|[uµμn]s|min(?:utes?)?|h|hours?|days?)$"
    if match := re.search(pattern, label[-1]) or re.search(pattern, label[0]):
        scale = seconds_in(match[1] or match[2] or "")
        return step if scale == 1 else float(f"{step * scale:.15g}")
    if step == 1:
        return None
    if step >= 0.5:
        raise InputError(f"the times step by {step:g}, too long to be seconds; head the column time_s or time_ms")
    return step
