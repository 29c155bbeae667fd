"""The hierarchy's inputs and draws as labelled datasets."""

from collections.abc import Mapping

import jax
import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.inference.hierarchy.likelihood import EventTerms, Parameters, Records, event_terms, gather
from bayes_gm.inference.hierarchy.prior import design_matrix
from bayes_gm.inference.hierarchy.selection import Selection
from bayes_gm.population.hierarchical import HierarchicalPopulation
from bayes_gm.population.links import get_link

Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]

_DRAW = ("chain", "draw")
_LATENT_DRAWS = 50  # of each chain, over which the latent terms are averaged


def record_numbers(table: xr.Dataset) -> np.ndarray:
    """Each fit's record, numbered in order of appearance. An id is unique only within its event."""
    numbers: dict[tuple[str, str], int] = {}
    pairs = zip(table["event_id"].values, table["record_id"].values, strict=True)
    return np.array([numbers.setdefault(pair, len(numbers)) for pair in pairs], int)


def table_design(table: xr.Dataset, hierarchy: Hierarchy) -> np.ndarray:
    """The design matrix, with a row for each fit."""
    columns = ("magnitude", "rrup_km", "vs30_m_s", "mechanism")
    magnitude, rrup, vs30, mechanism = (table[name].values for name in columns)
    rjb = table["rjb_km"].values if "rjb_km" in table else None
    return design_matrix(hierarchy.predictors, magnitude, rrup, vs30, mechanism, rjb)


def table_records(table: xr.Dataset | None, hierarchy: Hierarchy) -> Records:
    """A table of fits as the model's data. Events and stations are numbered in order of appearance."""
    if table is None:
        size, predictors = get_link(hierarchy.link).size, len(hierarchy.predictors) + 1
        no_rows = np.zeros(0, int)
        return gather(np.zeros((0, size)), np.zeros((0, size, size)), np.zeros((0, predictors)), no_rows, no_rows)
    if table.attrs["link"] != hierarchy.link:
        raise InputError(
            f"the fits use the {table.attrs['link']} link, the hierarchy {hierarchy.link}: use one for both"
        )
    names = table["station"].values
    station = np.where(names == "", -1, pd.factorize(names)[0])
    return gather(
        estimates=table["estimate"].values,
        errors=table["sampling_covariance"].values,
        design=table_design(table, hierarchy),
        event=pd.factorize(table["event_id"].values)[0],
        record=record_numbers(table),
        station=station if hierarchy.station_terms else None,
        favours_strong=table["favours_strong"].values if "favours_strong" in table else None,
    )


def draws_dataset(variables: Mapping[str, tuple[tuple[str, ...], np.ndarray]], **coords: object) -> xr.Dataset:
    """Variables with leading dimensions (chain, draw), which ArviZ wants labelled."""
    dataset = xr.Dataset({name: ((*_DRAW, *dims), values) for name, (dims, values) in variables.items()}, coords)
    return dataset.assign_coords({name: np.arange(dataset.sizes[name]) for name in _DRAW})


def scalar_draws(values: Mapping[str, np.ndarray]) -> xr.Dataset:
    """Variables with the dimensions (chain, draw) alone, such as a sampler's statistics."""
    return draws_dataset({name: ((), draws) for name, draws in values.items()})


def posterior_dataset(
    values: dict[str, np.ndarray], hierarchy: Hierarchy, table: xr.Dataset | None, records: Records
) -> xr.Dataset:
    """Coefficients, and each level's standard deviations and correlations."""
    names = get_link(hierarchy.link).names
    rows, columns = np.tril_indices(len(names), -1)
    coords = {
        "predictor": ["1", *hierarchy.predictors],
        "parameter": list(names),
        "pair": [f"{names[row]}, {names[column]}" for row, column in zip(rows, columns, strict=True)],
    }
    variables: Variables = {"coefficients": (("predictor", "parameter"), values["coefficients"])}
    for level in hierarchy.levels:
        covariance = values[f"{level}_covariance"]
        sd = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
        correlation = covariance[..., rows, columns] / sd[..., rows] / sd[..., columns]
        variables[f"{level}_sd"] = (("parameter",), sd)
        variables[f"{level}_correlation"] = (("pair",), correlation)
    if table is not None and "station_term" in values:
        variables["station_term"] = (("station", "parameter"), values["station_term"])
        coords["station"] = list(pd.unique(table["station"].values)[records.shared_stations])
    variables |= {name: ((), values[name]) for name in Selection._fields if name in values}
    return draws_dataset(variables, **coords)


def parameter_draws(posterior: xr.Dataset | Mapping[str, np.ndarray], hierarchy: Hierarchy) -> Parameters:
    """The draws of all chains along one leading axis."""

    def flat(name: str) -> np.ndarray:
        values = np.asarray(posterior[name], float)
        return values.reshape(-1, *values.shape[2:])

    covariances = {}
    for level in hierarchy.levels:
        sd = flat(f"{level}_sd")
        lower = np.zeros((*sd.shape, sd.shape[1]))
        lower[:, *np.tril_indices(sd.shape[1], -1)] = flat(f"{level}_correlation")
        correlation = lower + lower.mT + np.eye(sd.shape[1])
        covariances[level] = correlation * sd[:, None] * sd[:, :, None]
    stations = flat("station_term") if "station_term" in posterior else None
    selection = Selection(*map(flat, Selection._fields)) if "threshold" in posterior else None
    return Parameters(flat("coefficients"), covariances, stations, selection)


def to_population(draws: Parameters, hierarchy: Hierarchy) -> HierarchicalPopulation:
    """The population of records at new stations in new earthquakes."""
    levels = draws.covariances
    return HierarchicalPopulation(
        draws.coefficients,
        np.zeros_like(draws.coefficients[:, 0]),
        np.linalg.cholesky(levels["event"]),
        np.linalg.cholesky(levels["record"] + levels.get("station", 0)),
        np.linalg.cholesky(levels["component"]),
        get_link(hierarchy.link),
        hierarchy.predictors,
    )


def latent_dataset(posterior: xr.Dataset, hierarchy: Hierarchy, table: xr.Dataset, records: Records) -> xr.Dataset:
    """The terms that were integrated out: posterior means, and the events' standard deviations."""
    stride = max(posterior.sizes["draw"] // _LATENT_DRAWS, 1)
    draws = parameter_draws(posterior.isel(draw=slice(None, None, stride)), hierarchy)
    terms = latent_terms(draws, records)
    record = record_numbers(table)
    event_term = terms.mean.mean(0)
    event_variance = terms.mean.var(0) + np.diagonal(terms.covariance.mean(0), axis1=1, axis2=2)
    record_term = terms.record_mean.mean(0)[record]

    residual = table["estimate"].values - table_design(table, hierarchy) @ draws.coefficients.mean(0)
    remainder = residual - event_term[records.event[record]] - record_term
    if draws.station_terms is not None:
        station_term = np.pad(draws.station_terms.mean(0), ((0, 1), (0, 0)))
        remainder -= station_term[records.station[record]]
    # The remainder splits between the component term and the estimation error as their covariances do.
    component = draws.covariances["component"].mean(0)
    weighted = np.linalg.solve(component + records.error[record], remainder[..., None])[..., 0]

    by_event, by_fit = ("event", "parameter"), ("fit", "parameter")
    variables = {
        "event_term": (by_event, event_term),
        "event_term_sd": (by_event, np.sqrt(event_variance)),
        "record_term": (by_fit, record_term),
        "component_term": (by_fit, weighted @ component),
        "total_residual": (by_fit, residual),
    }
    events = pd.unique(table["event_id"].values).astype(str)
    return xr.Dataset(variables, {"event": events, "parameter": posterior["parameter"]})


def latent_terms(draws: Parameters, records: Records) -> EventTerms:
    """`event_terms` for each draw, along a leading axis."""
    with jax.enable_x64(True):
        return jax.device_get(_terms_by_draw(draws, records))


@jax.jit
def _terms_by_draw(draws: Parameters, records: Records) -> EventTerms:
    return jax.lax.map(lambda draw: event_terms(draw, records), draws)
