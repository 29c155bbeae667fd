"""Cross-validate a user's own model, which only the user can fit again."""

import json
from collections.abc import Callable

import numpy as np
import pandas as pd
from jaxtyping import Float

from bayes_gm.errors import InputError
from bayes_gm.results.fit import Fit
from bayes_gm.results.model import Model
from bayes_gm.workflows.assessment.folds import Forecaster, deal
from bayes_gm.workflows.assessment.waveform_scores import population_scores
from bayes_gm.workflows.checks import some_of, warn

Refit = Callable[[Fit], Model]


def refitted_scores(
    refit: Refit,
    fits: Fit,
    rows: pd.DataFrame,
    observed: Float[np.ndarray, "rows periods"],
    folds: int,
    forecaster: Forecaster,
) -> dict[str, np.ndarray]:
    """Each row's scores, by the model that ``refit`` makes of the other folds' fits."""
    event_of_fit, events = pd.factorize(fits.table["event_id"].values)
    if rows.empty or len(events) < 2:
        raise InputError("cross-validation needs two earthquakes, and fits of the records: give more")
    event_of_row = pd.Index(events).get_indexer(pd.Index(rows["event_id"]))
    fold = deal(np.bincount(event_of_row, minlength=len(events)), folds, forecaster.seed)
    scores: dict[str, np.ndarray] = {}
    for number in range(fold.max() + 1):
        model = refit(Fit(fits.table.isel(fit=fold[event_of_fit] != number), fits.attrs))
        if not isinstance(model, Model):
            raise InputError(f"refit gives a value of type {type(model).__name__}: return a Model")
        left_out = fold[event_of_row] == number
        for name, values in population_scores(model.population, rows[left_out], observed[left_out], forecaster).items():
            scores.setdefault(name, np.zeros(observed.shape))[left_out] = values
    return scores


def warn_of_no_folds(model: Model, events: pd.Series) -> None:
    seen = sorted(set(events) & set(json.loads(model.attrs.get("seen_events", "[]"))))
    doubt = (
        f"it has seen {some_of(seen)}, so its scores are too good"
        if seen
        else "it should not have seen these earthquakes"
    )
    warn(f"{model.name} is scored as it is, and {doubt}; to leave each fold out of its fit, give `refit`")
