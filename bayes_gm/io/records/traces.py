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
    """Records from ObsPy's traces.

    Args:
        data: A ``Trace`` or a ``Stream`` of accelerations or of an accelerometer's counts.
        units: The unit of traces without ``stats.units``, such as "m/s^2".
        inventory: An ``Inventory`` or a StationXML file, for counts.

    Returns:
        A `Record` for a ``Trace``, or a list for a ``Stream``, in cm/s^2.

    Raises:
        InputError: If a trace has gaps or no known unit, or its processing history ends in velocity or displacement.
    """
    single = hasattr(data, "stats")
    with naming("ObsPy data"):
        traces = list(data) if isinstance(data, Iterable) and not single else [data]
        if not all(hasattr(trace, "stats") for trace in traces):
            raise InputError(f"is a {type(data).__name__}, not a Trace or a Stream; for an array, use Record")
        channels = stream_channels(traces, units)
    records = to_records("ObsPy data", "obspy", channels, units, None, inventory)
    return records[0] if single else records


def to_obspy(records: Record | Sequence[Record]) -> Any:
    """ObsPy's traces from records.

    Args:
        records: One record, or several. Their SEED codes and start times carry over.

    Returns:
        A ``Trace`` for a `Record`, or a ``Stream`` for a list. The data are in cm/s^2, as ``stats.units`` says.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> record = gm.Record(50 * np.sin(2 * np.pi * np.arange(80) / 20), dt=0.02)
        >>> trace = gm.to_obspy(record)
        >>> trace.stats.sampling_rate, trace.stats.units
        (50.0, 'cm/s^2')
        >>> round(gm.from_obspy(trace).pga, 1)
        50.0
    """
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
