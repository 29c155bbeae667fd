"""Residuals of ln PSA, recorded less the mean of the simulations, and the scores of those simulations."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy import stats

from bayes_gm.results.fit import SCENARIO_COLUMNS
from bayes_gm.workflows.assessment.scores import sample_scores
from bayes_gm.workflows.validation.measuring import PERIODS, period_columns
from bayes_gm.workflows.validation.sample import Sample, known_mean, mean_by_event

SCORED_PERIODS = PERIODS[(PERIODS >= 0.1) & (PERIODS <= 3)]  # those of `cross_validate`
TREND_PERIODS = np.array([0.2, 1, 3])  # s
COVERAGE = 0.9
_TREND_GROUPS = 5


class Scores(NamedTuple):
    """Of each recorded component. With one simulation of each record, all but the residual are NaN."""

    residual: Float[np.ndarray, "records 2 periods"]
    crps: Float[np.ndarray, "records 2 periods"]
    expected_crps: Float[np.ndarray, "records 2 periods"]  # if the record were one more simulation
    coverage: Float[np.ndarray, "records 2 periods"]


def score(sample: Sample) -> Scores:
    observed = sample.of_recorded.ln_psa
    draws = np.moveaxis(sample.of_simulated.ln_psa[:, : sample.n], 1, -1)
    residual = observed - draws.mean(-1)
    if sample.n == 1:
        unknown = np.full(residual.shape, np.nan)
        return Scores(residual, unknown, unknown, unknown)

    scores = sample_scores(draws, observed)
    half_spread = np.abs(draws - observed[..., None]).mean(-1) - scores["crps"]  # E|X - X'| / 2
    # Student's prediction interval: the ranks of ten draws cannot place a 5 % point.
    reach = stats.t.ppf((1 + COVERAGE) / 2, sample.n - 1) * np.sqrt(1 + 1 / sample.n)
    covered = np.abs(residual) < reach * scores["sd"]
    return Scores(residual, scores["crps"], half_spread, np.where(np.isnan(residual), np.nan, covered))


def score_table(sample: Sample, scores: Scores) -> pd.DataFrame:
    """Means by period."""
    rows = [mean_scores(sample, scores, np.array([period])) for period in PERIODS]
    table = pd.DataFrame(rows, pd.Index(PERIODS, name="period_s"))
    table.insert(0, "components", np.isfinite(scores.residual).sum((0, 1)))
    return table


def mean_scores(sample: Sample, scores: Scores, periods: Float[np.ndarray, " periods"]) -> dict[str, float]:
    """Each score's mean over components and these periods, and its standard error."""
    means = {}
    for name, values in scores._asdict().items():
        means[name], means[f"{name}_se"] = mean_by_event(values[..., period_columns(periods)], sample.events)
    return means


def residual_table(scores: Scores) -> pd.DataFrame:
    """The mean residual of each record's components, by record and period."""
    return pd.DataFrame(known_mean(scores.residual, 1), columns=pd.Index(PERIODS, name="period_s"))


def trend_table(sample: Sample, scores: Scores) -> pd.DataFrame:
    """Mean residuals in up to five groups of about equal size along each of magnitude, distance and Vs30."""
    rows = []
    for against in SCENARIO_COLUMNS:
        values = sample.table[against].to_numpy(float)
        edges = np.quantile(values, np.arange(1, _TREND_GROUPS) / _TREND_GROUPS)
        group_of_record = np.digitize(values, edges)
        for period, column in zip(TREND_PERIODS, period_columns(TREND_PERIODS), strict=True):
            for group in np.unique(group_of_record):
                inside = group_of_record == group
                mean, error = mean_by_event(scores.residual[inside, :, column], sample.events[inside])
                rows.append((against, period, np.median(values[inside]), mean, error))
    return pd.DataFrame(rows, columns=["against", "period_s", "centre", "residual", "residual_se"])
