"""Text with columns of acceleration, after one of time or alone, below any number of header lines."""

import io
import re

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError
from bayes_gm.io.formats import Channel
from bayes_gm.io.formats._headers import (
    ACCELERATION,
    BRACKETED,
    NOT_ACCELERATION,
    SECONDS,
    TIME,
    column_labels,
    stated_sampling,
    stated_units,
)
from bayes_gm.io.formats._numbers import check_ending, number
from bayes_gm.io.record import MIN_SAMPLES
from bayes_gm.io.sampling import time_step
from bayes_gm.io.source import Source
from bayes_gm.io.units import acceleration_unit, is_unit, seconds_in

PRIORITY = 100

_MAX_HEADER_LINES = 500
_CHANNEL = rf"(?:{ACCELERATION}|vel|disp?|ch|[nseu]-[nswd])|\w{{1,3}}(?:[ _(\[]|$)"
_VERTICAL = r"(?<![a-z])(?:up|u-?d|a?z|vert(?:ical)?|[bh]nz)(?![a-z])"
_USUAL_STEPS = (0.001, 0.002, 0.0025, 0.004, 0.005, 0.008, 0.01, 0.02, 0.025, 0.04, 0.05)
_INDEX = "row number"
_LAYOUT = "give a strong-motion file, or text with a column of time and one for each channel"


def recognises(source: Source) -> bool:
    return True  # the last resort, whose errors say what is wrong with the file


def parse(source: Source) -> list[Channel]:
    raw_header, body = _split(source.text)
    check_ending(body)
    table = _table(body, len(raw_header) + 1)
    count, width = table.shape
    header = [line for raw in raw_header if (line := raw.strip().lstrip("#%!").strip(" \t,;"))]
    if header and _is_damaged_row(header[-1], width):
        raise InputError(f"{header[-1][:40]!r} is neither a header nor a row of numbers; repair or remove that line")
    if width == 1 and table[0, 0] in (count - 1, count - 2) and np.abs(table[1:]).max(initial=0) < table[0, 0]:
        raise InputError("the first value looks like the number of samples; remove it, or write it as 'npts = N'")
    if (
        width == 2
        and count > 3
        and table[0, 0] == count - 1 > table[1, 0]
        and np.isclose(table[0, 1], table[2, 0] - table[1, 0])
    ):
        table, count = table[1:], count - 1  # DEEPSOIL's first row holds the count and the step
    above = next((line for line in reversed(raw_header) if line.strip()), "")
    if re.match(r'(""|)[,;\t]', above) and header and np.array_equal(table[:, 0], table[0, 0] + np.arange(count)):
        header[-1] = _INDEX + above.lstrip('"').rstrip()  # the unnamed row numbers that pandas and R write

    lowered = [line.lower() for line in header]
    labels = column_labels(lowered, width)
    time = _time_column(table, labels)
    dt, npts = stated_sampling(lowered)
    if width == 1 and dt is None and _starts_with_step(body, table[0, 0]):
        raise InputError(
            f"the first value looks like the time step; remove it, or write it as 'dt = {table[0, 0]:g}'. "
            "If it is a sample, put a line 'dt = STEP' above it"
        )
    if time is not None and count >= MIN_SAMPLES:
        step = _column_step(table[:, time], labels[time])
        if step and dt and abs(step - dt) > 1e-3 * step:
            raise InputError(f"the header gives dt = {dt:g} s, but the times step by {step:g} s; correct one of them")
        dt = step or dt
    columns = [column for column in range(width) if column != time and labels[column] != [_INDEX]]
    names = [label[0] for label in column_labels(header, width)]

    def metadata(column: int) -> dict:
        vertical = re.search(_VERTICAL, labels[column][0]) and not re.search("[:=]", labels[column][0])
        return {"header": "\n".join(header)} | ({"vertical": True} if vertical else {})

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
    if len(set(names)) == width and all(re.match(_CHANNEL, name) for name in names):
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
    while start < len(text) and len(header) < _MAX_HEADER_LINES:
        end = text.find("\n", start) + 1 or len(text)
        line = text[start : min(end, start + 1000)]
        if (fields := _fields(line)) and all(number(field) is not None for field in fields):
            return header, text[start:]
        header.append(line)
        start = end
    raise InputError(f"no rows of numbers, and no known format; {_LAYOUT}")


def _table(body: str, first_line: int) -> NDArray[np.float64]:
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
    first = body[: body.find("\n")].strip()
    delimiter = next((mark for mark in ";|," if mark in first), None)
    if delimiter == "," and re.search(r"\d[ \t]+[-+\d]", first):
        delimiter = None
    if delimiter != "," and "." not in body:
        body = body.replace(",", ".")
    try:
        table = np.loadtxt(io.StringIO(body), delimiter=delimiter, comments=None, ndmin=2)
        if len(table) == body.count("\n") + 1:
            return table
    except ValueError:
        pass

    # The slow path takes looser layouts, and finds the line to blame.
    rows: list[list[float]] = []
    lines = []
    for line_number, line in enumerate(body.split("\n"), first_line):
        if not line.strip(" \t,;") or re.match(r"\s*#(?![A-Z/]+[!?]|N/A)", line):  # #N/A is a lost value
            continue
        row = []
        for field in line.strip().strip(delimiter).split(delimiter):
            if (value := number(field)) is None:
                raise InputError(f"line {line_number}: {field.strip()[:30]!r} is not a number; {_LAYOUT}")
            row.append(value)
        if rows and len(row) != len(rows[0]):
            raise InputError(
                f"line {line_number} has {len(row)} values, but those above have {len(rows[0])}; {_LAYOUT}"
            )
        rows.append(row)
        lines.append(line_number)
    gaps = np.diff(lines)
    if len(rows[0]) == 1 and gaps.size and gaps.max() > gaps.min():
        raise InputError(
            f"line {lines[gaps.argmax()] + 1} has no value, and without times a sample may be missing; "
            "fill or remove that line"
        )
    return np.array(rows)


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
