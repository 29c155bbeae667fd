"""Records to and from ObsPy."""

from collections.abc import Iterable, Sequence
from typing import Any

from bayes_gm.errors import InputError, import_extra
from bayes_gm.io.exports.writers import VERTICAL_CODE
from bayes_gm.io.formats._history import UNITS_AT_START
from bayes_gm.io.formats.seismological import stream_channels
from bayes_gm.io.records.reading import to_records
from bayes_gm.io.source import naming
from bayes_gm.results.record import Record

_CARRIED = ("network", "station", "location", "channel", "sensor_place")


def from_obspy(data: Any, *, units: str | None = None, inventory: Any = None) -> Record | list[Record]:
    """A `Record` for a ``Trace``, or a list for a ``Stream``.

    The unit comes from ``stats.units``, from ``units``, or for counts from an ``Inventory`` or a StationXML file.
    A trace whose processing history ends in velocity or displacement is refused.
    """
    single = hasattr(data, "stats")
    with naming("ObsPy data"):
        traces = [data] if single else list(data) if isinstance(data, Iterable) else [data]
        if not all(hasattr(trace, "stats") for trace in traces):
            raise InputError(f"is a {type(data).__name__}, not a Trace or a Stream; for an array, use Record")
        channels = stream_channels(traces, units)
    records = to_records("ObsPy data", "obspy", channels, units, None, inventory)
    return records[0] if single else records


def to_obspy(records: Record | Sequence[Record]) -> Any:
    """A ``Trace`` for a `Record`, or a ``Stream`` for a list. The data are in cm/s^2, as ``stats.units`` says."""
    obspy = import_extra("obspy", "obspy")
    if not isinstance(records, Record):
        if isinstance(records, str) or not isinstance(records, Iterable):
            raise InputError(f"to_obspy takes a Record or a list of them, not a {type(records).__name__}")
        return obspy.Stream([to_obspy(record) for record in records])
    header = {name: records.metadata[name] for name in _CARRIED if name in records.metadata}
    header |= {"delta": records.dt, "name": records.channel, "vertical": records.vertical}
    header |= {"units": "cm/s^2", UNITS_AT_START: "cm/s^2", "starttime": obspy.UTCDateTime(records.start_time or 0)}
    if records.vertical and not header.get("channel"):
        header["channel"] = VERTICAL_CODE
    return obspy.Trace(records.acceleration.copy(), header)
