"""Check a model against the fits that it has seen, and compare models."""

from collections.abc import Mapping
from typing import Any, Literal

import jax
import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from bayes_gm.errors import InputError
from bayes_gm.inference.arviz_versions import compare_loo, inference_data
from bayes_gm.inference.hierarchy.posterior import draws_dataset, parameter_draws, record_numbers, table_design
from bayes_gm.inference.hierarchy.replication import prior_draws, replicate
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.jax_settings import standard_settings
from bayes_gm.results.model import Model
from bayes_gm.results.provenance import array_hash
from bayes_gm.workflows.calibration.calibrate import model_arguments
from bayes_gm.workflows.checks import check_choice, check_count, check_seed

MOST_PREDICTIVE_DRAWS = 10_000
_STATISTICS = {"mean": np.mean, "sd": np.std, "skewness": stats.skew, "kurtosis": stats.kurtosis}


def predictive(model: Model | PathLike | None, draws: int = 200, seed: int = 0) -> Any:
    """The model for ArviZ, with ``observed_data`` and its ``prior_predictive`` and ``posterior_predictive`` twins."""
    model = load_model(model)
    groups = {"observed_data": _seen(model)[["estimate"]]}
    for kind in ("prior", "posterior"):
        copies = {"estimate": (("fit", "parameter"), _replicas(model, kind, draws, seed)[None])}
        groups[f"{kind}_predictive"] = draws_dataset(copies, parameter=_seen(model)["parameter"])
    return inference_data(model.groups | groups, model.attrs)


def predictive_check(
    model: Model | PathLike | None, kind: Literal["posterior", "prior"] = "posterior", draws: int = 200, seed: int = 0
) -> pd.DataFrame:
    """For each parameter, the share of fits inside their 90 % predictive intervals, and four p-values.

    Each is the share of replicated catalogues, of new earthquakes at the same scenarios, whose residuals have a
    statistic above the observed one. A value near 0 or 1 marks something that the model does not reproduce.
    """
    check_choice("the kind", kind, ("posterior", "prior"))
    model = load_model(model)
    observed, copies = _seen(model)["estimate"].values, _replicas(model, kind, draws, seed)
    low, high = np.quantile(copies, [0.05, 0.95], axis=0, method="weibull")
    centre = copies.mean(0)
    columns = {"covered": np.mean((observed > low) & (observed < high), 0)}
    for name, statistic in _STATISTICS.items():
        columns[f"p_{name}"] = np.mean(statistic(copies - centre, axis=1) > statistic(observed - centre, axis=0), 0)
    return pd.DataFrame(columns, pd.Index(_seen(model)["parameter"].values, name="parameter"))


def compare(models: Mapping[str, Model | PathLike]) -> pd.DataFrame:
    """Rank posteriors of the same fits by ArviZ's leave-one-out estimate, with whole events left out.

    An event with many records often breaks that approximation, and ArviZ then warns: use `cross_validate`.
    """
    loaded = {name: load_model(model) for name, model in models.items()}
    if len(loaded) < 2 or len({array_hash(np.float32(_seen(model)["estimate"])) for model in loaded.values()}) > 1:
        raise InputError("give two or more models calibrated on the same fits with one link, or use cross_validate")
    return compare_loo({name: model.groups for name, model in loaded.items()})


def _seen(model: Model) -> xr.Dataset:
    if model.fits is None:
        raise InputError(f"the {model.name} model has seen no fits to check it against: use a calibrated one")
    return model.fits


@standard_settings(x64=False)
def _replicas(model: Model, kind: str, draws: int, seed: int) -> np.ndarray:
    check_count("draws", draws, 20, MOST_PREDICTIVE_DRAWS)
    check_seed(seed)
    table, random = _seen(model), np.random.default_rng(seed)
    prior, records = model_arguments(table, model.hierarchy)
    if kind == "prior":
        parameters = prior_draws(jax.random.key(seed), prior, records, draws)
    else:
        every = parameter_draws(model.groups["posterior"], model.hierarchy)
        chosen = random.integers(len(every.coefficients), size=draws)
        parameters = jax.tree.map(lambda values: values[chosen], every)
    design, record = table_design(table, model.hierarchy), record_numbers(table)
    each = (jax.tree.map(lambda values, index=index: values[index], parameters) for index in range(draws))
    return np.array([replicate(random, one, records, design, record) for one in each])
