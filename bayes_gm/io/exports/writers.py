"""One record as the content of a file."""

import io
import re
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import quote

import numpy as np

from bayes_gm.errors import GroundMotionWarning, InputError, import_extra, quoted
from bayes_gm.io.atomic import replacing
from bayes_gm.io.exports.numbers import scientific
from bayes_gm.io.formats.at2 import EXPORT_FACTS, EXPORT_TITLE
from bayes_gm.io.paths import PathLike, local_path
from bayes_gm.results.record import G, Record, names_a_vertical

SEED_CODES = {"network": "XX", "station": "S0000", "location": "", "channel": "HN1"}  # XX is for unregistered data
VERTICAL_CODE = "HNZ"
AZIMUTH = "azimuth_deg"  # clockwise from north, in a suite and in the metadata of its records
_SEED_LENGTHS = {"network": 2, "station": 5, "location": 2, "channel": 3}
_AT2_FIELD, _AT2_FIELDS_PER_LINE = " %14.7E", 5
_LONGEST_TITLE, _LONGEST_FACT = 300, 80  # characters


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _at2(record: Record) -> bytes:
    step = np.format_float_positional(record.dt, min_digits=4)
    header = (
        f"{EXPORT_TITLE}{_at2_facts(record)}\n"
        f"{_at2_title(record)}\n"
        "ACCELERATION TIME SERIES IN UNITS OF G\n"
        f"NPTS= {record.npts:6d}, DT= {step:>7} SEC\n"
    )
    values = record.acceleration / G
    in_lines = record.npts - record.npts % _AT2_FIELDS_PER_LINE
    return (
        header.encode()
        + _at2_lines(values[:in_lines], _AT2_FIELDS_PER_LINE)
        + _at2_lines(values[in_lines:], record.npts - in_lines)
    )


def _at2_lines(values: np.ndarray, per_line: int) -> bytes:
    if not len(values):
        return b""
    count, fields = len(values) // per_line, scientific(values, 7, "E")
    if fields is None:
        return ((_AT2_FIELD * per_line + "\n") * count % tuple(values.tolist())).encode()
    lines = np.full((count, per_line * (fields.shape[1] + 1) + 1), ord(" "), np.uint8)
    lines[:, :-1].reshape(count, per_line, -1)[..., 1:] = fields.reshape(count, per_line, -1)
    lines[:, -1] = ord("\n")
    return lines.tobytes()


def _at2_title(record: Record) -> str:
    title = printable(record.channel).strip()[:_LONGEST_TITLE]
    # The title must not be taken for the line of NPTS and DT, by this reader or another.
    title = re.sub(r"(?i)(?<=NPT)(?=S)", "-", title) or "Record"
    if record.vertical and not names_a_vertical(title):
        title += ", vertical"
    return title


def _at2_facts(record: Record) -> str:
    """What the format has no place for, as "; key=value" on its first line."""
    facts = record.metadata
    if facts.get("network") == SEED_CODES["network"] and re.fullmatch(r"S\d{4}", str(facts.get("station"))):
        facts = {}  # the stand-in codes of simulated records
    facts = facts | {"starttime": record.start_time.isoformat() if record.start_time else None}
    texts = {key: str(facts[key])[:_LONGEST_FACT] for key in EXPORT_FACTS if facts.get(key)}
    return "".join(f"; {key}={quote(text, safe=':+')}" for key, text in texts.items())


@lru_cache(maxsize=2)
def _csv_rows(dt: float, count: int) -> list[str]:
    """Row templates with the times filled in, which the records of a suite share."""
    return [f"{index * dt:.15g},%.8e\n" for index in range(count)]


def _csv_name(record: Record) -> str:
    """The direction goes in the column's name, because a line of comment would trip a plain CSV reader."""
    if record.vertical:
        return "acceleration_vertical_cm_s2"
    azimuth = record.metadata.get(AZIMUTH)
    return f"azimuth_{azimuth:g}_acceleration_cm_s2" if isinstance(azimuth, float) else "acceleration_cm_s2"


def _csv(record: Record) -> bytes:
    shared_length = 2 ** record.npts.bit_length()
    rows = _csv_rows(record.dt, shared_length)[: record.npts]
    header = f"time_s,{_csv_name(record)}\n"
    return (header + "".join(rows) % tuple(record.acceleration.tolist())).encode()


def column(values: np.ndarray) -> bytes:
    """A value a line and nothing else, as the Path series of OpenSees takes it."""
    if (fields := scientific(values, 8, "e")) is None:
        return ("%.8e\n" * len(values) % tuple(values.tolist())).encode()
    return np.pad(fields, ((0, 0), (0, 1)), constant_values=ord("\n")).tobytes().replace(b" ", b"")


def _seed_codes(record: Record) -> dict[str, str]:
    """The record's codes as miniSEED can hold them: short, and in ASCII."""
    codes = SEED_CODES.copy()
    if record.vertical:
        codes["channel"] = VERTICAL_CODE
    codes |= {name: str(record.metadata[name]) for name in SEED_CODES if record.metadata.get(name)}
    return {name: re.sub(r"[^!-~]", "_", code)[: _SEED_LENGTHS[name]] for name, code in codes.items()}


def _mseed(record: Record) -> bytes:
    header = _seed_codes(record) | {"delta": record.dt, "starttime": record.start_time or 0}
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
    if str(format).lower() not in WRITERS:
        raise InputError(f"unknown export format {quoted(format)}; use one of {', '.join(WRITERS)}")
    return WRITERS[format.lower()]


def _losses(record: Record, format: str) -> list[str]:
    """What the record says of itself that a file of this format will not."""
    if format == "at2":
        return []
    if format == "mseed":
        written = _seed_codes(record)
        given = {name: str(record.metadata.get(name) or code) for name, code in written.items()}
        changed = [name for name in written if given[name] != written[name]]
        losses = [f"the {name} code {quoted(given[name])} (written as {written[name]!r})" for name in changed]
        stays_vertical = names_a_vertical(written["channel"])
    else:
        station = record.metadata.get("station")
        losses = [f"the station code {quoted(station)}"] if station else []
        stays_vertical = format == "csv"
    if record.vertical and not stays_vertical:
        losses.append("that the record is vertical")
    if record.sensor_place:
        losses.append(f"that the sensor is {record.sensor_place}")
    return losses


def write_record(record: Record, path: PathLike, format: str) -> None:
    """Write one record for another program. A failure leaves any old file whole.

    Args:
        record: The record.
        path: The file to write.
        format: "at2", which is in g; or "csv", "mseed" or "opensees", which are in cm/s^2.

    Warns:
        GroundMotionWarning: If the format cannot hold the station's code, that the record is vertical, or the
            sensor's place.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> record = gm.Record(50 * np.sin(2 * np.pi * np.arange(80) / 20), dt=0.02)
        >>> gm.write_record(record, "record.AT2", "at2")
        >>> round(gm.read("record.AT2").pga, 1)
        50.0
    """
    if not isinstance(record, Record):
        raise InputError(f"write_record takes a Record, not a {type(record).__name__}; use Record(acceleration, dt)")
    content = get_writer(format).content(record)
    with replacing(local_path(path)) as temporary:
        temporary.write_bytes(content)
    if losses := _losses(record, format.lower()):
        message = f"{path}: {format} cannot hold {', nor '.join(losses)}; write at2 to keep it"
        warnings.warn(message, GroundMotionWarning, stacklevel=2)
