"""``python -m benchmarks.forecast_scores`` prints the scores in the shipped model's card, in about half an hour."""

import hashlib
import sys
import warnings

import numpy as np
import pandas as pd
import xarray as xr

import bayes_gm as gm
from bayes_gm.workflows.assessment.cross_validation import PERIODS
from bayes_gm.workflows.assessment.forecast_folds import ForecastFolds, scored_rows
from bayes_gm.workflows.assessment.scoreboard import NGA_WEST2
from bayes_gm.workflows.assessment.scores import Z_95
from bayes_gm.workflows.calibration.forecast import new_rows
from bayes_gm.workflows.calibration.sources import gather
from benchmarks.timing import FLATFILES

SIMULATIONS, FOLDS = 5, 5
ALL_PERIODS = sorted([0.01, 0.05, *PERIODS, 5.0, 10.0])
REGION, FEW_EVENTS = "italy", 5


def is_final(event: str) -> bool:
    """A sixth of the earthquakes, which took no part in choosing the forecast's form."""
    return hashlib.sha256(event.encode()).digest()[0] % 6 == 0


def by_table(scores: xr.Dataset) -> pd.DataFrame:
    """So few simulations hardly show a row's tails, so its interval takes the spread of its range of magnitude."""
    scores = scores.sel(period=list(PERIODS))
    groups = scores["table"].values.astype(object) + np.digitize(scores["magnitude"], (5.5, 6.5)).astype(str)
    spread = np.sqrt((scores["sd"] ** 2).groupby(xr.DataArray(groups, dims="file", name="group")).mean())
    noise = xr.where(scores["model"] == NGA_WEST2, 1, np.sqrt(1 + 1 / SIMULATIONS))  # of the simulations' mean
    inside = abs(scores["residual"]) < Z_95 * noise * spread.sel(group=xr.DataArray(groups, dims="file"))
    scores = scores.assign(covered=inside.drop_vars("group").where(scores["crps"].notnull()))
    return gm.CrossValidation(scores, pd.Series(), {}).by_table().round(3)


def print_folds(output: str | None) -> None:
    result = gm.cross_validate(FLATFILES, folds=FOLDS, n=SIMULATIONS, periods=ALL_PERIODS)
    if output:
        result.save(output)
    final = np.array([is_final(event) for event in result.scores["event_id"].values])
    print(by_table(result.scores).to_string(), result.by_measure().round(3).to_string(), sep="\n\n")
    print("\nThe final fold\n" + by_table(result.scores.isel(file=final)).xs("all", level="magnitudes").to_string())


def print_new_region() -> None:
    """Of one region, the model sees only a few of the scored earthquakes, taken at random."""
    model, published = gm.load_model(), gm.load_model("published")
    new = new_rows(gather(FLATFILES, "rotd50", False).tables, published, None)
    rows, scored = new.rows, scored_rows(new.rows, np.array(PERIODS))
    of_table = rows["table"].str.startswith(REGION).to_numpy()
    few = np.random.default_rng(0).choice(rows["event_id"][scored & of_table].unique(), FEW_EVENTS, replace=False)
    fold = np.where((rows["region"] == REGION) & ~rows["event_id"].isin(few), 0, -1)
    folds = ForecastFolds(new, published, model.hierarchy, model.population, np.array(PERIODS), SIMULATIONS, 0)
    scores, _ = folds.scores(fold, scored & of_table, {NGA_WEST2: None})
    print(f"\n{REGION}, from {rows['event_id'].isin(few).sum()} records of {FEW_EVENTS} earthquakes")
    print(by_table(scores).xs("all", level="magnitudes").to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", gm.GroundMotionWarning)
    gm.compile_quickly()
    print_folds(*sys.argv[1:2] or [None])
    print_new_region()
