"""miniSEED and SAC, through ObsPy. Neither states its units reliably."""

import io
import re
import warnings
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError, import_extra
from bayes_gm.io.formats import MOST_CHANNELS, Channel, OtherContentError
from bayes_gm.io.formats._facts import facts, place_at_depth
from bayes_gm.io.formats._history import UNITS_AT_START, History, read_history
from bayes_gm.io.formats._limits import MAX_VALUES
from bayes_gm.io.formats._numbers import without_offset
from bayes_gm.io.formats.knet import borehole_place
from bayes_gm.io.source import Source
from bayes_gm.io.units import acceleration_unit
from bayes_gm.results.attributes import Header

PRIORITY = 5

_SAC_HEADER_BYTES = 632
_SAC_VERSION = slice(304, 308)  # bytes
_SAC_TEXT_REALS, _SAC_TEXT_VERSION = 70, 76  # in SAC's text form: the reals come first, and the version's position
_SAC_UNDEFINED = b"-12345"
_WHOLE_STEP_ROUNDING = 0.02  # counts
_SAC_KINDS = {6: "displacement", 7: "velocity"}
_SAC_ACCELERATION = 8
_SEISMOMETER = r"[BEHS]H\w"  # SEED's instrument code H
_SEISMOMETER_DOUBT = "its channel code is that of a seismometer, which records velocity; check that it is acceleration"


def _kind(data: bytes) -> str | None:
    if re.match(rb"[\d \0]{6}[DRQM][ \0]", data) and b"\0" in data[:64]:
        return "MSEED"
    version = data[_SAC_VERSION]
    if len(data) >= _SAC_HEADER_BYTES and version.strip(b"\0") in (b"\6", b"\7") and version[1:3] == b"\0\0":
        return "SAC"
    words = data[:1400].split()
    has_version = len(words) > _SAC_TEXT_VERSION and words[_SAC_TEXT_VERSION] == b"6"
    return "SACXY" if has_version and _SAC_UNDEFINED in words[_SAC_TEXT_REALS:] else None


def recognises(source: Source) -> bool:
    return source.data.startswith(b"MS\3") or _kind(source.data) is not None


def parse(source: Source) -> list[Channel]:
    kind = _kind(source.data)
    if kind is None:
        raise InputError("this is miniSEED 3, which ObsPy does not read; convert it to miniSEED 2")
    obspy = import_extra("obspy", "obspy")
    try:
        with warnings.catch_warnings():
            # ObsPy skips a damaged block with only a warning.
            warnings.simplefilter("error" if kind == "MSEED" else "ignore", UserWarning)
            if kind == "MSEED":  # compressed, so its size says little
                _check_size(obspy.read(io.BytesIO(source.data), kind, headonly=True))
            stream = obspy.read(io.BytesIO(source.data), kind)
    except InputError:
        raise
    except Exception as error:  # its readers raise all kinds
        cause = " ".join(str(error).split())[:100]
        raise InputError(f"damaged {kind} content ({cause}); download the file again") from None
    if kind == "MSEED" and stream and len(source.data) % min(trace.stats.mseed.record_length for trace in stream):
        raise InputError("the last miniSEED block is cut short; download the file again")
    return stream_channels(stream)


def _check_size(traces: Any) -> None:
    if sum(trace.stats.npts for trace in traces) > MAX_VALUES:
        raise InputError(f"has over {MAX_VALUES:,} samples, the limit of a file; cut it to the earthquake")


def stream_channels(traces: Any, units: str | None = None) -> list[Channel]:
    """What ObsPy traces say. ``units`` is the caller's, who may have rescaled the data since ObsPy's last step."""
    if not len(traces):
        raise InputError("there are no traces; give at least one")
    # Records from `to_obspy` are whole, and may share their codes.
    codes = Counter(trace.id for trace in traces if UNITS_AT_START not in trace.stats or trace.stats.get("processing"))
    for code, count in codes.items():
        if count > 1 and not code.endswith("."):
            raise InputError(f"{code} has gaps or overlaps; merge or trim it first")
    if len(traces) > MOST_CHANNELS and "mseed" in traces[0].stats:
        raise InputError(f"has over {MOST_CHANNELS:,} channels, the limit; select those that you need")
    return [_channel(trace, units) for trace in traces]


def _channel(trace: Any, given_units: str | None) -> Channel:
    stats, sac = trace.stats, trace.stats.get("sac", {})
    history = read_history(stats)
    _check_series(trace, history)
    with np.errstate(invalid="ignore", over="ignore"):
        values = np.asarray(trace.data).astype(float)
        units, counts, implied = stats.get("units") or None, None, history.units
        doubts: list[str] = []
        declared = history.corrected or sac.get("idep") == _SAC_ACCELERATION or units not in (None, "counts")
        if "knet" in stats and not declared:
            values, implied = _knet_values(values, stats), "m/s^2"
        else:
            if not declared and (units or _on_whole_steps(values) or history.processed):
                counts = values
            values, units, doubts = _scaled(values, units, stats, history, counts is not None)

    if implied and not units:
        units = given_units or implied
        if acceleration_unit(units) != implied:
            doubts.append(f"ObsPy's own steps give {implied}; check that the data were converted to {units} since")
    if re.fullmatch(_SEISMOMETER, stats.channel) and not declared:
        doubts.append(_SEISMOMETER_DOUBT)
    name = stats.get("name", trace.id)
    return Channel(
        values, units, float(stats.delta), name, metadata=_metadata(stats), doubts=tuple(doubts), counts=counts
    )


def _check_series(trace: Any, history: History) -> None:
    """Refuse what is not an unbroken series of accelerations at even times."""
    sac = trace.stats.get("sac", {})
    other_motion = _SAC_KINDS.get(sac.get("idep"))
    if other_motion and not history.corrected:
        raise OtherContentError(f"the header says {other_motion}, not acceleration; give an acceleration record")
    if sac.get("leven", 1) == 0 or sac.get("iftype", 1) != 1 or trace.data.dtype.kind not in "iuf":
        raise InputError(f"{trace.id} is no series at even times; resample it at a constant step")
    if np.ma.is_masked(trace.data):
        raise InputError(f"{trace.id} has gaps, which are masked; fill them or trim it first")


def _metadata(stats: Any) -> Header:
    sac = stats.get("sac", {})
    metadata = {name: dict(value) if hasattr(value, "keys") else value for name, value in stats.items()}
    place = borehole_place(stats.channel) or place_at_depth(sac.get("stdp"))
    metadata |= facts(place=place, vertical=sac.get("cmpinc") in (0, 180))
    if sac and "nzyear" not in sac:
        metadata["starttime"] = type(stats.starttime)(0)  # B counts from an unknown time
    return metadata


def _is_whole(values: NDArray[np.float64]) -> bool:
    return bool(np.all(values == np.rint(values)))


def _on_whole_steps(values: NDArray[np.float64]) -> bool:
    """Whether these are counts, perhaps less their mean."""
    steps = values - values[:1]
    return _is_whole(values) or bool(np.ptp(steps) >= 1 and np.abs(steps - np.rint(steps)).max() < _WHOLE_STEP_ROUNDING)


def _scaled(
    values: NDArray[np.float64], units: str | None, stats: Any, history: History, may_be_counts: bool
) -> tuple[NDArray[np.float64], str | None, list[str]]:
    """Apply ``calib`` to counts only: ObsPy leaves it in the header after ``apply_calib`` has used it."""
    # SAC's SCALE is a multiplier to some programs, a divisor to others, and often a mere note.
    if stats.calib == 1 or "sac" in stats:
        if not units and may_be_counts and _is_whole(values):
            units = "counts"
        return values, units, []
    if history.corrected:
        return values, units, []
    if _on_whole_steps(values):
        return without_offset(values) * stats.calib, units, []
    if history.processed:
        doubt = f"stats.calib = {stats.calib:g} is applied; if the data already hold it, set it to 1"
        return values * stats.calib, units, [doubt]
    doubt = f"the data are not counts, so stats.calib = {stats.calib:g} is taken as applied; if not, multiply by it"
    return values, units, [doubt]


def _knet_values(values: NDArray[np.float64], stats: Any) -> NDArray[np.float64]:
    """In m/s^2, less the mean. The header's peak tells whether ``calib``, some 1e-6, has been applied."""
    centred = without_offset(values)
    header_peak = stats.knet.get("accmax", 0) / 100
    is_counts = _is_whole(values) or np.abs(centred).max(initial=0) * np.sqrt(abs(stats.calib)) > header_peak > 0
    return centred * stats.calib if is_counts else centred
