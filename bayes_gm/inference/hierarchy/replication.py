"""Run the hierarchy forwards: parameters from the prior, and catalogues of estimates from parameters."""

import jax
import numpy as np
from jaxtyping import Float, Int, PRNGKeyArray
from numpyro import handlers
from scipy.special import log_ndtr

from bayes_gm.inference.hierarchy.likelihood import Parameters, Records
from bayes_gm.inference.hierarchy.model import sample_parameters, sample_selection
from bayes_gm.inference.hierarchy.prior import Prior
from bayes_gm.inference.hierarchy.selection import strength_weights

_CANDIDATES = 64  # records drawn for each that a selective catalogue keeps


def prior_draws(key: PRNGKeyArray, prior: Prior, records: Records, draws: int) -> Parameters:
    """Independent draws of the prior, along a leading axis."""

    def model() -> Parameters:
        selection = None if records.favours_strong is None else sample_selection()
        return sample_parameters(prior)._replace(selection=selection)

    with jax.enable_x64(True):
        return jax.device_get(jax.jit(jax.vmap(lambda key: handlers.seed(model, key)()))(jax.random.split(key, draws)))


def replicate(
    random: np.random.Generator,
    parameters: Parameters,
    records: Records,
    design: Float[np.ndarray, "fits predictors"],
    record: Int[np.ndarray, " fits"],
) -> Float[np.ndarray, "fits size"]:
    """Estimates for new earthquakes and new stations, laid out as ``records`` are. ``record`` is each fit's."""
    factors = {level: np.linalg.cholesky(covariance) for level, covariance in parameters.covariances.items()}
    count, size = records.mean.shape

    def terms(level: str, *shape: int) -> np.ndarray:
        return random.standard_normal((*shape, size)) @ factors[level].T

    shared = terms("event", len(records.event_weight))[records.event]
    if "station" in factors:
        alone = records.station == len(records.shared_stations)
        shared += np.where(alone[:, None], terms("station", count), terms("station", count)[records.station % count])
    mean = design @ parameters.coefficients + shared[record]

    candidates = 1 if parameters.selection is None else _CANDIDATES
    within = np.linalg.cholesky(parameters.covariances["component"] + records.error)[record]
    own = random.standard_normal((len(record), candidates, size)) @ within.mT
    estimates = mean[:, None] + terms("record", count, candidates)[record] + own
    if parameters.selection is None or records.favours_strong is None:
        return estimates[:, 0]
    strength = np.zeros((count, candidates))
    np.add.at(strength, record, estimates @ strength_weights(size) / records.components[record, None])
    selective = records.favours_strong & (random.random(len(records.event_weight)) < 0.5)[records.event]
    odds = selective[:, None] * log_ndtr((strength - parameters.selection.threshold) / parameters.selection.softness)
    kept = np.argmax(odds + random.gumbel(size=odds.shape), axis=1)
    return estimates[np.arange(len(record)), kept[record]]
