"""Counts to acceleration, by the sensitivity that a StationXML file gives."""

import io
import os
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_gm.errors import InputError, import_extra
from bayes_gm.io.formats import Channel
from bayes_gm.io.source import Source, naming


def load_inventory(inventory: Any) -> Any:
    """An ObsPy ``Inventory``, or the path of a StationXML file."""
    if not isinstance(inventory, str | os.PathLike):
        return inventory
    obspy = import_extra("obspy", "obspy")
    with naming(inventory):
        data = Source(inventory).data  # given a name, ObsPy would expand wildcards and fetch addresses
        try:
            return obspy.read_inventory(io.BytesIO(data), "STATIONXML")
        except Exception:  # its readers raise all kinds
            raise InputError("is not StationXML; give the station's response-level or channel-level file") from None


def calibrated(channel: Channel, inventory: Any) -> Channel:
    """An accelerometer is flat over the band of engineering interest, so its sensitivity is all that it needs."""
    header = channel.metadata
    if "sampling_rate" not in header or channel.units not in (None, "counts"):
        raise InputError(
            "the values are not counts of a miniSEED or SAC file, so StationXML does not apply; leave it out"
        )
    codes = {name: header[name] for name in ("network", "station", "location", "channel")}
    found = [
        one for network in inventory.select(**codes, time=header["starttime"]) for station in network for one in station
    ]
    sensitivity = found[0].response.instrument_sensitivity if len(found) == 1 and found[0].response else None
    if sensitivity is None or not sensitivity.value:
        raise InputError(
            f"the StationXML has no single sensitivity for {channel.name} at {header['starttime']}; give one that has"
        )
    values = channel.values
    if channel.units == "counts":
        values = values - values.sum() / max(values.size, 1)  # the digitiser's offset
    vertical = {"vertical": True} if found[0].dip is not None and np.abs(found[0].dip) > 45 else {}
    metadata = header | vertical | {"sensitivity": float(sensitivity.value)}
    return replace(channel, values=values / sensitivity.value, units=str(sensitivity.input_units), metadata=metadata)
