"""The correlation of spectral residuals between periods, and between frequencies (Burks and Baker 2014)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float

from bayes_gm.population.correlations import baker_jayaram
from bayes_gm.results.fit import SCENARIO_COLUMNS
from bayes_gm.workflows.validation.measuring import FREQUENCIES, PERIODS
from bayes_gm.workflows.validation.sample import Sample

FEWEST_RECORDS = 20  # that a regression of six terms leaves residuals worth correlating
_SATURATION_KM = 6  # added in quadrature to the distance
_CENTRAL_MAGNITUDE = 6


@dataclass(frozen=True, eq=False)
class Correlations:
    """Square tables of the correlation of residuals, labelled by period in s or by frequency in Hz.

    Attributes:
        recorded: About a regression of the records on their scenarios. NaN where under 20 records are usable.
        simulated: About each scenario's own mean; with one simulation of each, about a regression too.
        published: That of Baker and Jayaram (2008) for PSA, and None for Fourier amplitudes.
        draws: The independent simulations behind ``simulated``. Its error is at most one over their square root.
    """

    recorded: pd.DataFrame
    simulated: pd.DataFrame
    published: pd.DataFrame | None
    draws: int


def rms_gap(first: pd.DataFrame, second: pd.DataFrame) -> float:
    """The root-mean-square difference of two correlation tables, off the diagonal and where both are known."""
    gaps = (first - second).to_numpy()[np.triu_indices(len(first), 1)]
    known = gaps[np.isfinite(gaps)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def psa_correlations(sample: Sample) -> Correlations:
    periods = pd.Index(PERIODS, name="period_s")
    published = pd.DataFrame(baker_jayaram(PERIODS), periods, periods)
    return _correlations(sample.table, sample.of_recorded.ln_psa, sample.of_simulated.ln_psa, periods, published)


def fourier_correlations(sample: Sample) -> Correlations:
    frequencies = pd.Index(FREQUENCIES, name="frequency_hz")
    return _correlations(sample.table, sample.of_recorded.ln_fourier, sample.of_simulated.ln_fourier, frequencies, None)


def _correlations(
    table: pd.DataFrame,
    recorded: Float[np.ndarray, "records 2 values"],
    simulated: Float[np.ndarray, "records simulations 2 values"],
    labels: pd.Index,
    published: pd.DataFrame | None,
) -> Correlations:
    records, simulations = simulated.shape[:2]
    if simulations > 1:
        simulated_residuals = simulated - simulated.mean(1, keepdims=True)
    else:
        simulated_residuals = _regression_residuals(table, simulated[:, 0])

    def correlation(residuals: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(residuals.reshape(-1, len(labels)), columns=labels).corr()

    draws = records * max(simulations - 1, 1)
    return Correlations(
        correlation(_regression_residuals(table, recorded)), correlation(simulated_residuals), published, draws
    )


def _regression_residuals(
    table: pd.DataFrame, values: Float[np.ndarray, "records 2 values"]
) -> Float[np.ndarray, "records 2 values"]:
    """The records' own trend is removed, and not the model's, so that a fault of the model cannot shape the yardstick."""
    magnitude, rrup, vs30 = table[list(SCENARIO_COLUMNS)].to_numpy(float).T
    size = magnitude - _CENTRAL_MAGNITUDE
    ln_distance = np.log(np.hypot(rrup, _SATURATION_KM))
    design = np.column_stack([np.ones(len(table)), size, size**2, ln_distance, size * ln_distance, np.log(vs30)])

    residuals = np.full(values.shape, np.nan)
    for column in range(values.shape[-1]):
        records, components = np.nonzero(np.isfinite(values[..., column]))
        if len(np.unique(records)) < FEWEST_RECORDS:
            continue
        known = values[records, components, column]
        coefficients = np.linalg.lstsq(design[records], known)[0]
        residuals[records, components, column] = known - design[records] @ coefficients
    return residuals
