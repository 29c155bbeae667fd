"""A posterior's population in an earthquake, or at a station, that it has seen."""

from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError, quoted
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.inference.hierarchy.likelihood import Parameters, Records
from bayes_gm.inference.hierarchy.posterior import (
    latent_terms,
    parameter_draws,
    record_numbers,
    table_records,
    to_population,
)
from bayes_gm.inference.hierarchy.stations import CrossedTerms, split_record, station_share
from bayes_gm.io.tables.names import as_name, name_key
from bayes_gm.population.hierarchical import HierarchicalPopulation
from bayes_gm.population.own import FunctionPopulation
from bayes_gm.population.scenario import Population
from bayes_gm.results.model import Model
from bayes_gm.workflows.checks import some_of, warn

SAME_VS30 = 0.1  # in the logarithm
_SAME_MAGNITUDE = 0.05  # catalogues round to a tenth
_MOST_COMPARED_CHARACTERS = 200  # the search for close names is quadratic in their length


class Stations:
    """The named stations of a table of fits. Only the records of events with weight count."""

    def __init__(self, draws: Parameters, hierarchy: Hierarchy, table: xr.Dataset, records: Records) -> None:
        _, first_fits = np.unique(record_numbers(table), return_index=True)
        names = table["station"].values[first_fits]
        has_weight = records.event_weight[records.event] > 0
        self.names = pd.Index(pd.unique(names[(names != "") & has_weight]))
        station = self.names.get_indexer(names)
        if not hierarchy.station_terms:
            share = station_share(draws, records, station)
            draws = draws._replace(covariances=split_record(draws.covariances, share))
        mean_covariances = {level: np.mean(values, 0) for level, values in draws.covariances.items()}
        self._draws = draws
        self._anywhere = to_population(draws, hierarchy)
        self._terms = CrossedTerms(mean_covariances, records, station)

    def population(self, name: str) -> HierarchicalPopulation:
        """Each posterior draw takes one term for the station, whose uncertainty is therefore epistemic."""
        coefficients = np.array(self._draws.coefficients)
        mean, covariance = self._terms.station_law(self.names.get_indexer([name])[0], coefficients)
        deviates = np.random.default_rng(0).normal(size=mean.shape)
        coefficients[:, 0] += mean + (deviates - deviates.mean(0)) @ np.linalg.cholesky(covariance).T
        remaining = np.linalg.cholesky(self._draws.covariances["record"])
        return replace(self._anywhere, coefficients=coefficients, record_factor=remaining)


def conditioned(model: Model, scenarios: pd.DataFrame, event: str | None, station: str | None) -> Population:
    """The model's population: in the named earthquake, at the named station, or as it is."""
    if event is not None and station is not None:
        raise InputError(
            f"in {model.name}, the terms of an event and a station are not independent: give one of the two"
        )
    if event is not None:
        return _given_event(model, str(event), scenarios)
    return model.population if station is None else _at_station(model, str(station), scenarios)


def warn_without_events(model: Model, consequence: str) -> None:
    if isinstance(model.population, FunctionPopulation) and "event_key" not in model.population.named_keys:
        warn(f"the function of {model.name} takes no event_key, so {consequence}: give it that argument")


def _given_event(model: Model, event: str, scenarios: pd.DataFrame) -> Population:
    """The population whose event term is that of a recorded earthquake, with its remaining uncertainty."""
    fits, known = _seen_names(model, "event", "event_id")
    event = spelling(event, known, "event", model.name)
    magnitude = fits["magnitude"].values[fits["event_id"].values == event][0]
    check_magnitude(event, magnitude, scenarios)
    records = table_records(fits, model.hierarchy).of_event(known.index(event))
    terms = latent_terms(parameter_draws(model.groups["posterior"], model.hierarchy), records)
    assert isinstance(model.population, HierarchicalPopulation)
    factor = np.linalg.cholesky(terms.covariance[:, 0])
    return replace(model.population, event_mean=terms.mean[:, 0], event_factor=factor)


def check_magnitude(event: str, magnitude: float, scenarios: pd.DataFrame) -> None:
    if (abs(scenarios["magnitude"] - magnitude) > _SAME_MAGNITUDE).any():
        warn(f"event {event!r} had magnitude {magnitude:.3g}; its term is applied to a scenario of another magnitude")


def _at_station(model: Model, station: str, scenarios: pd.DataFrame) -> Population:
    fits, known = _seen_names(model, "station", "station")
    station = spelling(station, known, "station", model.name)
    vs30 = np.unique(fits["vs30_m_s"].values[fits["station"].values == station])
    log_ratios = np.log(scenarios["vs30_m_s"].to_numpy()[:, None] / vs30)
    if (abs(log_ratios) > SAME_VS30).any():
        listed = " and ".join(f"{value:g}" for value in vs30)
        warn(f"station {station!r} has Vs30 {listed} m/s in the model's records; its term is applied to another Vs30")
    draws = parameter_draws(model.groups["posterior"], model.hierarchy)
    records = table_records(fits, model.hierarchy)
    return Stations(draws, model.hierarchy, fits, records).population(station)


def _seen_names(model: Model, kind: str, column: str) -> tuple[xr.Dataset, list[str]]:
    """The model's fits, and the names in one of their columns."""
    fits = model.require_posterior().get("constant_data")
    known = [] if fits is None else [str(seen) for seen in pd.unique(fits[column].values) if seen]
    if fits is None or not known:
        raise InputError(f"the {model.name} model has seen no {kind}: calibrate it on a flatfile that gives {column}")
    return fits, known


def spelling(name: str, known: list[str], kind: str, model_name: str) -> str:
    """The one known name that ``name`` stands for."""
    if name and not as_name(name):
        raise InputError(f"the {kind} {quoted(name)} is a placeholder: give one of {some_of(known)}")
    if name in known:
        return name
    spellings = [seen for seen in known if name_key(seen) == name_key(name)]
    if len(spellings) > 1:
        raise InputError(f"the {model_name} model has several {kind}s like {quoted(name)}: give {some_of(spellings)}")
    if spellings:
        return spellings[0]
    containing = [seen for seen in known if name and name.lower() in seen.lower()]
    suggestions = containing or get_close_matches(name[:_MOST_COMPARED_CHARACTERS], known) or known
    raise InputError(f"the {model_name} model has not seen {kind} {quoted(name)}: give one of {some_of(suggestions)}")
