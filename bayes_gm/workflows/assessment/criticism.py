"""Check a model against the fits that it has seen, and compare models."""

from collections.abc import Mapping
from operator import itemgetter
from typing import Any, Literal

import jax
import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float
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
from bayes_gm.workflows.calibration.backbone import model_arguments
from bayes_gm.workflows.checks import check_choice, check_count, check_seed

MOST_PREDICTIVE_DRAWS = 10_000
_FEWEST_PREDICTIVE_DRAWS = 20  # the fewest that have 5 and 95 % points
_STATISTICS = {"mean": np.mean, "sd": np.std, "skewness": stats.skew, "kurtosis": stats.kurtosis}


def predictive(model: Model | PathLike | None, draws: int = 200, seed: int = 0) -> Any:
    """A model with replicas of the fits that it has seen, for ArviZ's predictive plots.

    Args:
        model: A calibrated `Model`, its file, or None for "recalibrated".
        draws: Replicated catalogues, from each of the prior and the posterior.
        seed: Of the random numbers.

    Returns:
        What `Model.idata` holds, with ``observed_data``, ``prior_predictive`` and ``posterior_predictive``. Each has
            ``estimate`` by fit and parameter, on the scale of the link.
    """
    model = load_model(model)
    fits = _seen(model)
    groups = {"observed_data": fits[["estimate"]]}
    for kind in ("prior", "posterior"):
        one_chain = _replicas(model, kind, draws, seed)[None]
        variables = {"estimate": (("fit", "parameter"), one_chain)}
        groups[f"{kind}_predictive"] = draws_dataset(variables, parameter=fits["parameter"])
    return inference_data(model.groups | groups, model.attrs)


def predictive_check(
    model: Model | PathLike | None, kind: Literal["posterior", "prior"] = "posterior", draws: int = 200, seed: int = 0
) -> pd.DataFrame:
    """For each parameter, the share of fits inside their 90 % predictive intervals, and four p-values.

    Each is the share of replicated catalogues, of new earthquakes at the same scenarios, whose residuals have a
    statistic above the observed one. A value near 0 or 1 marks something that the model does not reproduce.

    Args:
        model: A calibrated `Model`, its file, or None for "recalibrated".
        kind: Whether the replicas come from the "posterior" or the "prior".
        draws: Replicated catalogues.
        seed: Of the random numbers.

    Returns:
        A row for each parameter, with the columns ``covered``, ``p_mean``, ``p_sd``, ``p_skewness`` and ``p_kurtosis``.
    """
    check_choice("the kind", kind, ("posterior", "prior"))
    model = load_model(model)
    fits = _seen(model)
    observed = fits["estimate"].values
    replicas = _replicas(model, kind, draws, seed)
    low, high = np.quantile(replicas, [0.05, 0.95], axis=0, method="weibull")
    centre = replicas.mean(0)
    columns = {"covered": np.mean((observed > low) & (observed < high), 0)}
    for name, statistic in _STATISTICS.items():
        of_replicas = statistic(replicas - centre, axis=1)
        of_fits = statistic(observed - centre, axis=0)
        columns[f"p_{name}"] = np.mean(of_replicas > of_fits, 0)
    return pd.DataFrame(columns, pd.Index(fits["parameter"].values, name="parameter"))


def compare(models: Mapping[str, Model | PathLike]) -> pd.DataFrame:
    """Rank posteriors of the same fits by ArviZ's leave-one-out estimate, with whole events left out.

    An event with many records often breaks that approximation, and ArviZ then warns: use `cross_validate`.

    Args:
        models: Two or more models or their files, by the names to show. They must share their fits and link.

    Returns:
        ArviZ's table of comparison, with the best model first.
    """
    loaded = {name: load_model(model) for name, model in models.items()}
    hashes = {_hash_of_fits(model) for model in loaded.values()}
    if len(loaded) < 2 or len(hashes) > 1:
        raise InputError("give two or more models calibrated on the same fits with one link, or use cross_validate")
    return compare_loo({name: model.groups for name, model in loaded.items()})


def _hash_of_fits(model: Model) -> str:
    if model.is_own and not ("fits_hash" in model.attrs and "log_likelihood" in model.groups):
        raise InputError(f"{model.name} is compared by its fits and the site log_likelihood: give `from_draws` both")
    return model.attrs.get("fits_hash") or array_hash(np.float32(_seen(model)["estimate"]))


def _seen(model: Model) -> xr.Dataset:
    if model.fits is None:
        raise InputError(f"the {model.name} model has seen no fits to check it against: use a calibrated one")
    return model.fits


@standard_settings(x64=False)
def _replicas(model: Model, kind: str, draws: int, seed: int) -> Float[np.ndarray, "draws fits parameters"]:
    check_count("draws", draws, _FEWEST_PREDICTIVE_DRAWS, MOST_PREDICTIVE_DRAWS)
    check_seed(seed)
    table, random = _seen(model), np.random.default_rng(seed)
    prior, records = model_arguments(table, model.hierarchy)
    if kind == "prior":
        parameters = prior_draws(jax.random.key(seed), prior, records, draws)
    else:
        posterior = parameter_draws(model.groups["posterior"], model.hierarchy)
        chosen = random.integers(len(posterior.coefficients), size=draws)
        parameters = jax.tree.map(itemgetter(chosen), posterior)
    design, record = table_design(table, model.hierarchy), record_numbers(table)
    by_draw = (jax.tree.map(itemgetter(index), parameters) for index in range(draws))
    return np.array([replicate(random, draw, records, design, record) for draw in by_draw])
