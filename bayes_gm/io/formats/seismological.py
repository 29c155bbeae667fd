"""miniSEED and SAC, through ObsPy. Neither states its units reliably."""

import io
import re
import warnings
from typing import Any

import numpy as np

from bayes_gm.errors import InputError, import_extra
from bayes_gm.io.formats import Channel
from bayes_gm.io.source import Source

PRIORITY = 5

_SAC_HEADER_BYTES = 632
_SAC_KINDS = {6: "displacement", 7: "velocity"}


def _kind(data: bytes) -> str | None:
    if re.match(rb"[\d \0]{6}[DRQM][ \0]", data) and b"\0" in data[:64]:
        return "MSEED"
    version = data[304:308]
    if len(data) >= _SAC_HEADER_BYTES and version.strip(b"\0") in (b"\6", b"\7") and version[1:3] == b"\0\0":
        return "SAC"
    words = data[:1400].split()  # in SAC's text form, the header's version is the 77th number
    return "SACXY" if words[76:77] == [b"6"] and b"-12345" in words[70:] else None


def recognises(source: Source) -> bool:
    return source.data.startswith(b"MS\3") or _kind(source.data) is not None


def parse(source: Source) -> list[Channel]:
    if (kind := _kind(source.data)) is None:
        raise InputError("this is miniSEED 3, which ObsPy does not read; convert it to miniSEED 2")
    obspy = import_extra("obspy", "obspy")
    try:
        with warnings.catch_warnings():
            # ObsPy skips a damaged block with only a warning.
            warnings.simplefilter("error" if kind == "MSEED" else "ignore", UserWarning)
            stream = obspy.read(io.BytesIO(source.data), kind)
    except Exception as error:  # its readers raise all kinds
        cause = " ".join(str(error).split())[:100]
        raise InputError(f"damaged {kind} content ({cause}); download the file again") from None
    if kind == "MSEED" and stream and len(source.data) % min(trace.stats.mseed.record_length for trace in stream):
        raise InputError("the last miniSEED block is cut short; download the file again")
    return stream_channels(stream)


def stream_channels(traces: Any) -> list[Channel]:
    """What ObsPy traces say. Whole numbers with no unit and no calibration are counts."""
    ids = [trace.id for trace in traces if trace.id != "..."]
    if not len(traces):
        raise InputError("there are no traces; give at least one")
    if len(set(ids)) < len(ids):
        raise InputError(f"{max(ids, key=ids.count)} has gaps or overlaps; merge or trim it first")
    channels = []
    for trace in traces:
        stats, sac = trace.stats, trace.stats.get("sac", {})
        if other := _SAC_KINDS.get(sac.get("idep")):
            raise InputError(f"the header says {other}, not acceleration; give an acceleration record")
        if sac.get("leven", 1) == 0 or sac.get("iftype", 1) != 1 or trace.data.dtype.kind not in "iuf":
            raise InputError(f"{trace.id} is no series at even times; resample it at a constant step")
        with np.errstate(invalid="ignore", over="ignore"):
            values = np.ma.filled(np.ma.asarray(trace.data).astype(float), np.nan)
            whole = bool(np.all(values == np.rint(values)))
        units = stats.get("units") or ("counts" if whole and stats.calib == 1 else None)
        metadata = {name: dict(value) if hasattr(value, "keys") else value for name, value in stats.items()}
        metadata |= {"vertical": True} if sac.get("cmpinc") in (0, 180) else {}
        # SAC's own scale is a note, which has not always been left unapplied.
        scaled = values if sac else values * stats.calib
        channels.append(Channel(scaled, units, float(stats.delta), stats.get("name") or trace.id, metadata=metadata))
    return channels
