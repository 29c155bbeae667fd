"""Score a calibration on earthquakes that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from bayes_gm.errors import InputError
from bayes_gm.inference.hierarchy.likelihood import Parameters
from bayes_gm.inference.hierarchy.posterior import table_records, to_population
from bayes_gm.inference.hierarchy.prior import Hierarchy
from bayes_gm.inference.sampling import Chains, Draws
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.io.stores.netcdf import write_groups
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.predictors import uses_rjb
from bayes_gm.population.scenario import Population
from bayes_gm.results.fit import SCENARIO_NUMBERS, Fit
from bayes_gm.results.model import Model
from bayes_gm.results.provenance import provenance
from bayes_gm.threads import in_threads
from bayes_gm.workflows.assessment.ensembles import checked_periods, log_spectra
from bayes_gm.workflows.assessment.scores import nga_west2, nga_west2_periods, normal_scores, sample_scores
from bayes_gm.workflows.calibration.calibrate import as_fits, calibration_table, hierarchy_sampler, model_arguments
from bayes_gm.workflows.checks import check_choice, check_count, check_seed, warn
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.fitting.catalogue import catalogue, read_all, row_record
from bayes_gm.workflows.simulation.conditioning import Stations
from bayes_gm.workflows.simulation.draws import independent_labels
from bayes_gm.workflows.simulation.scenarios import RANGE_KEYS, joyner_boore
from bayes_gm.workflows.suites.spectra import record_spectra

PERIODS = (0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
_MOST_FOLDS, _MOST_SIMULATIONS = 10_000, 10_000
_FOLD_CHAINS = Chains(chains=1, warmup=50, draws=100)
_AT_STATIONS, _NO_RJB = "with station terms", "without Rjb"


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """``scores`` has crps, covered, residual and sd by (model, file, period); NaN marks an unusable period.

    ``log_score`` is the log density of each left-out event's fitted parameters, comparable on one link only.
    """

    scores: xr.Dataset
    log_score: pd.Series
    attrs: dict[str, Any]

    def save(self, path: PathLike) -> None:
        """Write NetCDF that xarray opens."""
        by_event = xr.DataArray(self.log_score.to_numpy(), {"event": self.log_score.index.to_numpy(str)})
        write_groups(path, self.scores.assign(log_score=by_event).assign_attrs(self.attrs), {})

    def summary(self) -> pd.DataFrame:
        """Means over records and periods, and each model's CRPS less the first's, with its standard error by event."""
        table = self.scores.mean(("file", "period")).to_dataframe()
        gap = self.scores["crps"] - self.scores["crps"].isel(model=0, drop=True)
        by_event = (gap - gap.mean(("file", "period"))).sum("period").groupby("event_id").sum()
        table["crps_gap"] = gap.mean(("file", "period"))
        table["crps_gap_se"] = np.sqrt((by_event**2).sum("event_id")) / gap.count(("file", "period"))
        return table


@standard_settings(x64=False)
def cross_validate(
    flatfile: PathLike,
    prior: Model | PathLike | None = "published",
    *,
    hierarchy: Hierarchy | None = None,
    favours_strong: bool = False,
    skip_bad: bool = False,
    fits: Fit | PathLike | None = None,
    folds: int = 10,
    method: Literal["nuts", "laplace"] = "nuts",
    in_range: bool = False,
    rivals: Sequence[str] | None = None,
    periods: ArrayLike = PERIODS,
    n: int = 60,
    seed: int = 0,
    progress: bool = False,
) -> CrossValidation:
    """Calibrate without each fold of whole earthquakes, and score ln PSA of its records by simulation.

    "calibrated" takes every station as new. "with station terms" knows what the other folds recorded at each one, and
    "without Rjb" takes a typical Rjb. These two are given where they differ from it.

    Args:
        fits: Stored fits of the flatfile, to save fitting it again.
        method: "laplace" is faster, and serves to rank hierarchies.
        in_range: Score only records within the published model's range. All records still calibrate.
        rivals: Models to score beside it, as they are. By default "published", and "nga-west2" if pygmm is there.
        n: Simulations for each record.
    """
    check_count("folds", folds, 2, _MOST_FOLDS)
    check_count("n", n, 10, _MOST_SIMULATIONS)
    check_seed(seed)
    check_choice("the method", method, ("nuts", "laplace"))
    prior, periods = load_model(prior), checked_periods(periods)
    hierarchy = hierarchy or prior.hierarchy
    rivals = ["published", *["nga-west2"] * bool(find_spec("pygmm"))] if rivals is None else rivals
    if "nga-west2" in rivals:
        nga_west2_periods(periods)
    others = {name: None if name == "nga-west2" else load_model(name).population for name in rivals}
    rows = _scored_rows(flatfile, in_range, skip_bad)
    table, inputs = calibration_table(
        as_fits(fits or flatfile, hierarchy, progress, skip_bad=skip_bad), prior, hierarchy, favours_strong
    )
    assert table is not None
    events = pd.Index(pd.unique(table["event_id"].values))
    event_of_file = dict(zip(table["file"].values, table["event_id"].values, strict=True))
    if unknown := [name for name in rows["file"] if name not in event_of_file]:
        warn(f"{len(unknown)} records repeat others or have no fit, and are not scored")
        rows = rows[~rows["file"].isin(unknown)].reset_index(drop=True)
    if rows.empty or len(events) < 2:
        raise InputError(f"{flatfile}: cross-validation needs two earthquakes, and fits of the records: give more")
    event = events.get_indexer(pd.Index([event_of_file[name] for name in rows["file"]]))
    fold = _deal(np.bincount(event, minlength=len(events)), folds, seed)

    observed = np.log(record_spectra([row_record(row) for row in rows.itertuples()], periods))
    observed[periods * rows["lowest_usable_hz"].fillna(0).to_numpy()[:, None] > 1] = np.nan
    posteriors = _fold_posteriors(table, hierarchy, fold, method, seed, progress)
    records = table_records(table, hierarchy)
    predictions = {name: np.zeros((*observed.shape, n)) for name in _forecasts(rows, table, hierarchy)}
    log_score = pd.Series(np.nan, events)
    with progress_bar("Simulating", len(posteriors) + len(others), progress) as done:
        for number, draws in enumerate(posteriors):
            values = {name: chain[0] for name, chain in draws.values.items()}
            parameters = Parameters(values["coefficients"], {k: values[f"{k}_covariance"] for k in hierarchy.levels})
            left_out = fold[event] == number
            training = records._replace(event_weight=1.0 * (fold != number))
            population, scored = to_population(parameters, hierarchy), rows[left_out]
            plain = predictions["calibrated"][left_out] = _predict(population, scored, periods, n, seed)
            if _AT_STATIONS in predictions:
                stations, known = Stations(parameters, hierarchy, table, training), plain.copy()
                for name in stations.names.intersection(pd.Index(scored["station"])):
                    own = (scored["station"] == name).to_numpy()
                    known[own] = _predict(stations.population(name), scored[own], periods, n, seed)
                predictions[_AT_STATIONS][left_out] = known
            if _NO_RJB in predictions:
                predictions[_NO_RJB][left_out] = _predict(population, scored.assign(rjb_km=np.nan), periods, n, seed)
            by_draw = values["log_likelihood"][:, fold == number]
            log_score[fold == number] = logsumexp(by_draw, 0) - np.log(len(by_draw))
            done(number + 1)
        scores = {name: sample_scores(values, observed) for name, values in predictions.items()}
        for name, rival in others.items():
            scores[name] = _rival_scores(rival, rows, observed, periods, n, seed)
            done(len(posteriors) + len(scores) - len(predictions))

    attrs = provenance("scores", seed, inputs, prior=prior.name, hierarchy=vars(hierarchy), folds=folds, method=method)
    dims = ("model", "file", "period")
    variables = {
        key: (dims, np.stack([s[key] for s in scores.values()]) + 0 * observed) for key in scores["calibrated"]
    }
    coords = {"model": list(scores), "file": rows["file"].to_numpy(str), "period": periods}
    return CrossValidation(
        xr.Dataset(variables, coords | {"event_id": ("file", events[event].to_numpy(str))}), log_score.dropna(), attrs
    )


def _scored_rows(flatfile: PathLike, in_range: bool, skip_bad: bool) -> pd.DataFrame:
    rows = catalogue(flatfile)
    if "source" not in rows.attrs:
        raise InputError(f"{flatfile}: is not a flatfile; give a table with file and event_id")
    rows, _ = read_all(rows, skip_bad)
    if in_range:
        bounds = load_model("published").range
        inside = [rows[column].between(*bounds[key]) for column, key in RANGE_KEYS.items()]
        rows = rows[np.all([*inside, rows["mechanism"].isin([*bounds["mechanisms"], ""])], axis=0)]
    return rows.reset_index(drop=True)


def _forecasts(rows: pd.DataFrame, table: xr.Dataset, hierarchy: Hierarchy) -> list[str]:
    """The calibration's forecasts that can differ, by what they know of a record."""
    visits = table[["station", "event_id"]].to_dataframe().groupby("station")["event_id"].nunique()
    revisited = rows["station"].isin(visits.index[(visits > 1) & (visits.index != "")]).any()
    with_rjb = uses_rjb(hierarchy.predictors) and rows["rjb_km"].notna().any()
    return ["calibrated", *[_AT_STATIONS] * bool(revisited), *[_NO_RJB] * bool(with_rjb)]


def _deal(counts: np.ndarray, folds: int, seed: int) -> np.ndarray:
    """Deal events to folds, largest first, so that folds are even. One with nothing to score is never left out: -1."""
    order = np.argsort(-counts - np.random.default_rng(seed).random(len(counts)))
    return np.where(counts > 0, np.argsort(order) % folds, -1)


def _fold_posteriors(
    table: xr.Dataset, hierarchy: Hierarchy, fold: np.ndarray, method: str, seed: int, progress: bool
) -> list[Draws]:
    prior, records = model_arguments(table, hierarchy)
    sampler = hierarchy_sampler()

    def without(number: int) -> Draws:
        kept = records._replace(event_weight=1.0 * (fold != number))
        gaussian = sampler.approximate(prior, kept, start=whole)
        if method == "laplace":
            return sampler.from_approximation(gaussian, prior, kept, draws=_FOLD_CHAINS.draws, seed=seed)
        draws = sampler.sample(prior, kept, chains=_FOLD_CHAINS, seed=seed, gaussian=gaussian)
        if divergences := draws.statistics["diverging"].sum():
            warn(f"{divergences} steps diverged in fold {number}, so its scores are approximate")
        return draws

    posteriors = []
    with progress_bar("Calibrating folds", fold.max() + 1, progress) as done:
        whole = sampler.approximate(prior, records)  # only where each fold's search starts
        for draws in in_threads(without, range(fold.max() + 1), x64=True):
            posteriors.append(draws)
            done(len(posteriors))
    return posteriors


def _predict(population: Population, rows: pd.DataFrame, periods: np.ndarray, n: int, seed: int) -> np.ndarray:
    """Draws of ln PSA by (row, period, draw). Rows with one scenario, such as two components, share them."""
    scenario = rows.groupby([*SCENARIO_NUMBERS, "mechanism"], dropna=False).ngroup().to_numpy()
    first = np.unique(scenario, return_index=True)[1]
    row, labels = independent_labels(rows.index.to_numpy()[first], n)
    spectra = log_spectra(population, rows.iloc[first], row, labels, periods, seed)
    return spectra.reshape(len(first), n, -1).mT[scenario]


def _rival_scores(
    population: Population | None, rows: pd.DataFrame, observed: np.ndarray, periods: np.ndarray, n: int, seed: int
) -> dict[str, np.ndarray]:
    if population is not None:
        # The published model has no value at 0 km.
        return sample_scores(
            _predict(population, rows.assign(rrup_km=rows["rrup_km"].clip(0.01)), periods, n, seed), observed
        )
    entries: Any = rows.assign(rjb=joyner_boore(rows)).itertuples()
    laws = np.array([nga_west2(r.magnitude, r.rrup_km, r.vs30_m_s, periods, r.mechanism, r.rjb) for r in entries])
    return normal_scores(laws[:, 0], laws[:, 1], observed)
