"""Calibrate a model's forecast on rows of measures."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.inference.chains import Chains
from bayes_gm.inference.diagnostics import Diagnostics, diagnose
from bayes_gm.inference.forecast.arguments import LEVELS, ForecastPrior, MeasureRows
from bayes_gm.inference.forecast.posterior import Sampling
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.inference.hierarchy.posterior import draws_dataset
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model, load_peaks
from bayes_gm.io.stores.netcdf import PART_GROUPS
from bayes_gm.io.tables.measure_headings import VERTICAL_PREFIX
from bayes_gm.io.tables.names import region_name
from bayes_gm.population.measure_grid import MEASURES
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.forecast import Seen
from bayes_gm.results.forecast_population import forecast_population, population_dataset
from bayes_gm.results.model import Model
from bayes_gm.workflows.calibration.forecast_update import Update
from bayes_gm.workflows.calibration.identities import Identified, fingerprints, identify
from bayes_gm.workflows.calibration.measure_rows import Horizontal
from bayes_gm.workflows.calibration.sources import Sources, gather
from bayes_gm.workflows.checks import warn
from bayes_gm.workflows.execution.progress import progress_bar

LOCAL = "local"  # the region of rows that name none
_FIRST_SHARE = 0.5  # of the chains' length, after which an update has often converged
_STORED_DRAWS = 100  # of each chain, for ArviZ
_FROM_WAVEFORMS = ["pga", "pgv", "d5_75", "d5_95", "arias"]


class CalibratedForecast(NamedTuple):
    groups: dict[str, xr.Dataset]
    attrs: Attributes
    diagnostics: Diagnostics


def new_rows(tables: Sequence[pd.DataFrame], prior: Model, region: str | None) -> Identified:
    """The rows that the prior has not seen. If none names a region, they are of the prior's own, or else of a new one."""
    if region is not None:
        if not region_name(region):
            raise InputError(f"the region {region!r} is no name: give one such as turkey")
        tables = [table.assign(region=table["region"].replace("", region_name(region))) for table in tables]
    before = prior.forecast.seen if prior.forecast else Seen.nothing()
    rows, seen = identify(tables, before)
    if any((table["region"] != "").any() for table in tables):
        return Identified(rows, seen)

    own = (prior.population.forecast and prior.population.forecast.own_region) or LOCAL
    for facts, old in ((seen.events, before.events), (seen.stations, before.stations)):
        facts.loc[~facts.index.isin(old.index), "region"] = own
    is_new = ~rows["event_id"].isin(before.events.index)
    return Identified(rows.assign(region=rows["region"].mask(is_new, own)), seen)


def with_waveforms(tables: Sequence[pd.DataFrame], of_waveforms: pd.DataFrame) -> list[pd.DataFrame]:
    """A record with both keeps its table's spectrum, and its waveform fills that row's other blanks."""
    keyed = of_waveforms.set_index(fingerprints(of_waveforms))
    keyed = keyed[~keyed.index.duplicated()]
    names = [*_FROM_WAVEFORMS, *keyed.filter(regex=f"^({VERTICAL_PREFIX}|pulse)")]
    filled, is_alone = [], np.ones(len(keyed), bool)
    for table in tables:
        measured = keyed[names].reindex(fingerprints(table)).set_axis(table.index)
        filled.append(table.assign(**table.reindex(columns=names).fillna(measured)))
        is_alone &= ~keyed.index.isin(fingerprints(table)[table.filter(like="psa_").notna().any(axis=1)])
    alone = keyed[is_alone].reset_index(drop=True).assign(table="waveforms")
    return [*filled, alone] if len(alone) else filled


def check_form(hierarchy: Hierarchy, prior: Model) -> None:
    if prior.hierarchy.forecast and hierarchy.forecast_formulas != prior.hierarchy.forecast_formulas:
        raise InputError(
            f"{prior.name} keeps no rows, so its forecast's predictors cannot change: keep them, or start from the "
            "published prior and give all the tables"
        )


def calibrate_forecast(
    new: Identified, prior: Model, hierarchy: Hierarchy, chains: Chains, seed: int, progress: bool
) -> CalibratedForecast:
    if prior.groups and not prior.hierarchy.forecast:
        warn(f"{prior.name} has no forecast, so spectra and durations are learnt from these rows alone")
    update = Update(new.rows, prior.forecast, hierarchy)
    sampling = Sampling(update.prior, update.rows, chains.chains, seed)
    posterior, diagnostics = _sample(sampling, chains, hierarchy, progress)
    with progress_bar("Summing up", None, progress):
        forecast = update.forecast(sampling.summary(), sampling.coefficient_root(), new.seen)

    regions = set(new.rows["region"]) - {""}
    own_region = regions.pop() if len(regions) == 1 else LOCAL if LOCAL in regions else ""
    draws = sampling.draws()["coefficients"]
    population = forecast_population(forecast.summary, draws, load_peaks(), hierarchy, forecast.regions, own_region)
    stride = max(posterior.sizes["draw"] // _STORED_DRAWS, 1)
    groups = {
        "forecast_population": population_dataset(population),
        "forecast_terms": forecast.to_dataset(),
        "forecast_posterior": posterior.isel(draw=slice(None, None, stride)),
    }
    if prior.hierarchy.forecast:  # an update carries the prior's faults
        diagnostics = diagnostics.worst_with(kept_forecast(prior).diagnostics)
    records = len(new.rows) + int(prior.attrs.get("forecast_records", 0))
    attrs = {"regions": json.dumps(forecast.regions), "own_region": own_region, "forecast_records": records}
    return CalibratedForecast(groups, attrs | {"forecast_diagnostics": json.dumps(asdict(diagnostics))}, diagnostics)


def kept_forecast(prior: Model) -> CalibratedForecast:
    groups = {name: prior.groups[name] for name in PART_GROUPS["forecast"]}
    attrs = {name: prior.attrs[name] for name in ("regions", "own_region", "forecast_records", "forecast_diagnostics")}
    return CalibratedForecast(groups, attrs, Diagnostics(**json.loads(attrs["forecast_diagnostics"])))


def forecast_arguments(
    source: Sources, prior: Model | PathLike | None = "published", *, horizontal: Horizontal = "rotd50"
) -> tuple[ForecastPrior, MeasureRows]:
    """The arguments of `forecast_model`, to run it under a sampler of your own.

    Args:
        source: Tables of measures, as for `calibrate`.
        prior: The model to update. One without a forecast gives the weak first prior.
        horizontal: What the tables' spectra and peaks are, as for `calibrate`.

    Returns:
        The prior, and the rows that it has not seen.
    """
    prior, tables = load_model(prior), gather(source, horizontal, skip_bad=False).tables
    rows = new_rows(tables, prior, None).rows if tables else pd.DataFrame()
    if rows.empty:
        raise InputError(f"there is no row of measures that {prior.name} has not seen: give a table with some")
    update = Update(rows, prior.forecast, prior.hierarchy)
    return update.prior, update.rows


def _sample(sampling: Sampling, chains: Chains, hierarchy: Hierarchy, progress: bool) -> tuple[xr.Dataset, Diagnostics]:
    lengths = [chains.extended(extension).draws for extension in range(chains.extensions + 1)]
    if chains.extensions:
        lengths.insert(0, max(int(_FIRST_SHARE * chains.draws), 4))
    steps = count(1)
    for length in lengths:
        with progress_bar("Sampling the forecast", chains.chains * (chains.warmup + length), progress) as done:
            sampling.advance(chains.warmup, length, lambda done=done: done(next(steps)))  # type: ignore[misc]
        posterior = _posterior_dataset(sampling.draws(), hierarchy)
        # Coefficients and terms are drawn exactly, given the covariances. So those are all the state that a chain has.
        diagnostics = diagnose(posterior.drop_vars("coefficients"), xr.Dataset({"diverging": 0}))
        if diagnostics.converged:
            break
    return posterior, diagnostics


def _posterior_dataset(draws: dict[str, np.ndarray], hierarchy: Hierarchy) -> xr.Dataset:
    predictors, regional = (["1", *formulas] for formulas in hierarchy.forecast_formulas)
    parts = {"region": "regional_predictor", "event": "earthquake", "station": None, "record": "earthquake"}
    variables = {"coefficients": (("predictor", "measure"), draws["coefficients"][:, :, : len(predictors)])}
    for level in LEVELS:
        sd, part = np.sqrt(np.diagonal(draws[level], axis1=-2, axis2=-1)), parts[level]
        variables[f"{level}_sd"] = ((part, "measure"), sd) if part else (("measure",), sd[:, :, 0])  # type: ignore[assignment]
    coords = {"predictor": predictors, "regional_predictor": regional, "earthquake": ["small", "large"]}
    return draws_dataset(variables, measure=list(MEASURES), **coords)
