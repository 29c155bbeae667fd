"""Read records. Formats report what a file says; units and time step are settled here, once for all of them."""

import math
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from bayes_gm.errors import GroundMotionWarning, InputError, counted, quoted
from bayes_gm.io.formats import Channel, parse_source
from bayes_gm.io.formats._limits import MAX_RECORD_BYTES
from bayes_gm.io.formats._time_column import SAME_STEP
from bayes_gm.io.paths import PathLike
from bayes_gm.io.records.drift import DriftWarning, drift_doubt
from bayes_gm.io.records.inventory import calibrated, load_inventory
from bayes_gm.io.source import Source, naming
from bayes_gm.io.units import TO_CM_S2, normalise_units
from bayes_gm.results.record import G, Record

# Plausible PGA in g. A unit that the file does not confirm is the likelier to be wrong, so its range is narrower.
_PLAUSIBLE_IF_STATED = (1e-5, 5.0)
_PLAUSIBLE_IF_GIVEN = (2e-3, 3.0)
_MOST_CHOICES_SHOWN = 12
_SAME_PEAK = 0.05  # the relative difference up to which a header's peak agrees with the samples
_ONE_DECIMAL, _ROUNDING_TO_ONE_DECIMAL = 0.1, 0.051  # some headers print their peak no finer


def read(
    path: PathLike,
    *,
    units: str | None = None,
    dt: float | None = None,
    channel: str | int | None = None,
    inventory: Any = None,
) -> Record:
    """Read one channel of a record file. The format is chosen by the content, not by the name.

    Args:
        path: A strong-motion file, text with columns, a workbook, or an archive of such files.
        units: The unit of a file that does not say, such as "g" or "cm/s^2". Where it does say, the two must agree.
        dt: The time step in s of a file that does not say. Where it does say, the two must agree.
        channel: A name, or a position from 0. It is needed when the file holds several.
        inventory: A StationXML file or an ObsPy ``Inventory``, for a record in counts.

    Returns:
        The record, in cm/s^2.

    Raises:
        InputError: If the file is damaged, holds no acceleration, or leaves its unit or its step unknown.

    Warns:
        GroundMotionWarning: If the PGA is implausible or is not the header's, or if the baseline drifts.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> np.savetxt("record.txt", 0.1 * np.sin(2 * np.pi * np.arange(80) / 20))
        >>> record = gm.read("record.txt", units="g", dt=0.02)
        >>> record.npts, round(record.pga, 1)
        (80, 98.1)
    """
    format, channels = _parse(path)
    with naming(path):
        chosen = _choose(channels, None if channel == "" else channel)
    return to_records(path, format, [chosen], units, dt, inventory)[0]


def read_channels(
    path: PathLike, *, units: str | None = None, dt: float | None = None, inventory: Any = None
) -> list[Record]:
    """Read every channel of a record file.

    Args:
        path: A file in any format that `read` takes.
        units: The unit of a file that does not say, such as "g" or "cm/s^2".
        dt: The time step in s of a file that does not say.
        inventory: A StationXML file or an ObsPy ``Inventory``, for records in counts.

    Returns:
        The records in the file's order, in cm/s^2.
    """
    format, channels = _parse(path)
    return to_records(path, format, channels, units, dt, inventory)


def to_records(
    path: PathLike,
    format: str,
    channels: list[Channel],
    units: str | None,
    dt: float | None,
    inventory: Any,
) -> list[Record]:
    is_blank = isinstance(inventory, str) and not inventory  # a flatfile's empty cell
    if inventory is not None and not is_blank:
        stations = load_inventory(inventory)
        with naming(path):
            channels = [calibrated(channel, stations) for channel in channels]
    return [_record(path, format, channel, units, dt) for channel in channels]


def _parse(path: PathLike) -> tuple[str, list[Channel]]:
    with naming(path), np.errstate(invalid="ignore", over="ignore"):  # Record refuses NaN and infinity
        return parse_source(Source(path, most_bytes=MAX_RECORD_BYTES))


def _choose(channels: list[Channel], wanted: str | int | None) -> Channel:
    matches = channels if wanted is None else next(filter(None, _candidates(channels, wanted)), [])
    if len(matches) == 1:
        return matches[0]
    cause = "several channels" if matches else f"no channel {quoted(wanted)}"
    choices = [f"{position} ({quoted(channel.name, 100)})" for position, channel in enumerate(channels)]
    if len(choices) > _MOST_CHOICES_SHOWN:
        choices[_MOST_CHOICES_SHOWN:] = ["and the others that `bayes-gm info` lists"]
    raise InputError(f"the file has {cause}; choose with --channel (channel in a flatfile) from {', '.join(choices)}")


def _candidates(channels: list[Channel], wanted: str | int) -> Iterator[list[Channel]]:
    """Those meant by a whole name, a position, a file of an archive, a word of a name such as HNE, or "vertical"."""
    text = " ".join(str(wanted).split()).casefold()
    if isinstance(wanted, str):
        yield [channel for channel in channels if text == channel.name.casefold()]
    yield [channel for position, channel in enumerate(channels) if text == str(position)]
    yield [channel for channel in channels if text in _member_names(channel)]
    yield [channel for channel in channels if text in re.split(r"[\s.,:_()]+", channel.name.casefold())]
    if text in ("up", "vertical"):
        yield [channel for channel in channels if channel.metadata.get("vertical")]


def _member_names(channel: Channel) -> list[str]:
    member = channel.metadata.get("member", "").casefold()
    return [member, member.rpartition("/")[2]] if member else []


def _record(path: PathLike, format: str, channel: Channel, units: str | None, dt: float | None) -> Record:
    with naming(path):
        if channel.npts not in (None, channel.values.size):
            raise InputError(
                f"the header gives {counted(channel.npts, 'sample')}, but the file holds {channel.values.size}; "
                "download it again, or correct the header"
            )
        units, dt = _units_and_step(channel, units, dt)
    with np.errstate(over="ignore"):  # Record refuses the infinity
        acceleration = channel.values * TO_CM_S2[units]
    metadata = {**channel.metadata, "format": format, "units": units}
    record = Record(acceleration, dt, channel.name, str(path), metadata)
    for doubt in [*channel.doubts, *_doubts_of_peak(channel, record.pga, units)]:
        warnings.warn(f"{path}: {doubt}", GroundMotionWarning, stacklevel=4)
    if drift := drift_doubt(record):
        warnings.warn(f"{path}: {drift}", DriftWarning, stacklevel=4)
    return record


def _doubts_of_peak(channel: Channel, pga: float, units: str) -> Iterator[str]:
    low, high = _PLAUSIBLE_IF_STATED if channel.units else _PLAUSIBLE_IF_GIVEN
    if not low <= pga / G <= high:
        yield f"a PGA of {pga / G:.3g} g is implausible; check that the units really are {units}"
    peak = pga / TO_CM_S2[units]
    rounding = _ROUNDING_TO_ONE_DECIMAL if peak > _ONE_DECIMAL else 0.0
    if channel.peak and not math.isclose(abs(channel.peak), peak, rel_tol=_SAME_PEAK, abs_tol=rounding):
        yield f"the largest value is {peak:.5g} {units}, but the header gives {channel.peak}; check the file"


def _units_and_step(channel: Channel, units: str | None, dt: float | None) -> tuple[str, float]:
    stated = normalise_units(channel.units) if channel.units else None
    given = normalise_units(str(units)) if units else None
    if stated and given and stated != given:
        raise InputError(
            f"the file gives its units as {stated}, not {given}; drop or correct --units (units in a flatfile)"
        )
    try:
        dt = None if dt is None else float(dt)
    except (TypeError, ValueError):
        raise InputError(f"the time step {quoted(dt)} is not a number; give it in s") from None
    if dt is not None and math.isnan(dt):
        dt = None  # a blank cell of a flatfile
    if channel.dt is not None and dt is not None and not math.isclose(channel.dt, dt, rel_tol=SAME_STEP):
        raise InputError(
            f"the file gives its time step as {channel.dt:g} s, not {dt:g} s; "
            "drop or correct --record-dt (dt_s in a flatfile)"
        )
    units = stated or given
    if channel.dt is not None:
        dt = channel.dt
    if units is None and dt is None:
        raise InputError(
            "the file states neither its units nor its time step; give --units (such as g or cm/s^2) and "
            "--record-dt in s, or units and dt_s in the flatfile"
        )
    if units is None:
        raise InputError(
            "the file does not state its units; give --units (such as g or cm/s^2), or units in the flatfile"
        )
    if dt is None:
        raise InputError("the file does not state its time step; give --record-dt in s, or dt_s in the flatfile")
    return units, dt
