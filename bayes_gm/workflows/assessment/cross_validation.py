"""Score a calibration on earthquakes that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float
from numpy.typing import ArrayLike

from bayes_gm.errors import InputError, counted
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.io.stores.netcdf import write_groups
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.scenario import Population
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.fit import Fit
from bayes_gm.results.model import Model
from bayes_gm.results.provenance import provenance
from bayes_gm.workflows.assessment.ensembles import checked_periods
from bayes_gm.workflows.assessment.folds import CALIBRATED, Fold, Forecaster, deal, fold_posteriors, forecast_names
from bayes_gm.workflows.assessment.scores import nga_west2, nga_west2_periods, normal_scores, sample_scores
from bayes_gm.workflows.calibration.calibrate import as_fits, calibration_table
from bayes_gm.workflows.checks import check_choice, check_count, check_seed, warn
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.fitting.catalogue import catalogue, read_all, row_record
from bayes_gm.workflows.simulation.scenarios import RANGE_KEYS, joyner_boore
from bayes_gm.workflows.suites.spectra import record_spectra

PERIODS = (0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
_MOST_FOLDS, _MOST_SIMULATIONS = 10_000, 10_000
_FEWEST_SIMULATIONS = 10
_NEAREST_KM = 0.01  # the published model has no value at 0 km


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The scores that `cross_validate` gives.

    Attributes:
        scores: ``crps``, ``covered``, ``residual`` and ``sd`` of ln PSA, by (model, file, period). The CRPS is the
            continuous ranked probability score, and lower is better. NaN marks an unusable period.
        log_score: The log density of each left-out event's fitted parameters, comparable on one link only.
        attrs: The settings, the seed and the hashes of the inputs.
    """

    scores: xr.Dataset
    log_score: pd.Series
    attrs: Attributes

    def save(self, path: PathLike) -> None:
        """Write NetCDF that xarray opens.

        Args:
            path: The file to write.
        """
        by_event = xr.DataArray(self.log_score.to_numpy(), {"event": self.log_score.index.to_numpy(str)})
        write_groups(path, self.scores.assign(log_score=by_event).assign_attrs(self.attrs), {})

    def summary(self) -> pd.DataFrame:
        """Means over records and periods, and each model's CRPS less the first's, with its standard error by event."""
        table = self.scores.mean(("file", "period")).to_dataframe()
        gap = self.scores["crps"] - self.scores["crps"].isel(model=0, drop=True)
        mean_gap = gap.mean(("file", "period"))
        by_event = (gap - mean_gap).sum("period").groupby("event_id").sum()
        table["crps_gap"] = mean_gap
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
        flatfile: A table of record files, with their earthquakes and scenarios.
        prior: The model that each fold updates: a `Model`, its file, "published" or "recalibrated".
        hierarchy: The predictors, link and prior widths; by default the prior's.
        favours_strong: Correct for weak records having been left out of the flatfile.
        skip_bad: Go on without the flatfile's bad rows.
        fits: Stored fits of the flatfile, to save fitting it again.
        folds: The number of groups of earthquakes.
        method: "nuts", or "laplace", which is faster and serves to rank hierarchies.
        in_range: Score only records within the published model's range. All records still calibrate.
        rivals: Models to score beside it, as they are. By default "published", and "nga-west2" if pygmm is there.
        periods: Of the scored PSA in s; shape (periods,).
        n: Simulations for each record.
        seed: Of the random numbers.
        progress: Whether to show progress bars.

    Returns:
        The scores of every record. Their `summary()` has a row for each model.
    """
    check_count("folds", folds, 2, _MOST_FOLDS)
    check_count("n", n, _FEWEST_SIMULATIONS, _MOST_SIMULATIONS)
    check_seed(seed)
    check_choice("the method", method, ("nuts", "laplace"))
    prior, periods = load_model(prior), checked_periods(periods)
    hierarchy = hierarchy or prior.hierarchy
    rival_populations = _rival_populations(rivals, periods)
    rows = _scored_rows(flatfile, in_range, skip_bad)
    new_fits = as_fits(fits or flatfile, hierarchy, progress, skip_bad=skip_bad)
    table, inputs = calibration_table(new_fits, prior, hierarchy, favours_strong)
    assert table is not None
    rows = _with_fits(rows, table)
    events = pd.Index(pd.unique(table["event_id"].values))
    if rows.empty or len(events) < 2:
        raise InputError(f"{flatfile}: cross-validation needs two earthquakes, and fits of the records: give more")
    event_of_row = events.get_indexer(pd.Index(rows["event_id"]))
    fold_of_event = deal(np.bincount(event_of_row, minlength=len(events)), folds, seed)

    observed = _observed(rows, periods)
    posteriors = fold_posteriors(table, hierarchy, fold_of_event, method, seed, progress)
    forecaster = Forecaster(periods, n, seed)
    forecasts = {name: np.zeros((*observed.shape, n)) for name in forecast_names(rows, table, hierarchy)}
    log_score = pd.Series(np.nan, events)
    with progress_bar("Simulating", len(posteriors) + len(rival_populations), progress) as done:
        for number, draws in enumerate(posteriors):
            fold = Fold(table, hierarchy, fold_of_event == number, draws)
            left_out = fold.left_out[event_of_row]
            for name, ln_psa in fold.forecasts(rows[left_out], forecasts.keys(), forecaster).items():
                forecasts[name][left_out] = ln_psa
            log_score[fold.left_out] = fold.log_score()
            done(number + 1)
        scores = {name: sample_scores(ln_psa, observed) for name, ln_psa in forecasts.items()}
        for number, (name, population) in enumerate(rival_populations.items(), 1):
            scores[name] = _rival_scores(population, rows, observed, forecaster)
            done(len(posteriors) + number)

    attrs = provenance("scores", seed, inputs, prior=prior.name, hierarchy=vars(hierarchy), folds=folds, method=method)
    return CrossValidation(_score_dataset(scores, rows, periods, observed), log_score.dropna(), attrs)


def _rival_populations(rivals: Sequence[str] | None, periods: np.ndarray) -> dict[str, Population | None]:
    """By name. NGA-West2 gives a normal law in place of records, so it has no population."""
    if rivals is None:
        rivals = ["published", "nga-west2"] if find_spec("pygmm") else ["published"]
    if "nga-west2" in rivals:
        nga_west2_periods(periods)
    return {name: None if name == "nga-west2" else load_model(name).population for name in rivals}


def _scored_rows(flatfile: PathLike, in_range: bool, skip_bad: bool) -> pd.DataFrame:
    rows = catalogue(flatfile)
    if "source" not in rows.attrs:
        raise InputError(f"{flatfile}: is not a flatfile; give a table with file and event_id")
    rows, _ = read_all(rows, skip_bad)
    if in_range:
        bounds = load_model("published").range
        inside = [rows[column].between(*bounds[key]) for column, key in RANGE_KEYS.items()]
        inside.append(rows["mechanism"].isin([*bounds["mechanisms"], ""]))
        rows = rows[np.all(inside, axis=0)]
    return rows.reset_index(drop=True)


def _with_fits(rows: pd.DataFrame, table: xr.Dataset) -> pd.DataFrame:
    """The rows that the calibration holds, under the ids that it gave their earthquakes."""
    event_of_file = dict(zip(table["file"].values, table["event_id"].values, strict=True))
    fitted = rows["file"].isin(list(event_of_file))
    if not fitted.all():
        unscored = counted(int((~fitted).sum()), "record")
        warn(f"the scores leave out {unscored}, for repeating another or having no fit")
    rows = rows[fitted].reset_index(drop=True)
    return rows.assign(event_id=rows["file"].map(event_of_file))


def _observed(rows: pd.DataFrame, periods: np.ndarray) -> Float[np.ndarray, "rows periods"]:
    """ln PSA of the records, and NaN beyond their usable periods."""
    ln_psa = np.log(record_spectra([row_record(row) for row in rows.itertuples()], periods))
    lowest_hz = rows["lowest_usable_hz"].fillna(0).to_numpy()
    ln_psa[periods * lowest_hz[:, None] > 1] = np.nan
    return ln_psa


def _rival_scores(
    population: Population | None,
    rows: pd.DataFrame,
    observed: Float[np.ndarray, "rows periods"],
    forecaster: Forecaster,
) -> dict[str, np.ndarray]:
    if population is not None:
        off_the_fault = rows.assign(rrup_km=rows["rrup_km"].clip(_NEAREST_KM))
        return sample_scores(forecaster(population, off_the_fault), observed)
    scenarios = zip(
        rows["magnitude"], rows["rrup_km"], rows["vs30_m_s"], rows["mechanism"], joyner_boore(rows), strict=True
    )
    laws = [
        nga_west2(magnitude, rrup, vs30, forecaster.periods, mechanism, rjb)
        for magnitude, rrup, vs30, mechanism, rjb in scenarios
    ]
    mean, sd = np.stack(laws, axis=1)
    return normal_scores(mean, sd, observed)


def _score_dataset(
    scores: dict[str, dict[str, np.ndarray]],
    rows: pd.DataFrame,
    periods: np.ndarray,
    observed: Float[np.ndarray, "rows periods"],
) -> xr.Dataset:
    variables = {}
    for score in scores[CALIBRATED]:
        by_model = np.stack([of_model[score] for of_model in scores.values()])
        variables[score] = (("model", "file", "period"), np.where(np.isfinite(observed), by_model, np.nan))
    coords = {
        "model": list(scores),
        "file": rows["file"].to_numpy(str),
        "period": periods,
        "event_id": ("file", rows["event_id"].to_numpy(str)),
    }
    return xr.Dataset(variables, coords)
