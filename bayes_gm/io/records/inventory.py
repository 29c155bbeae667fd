"""Counts to acceleration, by the sensitivity that a StationXML file gives."""

import io
import math
from dataclasses import replace
from typing import Any

from bayes_gm.errors import InputError, import_extra
from bayes_gm.io.formats import Channel, archive
from bayes_gm.io.formats._facts import facts, place_at_depth
from bayes_gm.io.formats._numbers import without_offset
from bayes_gm.io.source import Source, naming
from bayes_gm.io.units import normalise_units

_STAGE_TOLERANCE = 0.05  # as in evalresp
_LEAST_VERTICAL_DIP = 45  # degrees
_UNIT_STATEMENTS = (1.0, 100.0)  # "sensitivities" that only say that the data are in m/s^2 or cm/s^2


def load_inventory(inventory: Any) -> Any:
    """An ObsPy ``Inventory``, or the path of a StationXML file or of an archive that holds some."""
    if hasattr(inventory, "networks"):
        return inventory
    obspy = import_extra("obspy", "obspy")
    with naming(inventory):
        source = Source(inventory)  # given a name, ObsPy would expand wildcards and fetch addresses
        documents = [source.data]
        if archive.recognises(source):
            documents = [data for _, data in archive.members(source.data) if b"FDSNStationXML" in data[:2000]]
        try:
            first, *others = (obspy.read_inventory(io.BytesIO(data), "STATIONXML") for data in documents)
        except Exception:  # its readers raise all kinds
            raise InputError("is not StationXML; give the station's response-level or channel-level file") from None
    return sum(others, first)


def calibrated(channel: Channel, inventory: Any) -> Channel:
    """An accelerometer is flat over the band of engineering interest, so its sensitivity is all that it needs."""
    header = channel.metadata
    if "sampling_rate" not in header or channel.units not in (None, "counts"):
        raise InputError(
            "the values are not counts of a miniSEED or SAC file, so StationXML does not apply; leave it out"
        )
    codes = {name: header[name] for name in ("network", "station", "location", "channel")}
    selection = inventory.select(**codes, time=header["starttime"])
    sensors = [sensor for network in selection for station in network for sensor in station]
    response = sensors[0].response if len(sensors) == 1 else None
    if response is None or response.instrument_sensitivity is None or not response.instrument_sensitivity.value:
        raise InputError(
            f"the StationXML has no single sensitivity for {channel.name} at {header['starttime']}; give one that has"
        )
    units = normalise_units(str(response.instrument_sensitivity.input_units))
    sensitivity, doubts = _sensitivity(response)
    if channel.counts is not None:
        values = without_offset(channel.counts)
    elif sensitivity in _UNIT_STATEMENTS:
        values = channel.values
    else:
        raise InputError(
            f"{channel.name} is already corrected, or at least not raw counts, so the StationXML's sensitivity would "
            "be applied twice; leave out --inventory and give --units, or give the raw counts"
        )
    dip, depth = sensors[0].dip, sensors[0].depth
    place = place_at_depth(None if depth is None else float(depth))
    vertical = dip is not None and abs(dip) > _LEAST_VERTICAL_DIP
    metadata = header | facts(place=place, vertical=vertical) | {"sensitivity": sensitivity}
    return replace(channel, values=values / sensitivity, units=units, metadata=metadata, doubts=doubts)


def _sensitivity(response: Any) -> tuple[float, tuple[str, ...]]:
    """Counts for a unit of motion. A full chain of stages outranks the overall value, which is derived from it."""
    overall, stages = float(response.instrument_sensitivity.value), response.response_stages
    gains = [stage.stage_gain for stage in stages]
    reaches_counts = any(str(stage.output_units).lower().startswith("count") for stage in stages)
    same_input = (
        stages and str(stages[0].input_units).lower() == str(response.instrument_sensitivity.input_units).lower()
    )
    if not (reaches_counts and same_input and all(gains)):
        return overall, ()
    product = float(math.prod(gains))
    if math.isclose(abs(product), abs(overall), rel_tol=_STAGE_TOLERANCE):
        return overall, ()
    doubt = (
        f"the StationXML gives a sensitivity of {overall:.6g}, but its stages multiply to {product:.6g}, "
        "which is used; check the StationXML with its provider"
    )
    return product, (doubt,)
