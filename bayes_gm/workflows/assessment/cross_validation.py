"""Score a calibration on earthquakes that it has not seen."""

import json
from collections.abc import Sequence
from importlib.util import find_spec
from itertools import zip_longest
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_gm.errors import InputError, counted
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.hierarchical import HierarchicalPopulation
from bayes_gm.population.scenario import Population
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.fit import Fit
from bayes_gm.results.model import Model
from bayes_gm.results.provenance import provenance
from bayes_gm.workflows.assessment.ensembles import checked_periods
from bayes_gm.workflows.assessment.folds import (
    CALIBRATED,
    Fold,
    Forecaster,
    deal,
    fold_posteriors,
    fold_textures,
    forecast_names,
)
from bayes_gm.workflows.assessment.forecast_folds import FARTHEST_SCORED_KM, SMALLEST_SCORED, ForecastFolds, scored_rows
from bayes_gm.workflows.assessment.own_folds import Refit, refitted_scores, warn_of_no_folds
from bayes_gm.workflows.assessment.scoreboard import NGA_WEST2, CrossValidation
from bayes_gm.workflows.assessment.scores import (
    NGA_WEST2_PERIODS,
    nga_west2_periods,
    sample_scores,
)
from bayes_gm.workflows.assessment.waveform_scores import observed_spectra, population_scores, score_dataset
from bayes_gm.workflows.calibration.backbone import as_fits, calibration_table
from bayes_gm.workflows.calibration.forecast import check_form, new_rows, with_waveforms
from bayes_gm.workflows.calibration.measure_rows import Horizontal, fit_rows
from bayes_gm.workflows.calibration.sources import Sources, combined_fits, gather
from bayes_gm.workflows.calibration.texture import texture_table
from bayes_gm.workflows.calibration.triples import horizontal_fits
from bayes_gm.workflows.checks import check_choice, check_count, check_seed, warn
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.fitting.catalogue import catalogue, is_vertical, read_all
from bayes_gm.workflows.simulation.scenarios import RANGE_KEYS

PERIODS = (0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
_MOST_FOLDS, _MOST_SIMULATIONS = 10_000, 10_000
_FEWEST_PAIRS, _FEWEST_SIMULATIONS, _SIMULATIONS, _PAIRS_IN_ALL = 4, 10, 60, 30_000


@standard_settings(x64=False)
def cross_validate(
    flatfile: Sources,
    prior: Model | PathLike | None = "published",
    *,
    hierarchy: Hierarchy | None = None,
    favours_strong: bool = False,
    skip_bad: bool = False,
    fits: Fit | PathLike | None = None,
    folds: int = 10,
    method: Literal["nuts", "laplace"] = "nuts",
    in_range: bool = False,
    rivals: Sequence[str | Model] | None = None,
    periods: ArrayLike = PERIODS,
    n: int = 60,
    horizontal: Horizontal = "rotd50",
    refit: Refit | None = None,
    seed: int = 0,
    progress: bool = False,
) -> CrossValidation:
    """Calibrate without each fold of whole earthquakes, and score ln PSA of its records by simulation.

    "calibrated" takes every station as new. "with station terms" knows what the other folds recorded at each one, and
    "without Rjb" takes a typical Rjb. These two are given where they differ from it.

    Waveforms alone are scored component by component. Tables of measures, or a prior with a forecast, are scored by the
    RotD50 of simulated pairs, from M 4.5 and within 200 km. The folds then calibrate the forecast, and keep the shapes.

    Args:
        flatfile: A table of record files or of measures, with their earthquakes and scenarios; or a list of tables.
        prior: The model that each fold updates: a `Model`, its file, "published" or "recalibrated". One of your own
            is scored as it is, unless ``refit`` is given.
        hierarchy: The predictors, link and prior widths; by default the prior's.
        favours_strong: Correct for weak records having been left out of the flatfile.
        skip_bad: Go on without the flatfile's bad rows.
        fits: Stored fits of the flatfile, to save fitting it again.
        folds: The number of groups of earthquakes.
        method: "nuts", or "laplace", which is faster and serves to rank hierarchies.
        in_range: Score only records within the published model's range. All records still calibrate.
        rivals: Models to score beside it, as they are. By default "published", and "nga-west2" if pygmm is there;
            for a forecast, the second alone.
        periods: Of the scored PSA in s; shape (periods,).
        n: Simulations for each record. On over 500 rows of measures, the default falls to as few as 10.
        horizontal: What the tables' spectra and peaks are, as for `calibrate`.
        refit: For a model of your own: a function from the `Fit` of the other folds' waveforms to a `Model`.
        seed: Of the random numbers.
        progress: Whether to show progress bars.

    Returns:
        The scores of every record. Their `summary()` has a row for each model.
    """
    check_count("folds", folds, 2, _MOST_FOLDS)
    check_seed(seed)
    check_choice("the method", method, ("nuts", "laplace"))
    prior = load_model(prior)
    hierarchy = hierarchy or prior.hierarchy
    given = gather(flatfile, horizontal, skip_bad)
    if refit and given.tables:
        raise InputError(
            "refit takes the fits of waveforms, and these are tables of measures: give a flatfile of records"
        )
    if (given.tables or hierarchy.forecast) and not refit:
        if favours_strong:
            warn("the forecast makes no correction for a preference for strong records")
        sources = [fits] if fits else given.waveforms
        fitted = combined_fits([as_fits(source, hierarchy, progress, skip_bad=skip_bad) for source in sources])
        tables = with_waveforms(given.tables, fit_rows(fitted.table)) if fitted else given.tables
        periods = checked_periods(periods, NGA_WEST2_PERIODS[0])
        rival_populations = _rival_populations(
            [NGA_WEST2] * bool(find_spec("pygmm")) if rivals is None else rivals, periods
        )
        of_psa, of_others = _forecast_scores(
            tables, prior, hierarchy, folds, in_range, rival_populations, periods, n, seed, progress
        )
        attrs = provenance("scores", seed, given.inputs, prior=prior.name, hierarchy=vars(hierarchy), folds=folds)
        return CrossValidation(of_psa, pd.Series(dtype=float), attrs, of_others)

    if len(given.waveforms) != 1 or isinstance(given.waveforms[0], Fit):
        raise InputError("waveforms are scored one flatfile at a time: give one, and any stored fits as `fits`")
    (flatfile,), periods = given.waveforms, checked_periods(periods)
    check_count("n", n, _FEWEST_SIMULATIONS, _MOST_SIMULATIONS)
    rival_populations = _rival_populations(rivals, periods)
    rows = _waveform_rows(flatfile, in_range, skip_bad)
    forecaster = Forecaster(periods, n, seed)
    if prior.is_own and not refit:
        warn_of_no_folds(prior, rows["event_id"])
        attrs = provenance("scores", seed, {prior.name: prior.fingerprint}, prior=prior.name, folds=0)
        return _beside_rivals(None, {CALIBRATED: prior.population} | rival_populations, rows, forecaster, attrs)

    new_fits = horizontal_fits(as_fits(fits or flatfile, hierarchy, progress, skip_bad=skip_bad))
    if refit:
        rows = _with_fits(rows, new_fits.table)
        own = refitted_scores(refit, new_fits, rows, observed_spectra(rows, periods), folds, forecaster)
        attrs = provenance("scores", seed, json.loads(new_fits.attrs["inputs"]), prior="refit", folds=folds)
        return _beside_rivals(own, rival_populations, rows, forecaster, attrs)

    table, inputs = calibration_table(new_fits, prior, hierarchy, favours_strong)
    assert table is not None
    rows = _with_fits(rows, table)
    events = pd.Index(pd.unique(table["event_id"].values))
    if rows.empty or len(events) < 2:
        raise InputError(f"{flatfile}: cross-validation needs two earthquakes, and fits of the records: give more")
    event_of_row = events.get_indexer(pd.Index(rows["event_id"]))
    fold_of_event = deal(np.bincount(event_of_row, minlength=len(events)), folds, seed)

    observed = observed_spectra(rows, periods)
    posteriors = fold_posteriors(table, hierarchy, fold_of_event, method, seed, progress)
    textures = []
    if hierarchy.texture:
        textures = fold_textures(texture_table(new_fits, prior), table, fold_of_event, seed, progress)
    forecasts = {name: np.zeros((*observed.shape, n)) for name in forecast_names(rows, table, hierarchy)}
    log_score = pd.Series(np.nan, events)
    with progress_bar("Simulating", len(posteriors) + len(rival_populations), progress) as done:
        for number, (draws, texture) in enumerate(zip_longest(posteriors, textures)):
            fold = Fold(table, hierarchy, fold_of_event == number, draws, texture)
            left_out = fold.left_out[event_of_row]
            for name, ln_psa in fold.forecasts(rows[left_out], forecasts.keys(), forecaster).items():
                forecasts[name][left_out] = ln_psa
            log_score[fold.left_out] = fold.log_score()
            done(number + 1)
        scores = {name: sample_scores(ln_psa, observed) for name, ln_psa in forecasts.items()}
        for number, (name, population) in enumerate(rival_populations.items(), 1):
            scores[name] = population_scores(population, rows, observed, forecaster)
            done(len(posteriors) + number)

    attrs = provenance("scores", seed, inputs, prior=prior.name, hierarchy=vars(hierarchy), folds=folds, method=method)
    return CrossValidation(score_dataset(scores, rows, periods, observed), log_score.dropna(), attrs)


def _beside_rivals(
    own: dict[str, np.ndarray] | None,
    rivals: dict[str, Population | None],
    rows: pd.DataFrame,
    forecaster: Forecaster,
    attrs: Attributes,
) -> CrossValidation:
    observed = observed_spectra(rows, forecaster.periods)
    scores = {} if own is None else {CALIBRATED: own}
    scores |= {name: population_scores(rival, rows, observed, forecaster) for name, rival in rivals.items()}
    return CrossValidation(score_dataset(scores, rows, forecaster.periods, observed), pd.Series(dtype=float), attrs)


def _forecast_scores(
    tables: list[pd.DataFrame],
    prior: Model,
    hierarchy: Hierarchy,
    folds: int,
    in_range: bool,
    rivals: dict[str, Population | None],
    periods: np.ndarray,
    n: int,
    seed: int,
    progress: bool,
) -> tuple[xr.Dataset, xr.Dataset]:
    check_count("n", n, _FEWEST_PAIRS, _MOST_SIMULATIONS)
    check_form(hierarchy, prior)
    new = new_rows(tables, prior, None)
    scored = scored_rows(new.rows, periods) & (_in_published_range(new.rows) | (not in_range))
    if not scored.any():
        raise InputError(
            f"no row that {prior.name} has not seen is of M {SMALLEST_SCORED:g} or more within {FARTHEST_SCORED_KM:g} km: "
            "give such rows, or start from the published prior"
        )
    event = pd.factorize(new.rows["event_id"])[0]
    fold = deal(np.bincount(event, scored), folds, seed)[event]
    shapes = (prior if prior.groups else load_model()).population
    assert isinstance(shapes, HierarchicalPopulation)
    if n == _SIMULATIONS:
        n = int(np.clip(_PAIRS_IN_ALL // scored.sum(), _FEWEST_SIMULATIONS, _SIMULATIONS))
    scorer = ForecastFolds(new, prior, hierarchy, shapes, periods, n, seed)
    if prior.is_own:
        warn_of_no_folds(prior, new.rows["event_id"])
        return scorer.fixed_scores(scored, {CALIBRATED: prior.population} | rivals)
    return scorer.scores(fold, scored, rivals, progress)


def _in_published_range(rows: pd.DataFrame) -> np.ndarray:
    bounds = load_model("published").range
    inside = [rows[column].between(*bounds[key]) for column, key in RANGE_KEYS.items()]
    return np.all([*inside, rows["mechanism"].isin([*bounds["mechanisms"], ""])], axis=0)


def _rival_populations(rivals: Sequence[str | Model] | None, periods: np.ndarray) -> dict[str, Population | None]:
    """By name. NGA-West2 gives a normal law in place of records, so it has no population."""
    if rivals is None:
        rivals = ["published", NGA_WEST2] if find_spec("pygmm") else ["published"]
    if NGA_WEST2 in rivals:
        nga_west2_periods(periods)
    names = [rival.name if isinstance(rival, Model) else rival for rival in rivals]
    if len({CALIBRATED, *names}) <= len(set(rivals)):
        raise InputError(f"two rivals have one name, or one is called {CALIBRATED}: give each a name of its own")
    populations = [None if rival == NGA_WEST2 else load_model(rival).population for rival in rivals]
    return dict(zip(names, populations, strict=True))


def _waveform_rows(flatfile: PathLike | pd.DataFrame, in_range: bool, skip_bad: bool) -> pd.DataFrame:
    rows = catalogue(flatfile)
    if "source" not in rows.attrs:
        raise InputError(f"{flatfile}: is not a flatfile; give a table with file and event_id")
    rows, records = read_all(rows, skip_bad)
    rows = rows[[not is_vertical(record, name) for record, name in zip(records, rows["component"], strict=True)]]
    return rows[_in_published_range(rows) | (not in_range)].reset_index(drop=True)


def _with_fits(rows: pd.DataFrame, table: xr.Dataset) -> pd.DataFrame:
    """The rows that the calibration holds, under the ids that it gave their earthquakes."""
    event_of_file = dict(zip(table["file"].values, table["event_id"].values, strict=True))
    fitted = rows["file"].isin(list(event_of_file))
    if not fitted.all():
        unscored = counted(int((~fitted).sum()), "record")
        warn(f"the scores leave out {unscored}, for repeating another or having no fit")
    rows = rows[fitted].reset_index(drop=True)
    return rows.assign(event_id=rows["file"].map(event_of_file))
