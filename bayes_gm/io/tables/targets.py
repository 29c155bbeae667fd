"""A table of a target spectrum, as people type it."""

import math
import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from bayes_gm.errors import InputError, counted, quoted
from bayes_gm.io.source import naming
from bayes_gm.io.tables.cells import Line, column_key
from bayes_gm.io.tables.columns import is_index, is_remark
from bayes_gm.io.tables.headings import Heading, stated_damping, title_unit
from bayes_gm.io.tables.number_marks import NUMBER, THOUSANDS, doubtful_thousands, thousands_problem
from bayes_gm.io.tables.rows import Table, table_name, warn_of
from bayes_gm.io.tables.target_layout import PGA, Grid, is_number, read_grid
from bayes_gm.io.units import TO_CM_S2
from bayes_gm.results.record import G

_LONGEST_PERIOD = 100.0  # s
_LARGEST_PSA_G = 30.0
_USUAL_PEAK_G = (0.02, 4.0)  # from serviceability in a quiet region to the maximum considered earthquake by a fault
_LATEST_USUAL_PEAK = 3.0  # s: the lake bed of Mexico City peaks at 2 to 3 s
_SAME_ORDINATE = 0.01  # a corner that ends one branch and starts the next may be rounded differently
_MOST_NAMED = 12  # unused columns in a warning
_OTHER_QUANTITY = re.compile(r"\b(hz|freq\w*|veloc\w*|displ\w*|p?s[vd]|ms|ln|log)\b", re.IGNORECASE)


def read_target(
    table: Table, units: str | None, default_units: str | None, damping: float
) -> tuple[Float[np.ndarray, " periods"], Float[np.ndarray, " periods"]]:
    """Rising periods in s, and PSA in cm/s^2. The units are keys of ``TO_CM_S2``."""
    with naming(table_name(table)):
        grid = read_grid(table)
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
        warn_of(
            table, f"the spectrum is {quoted(headings[ordinate].text)}; not used: {', '.join(unused[:_MOST_NAMED])}"
        )
    stated = stated_damping(" ; ".join([headings[ordinate].text, *grid.titles]))
    if stated is not None and not math.isclose(stated, damping):
        warn_of(
            table, f"states {100 * stated:g} % damping, but is used at {100 * damping:g} %; give --damping {stated:g}"
        )
    return periods, TO_CM_S2[unit] * values


def _bare_headings(grid: Grid) -> list[Heading]:
    """Without a header, the first column holds periods and the second the spectrum."""
    if doubt := _OTHER_QUANTITY.search(" ".join(grid.titles)):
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


def _may_be_ordinate(heading: Heading) -> bool:
    return not (heading.is_abscissa or is_index(heading.text) or is_remark(heading.text))


def _choose(headings: list[Heading], rows: list[Line]) -> tuple[int, int]:
    """The positions of the periods or frequencies, and of the spectrum."""
    abscissas = [position for position, heading in enumerate(headings) if heading.is_abscissa]
    abscissa = min(abscissas, key=lambda position: headings[position].kind != "period")
    others = [
        position
        for position, heading in enumerate(headings)
        if _may_be_ordinate(heading) and any(re.search(r"\d", _cell(cells, position)) for _, cells in rows)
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
        if position not in used and _may_be_ordinate(heading) and any(_cell(cells, position) for _, cells in rows)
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
    marks = [cell for _, cells in rows for cell in cells if is_number(cell) and not THOUSANDS.fullmatch(cell)]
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
    is_pga = np.array([bool(PGA.fullmatch(_cell(cells, position))) for _, cells in rows], bool)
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
