"""Split the variance of ln PSA by its sources."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_gm.io.models import Model, load_model
from bayes_gm.io.netcdf import PathLike
from bayes_gm.population.scenario import Scenario
from bayes_gm.workflows.checks import check_count, check_seed
from bayes_gm.workflows.draws import SOURCES
from bayes_gm.workflows.ensembles import checked_periods, log_spectra, one_scenario
from bayes_gm.workflows.progress import progress_bar

_REDRAWN = {"epistemic": ("draw",), "inter_event": ("event",), "intra_event": ("record", "component"), "phase": ()}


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

    Each of ``n`` records is simulated again with one source redrawn. Half the mean squared change is that
    source's total effect (Jansen 1999). Interactions count in each source that they involve, so the parts add
    up to a little more than the total. A part near zero can come out negative, within its standard error.
    """
    check_count("n", n, 10)
    check_seed(seed)
    model, periods = load_model(model), checked_periods(periods)
    table = one_scenario(scenario, model)

    def spectra(version: int, redrawn: tuple[str, ...]) -> np.ndarray:
        # Phases cannot be held fixed while a record's length changes, so every version redraws them.
        labels = {
            source: np.column_stack(
                [np.full(n, version * (source in (*redrawn, "phase"))), np.arange(n), np.zeros(n, int)]
            )
            for source in SOURCES
        }
        return log_spectra(model.population, table, np.zeros(n, int), labels, periods, seed)

    with progress_bar("Splitting the variance", None, progress):
        base = spectra(0, ())
        versions = {part: spectra(number, redrawn) for number, (part, redrawn) in enumerate(_REDRAWN.items(), 1)}
    twin = versions.pop("phase")
    phase = (base - twin) ** 2 / 2
    # The product has the mean of the squared change in the rest, plus one phase variance.
    terms = {part: (values - base) * (values - twin) / 2 - phase / 2 for part, values in versions.items()}
    terms |= {"phase": phase, "total": (base - base.mean(0)) ** 2 * n / (n - 1)}
    columns = {part: values.mean(0) for part, values in terms.items()}
    columns |= {f"{part}_se": values.std(0) / np.sqrt(n) for part, values in terms.items()}
    return pd.DataFrame(columns, pd.Index(periods, name="period_s"))
