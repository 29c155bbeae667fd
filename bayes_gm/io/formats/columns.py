"""Text with columns of acceleration, after one of time or alone, or with one record written across."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError
from bayes_gm.io.formats import MOST_CHANNELS, Channel
from bayes_gm.io.formats._across import holds_pairs, leading_sampling, runs_across, without_card_numbers
from bayes_gm.io.formats._facts import facts
from bayes_gm.io.formats._headers import (
    ACCELERATION,
    BRACKETED,
    COUNT_AND_STEP,
    LONGEST_STEP_S,
    NOT_ACCELERATION,
    SECONDS,
    TIME,
    column_labels,
    stated_sampling,
    stated_units,
)
from bayes_gm.io.formats._numbers import (
    check_ending,
    number,
    part_values,
    split_trailer,
    without_padding,
)
from bayes_gm.io.formats._text_table import LAYOUT_REMEDY, fields_of, number_rows, split_at_numbers, uneven_row
from bayes_gm.io.formats._time_column import SAME_STEP, time_step
from bayes_gm.io.source import Source
from bayes_gm.io.units import acceleration_unit, is_unit, seconds_in
from bayes_gm.results.attributes import Header
from bayes_gm.results.record import MIN_SAMPLES

PRIORITY = 100

_MOST_COMPONENTS = 4  # more unnamed columns than this are seldom channels
_CHANNEL = rf"(?:{ACCELERATION}|vel|disp?|ch|[nseu]-[nswd])|\w{{1,3}}(?:[ _(\[]|$)"
_VERTICAL = r"(?<![a-z])(?:up|u-?d|a?z|vert(?:ical)?|[bh]nz)(?![a-z])"
_USUAL_STEPS = (0.001, 0.002, 0.0025, 0.004, 0.005, 0.008, 0.01, 0.02, 0.025, 0.04, 0.05)
_TIME_NAME = rf"{TIME}[ _(\[]*(?:{SECONDS})?[)\]]?"
_YEAR_AND_NAME = r"(?:19|20)\d\d +[A-Z][A-Za-z]"
_INDEX = "row number"
_VERTICAL_TITLE = r"\b(?:up|vertical|u-?d)(?: comp\w*)?\W*(?:$|,)"


class _Text(NamedTuple):
    """A file's lines and numbers, before it is known what its columns are."""

    raw_header: list[str]
    header: list[str]  # without blank lines and the marks of a comment
    body: str
    table: NDArray[np.float64]
    short_row: NDArray[np.float64]  # the last row, if it is not full
    dt: float | None  # as the header gives it
    npts: int | None


class _Series(NamedTuple):
    """One record that was written across the lines."""

    values: NDArray[np.float64]
    dt: float | None
    doubts: tuple[str, ...] = ()


def recognises(source: Source) -> bool:
    return True  # the last resort, whose errors say what is wrong with the file


def parse(source: Source) -> list[Channel]:
    raw_header, body = split_at_numbers(source.text)
    body, trailer = split_trailer(part_values(body))
    check_ending(body)
    stripped = (line.strip().lstrip("#%!").strip(" \t,;") for line in raw_header)
    header = [line for line in stripped if line]
    dt, npts = stated_sampling(_lowered(header))
    first_line = len(raw_header) + 1
    if leading := leading_sampling(body):
        first_line += body.count("\n", 0, leading.length)
        body, npts, dt = body[leading.length :], leading.npts, leading.dt or dt
    table, short_row = without_card_numbers(*number_rows(body, first_line))
    if header and not leading and _is_damaged_row(header[-1], table.shape[1]):
        raise InputError(f"{header[-1][:40]!r} is neither a header nor a row of numbers; repair or remove that line")
    text = _Text(raw_header, header, body, table, short_row, dt, npts)

    with np.errstate(over="ignore", invalid="ignore"):  # absurd values are refused later
        series = _written_across(text)
    if series is not None:
        channels = [_single_channel(text, series)]
    elif short_row.size:
        last_line = first_line + body.rstrip().count("\n")
        raise uneven_row(last_line, short_row.size, table.shape[1])
    else:
        channels = _column_channels(text)
    if trailer:
        for channel in channels:
            channel.metadata["trailer"] = trailer
    return channels


def _lowered(lines: list[str]) -> list[str]:
    return [line.lower() for line in lines]


def _written_across(text: _Text) -> _Series | None:
    """The one record that the rows hold in reading order, or None if the columns are channels."""
    table, npts = text.table, text.npts
    count, width = table.shape
    if width == 1:
        return None
    values = np.concatenate([table.ravel(), text.short_row])
    if holds_pairs(table):
        return _from_pairs(text, values)

    labels = column_labels(_lowered(text.header), width) if width <= MOST_CHANNELS else [[""]]
    names = [label[0] for label in labels]
    first_column = table[:, 0]
    has_times = count > 2 and np.all(first_column[1:] >= first_column[:-1]) and first_column[-1] > first_column[0]
    if has_times and width > 3 and not _names_channels(names[1:]) and runs_across(table[:, 1:]):
        return _from_timed_lines(text, labels[0])
    if npts and npts != count and 0 <= values.size - npts < width:
        return _Series(without_padding(values, npts), text.dt)
    names_time = any(re.fullmatch(_TIME_NAME, name) for name in names)
    if has_times or names_time or npts == count or _names_channels(names):
        return None

    is_across = runs_across(table)
    if is_across is not None:
        return _Series(values, text.dt) if is_across else None
    # Too rough to tell, so the layout decides. A short last row may also be a table that was cut.
    if count > 1 and width <= _MOST_COMPONENTS:
        return None
    if count > 1 and not text.short_row.size:
        doubt = f"the {width} columns are read as one record written across; if they are channels, name them"
        return _Series(values, text.dt, (doubt,))
    return _Series(values, text.dt)


def _from_pairs(text: _Text, numbers: NDArray[np.float64]) -> _Series:
    """Times and values take turns."""
    if text.npts:
        numbers = without_padding(numbers, 2 * text.npts)
    if numbers.size % 2:
        raise InputError("the last time has no value; download or save the file again")
    in_milliseconds = text.header and re.match(r"time[ _(\[]{1,2}m(illi)?s", text.header[-1].lower())
    step = _column_step(numbers[::2], ["time_ms" if in_milliseconds else ""])
    return _Series(numbers[1::2], _agreed_step(step, text.dt))


def _from_timed_lines(text: _Text, time_label: list[str]) -> _Series:
    """Each line starts with the time of its first value."""
    times, rows = text.table[:, 0], text.table[:, 1:]
    line_step = _column_step(times, time_label)
    step = float(f"{line_step / rows.shape[1]:.12g}") if line_step else None
    return _Series(np.concatenate([rows.ravel(), text.short_row[1:]]), _agreed_step(step, text.dt))


def _single_channel(text: _Text, series: _Series) -> Channel:
    lowered = _lowered(text.header)
    # A line of names repeats for each pair, so any of its cells may give the unit.
    bracketed = re.findall(rf"{ACCELERATION} *{BRACKETED}", lowered[-1]) if lowered else []
    label = [f"({unit})" for unit in bracketed] or [""]
    units = stated_units(lowered, [label])
    vertical = any(re.search(_VERTICAL_TITLE, line) for line in lowered)
    metadata = {"header": "\n".join(text.header)} | facts(vertical=vertical)
    return Channel(series.values, units, series.dt, npts=text.npts, metadata=metadata, doubts=series.doubts)


def _names_channels(names: list[str]) -> bool:
    return len(set(names)) == len(names) > 1 and all(re.match(_CHANNEL, name) for name in names)


def _agreed_step(step: float | None, stated: float | None) -> float | None:
    if step and stated and abs(step - stated) > SAME_STEP * step:
        raise InputError(f"the header gives dt = {stated:g} s, but the times step by {step:g} s; correct one of them")
    return step or stated


def _column_channels(text: _Text) -> list[Channel]:
    table, dt, npts = text.table, text.dt, text.npts
    count, width = table.shape
    if width > MOST_CHANNELS:
        raise InputError(f"has over {MOST_CHANNELS:,} columns, the limit; write time down the rows")
    if width == 1:
        _check_first_value(text)
    header = _with_index_named(text)
    header_text, lowered = "\n".join(header), _lowered(header)
    labels = column_labels(lowered, width)
    time = _time_column(table, labels)
    if time is not None and count >= MIN_SAMPLES:
        dt = _agreed_step(_column_step(table[:, time], labels[time]), dt)
    columns = _motion_columns(table, labels, time)

    if len(columns) == 1:
        (column,) = columns
        units = stated_units(lowered, [labels[time or 0], labels[column]])
        return [Channel(table[:, column], units, dt, npts=npts, metadata=_metadata(header_text, labels[column]))]

    # Velocities and displacements beside the acceleration are left out. A title's unit holds for every column.
    accelerations = [column for column in columns if not _is_other_motion(labels[column])]
    label_lines = len(labels[0]) if any(labels[0]) else 0
    titles = lowered[: len(lowered) - label_lines]
    names = [label[0] for label in column_labels(header, width)]
    channels = []
    for column in accelerations or columns:
        units = stated_units(titles, [labels[column]])
        name = names[column] or f"column {column + 1}"
        channels.append(Channel(table[:, column], units, dt, name, npts, _metadata(header_text, labels[column])))
    return channels


def _check_first_value(text: _Text) -> None:
    """Refuse a single column that starts with its count or its step, which would pass for a sample."""
    first, others = text.table[0, 0], text.table[1:, 0]
    if first in (others.size, others.size - 1) and np.abs(others).max(initial=0) < first:
        raise InputError("the first value looks like the number of samples; remove it, or write it as 'npts = N'")
    if text.dt is None and _starts_with_step(text.body, first):
        raise InputError(
            f"the first value looks like the time step; remove it, or write it as 'dt = {first:g}'. "
            "If it is a sample, put a line 'dt = STEP' above it"
        )


def _with_index_named(text: _Text) -> list[str]:
    """The header, with a name for the row numbers that pandas and R write without one."""
    above = next((line for line in reversed(text.raw_header) if line.strip()), "")
    first_column = text.table[:, 0]
    is_unnamed = text.header and re.match(r'(""|)[,;\t]', above)
    if is_unnamed and np.array_equal(first_column, first_column[0] + np.arange(first_column.size)):
        return [*text.header[:-1], _INDEX + above.lstrip('"').rstrip()]
    return text.header


def _motion_columns(table: NDArray[np.float64], labels: list[list[str]], time: int | None) -> list[int]:
    """The columns that hold neither row numbers nor the times, which some files repeat beside each channel."""
    columns = []
    for column, label in enumerate(labels):
        is_time = time is not None and (column == time or np.array_equal(table[:, column], table[:, time]))
        if not is_time and label != [_INDEX]:
            columns.append(column)
    if not columns:
        raise InputError(f"there are times and no acceleration; {LAYOUT_REMEDY}")
    return columns


def _metadata(header: str, label: list[str]) -> Header:
    is_remark = re.search("[:=]", label[0])
    return {"header": header} | facts(vertical=not is_remark and bool(re.search(_VERTICAL, label[0])))


def _starts_with_step(body: str, first: float) -> bool:
    """Whether the first value is a recorder's usual step, and is printed shorter than the samples below it."""
    lengths = [len(field.lstrip("-+")) for field in body[:1000].split()]
    return first in _USUAL_STEPS and len(lengths) > 5 and lengths[0] + 2 <= float(np.median(lengths[1:]))


def _is_other_motion(label: list[str]) -> bool:
    if re.search(NOT_ACCELERATION, label[0]):
        return True
    bracketed = [inside for cell in label for inside in re.findall(BRACKETED, cell)]
    return any(is_unit(text) and not acceleration_unit(text) for text in [*label, *bracketed])


def _time_column(table: NDArray[np.float64], labels: list[list[str]]) -> int | None:
    """The column that is named as the time, or else the first if it rises. Named channels need none."""
    width, names = table.shape[1], [label[0] for label in labels]
    rising = np.all(table[1:] >= table[:-1], axis=0)
    if width == 1:
        return None
    named = [i for i, name in enumerate(names) if re.match(TIME, name) and (rising[i] or name.startswith("time"))]
    if named:
        return named[0]
    if rising[0]:
        return 0
    if _names_channels(names):
        return None
    if width == 2:
        return 0
    raise InputError(
        f"{width} columns of numbers and no time, which could be channels or one record written across; "
        "name each column like 'acc NS (g)', or write one value a line"
    )


def _is_damaged_row(line: str, width: int) -> bool:
    """Whether the last line above the numbers is a sample, which would be lost in silence if taken for a title."""
    if re.match(_YEAR_AND_NAME, line) or re.match(COUNT_AND_STEP, line.lower()):
        return False
    fields = fields_of(line)
    if 0 < len(fields) <= width and re.match(r"[-+.]*\d|N/A|NA$|DIV/0|VALUE!", fields[0]):
        return True
    cells = re.split(r"[,;\t|]", line) if re.search(r"[,;\t|]", line) else fields
    numbers = sum(number(cell) is not None and (width == 2 or "." in cell) for cell in cells[1:])  # 90 may be a name
    return len(cells) == width and not re.search("[:=]", line) and numbers > 0


def _column_step(times: NDArray[np.float64], label: list[str]) -> float | None:
    """The step in s, or ``None`` if the column only numbers the samples."""
    step = time_step(times)
    pattern = rf"{BRACKETED}|(?:^|[ _/])({SECONDS}|[uµμn]s|min(?:utes?)?|h|hours?|days?)$"
    if match := re.search(pattern, label[-1]) or re.search(pattern, label[0]):
        scale = seconds_in(match[1] or match[2] or "")
        return step if scale == 1 else float(f"{step * scale:.15g}")
    if step == 1:
        return None
    if step >= LONGEST_STEP_S:
        raise InputError(f"the times step by {step:g}, too long to be seconds; head the column time_s or time_ms")
    return step
