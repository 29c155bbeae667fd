"""Split the variance of ln PSA by its sources."""

from itertools import count

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.scenario import Scenario
from bayes_gm.results.model import Model
from bayes_gm.workflows.assessment.ensembles import MOST_SIMULATIONS, checked_periods, log_spectra, one_scenario
from bayes_gm.workflows.checks import check_count, check_seed
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.simulation.conditioning import warn_without_events


@standard_settings(x64=False)
def variance_split(
    model: Model | PathLike | None,
    scenario: Scenario,
    periods: ArrayLike = (0.1, 0.3, 1.0, 3.0),
    n: int = 1000,
    seed: int = 0,
    *,
    progress: bool = False,
) -> pd.DataFrame:
    """The epistemic, inter-event, intra-event and phase variances of ln PSA, their total, and standard errors.

    The parts follow the law of total variance, so they add up to the total. The epistemic one is the variance of the
    mean ln PSA over posterior draws. Each of ``n`` records is simulated again with some sources redrawn, and a part
    near zero can come out negative, within its standard error.

    Args:
        model: A `Model`, its file, "published", or None for "recalibrated".
        scenario: One scenario.
        periods: In s, from 0.05 to 20; shape (periods,).
        n: The records of each of the seven versions that are simulated.
        seed: Of the random numbers.
        progress: Whether to show a progress bar.

    Returns:
        A row for each period, with the columns ``epistemic``, ``inter_event``, ``intra_event``, ``phase`` and
            ``total``, and the standard error of each, such as ``total_se``. `plot.variance_split` draws it.
    """
    check_count("n", n, 10, MOST_SIMULATIONS)
    check_seed(seed)
    model, periods = load_model(model), checked_periods(periods)
    table = one_scenario(scenario, model)

    warn_without_events(model, "what it draws from its one key counts as intra-event")
    phases = count()

    def spectra(draw: int, event: int, record: int) -> np.ndarray:
        # Phases cannot be held fixed while a record's length changes, so every version redraws them.
        versions = {"draw": draw, "event": event, "record": record, "component": record, "phase": next(phases)}
        labels = {
            source: np.column_stack([np.full(n, version), np.arange(n), np.zeros(n, int)])
            for source, version in versions.items()
        }
        return log_spectra(model.population, table, np.zeros(n, int), labels, periods, seed)

    with progress_bar("Splitting the variance", None, progress):
        base = spectra(draw=0, event=0, record=0)
        twin = spectra(draw=0, event=0, record=0)
        new_record = spectra(draw=0, event=0, record=1)
        new_both = spectra(draw=0, event=1, record=1)
        new_draw = spectra(draw=1, event=0, record=0)
        all_new = spectra(draw=1, event=1, record=1)
        new_event = spectra(draw=0, event=1, record=0)
        phase = (base - twin) ** 2 / 2
        # Two changes of one source, each with other values of the sources below it, share only its mean effect.
        terms = {
            "epistemic": (base - new_draw) * (new_both - all_new) / 2,
            "inter_event": (base - new_event) * (new_record - new_both) / 2,
            "intra_event": (new_record - base) * (new_record - twin) / 2 - phase / 2,
            "phase": phase,
            "total": (base - base.mean(0)) ** 2 * n / (n - 1),
        }
    columns = {part: values.mean(0) for part, values in terms.items()}
    columns |= {f"{part}_se": values.std(0) / np.sqrt(n) for part, values in terms.items()}
    return pd.DataFrame(columns, pd.Index(periods, name="period_s"))
