"""What ObsPy's processing history says that a trace has become."""

import re
from typing import Any, NamedTuple

from bayes_gm.errors import InputError

# Set by `to_obspy`. ObsPy keeps ``stats.units`` as it is through every step, so that alone may be stale.
UNITS_AT_START = "units_before_processing"

_INTEGRATIONS = {"ACC": 0, "VEL": 1, "DISP": 2}
_MOTIONS = {1: "velocity", 2: "displacement"}
_CORRECTIONS = ("remove_response", "remove_sensitivity", "simulate")


class History(NamedTuple):
    units: str | None  # the unit that the steps give
    corrected: bool  # whether the values are no longer on the scale of counts
    processed: bool


def read_history(stats: Any) -> History:
    """Refuses a trace whose steps leave something else than acceleration."""
    entries = [str(entry) for entry in stats.get("processing", [])]
    was_acceleration = UNITS_AT_START in stats
    units, integrations, corrected = None, 0, False
    for entry in entries:
        call = re.search(r": (\w+)\(", entry[:100])
        step = call[1] if call else ""
        if step == "normalize":
            raise InputError("the trace was normalised, so its amplitude is lost; give it without that step")
        if step in _CORRECTIONS and (was_acceleration or (corrected and step != "simulate")):
            raise InputError(f"{step} was applied to a trace that was already corrected; give it without that step")
        if step == "remove_response":
            argument = re.search(r"output='(\w+)'", entry)
            output = argument[1].upper() if argument else "VEL"  # ObsPy's default
            units = "m/s^2" if output in _INTEGRATIONS else None
            integrations += _INTEGRATIONS.get(output, 0)
        corrected |= step in _CORRECTIONS
        integrations += {"integrate": 1, "differentiate": -1}.get(step, 0)
    # Differentiating a trace of unknown kind is how a seismometer's velocity becomes acceleration.
    if integrations > 0 or (integrations < 0 and (was_acceleration or units)):
        motion = _MOTIONS.get(integrations, "a derivative or an integral of the motion")
        raise InputError(f"by its processing history the trace is {motion}, not acceleration; give the acceleration")
    return History(units, corrected or integrations < 0, bool(entries))
