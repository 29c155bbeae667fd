"""Text with columns of acceleration, after one of time or alone, below any number of header lines."""

import io
import re

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError
from bayes_gm.io.formats import Channel
from bayes_gm.io.formats._numbers import NUMBER, check_ending, number
from bayes_gm.io.record import MIN_SAMPLES
from bayes_gm.io.sampling import time_step
from bayes_gm.io.source import Source
from bayes_gm.io.units import acceleration_unit, is_unit, normalise_units, seconds_in

PRIORITY = 100

_MAX_HEADER_LINES = 500
_BRACKETED = r"[(\[]([^()\[\]]*)[)\]]"
_TIME = r"(?:time|t)(?![a-z])"
_CELL = r"[^\s(\[]+(?: *[(\[].*?[)\]])?|[(\[].*?[)\]]"
_SECONDS = r"(?:m|milli)?s(?:ec(?:ond)?s?)?"
_ACCELERATION = r"acc(?:el(?:eration)?|n)?"
_NOT_ACCELERATION = r"(?<![a-z])(vel(?:ocity)?|disp?(?:l|lacement)?|period|freq(?:uency)?|psa)(?![a-z])"
_CHANNEL = rf"(?:{_ACCELERATION}|vel|disp?|ch|[nseu]-[nswd])|\w{{1,3}}(?:[ _(\[]|$)"
_LAYOUT = "give a strong-motion file, or text with a column of time and one for each channel"


def recognises(source: Source) -> bool:
    return True  # the last resort, whose errors say what is wrong with the file


def parse(source: Source) -> list[Channel]:
    header, body = _split(source.text)
    check_ending(body)
    table = _table(body, len(header) + 1)
    count, width = table.shape
    header = [line for raw in header if (line := raw.strip().lstrip("#%!").strip(" \t,;"))]
    if header and _is_damaged_row(header[-1], width):
        raise InputError(f"{header[-1][:40]!r} is neither a header nor a row of numbers; repair or remove that line")
    if width == 1 and table[0, 0] == count - 1 and np.abs(table[1:]).max(initial=0) < count - 1:
        raise InputError("the first value looks like the number of samples; remove it, or write it as 'npts = N'")

    lowered = [line.lower() for line in header]
    labels = _labels(lowered, width)
    time = _time_column(table, labels)
    dt, npts = _stated_sampling(lowered)
    if time is not None and count >= MIN_SAMPLES:
        step = _column_step(table[:, time], labels[time])
        if step and dt and abs(step - dt) > 1e-3 * step:
            raise InputError(f"the header gives dt = {dt:g} s, but the times step by {step:g} s; correct one of them")
        dt = step or dt
    metadata = {"header": "\n".join(header)}
    columns = [column for column in range(width) if column != time]
    names = [label[0] for label in _labels(header, width)]
    if len(columns) == 1:
        return [
            Channel(
                table[:, columns[0]], _units(lowered, [labels[0], labels[columns[0]]]), dt, npts=npts, metadata=metadata
            )
        ]
    # Velocities and displacements beside the acceleration are left out. A title's unit holds for every column.
    kept = [column for column in columns if not _is_other_motion(labels[column])] or columns
    titles = lowered[: len(lowered) - len(labels[0]) * any(labels[0])]
    return [
        Channel(table[:, i], _units(titles, [labels[i]]), dt, names[i] or f"column {i + 1}", npts, metadata)
        for i in kept
    ]


def _is_other_motion(label: list[str]) -> bool:
    units = (unit for cell in label for unit in (*re.findall(_BRACKETED, cell), cell))
    return bool(re.search(_NOT_ACCELERATION, label[0])) or any(
        is_unit(unit) and not acceleration_unit(unit) for unit in units
    )


def _time_column(table: NDArray[np.float64], labels: list[list[str]]) -> int | None:
    """The column that is named as the time, or else the first if it rises. Named channels need none."""
    width, names = table.shape[1], [label[0] for label in labels]
    rising = np.all(table[1:] >= table[:-1], axis=0)
    if width == 1:
        return None
    named = [i for i, name in enumerate(names) if re.match(_TIME, name) and (rising[i] or name.startswith("time"))]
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
    body = body.replace('"', "").rstrip(" \t\n,;")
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


def _labels(header: list[str], width: int) -> list[list[str]]:
    """For each column, its cells in the last header lines: a name, and perhaps a unit below it."""
    rows: list[list[str]] = []
    for line in reversed(header[-2:]):
        line = line.replace('"', "")
        if width == 1:
            cells = [line]
        elif re.search(r"[,;\t|]", line):
            cells = re.split(r"[,;\t|]+", line.strip(",;\t|"))
        elif match := re.fullmatch(
            rf"({_TIME}\S*(?: *[(\[].*?[)\]]| +(?:in +)?{_SECONDS})?) +(.+)", line, re.IGNORECASE
        ):
            cells = [match[1], *([match[2]] if width == 2 else re.findall(_CELL, match[2]))]
        else:
            cells = re.findall(_CELL, line)
        if len(cells) != width:
            break
        rows.insert(0, [cell.strip() for cell in cells])
        if not is_unit(rows[0][-1].strip("()[]")):
            break
    return [[row[column] for row in rows] or [""] for column in range(width)]


def _label_unit(label: str) -> str | None:
    """The unit in a column's name. The whole of it must be understood, or '0.01 g' would pass as g."""
    if re.search(r"[:=]|peak|max|pga", label):
        return None  # a remark above a single column, not its name
    bracketed = re.search(_BRACKETED, label)
    named = re.fullmatch(
        rf"(?:.*[ _])?{_ACCELERATION}(?:[ _](?:[xyz]|ew|ns|ud|h?[12]))?[ _/,]+(?:in (?!/))?(.+)|(?:a[xyz]?|ew|ns|ud|h[12])[ _](.+)",
        label,
    )
    # a_g is the usual symbol for ground acceleration in any unit.
    text = (bracketed[1] if bracketed else (named[1] or named[2]) if named and label != "a_g" else label).strip()
    scaled = re.search(r"(?:[*\N{MULTIPLICATION SIGN}]|\bx) *10|10\^|1e[-+]?\d|/ *10", label)
    if is_unit(text) and not scaled:
        return text
    if scaled or ((bracketed or named) and label != "a_g" and re.search(r"(?<![a-z])([uµμ]?g|m?gal)\b|m/s", text)):
        raise InputError(f"the unit in {label[:40]!r} is not understood; name the column like 'acceleration (cm/s^2)'")
    return None


def _units(header: list[str], labels: list[list[str]]) -> str | None:
    names = " ".join(cell for label in labels for cell in label if not re.search("[:=]", cell))
    text = "\n".join(header)
    other = re.search(_NOT_ACCELERATION, names)
    if not other and not re.search(rf"(?<![a-z]){_ACCELERATION}(?![a-z])", text):
        other = re.search(r"(?<!wave )(velocity|displacement)", text)
    if other:
        raise InputError(f"the header says {other[1]!r}, so this is not an acceleration record; give one that is")

    stated = [unit for cell in labels[-1] if (unit := _label_unit(cell))]
    for line in header:
        if re.search("peak|max|pga", line):
            continue
        # The column names need not be on the last line.
        cells = [cell.strip('" ') for cell in re.split(r"[,;\t|]", line)]
        stated += [unit for cell in cells if re.match(rf"{_ACCELERATION}_", cell) and (unit := _label_unit(cell))]
        if match := re.search(r"^units? *[:=] *(\S[^,;]*)$", line):
            stated.append(match[1].strip("()[]. "))
            continue
        pattern = rf"(?:\bunits? *(?:of |[:=])|\b{_ACCELERATION} *(?:in |[(\[])) *([^\s,;)\]]+)"
        stated += [unit for found in re.findall(pattern, line) if is_unit(unit := found.rstrip("."))]
    units = sorted({normalise_units(unit) for unit in stated})
    if len(units) > 1:
        raise InputError(f"the header gives the unit as both {' and '.join(units)}; remove the wrong one")
    return units[0] if units else None


def _stated_sampling(header: list[str]) -> tuple[float | None, int | None]:
    text = "\n".join(header)
    npts = re.search(r"\bnpts *[:=] *(\d{1,12})\b", text)
    value = rf" *[:=] *({NUMBER}) *({_SECONDS}|hz|sps)? *(?:$|;|,(?!\d))"
    dt = None
    if match := re.search(rf"\b(?:dt|time.?step|sampl\w+.interval)(?:[ _(\[]+({_SECONDS})[)\]]?)?{value}", text, re.M):
        unit = match[1] or match[3]
        dt = (number(match[2]) or 0.0) * seconds_in(unit or "s")
        if not unit and dt >= 0.5:
            dt = None  # perhaps milliseconds
    elif match := re.search(rf"\bsampl\w+.(?:rate|freq\w*)(?:[ _(\[]+hz[)\]]?)?{value}", text, re.M):
        dt = 1 / rate if (rate := number(match[1])) and match[2] in (None, "hz", "sps") else None
    return dt, int(npts[1]) if npts else None


def _column_step(times: NDArray[np.float64], label: list[str]) -> float | None:
    """The step in s, or ``None`` if the column only numbers the samples."""
    step = time_step(times)
    pattern = rf"{_BRACKETED}|(?:^|[ _/])({_SECONDS}|[uµμn]s|min(?:utes?)?|h|hours?|days?)$"
    if match := re.search(pattern, label[-1]) or re.search(pattern, label[0]):
        scale = seconds_in(match[1] or match[2] or "")
        return step if scale == 1 else float(f"{step * scale:.15g}")
    if step == 1:
        return None
    if step >= 0.5:
        raise InputError(f"the times step by {step:g}, too long to be seconds; head the column time_s or time_ms")
    return step
