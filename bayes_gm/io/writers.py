"""One record as the content of a file."""

import io
import os
import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayes_gm.errors import InputError, import_extra
from bayes_gm.io.atomic import replacing
from bayes_gm.io.record import G, Record

SEED_CODES = {"network": "XX", "station": "S0000", "location": "", "channel": "HN1"}  # XX is for unregistered data


def _at2(record: Record) -> bytes:
    title = "".join(letter if letter.isprintable() else " " for letter in record.channel).strip()[:300]
    # The title must not be taken for the line of NPTS and DT, by this reader or another.
    title = re.sub(r"(?i)(?<=NPT)(?=S)", "-", title) or "Record"
    full, rest = divmod(record.npts, 5)
    template = (" %14.7E" * 5 + "\n") * full + (" %14.7E" * rest + "\n" if rest else "")
    header = (
        f"BAYES-GM RECORD IN PEER NGA FORMAT\n{title}\nACCELERATION TIME SERIES IN UNITS OF G\n"
        f"NPTS= {record.npts:6d}, DT= {np.format_float_positional(record.dt, min_digits=4):>7} SEC\n"
    )
    return (header + template % tuple((record.acceleration / G).tolist())).encode()


@lru_cache(maxsize=2)
def _csv_rows(dt: float, count: int) -> list[str]:
    """Row templates with the times filled in, which the records of a suite share."""
    return [f"{index * dt:.15g},%.8e\n" for index in range(count)]


def _csv(record: Record) -> bytes:
    rows = _csv_rows(record.dt, 1 << record.npts.bit_length())[: record.npts]
    return ("time_s,acceleration_cm_s2\n" + "".join(rows) % tuple(record.acceleration.tolist())).encode()


def column(values: np.ndarray) -> bytes:
    """A value a line and nothing else, as the Path series of OpenSees takes it."""
    return ("%.8e\n" * len(values) % tuple(values.tolist())).encode()


def _mseed(record: Record) -> bytes:
    header = {name: record.metadata.get(name, code) for name, code in SEED_CODES.items()}
    header |= {"delta": record.dt, "starttime": record.metadata.get("starttime", 0)}
    content = io.BytesIO()
    import_extra("obspy", "obspy").Trace(np.float32(record.acceleration), header).write(content, "MSEED")
    return content.getvalue()


class Writer(NamedTuple):
    suffix: str
    content: Callable[[Record], bytes]


WRITERS = {
    "at2": Writer(".AT2", _at2),
    "csv": Writer(".csv", _csv),
    "mseed": Writer(".mseed", _mseed),
    "opensees": Writer(".acc_cm_s2.txt", lambda record: column(record.acceleration)),
}


def get_writer(format: str) -> Writer:
    if format.lower() not in WRITERS:
        raise InputError(f"unknown export format {format!r}; use one of {', '.join(WRITERS)}")
    return WRITERS[format.lower()]


def write_record(record: Record, path: str | os.PathLike[str], format: str) -> None:
    """Write one record as "at2" (in g), or as "csv", "mseed" or "opensees" (in cm/s^2)."""
    content = get_writer(format).content(record)
    with replacing(path) as temporary:
        temporary.write_bytes(content)
