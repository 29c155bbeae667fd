"""The regions, stations and earthquakes of scenarios, as far as a model's forecast knows them."""

import numpy as np
import pandas as pd

from bayes_gm.errors import counted, quoted
from bayes_gm.io.tables.names import name_key
from bayes_gm.population.forecast import ForecastPopulation
from bayes_gm.population.measure_grid import LARGE_MAGNITUDE, SMALL_MAGNITUDE, STEERED
from bayes_gm.results.forecast import Forecast, by_key
from bayes_gm.results.model import Model
from bayes_gm.workflows.checks import some_of, warn
from bayes_gm.workflows.simulation.conditioning import SAME_VS30, check_magnitude, spelling
from bayes_gm.workflows.simulation.steered import NEW_STATION, Places


def model_places(model: Model, scenarios: pd.DataFrame, event: str | None, station: str | None) -> Places:
    """An ``event`` or a ``station`` given for all scenarios must be known. One in the table may be new."""
    population = model.population.forecast
    assert population is not None
    if unknown := sorted(set(scenarios["region"]) - {"", *population.regions}):
        known = ", ".join(population.regions) or "none"
        warn(
            f"the {model.name} model does not know the region {some_of(unknown)}, which is taken as new; it knows {known}"
        )
    if event is None and station is None and (scenarios["station"] == "").all():
        return Places.new(population, scenarios)

    forecast = model.forecast
    assert forecast is not None
    events, stations = forecast.seen.events, forecast.seen.stations
    if event is not None:
        event = _known_name(str(event), events, "event", model.name)
        check_magnitude(event, events.loc[event, "magnitude"], scenarios)
    if station is not None:
        scenarios = scenarios.assign(station=_known_name(str(station), stations, "station", model.name))
    numbers = _station_numbers(stations, scenarios)
    if station is not None:  # it holds in any region
        numbers[numbers == NEW_STATION] = stations.index.get_loc(scenarios["station"].iloc[0])
    _warn_of_stations(stations, scenarios, numbers, model.name)
    return known_places(population, forecast, scenarios, numbers, event)


def known_places(
    population: ForecastPopulation,
    forecast: Forecast,
    scenarios: pd.DataFrame,
    station: np.ndarray,
    event: str | None = None,
) -> Places:
    """``station`` has each scenario's place among those seen, or `NEW_STATION`."""
    seen, summary = forecast.seen, forecast.summary
    is_known = station != NEW_STATION
    # A term is relative to its own region.
    regions = scenarios["region"].to_numpy(object, copy=True)
    if event is not None:
        regions[regions == ""] = seen.events.loc[event, "region"]
    takes_stations = is_known & (regions == "")
    regions[takes_stations] = seen.stations["region"].to_numpy()[station[takes_stations]]
    place = Places.new(population, scenarios.assign(region=regions)).terms

    place.station_mean[is_known] = summary.stations.mean[station[is_known], STEERED]
    place.station_scale[is_known] = summary.stations.sd[station[is_known], STEERED] / population.station_sd
    if event is None:
        return Places(place, station)

    number = seen.events.index.get_loc(event)
    largeness = np.interp(scenarios["magnitude"], [SMALL_MAGNITUDE, LARGE_MAGNITUDE], [0, 1])
    spread = np.linalg.norm(np.tensordot(np.c_[1 - largeness, largeness], population.event_factor, 1), axis=2)
    place.event_mean[:] = summary.events.mean[number, STEERED]
    place.event_scale[:] = summary.events.sd[number, STEERED] / spread
    place.event_shift[:, : summary.event_shift.shape[1]] = summary.event_shift[number]
    place.region[regions == ""] = 0  # an earthquake of no region has that region's terms in its own
    return Places(place, station)


def _known_name(name: str, facts: pd.DataFrame, kind: str, model: str) -> str:
    """Two catalogues may have named one earthquake or station differently."""
    places = by_key(facts)[name_key(name)]
    if name not in facts.index and len(places) == 1:
        return facts.index[places[0]]
    return spelling(name, list(facts.index), kind, model)


def _station_numbers(stations: pd.DataFrame, scenarios: pd.DataFrame) -> np.ndarray:
    """Of namesakes, the one in the scenario's region, and then the one with the nearest Vs30."""
    namesakes = by_key(stations)
    regions, vs30 = stations["region"].to_numpy(), stations["vs30_m_s"].to_numpy()

    def number(name: str, region: str, site: float) -> int:
        alike = namesakes.get(name_key(name), [stations.index.get_loc(name)] if name in stations.index else [])
        fitting = [other for other in alike if region in ("", regions[other]) or not regions[other]]
        return min(fitting, key=lambda other: abs(np.log(vs30[other] / site)), default=NEW_STATION)

    rows = zip(scenarios["station"], scenarios["region"], scenarios["vs30_m_s"], strict=True)
    return np.array([number(*row) if row[0] else NEW_STATION for row in rows])


def _warn_of_stations(stations: pd.DataFrame, scenarios: pd.DataFrame, numbers: np.ndarray, model: str) -> None:
    is_known = numbers != NEW_STATION
    if new := [quoted(name) for name in scenarios["station"][~is_known].unique() if name]:
        count = counted(len(new), "station")
        warn(f"the {model} model has not seen {count} in the region given, and takes each as new: {some_of(new)}")
    known = stations.iloc[numbers[is_known]]
    gaps = np.log(scenarios["vs30_m_s"].to_numpy()[is_known] / known["vs30_m_s"].to_numpy())
    if moved := [
        f"{quoted(name)} has Vs30 {vs30:.4g} m/s"
        for name, vs30 in known["vs30_m_s"][abs(gaps) > SAME_VS30].drop_duplicates().items()
    ]:
        warn(f"station {some_of(moved)} in the model's records; its term is applied to another Vs30")
