"""The folds of a cross-validation: their posteriors, and what each forecasts for the records that it left out."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Bool, Float, Int
from scipy.special import logsumexp

from bayes_gm.errors import InputError, counted
from bayes_gm.inference.chains import Chains
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.inference.hierarchy.likelihood import Parameters
from bayes_gm.inference.hierarchy.posterior import table_records, to_population
from bayes_gm.inference.hierarchy.texture import texture_posterior
from bayes_gm.inference.sampling import Draws
from bayes_gm.population.predictors import uses_rjb
from bayes_gm.population.scenario import Population
from bayes_gm.population.texture import TexturePopulation
from bayes_gm.results.fit import SCENARIO_NUMBERS
from bayes_gm.threads import in_threads
from bayes_gm.workflows.assessment.ensembles import log_spectra
from bayes_gm.workflows.calibration.backbone import model_arguments
from bayes_gm.workflows.calibration.resumable import hierarchy_sampler
from bayes_gm.workflows.calibration.texture import texture_evidence
from bayes_gm.workflows.checks import warn
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.simulation.conditioning import Stations
from bayes_gm.workflows.simulation.draws import independent_labels

CALIBRATED, AT_STATIONS, _NO_RJB = "calibrated", "with station terms", "without Rjb"
NEAREST_KM = 0.01  # the published model has no value at 0 km
_FOLD_CHAINS = Chains(chains=1, warmup=50, draws=100)

Forecast = Float[np.ndarray, "rows periods n"]


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Draws ``n`` spectra of ln PSA for each row. Rows with one scenario, such as two components, share them."""

    periods: Float[np.ndarray, " periods"]
    n: int
    seed: int

    def __call__(self, population: Population, rows: pd.DataFrame) -> Forecast:
        scenario_of_row = rows.groupby([*SCENARIO_NUMBERS, "mechanism"], dropna=False).ngroup().to_numpy()
        _, first_rows = np.unique(scenario_of_row, return_index=True)
        scenarios = rows.iloc[first_rows]
        row, labels = independent_labels(scenarios.index.to_numpy(), self.n)
        spectra = log_spectra(population, scenarios, row, labels, self.periods, self.seed)
        by_scenario = spectra.reshape(len(scenarios), self.n, -1).mT
        return by_scenario[scenario_of_row]


@dataclass(frozen=True, eq=False)
class Fold:
    """One chain of ``draws`` from the posterior of the fits in ``table``, less those of the events ``left_out``."""

    table: xr.Dataset
    hierarchy: Hierarchy
    left_out: Bool[np.ndarray, " events"]
    draws: Draws
    texture: TexturePopulation | None = None

    def log_score(self) -> Float[np.ndarray, " left_out"]:
        """The log predictive density of the fits of each event that was left out."""
        by_draw = self.draws.values["log_likelihood"][0][:, self.left_out]
        return logsumexp(by_draw, 0) - np.log(len(by_draw))

    def population(self) -> Population:
        return replace(to_population(self._parameters(), self.hierarchy), texture=self.texture)

    def forecasts(self, rows: pd.DataFrame, names: Collection[str], forecaster: Forecaster) -> dict[str, Forecast]:
        """Those of `forecast_names`, for these rows."""
        parameters = self._parameters()
        population = self.population()
        forecasts = {CALIBRATED: forecaster(population, rows)}
        if AT_STATIONS in names:
            training = table_records(self.table, self.hierarchy)._replace(
                event_weight=np.where(self.left_out, 0.0, 1.0)
            )
            stations = Stations(parameters, self.hierarchy, self.table, training)
            forecasts[AT_STATIONS] = forecasts[CALIBRATED].copy()
            for station in stations.names.intersection(pd.Index(rows["station"])):
                there = (rows["station"] == station).to_numpy()
                at_station = replace(stations.population(station), texture=self.texture)
                forecasts[AT_STATIONS][there] = forecaster(at_station, rows[there])
        if _NO_RJB in names:
            forecasts[_NO_RJB] = forecaster(population, rows.assign(rjb_km=np.nan))
        return forecasts

    def _parameters(self) -> Parameters:
        chain = {name: values[0] for name, values in self.draws.values.items()}
        covariances = {level: chain[f"{level}_covariance"] for level in self.hierarchy.levels}
        return Parameters(chain["coefficients"], covariances)


def forecast_names(rows: pd.DataFrame, table: xr.Dataset, hierarchy: Hierarchy) -> list[str]:
    """The calibration's forecasts that can differ, by what they know of a record."""
    names = [CALIBRATED]
    visits = table[["station", "event_id"]].to_dataframe().groupby("station")["event_id"].nunique()
    revisited = visits.index[(visits > 1) & (visits.index != "")]
    if rows["station"].isin(revisited).any():
        names.append(AT_STATIONS)
    if uses_rjb(hierarchy.predictors) and rows["rjb_km"].notna().any():
        names.append(_NO_RJB)
    return names


def deal(counts: Int[np.ndarray, " events"], folds: int, seed: int) -> Int[np.ndarray, " events"]:
    """Deal events to folds, largest first, so that folds are even. One with nothing to score is never left out: -1."""
    tie_breaks = np.random.default_rng(seed).random(len(counts))
    order = np.argsort(-counts - tie_breaks)
    return np.where(counts > 0, np.argsort(order) % folds, -1)


def fold_posteriors(
    table: xr.Dataset, hierarchy: Hierarchy, fold: np.ndarray, method: str, seed: int, progress: bool
) -> list[Draws]:
    """A posterior without each fold in turn. ``fold`` is that of each event."""
    prior, records = model_arguments(table, hierarchy)
    sampler = hierarchy_sampler()

    def without(number: int) -> Draws:
        kept = records._replace(event_weight=np.where(fold == number, 0.0, 1.0))
        gaussian = sampler.approximate(prior, kept, start=whole)
        if method == "laplace":
            return sampler.from_approximation(gaussian, prior, kept, draws=_FOLD_CHAINS.draws, seed=seed)
        draws = sampler.sample(prior, kept, chains=_FOLD_CHAINS, seed=seed, gaussian=gaussian)
        if divergences := draws.statistics["diverging"].sum():
            warn(f"{counted(int(divergences), 'step')} diverged in fold {number}, so its scores are approximate")
        return draws

    posteriors = []
    with progress_bar("Calibrating folds", fold.max() + 1, progress) as done:
        whole = sampler.approximate(prior, records)  # only where each fold's search starts
        for draws in in_threads(without, range(fold.max() + 1), x64=True):
            posteriors.append(draws)
            done(len(posteriors))
    return posteriors


def fold_textures(
    components: xr.Dataset, table: xr.Dataset, fold: Int[np.ndarray, " events"], seed: int, progress: bool
) -> list[TexturePopulation]:
    """A texture from these ``components`` without each fold of the ``table`` in turn. One set of twins serves all."""
    evidence = texture_evidence(components, seed, progress)
    fold_of_fit = fold[pd.factorize(table["event_id"].values)[0]]
    events = components["event_id"].values
    textures = []
    for number in range(fold.max() + 1):
        left_out = table.isel(fit=fold_of_fit == number)
        # The two tables may have given one earthquake two ids, so a shared file counts too.
        by_file = events[np.isin(components["file"].values, left_out["file"].values)]
        kept = ~np.isin(events, [*left_out["event_id"].values, *by_file])
        if not kept.any():
            raise InputError(f"fold {number} holds every record that a texture could be learnt from: give more folds")
        textures.append(texture_posterior(evidence.of(kept), seed))
    return textures
