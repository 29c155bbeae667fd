"""Records to and from ObsPy."""

from collections.abc import Sequence
from typing import Any

from bayes_gm.errors import import_extra
from bayes_gm.io.formats.seismological import stream_channels
from bayes_gm.io.reading import to_records
from bayes_gm.io.record import Record
from bayes_gm.io.source import naming

_CARRIED = ("network", "station", "location", "channel", "starttime")


def from_obspy(data: Any, *, units: str | None = None, inventory: Any = None) -> Record | list[Record]:
    """A `Record` for a ``Trace``, or a list for a ``Stream``.

    The unit comes from ``stats.units``, from ``units``, or for counts from an ``Inventory`` or a StationXML file.
    """
    single = hasattr(data, "stats")
    with naming("ObsPy data"):
        channels = stream_channels([data] if single else data)
    records = to_records("ObsPy data", "obspy", channels, units, None, inventory)
    return records[0] if single else records


def to_obspy(records: Record | Sequence[Record]) -> Any:
    """A ``Trace`` for a `Record`, or a ``Stream`` for a list. The data are in cm/s^2, as ``stats.units`` says."""
    obspy = import_extra("obspy", "obspy")
    if not isinstance(records, Record):
        return obspy.Stream([to_obspy(record) for record in records])
    header = {name: records.metadata[name] for name in _CARRIED if name in records.metadata}
    return obspy.Trace(
        records.acceleration.copy(), header | {"delta": records.dt, "units": "cm/s^2", "name": records.channel}
    )
