"""A table of a target spectrum, as people type it."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from bayes_gm.errors import InputError, counted, quoted
from bayes_gm.io.source import Source, naming
from bayes_gm.io.tables.cells import MOST_TITLE_LINES, Line, check_size, column_key, csv_lines, frame_lines, table_text
from bayes_gm.io.tables.columns import is_index, is_remark
from bayes_gm.io.tables.headings import Heading, stated_damping, title_unit
from bayes_gm.io.tables.names import missing
from bayes_gm.io.tables.rows import NUMBER, THOUSANDS, Table, doubtful_thousands, table_name, thousands_problem, warn_of
from bayes_gm.io.units import TO_CM_S2
from bayes_gm.results.record import G

MOST_PERIODS = 20_000
_LONGEST_PERIOD = 100.0  # s
_LARGEST_PSA_G = 30.0
_USUAL_PEAK_G = (0.02, 4.0)  # from serviceability in a quiet region to the maximum considered earthquake by a fault
_LATEST_USUAL_PEAK = 3.0  # s: the lake bed of Mexico City peaks at 2 to 3 s
_SAME_ORDINATE = 0.01  # a corner that ends one branch and starts the next may be rounded differently
_PGA = re.compile(r"(pga|zpa)( ?\(.*\))?", re.IGNORECASE)


class _Grid(NamedTuple):
    titles: list[str]
    header: list[str]  # empty if there is none
    rows: list[Line]


def read_target(
    table: Table, units: str | None, default_units: str | None, damping: float
) -> tuple[Float[np.ndarray, " periods"], Float[np.ndarray, " periods"]]:
    """Rising periods in s, and PSA in cm/s^2. The units are keys of ``TO_CM_S2``."""
    with naming(table_name(table)):
        grid = _grid(_lines(table))
        headings = [Heading.parse(name) for name in grid.header] or _bare_headings(grid)
        abscissa, ordinate = _choose(headings, grid.rows)
        unit = _unit(headings[ordinate], grid.titles, units, default_units)
        periods = _periods(grid.rows, abscissa, headings[abscissa])
        values = _numbers(grid.rows, ordinate, "the ordinate", _LARGEST_PSA_G * G / TO_CM_S2[unit])
        if not grid.header and (np.diff(periods) > 0).any() and (np.diff(periods) < 0).any():
            raise InputError(
                "has no header, and its first column neither rises nor falls throughout; keep one spectrum, and head "
                "its columns like `T (s), Sa (g)`"
            )
        periods, values = _distinct(grid.rows, periods, values)
        doubt = _doubt_of_unit(values.max(), unit)
    if doubt:
        warn_of(table, doubt)
    if not grid.header and periods[values.argmax()] > _LATEST_USUAL_PEAK:
        warn_of(table, "its peak is at an unusually long period; if the first column is in Hz, head it `f (Hz)`")
    if unused := _unused(headings, grid.rows, (abscissa, ordinate)):
        warn_of(table, f"the spectrum is {quoted(headings[ordinate].text)}; not used: {', '.join(unused[:12])}")
    stated = stated_damping(" ; ".join([headings[ordinate].text, *grid.titles]))
    if stated is not None and not math.isclose(stated, damping):
        warn_of(
            table, f"states {100 * stated:g} % damping, but is used at {100 * damping:g} %; give --damping {stated:g}"
        )
    return periods, TO_CM_S2[unit] * values


def _lines(table: Table) -> list[Line]:
    if isinstance(table, pd.DataFrame):
        lines = list(frame_lines(table, MOST_PERIODS))
        return lines[1:] if all(isinstance(name, int) for name in table.columns) else lines
    text = table_text(Source(table), MOST_PERIODS)
    head = text[:30_000]
    delimiter = max(";\t|, ", key=lambda candidate: _fit(_split(head, candidate)))
    check_size(0, max(line.count(delimiter) for line in text.split("\n")))
    if text.count(delimiter) > 50 * MOST_PERIODS:
        raise InputError(f"has over {50 * MOST_PERIODS:,} cells; keep only the periods and one spectrum")
    return _split(text, delimiter)


def _split(text: str, delimiter: str) -> list[Line]:
    if delimiter != " ":
        return list(csv_lines(text, delimiter, strict=False))
    return [(number, line.split()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]


def _fit(lines: list[Line]) -> tuple[int, int, int]:
    """A delimiter fits better the more rows of numbers it gives, and then the less text it leaves among them."""
    counts = [(sum(map(_is_number, cells)), len(cells)) for _, cells in lines]
    rows = [(numbers, cells) for numbers, cells in counts if numbers > 1]
    parted = sum(len(cells) > 1 and _starts_with_number(cells) for _, cells in lines)
    return len(rows), sum(numbers - cells for numbers, cells in rows), parted


def _is_number(text: str) -> bool:
    return bool(NUMBER.fullmatch(text.replace(",", ".")))


def _is_data(cells: Sequence[str]) -> bool:
    return sum(_is_number(cell) or bool(_PGA.fullmatch(cell)) for cell in cells) > 1


def _starts_with_number(cells: Sequence[str]) -> bool:
    first = next(filter(None, cells), "")
    return bool(re.match(r"[-+]?[.,]?\d", first) or _PGA.fullmatch(first))


def _grid(lines: list[Line]) -> _Grid:
    """Part the titles, the header and the rows of numbers."""
    lines = _upright(lines)
    start, header, titles = _find_header(lines) or _find_bare_start(lines)
    rows = [(line, cells) for line, cells in lines[start:] if not (cells[0].startswith("#") and not _is_data(cells))]
    if start:
        rows = [(line, cells) for line, cells in rows if cells != lines[start - 1][1]]  # the header of another page
    while rows and not _starts_with_number(rows[-1][1]) and not _is_number([*rows[-1][1], ""][1]):
        titles.append(" ".join(rows.pop()[1]))  # a footnote
    for line, cells in rows:
        if not any(map(_is_number, cells)) and not _starts_with_number(cells):
            raise InputError(
                f"line {line}: {quoted(' '.join(cells))} interrupts the numbers; keep one spectrum in a file"
            )
        if header and any(cells[len(header) :]):
            raise InputError(f"line {line}: {len(cells)} cells under {len(header)} columns; give one for each")
    if len(rows) > MOST_PERIODS:
        raise InputError(f"has over {MOST_PERIODS:,} rows; keep only the rows that you need")
    return _Grid(titles, header, rows)


def _upright(lines: list[Line]) -> list[Line]:
    """Turn a table whose periods run along a row."""
    for index, (line, cells) in enumerate(lines[:MOST_TITLE_LINES]):
        if len(cells) > 3 and all(map(_is_number, cells[2:])) and Heading.parse(cells[0]).is_abscissa:
            across = [row for _, row in lines[index:]]
            if all(len(row) == len(cells) for row in across):
                return [*lines[:index], *((line, list(column)) for column in zip(*across, strict=True))]
    return lines


def _find_header(lines: list[Line]) -> tuple[int, list[str], list[str]] | None:
    """The index of the first row below a header that names the periods, that header, and the titles above it."""
    for index, (_, cells) in enumerate(lines[: min(MOST_TITLE_LINES, len(lines) - 1)]):
        if all(_is_number(cell) for cell in cells if cell) and _is_data(cells):
            break
        below = lines[index + 1][1]
        has_units = all(Heading.is_unit(cell) for cell in below if cell) and index + 2 < len(lines)
        first = lines[index + 2][1] if has_units else below
        header = _regrouped(cells, len(first))
        if has_units and len(below) == len(header):
            header = [
                f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in zip(header, below, strict=True)
            ]
        headings = [Heading.parse(name) for name in header]
        is_titled = any(heading.is_abscissa for heading in headings) and len(header) > 1
        # A first row with a slip in it must not turn the header into a title.
        has_numbers = any(map(_is_number, first)) or _starts_with_number(first)
        is_whole = len(first) == len(header) and any(heading.kind == "acceleration" for heading in headings)
        if is_titled and not any(map(_is_number, cells)) and (has_numbers or is_whole):
            return index + 1 + has_units, header, [" ".join(title) for _, title in lines[:index]]
    return None


def _regrouped(cells: list[str], width: int) -> list[str]:
    """Spaces part both the columns and the words of `Period (s) Sa (g)`."""
    cells = [cells[0].lstrip("#%!/ "), *cells[1:]]
    if len(cells) == 1:
        cells = re.split(r"[\s,;]+", cells[0])
    if len(cells) <= width or any(" " in cell for cell in cells) or not all(cells[1:]):
        return cells
    names: list[str] = []
    for word in filter(None, cells):
        if names and (word[0] in "([" or word == "in" or Heading.is_unit(word)):
            names[-1] += f" {word}"
        else:
            names.append(word)
    if width == 2 and len(names) > 2 and names[1].casefold() in ("spectral", "pseudo", "target", "design"):
        return [names[0], " ".join(names[1:])]
    return names


def _find_bare_start(lines: list[Line]) -> tuple[int, list[str], list[str]]:
    for index, (_, cells) in enumerate(lines[:MOST_TITLE_LINES]):
        if _is_mistyped(cells) or (_is_data(cells) and _starts_with_number(cells)):
            return index, [], [" ".join(title) for _, title in lines[:index]]
    raise InputError("holds no spectrum; give a row for each period, under a header like `T (s), Sa (g)`")


def _is_mistyped(cells: Sequence[str]) -> bool:
    """Whether a line is a row with a slip in it, such as `0 O.36` or `O.1 0.72`, and no title."""
    if len(cells) != 2 or not any(map(_is_number, cells)):
        return False
    return all(re.search(r"\d", cell) or missing(cell) or cell in "oO" for cell in cells)


def _bare_headings(grid: _Grid) -> list[Heading]:
    """Without a header, the first column holds periods and the second the spectrum."""
    if doubt := re.search(
        r"\b(hz|freq\w*|veloc\w*|displ\w*|p?s[vd]|ms|ln|log)\b", " ".join(grid.titles), re.IGNORECASE
    ):
        raise InputError(
            f"says {quoted(doubt[0])} above columns that are not understood; head them like `T (s), Sa (g)`"
        )
    filled = sorted({position for _, cells in grid.rows for position, cell in enumerate(cells) if cell})
    if len(filled) != 2:
        raise InputError(
            f"has {counted(len(filled), 'column')} and none headed as the period; keep the periods and one spectrum, "
            "under a header like `T (s), Sa (g)`"
        )
    names = {filled[0]: "T", filled[1]: "Sa"}
    return [Heading.parse(names.get(position, "")) for position in range(filled[1] + 1)]


def _cell(cells: Sequence[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""


def _choose(headings: list[Heading], rows: list[Line]) -> tuple[int, int]:
    """The positions of the periods or frequencies, and of the spectrum."""
    abscissas = [position for position, heading in enumerate(headings) if heading.is_abscissa]
    abscissa = min(abscissas, key=lambda position: headings[position].kind != "period")
    others = [
        position
        for position, heading in enumerate(headings)
        if not (heading.is_abscissa or is_index(heading.text) or is_remark(heading.text))
        and any(re.search(r"\d", _cell(cells, position)) for _, cells in rows)
    ]
    exact = [position for position in others if column_key(headings[position].text) == "psa_g"]
    accelerations = [position for position in others if headings[position].kind == "acceleration"]
    candidates = exact or accelerations or [position for position in others if not headings[position].kind]
    if len(candidates) > 1:
        names = ", ".join(quoted(headings[position].text, 30) for position in candidates[:4])
        raise InputError(f"holds {len(candidates)} spectra ({names}); keep one, or head the one to match psa_g")
    if not candidates and others:
        heading = headings[others[0]]
        raise InputError(f"the column {quoted(heading.text)} is a {heading.kind}; give pseudo-spectral acceleration")
    if not candidates:
        raise InputError("has no column of spectral acceleration; give one, under a heading like `Sa (g)`")
    return abscissa, candidates[0]


def _unused(headings: list[Heading], rows: list[Line], used: tuple[int, int]) -> list[str]:
    return [
        quoted(heading.text)
        for position, heading in enumerate(headings)
        if position not in used
        and not (heading.is_abscissa or is_index(heading.text) or is_remark(heading.text))
        and any(_cell(cells, position) for _, cells in rows)
    ]


def _unit(heading: Heading, titles: list[str], units: str | None, default_units: str | None) -> str:
    stated = heading.unit or (None if heading.is_obscure else title_unit(titles))
    if stated and units and stated != units:
        raise InputError(f"states the unit {stated}, but {units} is given; correct one, or leave out --target-units")
    if unit := stated or units or (None if heading.is_obscure else default_units):
        return unit
    cause = f"the unit of {quoted(heading.text)} is not understood" if heading.is_obscure else "states no unit"
    raise InputError(
        f"{cause}; give the spectrum's unit, such as g or m/s^2, with --target-units (units= in Python), or in a header "
        "like `T (s), Sa (g)`"
    )


def _numbers(rows: list[Line], position: int, name: str, largest: float) -> Float[np.ndarray, " rows"]:
    texts = [_cell(cells, position) for _, cells in rows]
    marks = [cell for _, cells in rows for cell in cells if _is_number(cell) and not THOUSANDS.fullmatch(cell)]
    decimal_comma = any("," in cell for cell in marks) and not any("." in cell for cell in marks)
    for index in doubtful_thousands(texts, largest, decimal_comma):
        raise InputError(f"line {rows[index][0]}: {name} {thousands_problem(texts[index])}")
    values = []
    for (line, _), text in zip(rows, texts, strict=True):
        plain = text.replace(",", ".") if decimal_comma else text
        if not NUMBER.fullmatch(plain):
            cause = f"{quoted(text)} is not a number" if text else "is missing"
            raise InputError(f"line {line}: {name} {cause}; write digits with a decimal point, or remove the row")
        values.append(float(plain))
    return np.array(values)


def _periods(rows: list[Line], position: int, heading: Heading) -> Float[np.ndarray, " rows"]:
    is_pga = np.array([bool(_PGA.fullmatch(_cell(cells, position))) for _, cells in rows], bool)
    numbered = [row for row, skipped in zip(rows, is_pga, strict=True) if not skipped]
    values = _numbers(numbered, position, f"the {heading.kind}", _LONGEST_PERIOD)
    periods = np.zeros(len(rows))
    with np.errstate(divide="ignore", over="ignore"):
        periods[~is_pga] = values * heading.scale if heading.kind == "period" else heading.scale / values
    for (line, cells), period in zip(rows, periods, strict=True):
        if not 0 <= period <= _LONGEST_PERIOD:
            raise InputError(
                f"line {line}: the {heading.kind} {quoted(cells[position])} is impossible; give periods from 0 (the "
                f"PGA) to {_LONGEST_PERIOD:g} s, and no other rows"
            )
    return periods


def _distinct(
    rows: list[Line], periods: Float[np.ndarray, " rows"], values: Float[np.ndarray, " rows"]
) -> tuple[Float[np.ndarray, " periods"], Float[np.ndarray, " periods"]]:
    """Each period once, in rising order."""
    distinct, first, group = np.unique(periods, return_index=True, return_inverse=True)
    if np.count_nonzero(distinct) < 2:
        raise InputError("a spectrum needs two or more periods above 0; add rows")
    for (line, _), period, value, earlier in zip(rows, periods, values, first[group], strict=True):
        if not value > 0:
            raise InputError(
                f"line {line}: the ordinate {value:g} is impossible; give a positive one, or remove the row"
            )
        if not math.isclose(value, values[earlier], rel_tol=_SAME_ORDINATE):
            raise InputError(
                f"line {line}: the period {period:g} s is given twice, with {value:g} here and {values[earlier]:g} on "
                f"line {rows[earlier][0]}; keep one spectrum in a file, and one value for each period"
            )
    return distinct, values[first]


def _doubt_of_unit(peak: float, unit: str) -> str:
    """A warning if the peak is far from any design level. One that is impossible is an error."""
    peak_g, (low, high) = float(peak) * TO_CM_S2[unit] / G, _USUAL_PEAK_G
    if peak_g <= high and (peak_g >= low or unit == "g"):
        return ""
    likely = [other for other in ("g", "m/s^2", "cm/s^2") if low <= float(peak) * TO_CM_S2[other] / G <= high]
    message = f"read in {unit}, the spectrum peaks at {peak_g:.3g} g; check its unit"
    if likely:
        message += f", which may be {' or '.join(likely)}"
    if peak_g > _LARGEST_PSA_G:
        raise InputError(message)
    return message
