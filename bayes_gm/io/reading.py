"""Read records. Formats report what a file says; units and time step are settled here, once for all of them."""

import math
import os
import warnings

import numpy as np

from bayes_gm.errors import GroundMotionWarning, InputError
from bayes_gm.io.formats import Channel, known_formats
from bayes_gm.io.record import G, Record
from bayes_gm.io.source import Source, naming
from bayes_gm.io.units import TO_CM_S2, normalise_units

# Plausible PGA in g. A unit that the file does not confirm is the likelier to be wrong, so its range is narrower.
_PLAUSIBLE_IF_STATED = (1e-5, 5.0)
_PLAUSIBLE_IF_GIVEN = (2e-3, 3.0)


def read(
    path: str | os.PathLike[str], *, units: str | None = None, dt: float | None = None, channel: str | int | None = None
) -> Record:
    """Read one channel, in cm/s^2. The format is chosen by content.

    ``units`` and ``dt`` (s) describe a file that does not say; where it does, they must agree with it.
    ``channel`` is a name or a position from 0, and is needed when the file holds several.
    """
    name, channels = _parse(path)
    with naming(path):
        chosen = _choose(channels, channel)
    return _record(path, name, chosen, units, dt)


def read_channels(path: str | os.PathLike[str], *, units: str | None = None, dt: float | None = None) -> list[Record]:
    """Read every channel of a file, as ``read`` does one."""
    name, channels = _parse(path)
    return [_record(path, name, channel, units, dt) for channel in channels]


def _parse(path: str | os.PathLike[str]) -> tuple[str, list[Channel]]:
    with naming(path):
        source = Source(path)
        name, module = next(item for item in known_formats().items() if item[1].recognises(source))
        return name, module.parse(source)


def _choose(channels: list[Channel], wanted: str | int | None) -> Channel:
    matches = [
        channel
        for position, channel in enumerate(channels)
        if wanted in (None, position) or str(wanted).strip().casefold() == channel.name.casefold()
    ]
    if len(matches) == 1:
        return matches[0]
    cause = "several channels" if matches else f"no channel {wanted!r}"
    choices = ", ".join(f"{position} ({channel.name!r})" for position, channel in enumerate(channels))
    raise InputError(f"the file has {cause}; choose a channel from {choices}")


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
    if not low <= record.pga / G <= high:
        warnings.warn(
            f"{path}: a PGA of {record.pga / G:.3g} g is implausible; check that the units really are {units}",
            GroundMotionWarning,
            stacklevel=3,
        )
    return record


def _settle(channel: Channel, units: str | None, dt: float | None) -> tuple[str, float]:
    stated = normalise_units(channel.units) if channel.units else None
    given = normalise_units(units) if units else None
    if stated and given and stated != given:
        raise InputError(
            f"the file gives its units as {stated}, not {given}; drop or correct --units (units in a flatfile)"
        )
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
