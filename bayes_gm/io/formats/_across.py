"""One record written across the lines of plain text: several values, or pairs of time and value, on each."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_gm.io.formats._headers import LONGEST_STEP_S
from bayes_gm.io.formats._numbers import number, part_values
from bayes_gm.io.formats._text_table import fields_of
from bayes_gm.results.record import MIN_SAMPLES

_CLEAR_RATIO = 1.25  # of two mean steps between values, which chance does not reach in a record of usual length
_FEWEST_ROWS = 4
_CARD_FIELDS = 9
_RISING_SHARE = 0.8  # of the steps between times, some of which rounding makes zero
_UNLIKE_COLUMNS = 3  # the ratio of mean steps down two columns that one record cannot give


class Sampling(NamedTuple):
    npts: int
    dt: float | None
    length: int  # characters that the count and the step take


def leading_sampling(body: str) -> Sampling | None:
    """A count, perhaps with a step, above the samples: "1050 0.02" in either order, on one line or on two."""
    lines = body[:2000].split("\n")[:-1]
    rows = [_numbers(line) for line in lines[:4]]
    if len(rows) < 3:
        return None
    used = 2 if len(rows[0]) == len(rows[1]) == 1 and _count_and_step(rows[0] + rows[1]) else 1
    head = [value for row in rows[:used] for value in row]
    if len(head) == 3 and head[2].is_integer() and len(rows[1]) != 3:
        head.pop()  # RspMatch adds the number of samples that it padded
    stated = (int(head[0]), None) if len(head) == 1 and _is_count(head[0]) else _count_and_step(head)
    if stated is None:
        return None
    sampling = Sampling(stated[0], stated[1], sum(len(line) + 1 for line in lines[:used]))
    width = len(rows[used])
    if width == len(rows[0]):  # it looks like the rows below, so only a count that is right sets it apart
        if sampling.dt is None:
            return None
        rows_below = body.rstrip().count("\n") + 1 - used
        if sampling.npts not in (rows_below, rows_below * width) or all(value.is_integer() for value in rows[used + 1]):
            return None
    elif width == 0:
        return None
    return sampling


def _numbers(line: str) -> list[float]:
    if "." not in line and re.search(r"\d[ \t;]+[-+\d]", line):
        line = line.replace(",", ".")
    values = (number(field) for field in fields_of(part_values(line)))
    return [value for value in values if value is not None]


def _is_count(value: float) -> bool:
    return value.is_integer() and value >= MIN_SAMPLES


def _count_and_step(values: list[float]) -> tuple[int, float] | None:
    if len(values) == 2 and _is_count(max(values)) and 0 < min(values) < LONGEST_STEP_S:
        return int(max(values)), min(values)
    return None


def without_card_numbers(
    table: NDArray[np.float64], short_row: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """SHAKE's files end each line of eight values with the line's number."""
    count, width = table.shape
    if width == _CARD_FIELDS and count >= _FEWEST_ROWS and np.array_equal(table[:, -1], np.arange(1, count + 1)):
        is_numbered = short_row.size > 0 and short_row[-1] == count + 1
        return table[:, :-1], (short_row[:-1] if is_numbered else short_row)
    return table, short_row


def holds_pairs(table: NDArray[np.float64]) -> bool:
    """Whether every other value is a time that rises along each line, and on from one line to the next."""
    if table.shape[1] < 4 or table.shape[1] % 2:
        return False
    steps = np.diff(table.ravel()[::2])
    return steps.size >= MIN_SAMPLES - 1 and bool((steps >= 0).all() and (steps > 0).mean() > _RISING_SHARE)


def runs_across(table: NDArray[np.float64]) -> bool | None:
    """Whether the values continue along the lines or down the columns, or None if they are too rough to tell.

    Ground motion is smooth from one sample to the next, so the true neighbours are those that differ least.
    """
    if len(table) < _FEWEST_ROWS or not np.isfinite(table).all():
        return None
    down = np.abs(np.diff(table, axis=0)).mean(axis=0)
    along = np.abs(np.diff(table, axis=1)).mean()
    around = np.abs(table[1:, 0] - table[:-1, -1]).mean()  # from the end of a line to the start of the next
    if down.min() > _CLEAR_RATIO * max(along, around):
        return True
    if _CLEAR_RATIO * down.mean() < max(along, around) or down.max() > _UNLIKE_COLUMNS * down.min():
        return False
    return None
