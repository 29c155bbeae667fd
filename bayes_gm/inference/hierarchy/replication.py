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
_SELECTIVE_SHARE = 0.5  # of the earthquakes, as the likelihood assumes


def prior_draws(key: PRNGKeyArray, prior: Prior, records: Records, draws: int) -> Parameters:
    """Independent draws of the prior, along a leading axis."""

    def model() -> Parameters:
        selection = None if records.favours_strong is None else sample_selection()
        return sample_parameters(prior)._replace(selection=selection)

    @jax.jit
    @jax.vmap
    def draw(key: PRNGKeyArray) -> Parameters:
        return handlers.seed(model, key)()

    with jax.enable_x64(True):
        return jax.device_get(draw(jax.random.split(key, draws)))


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
        of_lone = terms("station", count)
        of_shared = terms("station", count)[records.station % count]
        shared += np.where(records.lone_station[:, None], of_lone, of_shared)
    mean = design @ parameters.coefficients + shared[record]

    candidates = 1 if parameters.selection is None else _CANDIDATES
    within = np.linalg.cholesky(parameters.covariances["component"] + records.error)[record]
    of_component = random.standard_normal((len(record), candidates, size)) @ within.mT
    estimates = mean[:, None] + terms("record", count, candidates)[record] + of_component
    if parameters.selection is None or records.favours_strong is None:
        return estimates[:, 0]

    strength = np.zeros((count, candidates))
    np.add.at(strength, record, estimates @ strength_weights(size) / records.components[record, None])
    selective_event = random.random(len(records.event_weight)) < _SELECTIVE_SHARE
    selective = records.favours_strong & selective_event[records.event]
    threshold, softness = parameters.selection
    log_chance = np.where(selective[:, None], log_ndtr((strength - threshold) / softness), 0)
    # Gumbel's noise makes the largest a draw in proportion to the chances.
    kept = np.argmax(log_chance + random.gumbel(size=log_chance.shape), axis=1)
    return estimates[np.arange(len(record)), kept[record]]
