"""Read records. Formats report what a file says; units and time step are settled here, once for all of them."""

import math
import os
import re
import warnings
from typing import Any

import numpy as np

from bayes_gm.errors import GroundMotionWarning, InputError, quoted
from bayes_gm.io.formats import Channel, parse_source
from bayes_gm.io.formats._limits import MAX_RECORD_BYTES
from bayes_gm.io.records.drift import DriftWarning, drift_doubt
from bayes_gm.io.records.inventory import calibrated, load_inventory
from bayes_gm.io.source import Source, naming
from bayes_gm.io.units import TO_CM_S2, normalise_units
from bayes_gm.results.record import G, Record

# Plausible PGA in g. A unit that the file does not confirm is the likelier to be wrong, so its range is narrower.
_PLAUSIBLE_IF_STATED = (1e-5, 5.0)
_PLAUSIBLE_IF_GIVEN = (2e-3, 3.0)
_MOST_CHOICES_SHOWN = 12


def read(
    path: str | os.PathLike[str],
    *,
    units: str | None = None,
    dt: float | None = None,
    channel: str | int | None = None,
    inventory: Any = None,
) -> Record:
    """Read one channel, in cm/s^2. The format is chosen by content.

    ``units`` and ``dt`` (s) describe a file that does not say; where it does, they must agree with it.
    ``channel`` is a name or a position from 0, and is needed when the file holds several.
    ``inventory`` is a StationXML file or an ObsPy ``Inventory``, for counts.
    """
    name, channels = _parse(path)
    with naming(path):
        chosen = _choose(channels, None if channel == "" else channel)
    return to_records(path, name, [chosen], units, dt, inventory)[0]


def read_channels(
    path: str | os.PathLike[str], *, units: str | None = None, dt: float | None = None, inventory: Any = None
) -> list[Record]:
    """Read every channel of a file, as ``read`` does one."""
    return to_records(path, *_parse(path), units, dt, inventory)


def to_records(
    path: str | os.PathLike[str],
    format: str,
    channels: list[Channel],
    units: str | None,
    dt: float | None,
    inventory: Any,
) -> list[Record]:
    if inventory is not None and not (isinstance(inventory, str) and not inventory):
        stations = load_inventory(inventory)
        with naming(path):
            channels = [calibrated(channel, stations) for channel in channels]
    return [_record(path, format, channel, units, dt) for channel in channels]


def _parse(path: str | os.PathLike[str]) -> tuple[str, list[Channel]]:
    with naming(path), np.errstate(invalid="ignore", over="ignore"):  # Record refuses NaN and infinity
        return parse_source(Source(path, most_bytes=MAX_RECORD_BYTES))


def _choose(channels: list[Channel], wanted: str | int | None) -> Channel:
    text = " ".join(str(wanted).split()).casefold()
    # A whole name comes first, then a position, then a file of an archive, then a word of a name, such as HNE or UP.
    matches = (
        [
            channel
            for channel in channels
            if wanted is None or (isinstance(wanted, str) and text == channel.name.casefold())
        ]
        or [channel for position, channel in enumerate(channels) if text == str(position)]
        or [channel for channel in channels if text in _member_names(channel)]
        or [channel for channel in channels if text in re.split(r"[\s.,:_()]+", channel.name.casefold())]
        or [channel for channel in channels if text in ("up", "vertical") and channel.metadata.get("vertical")]
    )
    if len(matches) == 1:
        return matches[0]
    cause = "several channels" if matches else f"no channel {quoted(wanted)}"
    choices = [f"{position} ({quoted(channel.name, 100)})" for position, channel in enumerate(channels)]
    if len(choices) > _MOST_CHOICES_SHOWN:
        choices[_MOST_CHOICES_SHOWN:] = ["and the others that `bayes-gm info` lists"]
    raise InputError(f"the file has {cause}; choose with --channel (channel in a flatfile) from {', '.join(choices)}")


def _member_names(channel: Channel) -> list[str]:
    member = channel.metadata.get("member", "").casefold()
    return [member, member.rpartition("/")[2]] if member else []


def _record(path: str | os.PathLike[str], name: str, channel: Channel, units: str | None, dt: float | None) -> Record:
    with naming(path):
        if channel.npts not in (None, channel.values.size):
            raise InputError(
                f"the header gives {channel.npts} samples, but the file holds {channel.values.size}; "
                "download it again, or correct the header"
            )
        units, dt = _settle(channel, units, dt)
    with np.errstate(over="ignore"):  # Record refuses the infinity
        acceleration = channel.values * TO_CM_S2[units]
    record = Record(acceleration, dt, channel.name, str(path), {**channel.metadata, "format": name, "units": units})
    low, high = _PLAUSIBLE_IF_STATED if channel.units else _PLAUSIBLE_IF_GIVEN
    doubts, peak = list(channel.doubts), record.pga / TO_CM_S2[units]
    if not low <= record.pga / G <= high:
        doubts.append(f"a PGA of {record.pga / G:.3g} g is implausible; check that the units really are {units}")
    if channel.peak and not math.isclose(abs(channel.peak), peak, rel_tol=0.05, abs_tol=0.051 * (peak > 0.1)):
        doubts.append(f"the largest value is {peak:.5g} {units}, but the header gives {channel.peak}; check the file")
    for doubt in doubts:
        warnings.warn(f"{path}: {doubt}", GroundMotionWarning, stacklevel=4)
    if drift := drift_doubt(record):
        warnings.warn(f"{path}: {drift}", DriftWarning, stacklevel=4)
    return record


def _settle(channel: Channel, units: str | None, dt: float | None) -> tuple[str, float]:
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
    if channel.dt is not None and dt is not None and not math.isclose(channel.dt, dt, rel_tol=1e-3):
        raise InputError(
            f"the file gives its time step as {channel.dt:g} s, not {dt:g} s; "
            "drop or correct --record-dt (dt_s in a flatfile)"
        )
    units, dt = stated or given, dt if channel.dt is None else channel.dt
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
