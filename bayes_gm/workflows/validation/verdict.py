"""Each headline figure beside its yardstick."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_gm.workflows.validation.classifier import Classification
from bayes_gm.workflows.validation.correlation import Correlations, rms_gap
from bayes_gm.workflows.validation.residuals import COVERAGE

MEETS, UNCLEAR, MISSES, NO_LIMIT = "meets", "unclear", "misses", "no limit"
_SEVERITY = (MEETS, UNCLEAR, MISSES)
_CLEAR_ERRORS = 2  # standard errors beyond a limit that make a miss clear

# The limits are this project's own. No code or paper sets them.
_CHANCE, _AUC_LIMIT = 0.5, 0.7
_CORRELATION_LIMIT = 0.06
DIRECTIONALITY_LIMIT = 0.02
RATIO_LIMIT = 0.1  # of durations and ductility
_COVERAGE_LIMIT = 0.05


class Check(NamedTuple):
    """A row of the verdict."""

    measure: str
    value: float
    se: float
    yardstick: str
    verdict: str = NO_LIMIT


def judge(gap: float, limit: float, error: float) -> str:
    """Whether a gap is within its limit. It is unclear if noise could explain a miss, or hide one."""
    if abs(gap) > limit + _CLEAR_ERRORS * error:
        return MISSES
    return MEETS if abs(gap) <= limit and error <= limit else UNCLEAR


def classifier_checks(classification: Classification | None) -> list[Check]:
    if classification is None:
        return []
    areas = {
        "with the ends": (classification.auc, classification.auc_se),
        "without the ends": (classification.auc_without_ends, classification.auc_without_ends_se),
    }
    yardstick = f"at most {_AUC_LIMIT:.2f}; chance is {_CHANCE:.2f}"
    checks = []
    for features, (area, error) in areas.items():
        verdict = judge(max(area - _CHANCE, 0), _AUC_LIMIT - _CHANCE, error)
        checks.append(Check(f"Classifier's AUC, {features}", area, error, yardstick, verdict))
    return checks


def correlation_checks(psa: Correlations, fourier: Correlations) -> list[Check]:
    assert psa.published is not None
    gap, recorded_gap = rms_gap(psa.simulated, psa.published), rms_gap(psa.recorded, psa.published)
    # The standard error of a correlation is (1 - rho^2) / sqrt(draws), which bounds that of their gap.
    off_diagonal = psa.simulated.to_numpy()[np.triu_indices(len(psa.simulated), 1)]
    error = np.sqrt(np.mean((1 - off_diagonal**2) ** 2) / psa.draws)
    yardstick = f"at most {_CORRELATION_LIMIT}"
    if np.isfinite(recorded_gap):
        yardstick += f"; the records give {recorded_gap:.3f}"
    measure = "Correlation of ln PSA between periods: RMS gap from Baker and Jayaram (2008)"
    checks = [Check(measure, gap, error, yardstick, judge(gap, _CORRELATION_LIMIT, error))]
    for name, tables in (("ln PSA between periods", psa), ("Fourier amplitudes", fourier)):
        measure = f"Correlation of {name}: RMS gap from the records"
        checks.append(Check(measure, rms_gap(tables.simulated, tables.recorded), np.nan, "lower is better"))
    return checks


def directionality_checks(table: pd.DataFrame | None) -> list[Check]:
    if table is None:
        return []
    place, verdict = _worst(table["simulated"] - table["published"], DIRECTIONALITY_LIMIT, table["simulated_se"])
    row = table.iloc[place]
    yardstick = f"within {DIRECTIONALITY_LIMIT} of {row['published']:.3f} (Shahi and Baker 2014)"
    if np.isfinite(row["recorded"]):
        yardstick += f"; the records give {row['recorded']:.3f}"
    measure = f"RotD100 / RotD50 at the worst period, {table.index[place]:g} s"
    return [Check(measure, row["simulated"], row["simulated_se"], yardstick, verdict)]


def duration_checks(table: pd.DataFrame) -> list[Check]:
    checks = []
    for (name, magnitudes), ratio, error in zip(table.index, table["ratio"], table["ratio_se"], strict=True):
        measure = f"Median {name}, simulated over recorded, {magnitudes}"
        checks.append(Check(measure, ratio, error, f"within {RATIO_LIMIT} of 1", judge(ratio - 1, RATIO_LIMIT, error)))
    return checks


def ductility_checks(table: pd.DataFrame) -> list[Check]:
    place, verdict = _worst(table["ratio"] - 1, RATIO_LIMIT, table["ratio_se"])
    reduction, period = table.index[place]
    row = table.iloc[place]
    measure = f"Peak ductility, simulated over recorded, at its worst: {period:g} s, R = {reduction}"
    return [Check(measure, row["ratio"], row["ratio_se"], f"within {RATIO_LIMIT} of 1", verdict)]


def score_checks(means: dict[str, float]) -> list[Check]:
    bias, bias_se = means["residual"], means["residual_se"]
    coverage, coverage_se = means["coverage"], means["coverage_se"]
    return [
        Check(
            "Mean residual of ln PSA, 0.1 to 3 s, recorded less simulated",
            bias,
            bias_se,
            "0, or more if the catalogue favours strong records",
        ),
        Check(
            "Share of recorded PSA in the simulated 90 % interval, 0.1 to 3 s",
            coverage,
            coverage_se,
            f"within {_COVERAGE_LIMIT} of {COVERAGE}",
            judge(coverage - COVERAGE, _COVERAGE_LIMIT, coverage_se),
        ),
        Check(
            "CRPS of ln PSA, 0.1 to 3 s",
            means["crps"],
            means["crps_se"],
            f"lower is better; the model's own records would give {means['expected_crps']:.3f}",
        ),
    ]


def likeness_checks(curve_errors: pd.DataFrame, anderson: pd.DataFrame) -> list[Check]:
    """Two motions of one scenario differ widely, so the yardstick is one simulation against another."""

    def beside(between_simulations: float, better: str) -> str:
        if np.isnan(between_simulations):
            return f"{better} is better"
        return f"{better} is better; two simulations give {between_simulations:.2f}"

    checks = []
    for curve, row in curve_errors.iterrows():
        yardstick = beside(row["average_between_simulations"], "lower")
        checks.append(Check(f"Average error of the cumulative {curve} curve", row["average"], np.nan, yardstick))
    means = anderson.mean()
    yardstick = beside(means["against_simulation"], "higher")
    return [*checks, Check("Anderson's score, out of 10", means["against_record"], np.nan, yardstick)]


def verdict_table(checks: list[Check]) -> pd.DataFrame:
    """The checks that could be made."""
    return pd.DataFrame(checks).dropna(subset="value").set_index("measure")


def _worst(gaps: pd.Series, limit: float, errors: pd.Series) -> tuple[int, str]:
    """The place and the verdict of the largest gap among those with the worst verdict."""
    verdicts = [judge(gap, limit, error) for gap, error in zip(gaps, errors, strict=True)]
    ranks = [
        (np.isfinite(gap), _SEVERITY.index(verdict), abs(gap)) for gap, verdict in zip(gaps, verdicts, strict=True)
    ]
    place = max(range(len(ranks)), key=ranks.__getitem__)
    return place, verdicts[place]
