"""The median spectrum of a scenario, with its epistemic and total bands."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.scenario import Scenario
from bayes_gm.results.fit import SCENARIO_COLUMNS
from bayes_gm.results.model import Model
from bayes_gm.workflows.assessment.ensembles import MOST_SIMULATIONS, checked_periods, log_spectra, one_scenario
from bayes_gm.workflows.checks import check_count, check_seed
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.simulation.draws import SOURCES
from bayes_gm.workflows.simulation.scenarios import joyner_boore
from bayes_gm.workflows.suites.measures import PERIODS

_DRAWS = 30
_Z_95 = 1.645


@standard_settings(x64=False)
def spectral_bands(
    model: Model | PathLike | None,
    scenario: Scenario,
    periods: ArrayLike = PERIODS,
    n: int = 600,
    seed: int = 0,
    *,
    progress: bool = False,
) -> pd.DataFrame:
    """By period, in cm/s^2: the ``median`` PSA, the 5-95 % band of records, and that of the median itself.

    ``n`` records give the first two. The epistemic band comes from 30 posterior draws that each simulate the same
    n / 30 earthquakes, less the noise which their phases leave.
    """
    check_count("n", n, 2 * _DRAWS, MOST_SIMULATIONS)
    check_seed(seed)
    model, periods = load_model(model), checked_periods(periods)
    table, n = one_scenario(scenario, model), n // _DRAWS * _DRAWS
    index = np.arange(n)

    def spectra(draw: np.ndarray, rest: np.ndarray) -> np.ndarray:
        labels = {source: np.outer(draw if source == "draw" else rest, [0, 1, 0]) for source in SOURCES}
        return log_spectra(model.population, table, 0 * index, labels, periods, seed)

    with progress_bar("Simulating spectra", None, progress):
        low, median, high = np.exp(np.quantile(spectra(index, index), [0.05, 0.5, 0.95], axis=0))
        crossed = spectra(index % _DRAWS, index // _DRAWS).reshape(-1, _DRAWS, len(periods))
    crossed -= crossed.mean(1, keepdims=True)
    between, noise = crossed.mean(0).var(0, ddof=1), crossed.var(0, ddof=1).mean(0) / len(crossed)
    factor = np.exp(_Z_95 * np.sqrt(np.maximum(between - noise, 0)))
    columns = {"median": median, "epistemic_low": median / factor, "epistemic_high": median * factor}
    bands = pd.DataFrame(columns | {"total_low": low, "total_high": high}, pd.Index(periods, name="period_s"))
    bands.attrs["scenario"] = table.loc[0, [*SCENARIO_COLUMNS, "mechanism"]].tolist()
    bands.attrs["rjb_km"] = float(joyner_boore(table)[0])
    return bands
