"""What a model keeps of its flatfiles: a posterior and the names that it has seen, but no row."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float, Int

from bayes_gm.inference.forecast.arguments import LEVELS, Scatter
from bayes_gm.inference.forecast.posterior import Summary, Terms
from bayes_gm.population.measure_grid import MEASURES

# ``key`` has the `name_key` of each name that a table gave, with blanks between them.
EVENT_FACTS = ("key", "region", "magnitude", "hypo_lat", "hypo_lon")
STATION_FACTS = ("key", "region", "vs30_m_s", "station_lat", "station_lon")
_TEXT_FACTS = ("key", "region")
_TERM_STEP = 2.0**-11  # terms are rounded to it, so that they compress


class Seen(NamedTuple):
    """The earthquakes and stations by name, and a hash for each record."""

    events: pd.DataFrame
    stations: pd.DataFrame
    records: Int[np.ndarray, " records"]

    @classmethod
    def nothing(cls) -> "Seen":
        events, stations = (pd.DataFrame(columns=list(facts)) for facts in (EVENT_FACTS, STATION_FACTS))
        return cls(events, stations, np.zeros(0, np.int64))


def by_key(facts: pd.DataFrame) -> dict[str, list[int]]:
    """The places of the earthquakes or stations that go by each key."""
    places = defaultdict(list)
    for place, keys in enumerate(facts["key"]):
        for key in keys.split():
            places[key].append(place)
    return places


@dataclass(frozen=True, eq=False)
class Forecast:
    """The posterior of the hierarchy of measures.

    Attributes:
        regions: In the order of their columns among the coefficients.
        seen: The names, in the order of the terms.
        summary: The coefficients, covariances and terms.
        root: The Cholesky factor of the coefficients' covariance, from which an update starts.
    """

    regions: tuple[str, ...]
    seen: Seen
    summary: Summary
    root: Float[np.ndarray, "columns*size columns*size"]

    def to_dataset(self) -> xr.Dataset:
        """The group ``forecast_terms`` of a model's file."""
        summary = self.summary
        variables: dict[str, tuple] = {
            "coefficients": (("column", "measure"), summary.coefficients),
            "root": (("unknown", "deviate"), self.root.astype(np.float32)),
            "event_shift": (("event", "column"), summary.event_shift.astype(np.float32)),
            "record_hash": ("record", self.seen.records),
        }
        for level, scatter in summary.scatter.items():
            variables[f"{level}_covariance"] = (f"{level}_part", "measure", "other"), scatter.mean
            variables[f"{level}_weight"] = f"{level}_part", scatter.weight
        coords = {"measure": list(MEASURES), "region": np.array(self.regions, str)}
        kinds = {"event": (self.seen.events, summary.events), "station": (self.seen.stations, summary.stations)}
        for kind, (facts, terms) in kinds.items():
            coords[kind] = facts.index.to_numpy(str)
            for name, values in facts.items():
                variables[f"{kind}:{name}"] = kind, values.to_numpy(str if name in _TEXT_FACTS else np.float32)
            for name, values in terms._asdict().items():
                rounded = np.round(values / _TERM_STEP).clip(1 if name == "sd" else None) * _TERM_STEP
                variables[f"{kind}_{name}"] = (kind, "measure"), rounded.astype(np.float32)
        return xr.Dataset(variables, coords)

    @classmethod
    def from_dataset(cls, group: xr.Dataset) -> "Forecast":
        def numbers(name: str) -> np.ndarray:
            return group[name].values.astype(float)

        def facts(kind: str, names: tuple[str, ...]) -> pd.DataFrame:
            columns = {
                name: group[f"{kind}:{name}"].values.astype(str if name in _TEXT_FACTS else float) for name in names
            }
            return pd.DataFrame(columns, group[kind].values.astype(str))

        summary = Summary(
            coefficients=numbers("coefficients"),
            scatter={level: Scatter(numbers(f"{level}_covariance"), numbers(f"{level}_weight")) for level in LEVELS},
            events=Terms(numbers("event_mean"), numbers("event_sd")),
            event_shift=numbers("event_shift"),
            stations=Terms(numbers("station_mean"), numbers("station_sd")),
        )
        seen = Seen(facts("event", EVENT_FACTS), facts("station", STATION_FACTS), group["record_hash"].values)
        return cls(tuple(map(str, group["region"].values)), seen, summary, numbers("root"))
