"""Caltech's volume 1, as CSMIP, USC, RENADIC and BHRC write it: uncorrected values, or pairs of time and value."""

import re

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError, counted
from bayes_gm.io.formats import Channel
from bayes_gm.io.formats._caltech import channel_facts, channel_name
from bayes_gm.io.formats._facts import first_group
from bayes_gm.io.formats._limits import LONGEST_HEADER_LINE
from bayes_gm.io.formats._numbers import NUMBER, blocks, fixed_width, header_number, number, without_padding
from bayes_gm.io.formats._time_column import time_step
from bayes_gm.io.source import Source
from bayes_gm.io.units import TO_CM_S2, normalise_units
from bayes_gm.results.record import MIN_SAMPLES, G

PRIORITY = 30  # after GeoNet, whose first line starts alike

_START = r"^ *(?:(?:file +\d+ +of +)?uncorrected accelerogram|\* *VOL1\w* +FILE)"
_TEXT_LINES, _REAL_LINES = 13, 7
_PAIR_WIDTH, _BHRC_WIDTH = 7, 13
_DIGITISED_STEP_S = 0.005  # the step to which the agencies interpolate film records
_LONGEST_DIGITISED_STEP_S, _LONGEST_MEAN_STEP_S = 0.5, 0.05
_FAINTEST_CHECKED_PEAK_G = 0.02  # the header's few decimals say too little of a fainter one


def recognises(source: Source) -> bool:
    return bool(re.match(_START, source.text[:300].lstrip(), re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    return [_channel(first, lines) for first, lines in blocks(source.text, _START)]


def _channel(first: int, lines: list[str]) -> Channel:
    start = _end_of_header(lines, first)
    header = "\n".join(line[:LONGEST_HEADER_LINE] for line in lines[:start])
    npts = int(header_number(first_group(r"no\. of points *= *(\d+)", header), "the number of points"))
    end = next((i for i in range(start, len(lines)) if re.match(r"(?i) *(/&|end of)", lines[i])), len(lines))
    numbers = _numbers(lines[start:end], header, first + start)

    doubts: tuple[str, ...] = ()
    if numbers.size >= 2 * npts >= 2 * MIN_SAMPLES:
        numbers = without_padding(numbers, 2 * npts)
        if numbers.size != 2 * npts:
            raise InputError(
                f"the channel at line {first} does not hold its {counted(npts, 'pair')}; download the file again"
            )
        values, dt, doubts = _evenly_spaced(numbers[0::2], numbers[1::2])
        npts = values.size
    else:
        values, dt = without_padding(numbers, npts), _stated_step(header, npts)

    units = first_group(r"in units of +([\w/]+)", header) or first_group(r"^ *units .*\band +([\w/]+)", header)
    peak_g = number(first_group(rf"\bmax *= *({NUMBER}) *g\b(?!/)", header))
    peak = None
    if units and peak_g and abs(peak_g) > _FAINTEST_CHECKED_PEAK_G:
        peak = peak_g * G / TO_CM_S2[normalise_units(units)]
    return Channel(values, units or None, dt, channel_name(header), npts, channel_facts(header), peak, doubts)


def _end_of_header(lines: list[str], first: int) -> int:
    """Text, lines of integers, lines of reals, and in recent CSMIP files a line that introduces the samples."""
    integers = [i for i, line in enumerate(lines[: _TEXT_LINES + 10]) if re.fullmatch(r" *-?\d[- \d]{10,}", line)]
    if not integers or integers[-1] + _REAL_LINES + 1 >= len(lines):
        raise InputError(f"the header at line {first} is incomplete; download the file again, or use its V2 file")
    start = integers[-1] + _REAL_LINES + 1
    if re.fullmatch(r" *-?\d[- \d]*", lines[integers[-1] + 1]):  # a last line of one or two integers
        start += 1
    has_introduction = start < len(lines) and "points" in lines[start].lower()
    return start + 1 if has_introduction else start


def _numbers(lines: list[str], header: str, first: int) -> NDArray[np.float64]:
    if width := first_group(r"format: *\( *\d+[fe]([1-9]\d?)\.", header):
        return fixed_width(lines, int(width), first)
    first_row = lines[0].rstrip() if lines else ""
    if "E" in first_row.upper():
        return fixed_width(lines, _BHRC_WIDTH, first)
    if len(first_row) % _PAIR_WIDTH == 1:  # USC starts each line with a blank
        lines = [line.removeprefix(" ") for line in lines]
    elif len(first_row) % _PAIR_WIDTH:
        indent = len(first_row) - len(first_row.lstrip())
        return fixed_width(lines, indent + len(first_row.split()[0]), first)
    return fixed_width(lines, _PAIR_WIDTH, first)


def _stated_step(header: str, npts: int) -> float:
    if rate := first_group(r"\bat +([\d.]+) *(?:pts|samples)/sec", header):
        return 1 / header_number(rate, "the sampling rate")
    duration = header_number(first_group(r"(?:duration|record length) *= *([\d.]+)", header), "the duration")
    rate_hz = npts / duration
    # The duration is rounded in print, and may or may not count the last sample's step.
    is_whole_rate = rate_hz >= 1 and abs(npts - round(rate_hz) * duration) < 1.5
    return 1 / round(rate_hz) if is_whole_rate else 1 / rate_hz


def _evenly_spaced(
    times: NDArray[np.float64], values: NDArray[np.float64]
) -> tuple[NDArray[np.float64], float, tuple[str, ...]]:
    """Film was digitised at uneven times, chosen so that straight lines between the points follow the trace."""
    try:
        return values, time_step(times), ()
    except InputError:
        steps = np.diff(times) if np.isfinite(times).all() else np.array([-1.0])
        is_digitised = (
            steps.min() >= 0 and steps.max() < _LONGEST_DIGITISED_STEP_S and 0 < steps.mean() < _LONGEST_MEAN_STEP_S
        )
        if not is_digitised:
            raise
    even = np.arange(times[0], times[-1] + 1e-9, _DIGITISED_STEP_S)
    doubt = (
        f"the times are uneven, so the record is interpolated linearly at {_DIGITISED_STEP_S} s; "
        "prefer its corrected V2 file"
    )
    return np.interp(even, times, values), _DIGITISED_STEP_S, (doubt,)
