"""The median spectrum of a scenario, with its epistemic and total bands."""

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import ArrayLike

from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.scenario import Scenario
from bayes_gm.results.fit import SCENARIO_COLUMNS
from bayes_gm.results.model import Model
from bayes_gm.workflows.assessment.ensembles import MOST_SIMULATIONS, checked_periods, log_spectra, one_scenario
from bayes_gm.workflows.assessment.scores import Z_95
from bayes_gm.workflows.checks import check_count, check_seed
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.simulation.draws import SOURCES
from bayes_gm.workflows.simulation.scenarios import joyner_boore
from bayes_gm.workflows.suites.measures import PERIODS

_DRAWS = 30  # from the posterior, for the epistemic band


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
    """A scenario's median spectrum, with the 5-95 % band of its records and that of the median itself.

    The epistemic band comes from 30 posterior draws that each simulate the same n / 30 earthquakes, less the noise
    which their phases leave.

    Args:
        model: A `Model`, its file, "published", or None for "recalibrated".
        scenario: One scenario.
        periods: In s, from 0.05 to 20; shape (periods,).
        n: The records that give the median and the total band. It is rounded down to a multiple of 30.
        seed: Of the random numbers.
        progress: Whether to show a progress bar.

    Returns:
        5 % damped PSA in cm/s^2, with a row for each period and the columns ``median``, ``epistemic_low``,
            ``epistemic_high``, ``total_low`` and ``total_high``. `plot.bands` draws it.
    """
    check_count("n", n, 2 * _DRAWS, MOST_SIMULATIONS)
    check_seed(seed)
    model, periods = load_model(model), checked_periods(periods)
    table = one_scenario(scenario, model)
    index = np.arange(n // _DRAWS * _DRAWS)

    def spectra(draw: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """ln PSA of records that share a posterior draw, or all else, where these numbers agree."""
        labels = {source: np.outer(draw if source == "draw" else rest, [0, 1, 0]) for source in SOURCES}
        return log_spectra(model.population, table, np.zeros_like(index), labels, periods, seed)

    with progress_bar("Simulating spectra", None, progress):
        low, median, high = np.exp(np.quantile(spectra(index, index), [0.05, 0.5, 0.95], axis=0))
        crossed = spectra(index % _DRAWS, index // _DRAWS).reshape(-1, _DRAWS, len(periods))
    factor = np.exp(Z_95 * _epistemic_sd(crossed))
    columns = {"median": median, "epistemic_low": median / factor, "epistemic_high": median * factor}
    bands = pd.DataFrame(columns | {"total_low": low, "total_high": high}, pd.Index(periods, name="period_s"))
    bands.attrs["scenario"] = table.loc[0, [*SCENARIO_COLUMNS, "mechanism"]].tolist()
    bands.attrs["rjb_km"] = float(joyner_boore(table)[0])
    return bands


def _epistemic_sd(ln_psa: Float[np.ndarray, "earthquakes draws periods"]) -> Float[np.ndarray, " periods"]:
    """The scatter between posterior draws, by a two-way analysis of variance."""
    departures = ln_psa - ln_psa.mean(1, keepdims=True)
    between_draws = departures.mean(0).var(0, ddof=1)
    noise = departures.var(0, ddof=1).mean(0) / len(departures)
    return np.sqrt(np.maximum(between_draws - noise, 0))
