"""Mexico's Archivo Estándar de Aceleración (ASA 2.0): lines of KEY : value, then a column for each channel."""

import re
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError, counted
from bayes_gm.io.formats import Channel
from bayes_gm.io.formats._facts import CLOCK, facts, first_group, utc
from bayes_gm.io.formats._numbers import fixed_width, header_number, number, split_header
from bayes_gm.io.source import Source

PRIORITY = 20

_DATA_FOLLOW = r"DATOS DE ACELERACI.N *:.*\n-.*\n.*\n.*\n-"  # a rule, the channels, their directions, a rule
_SPARE_ROWS = 2  # files often hold a row or two more than their header counts
_USUAL_WIDTH = 10
_STEP_ROUNDING = 0.05  # as a share of the step


def recognises(source: Source) -> bool:
    return bool(re.search(r"ARCHIVO EST.NDAR DE ACELERACI.N", source.text[:3000], re.IGNORECASE))


def parse(source: Source) -> list[Channel]:
    header, lines, first = split_header(source.text, after=_DATA_FOLLOW)
    names = _by_channel("ORIENTACI.N", header)
    steps = _by_channel("INTERVALO DE MUESTREO", header)
    counts = _by_channel(r"NUM\. TOTAL DE MUESTRAS", header)
    if not 0 < len(names) == len(steps) == len(counts):
        raise InputError("the header lacks a direction, step or count for some channel; download the file again")
    rates = dict(enumerate(_by_channel(r"VEL\. DE MUESTREO", header)))
    peaks = dict(enumerate(_by_channel(r"ACEL\. MAX\. *\(Gal\)", header)))
    units = first_group(r"^UNIDADES DE LOS DATOS *: *([^\s(]+)", header) or None
    width = int(first_group(r"^FORMATO DATOS.*: *\(?\d*[FE]([1-9]\d?)", header) or _USUAL_WIDTH)
    start, station = _start(header), first_group(r"^CLAVE DE LA ESTACI.N *: *(\S+)", header)

    channels = []
    for index, (name, values) in enumerate(zip(names, _columns(lines, len(names), width, first), strict=True)):
        npts = int(header_number(counts[index], "the number of samples"))
        if 0 < values.size - npts <= _SPARE_ROWS:
            npts = values.size
        elif not values[npts:].any():  # a shorter channel, filled up to the longest
            values = values[:npts]
        metadata = {"header": header} | facts(start, station, vertical=name.upper().strip("+-") == "V")
        peak = number(peaks.get(index, "")) if str(units).lower() == "gal" else None
        dt = _step(steps[index], rates.get(index, ""))
        channels.append(Channel(values, units, dt, name, npts, metadata, peak))
    return channels


def _by_channel(key: str, header: str) -> list[str]:
    """The values of the lines for C1-C6 and C7-C12, each of which follows a slash."""
    listed = re.findall(rf"(?im)^{key}[^:\n]*C\d-C\d[^:\n]*:(.*)", header)
    return [value.strip() for line in listed for value in line.split("/") if value.strip()]


def _step(printed: str, printed_rate: str) -> float:
    """The printed step is rounded, so the rate is preferred where the two agree."""
    step, rate = header_number(printed, "the time step"), number(printed_rate)
    return 1 / rate if rate and abs(step * rate - 1) < _STEP_ROUNDING else step


def _columns(lines: list[str], count: int, width: int, first: int) -> list[NDArray[np.float64]]:
    """A channel that ends before the others leaves its field blank."""
    if all(len(line.split()) == count for line in lines):
        return list(fixed_width(lines, width, first).reshape(-1, count).T)
    if any(len(line.rstrip()) % width or len(line.rstrip()) > count * width for line in lines):
        raise InputError(f"the rows do not hold {counted(count, 'value')} of width {width}; download the file again")
    starts = range(0, count * width, width)
    return [fixed_width([line[start : start + width] for line in lines], width, first) for start in starts]


def _start(header: str) -> datetime | None:
    """Only the earthquake has a date, and midnight may pass between it and the first sample."""
    date = re.search(r"FECHA DEL SISMO[^:\n]*: *(\d{4})/(\d\d?)/(\d\d?)", header)
    clock = re.search(rf"HORA DE LA PRIMERA MUESTRA[^:\n]*: *{CLOCK}", header)
    origin_clock = re.search(rf"HORA EPICENTRO[^:\n]*: *{CLOCK}", header)
    if not (date and clock and origin_clock):
        return None
    start, origin = utc(*date.groups(), *clock.groups()), utc(*date.groups(), *origin_clock.groups())
    if start is None or origin is None or not 1900 < start.year < 9000:
        return None
    return start + timedelta(days=round((origin - start) / timedelta(days=1)))
