"""Boosted trees that try to tell recorded components from simulated ones, tested on whole earthquakes left out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Shaped
from scipy.stats import rankdata
from threadpoolctl import threadpool_limits

from bayes_gm.errors import counted
from bayes_gm.workflows.validation.features import ENDS
from bayes_gm.workflows.validation.sample import event_error

_FOLDS = 5
_FEWEST_RECORDS = 20
_TREES, _LEARNING_RATE, _DEPTH = 100, 0.08, 4
_LARGEST_LEAF, _FEWEST_LEAVES = 20, 10  # a small sample gets smaller leaves


@dataclass(frozen=True, eq=False)
class Classification:
    """How well a classifier tells recorded components from simulated ones. An AUC of 0.5 is chance, and 1 is always.

    Attributes:
        auc: The area under the ROC curve, on earthquakes left out.
        auc_se: Its standard error by earthquake.
        auc_without_ends: The same without the lead-in and the tail, which triggers and trimming also shape.
        auc_without_ends_se: Its standard error.
        features: A row for each, the most telling first. ``auc_lost`` is the fall in AUC when it is shuffled, and
            ``auc_alone`` that of a threshold on it alone. Then come ``recorded``, ``recorded_sd``, ``simulated`` and
            ``simulated_sd``: its means and standard deviations.
    """

    auc: float
    auc_se: float
    auc_without_ends: float
    auc_without_ends_se: float
    features: pd.DataFrame


def why_no_classifier(events: Shaped[np.ndarray, " records"]) -> str:
    """The reason that these records cannot test one, or "" if they can."""
    if len(set(events)) >= _FOLDS and len(events) >= _FEWEST_RECORDS:
        return ""
    given = f"{counted(len(events), 'record')} of {counted(len(set(events)), 'earthquake')}"
    return (
        f"No classifier was trained. It is tested on whole earthquakes left out, which needs {_FEWEST_RECORDS} records "
        f"of {_FOLDS} earthquakes, and there are {given}."
    )


def classify(
    recorded: pd.DataFrame, simulated: pd.DataFrame, events: Shaped[np.ndarray, " rows"], seed: int
) -> Classification:
    """Both tables have a row of features for each of ``events``, so a record and its simulation share a fold."""
    features = pd.concat([recorded, simulated]).dropna(axis="columns", how="all")
    is_recorded = np.arange(len(features)) < len(recorded)
    events = np.tile(events, 2)
    without_ends = features.drop(columns=list(ENDS), errors="ignore")
    chances, shuffled_chances = _left_out_chances(features.to_numpy(), is_recorded, events, seed)
    chances_without_ends, _ = _left_out_chances(without_ends.to_numpy(), is_recorded, events, seed)

    def with_error(values: np.ndarray) -> tuple[float, float]:
        return auc(is_recorded, values), event_error(lambda rows: auc(is_recorded[rows], values[rows]), events, seed)

    alone = np.array([auc(is_recorded, values) for values in features.to_numpy().T])
    columns = {
        "auc_lost": [auc(is_recorded, chances) - auc(is_recorded, values) for values in shuffled_chances],
        "auc_alone": np.maximum(alone, 1 - alone),
        "recorded": features[is_recorded].mean(),
        "recorded_sd": features[is_recorded].std(),
        "simulated": features[~is_recorded].mean(),
        "simulated_sd": features[~is_recorded].std(),
    }
    table = pd.DataFrame(columns, features.columns).rename_axis("feature")
    ranked = table.sort_values(["auc_lost", "auc_alone"], ascending=False)
    return Classification(*with_error(chances), *with_error(chances_without_ends), ranked)


def auc(is_recorded: Bool[np.ndarray, " rows"], values: Float[np.ndarray, " rows"]) -> float:
    """The chance that a recorded row has the higher value (Mann and Whitney), among those that are not NaN."""
    known = np.isfinite(values)
    recorded_ranks = rankdata(values[known])[is_recorded[known]]
    recorded, simulated = len(recorded_ranks), known.sum() - len(recorded_ranks)
    return float((recorded_ranks.mean() - (recorded + 1) / 2) / simulated)


def _left_out_chances(
    features: Float[np.ndarray, "rows features"],
    is_recorded: Bool[np.ndarray, " rows"],
    events: Shaped[np.ndarray, " rows"],
    seed: int,
) -> tuple[Float[np.ndarray, " rows"], Float[np.ndarray, "features rows"]]:
    """Each row's chance of being recorded, by trees that did not see its earthquake; and that with each feature shuffled."""
    # Every report imports this module, and scikit-learn is slow to load.
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.model_selection import GroupKFold

    random = np.random.default_rng(seed)
    count = features.shape[1]
    chances = np.zeros((count + 1, len(features)))
    for trained, tested in GroupKFold(_FOLDS).split(features, groups=events):
        known = np.isfinite(features[trained]).any(0)
        trees = HistGradientBoostingClassifier(
            max_iter=_TREES,
            learning_rate=_LEARNING_RATE,
            max_depth=_DEPTH,
            min_samples_leaf=int(np.clip(len(trained) // _FEWEST_LEAVES, 1, _LARGEST_LEAF)),
            early_stopping=False,
            random_state=seed,
        )
        variants = np.tile(features[tested], (count + 1, 1, 1))
        for column, variant in enumerate(variants[1:]):
            variant[:, column] = random.permutation(variant[:, column])
        with threadpool_limits(1):  # on so few rows, OpenMP's threads only wait for each other
            trees.fit(features[trained][:, known], is_recorded[trained])
            predicted = trees.predict_proba(np.concatenate(variants)[:, known])[:, 1]
        chances[:, tested] = predicted.reshape(count + 1, len(tested))
    return chances[0], chances[1:]
