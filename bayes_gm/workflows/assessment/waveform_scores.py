"""Score populations on the spectra of recorded components."""

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from bayes_gm.population.scenario import Population
from bayes_gm.workflows.assessment.folds import CALIBRATED, NEAREST_KM, Forecaster
from bayes_gm.workflows.assessment.scores import nga_west2_rows, normal_scores, sample_scores
from bayes_gm.workflows.fitting.catalogue import row_record
from bayes_gm.workflows.suites.spectra import record_spectra


def observed_spectra(rows: pd.DataFrame, periods: np.ndarray) -> Float[np.ndarray, "rows periods"]:
    """ln PSA of the records, and NaN beyond their usable periods."""
    ln_psa = np.log(record_spectra([row_record(row) for row in rows.itertuples()], periods))
    lowest_hz = rows["lowest_usable_hz"].fillna(0).to_numpy()
    ln_psa[periods * lowest_hz[:, None] > 1] = np.nan
    return ln_psa


def population_scores(
    population: Population | None,
    rows: pd.DataFrame,
    observed: Float[np.ndarray, "rows periods"],
    forecaster: Forecaster,
) -> dict[str, np.ndarray]:
    if population is not None:
        off_the_fault = rows.assign(rrup_km=rows["rrup_km"].clip(NEAREST_KM))
        return sample_scores(forecaster(population, off_the_fault), observed)
    mean, sd = nga_west2_rows(rows, forecaster.periods)
    return normal_scores(mean, sd, observed)


def score_dataset(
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
