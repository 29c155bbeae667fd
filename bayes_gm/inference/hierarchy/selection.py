"""Catalogues that favour strong records.

Triggers and compilers keep a record only if it is strong enough. The far and the small then look stronger than
they are, and a plain regression finds too little attenuation. Here each earthquake is either sampled without
regard to strength, or keeps a record with probability Phi((strength - threshold) / softness), with even odds.
Strength is the logarithm of the root-mean-square acceleration, (ln E - ln D) / 2, with E in cm^2/s^3.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import log_ndtr, logsumexp
from jaxtyping import Array, Bool, Float, Int

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


class Selection(NamedTuple):
    """The strength at which half of the records are kept, and the width of that step."""

    threshold: Float[Array | np.ndarray, "*draws"]
    softness: Float[Array | np.ndarray, "*draws"]


class Strengths(NamedTuple):
    """Each record's strength, and its mean and variance given no event term."""

    observed: Float[np.ndarray, " records"]
    expected: Float[Array, " records"]
    variance: Float[Array, " records"]
    exposed: Bool[np.ndarray, " records"]  # whether its catalogue favours strong records


def strength_weights(size: int) -> Float[np.ndarray, " size"]:
    """Every link starts with ln E and ln D."""
    return np.r_[0.5, -0.5, np.zeros(size - 2)]


def record_strengths(
    observed: Float[np.ndarray, "records size"],
    expected: Float[Array | np.ndarray, "records size"],
    covariance: Float[Array, "records size size"],
    exposed: Bool[np.ndarray, " records"],
) -> Strengths:
    weights = strength_weights(observed.shape[1])
    variance = covariance[:, :2, :2] @ weights[:2] @ weights[:2]
    return Strengths(observed @ weights, jnp.asarray(expected @ weights), variance, exposed)


def reweigh(
    selection: Selection,
    strengths: Strengths,
    event: Int[np.ndarray, " records"],
    mean: Float[Array, "events size"],
    covariance: Float[Array, "events size size"],
) -> tuple[Float[Array, " events"], Float[Array, "events size"], Float[Array, "events size size"]]:
    """What selection adds to each event's log-likelihood, and the new mean and covariance of its term.

    A kept record's density is multiplied by its chance of being kept, and divided by the mean of that chance. The
    divisor depends on the event term through its strength alone, so one quadrature over that integrates it out.
    """
    weights = strength_weights(mean.shape[1])
    centre, variance = mean @ weights, covariance @ weights @ weights
    nodes = centre[:, None] + jnp.sqrt(variance)[:, None] * _NODES
    log_masses = _log_masses(selection, strengths, event, nodes)
    masses = jax.nn.softmax(log_masses, axis=1)
    new_centre = jnp.sum(masses * nodes, 1)
    new_variance = jnp.sum(masses * (nodes - new_centre[:, None]) ** 2, 1)

    # The rest of the term follows its strength by regression.
    slope = covariance @ weights / variance[:, None]
    mean += slope * (new_centre - centre)[:, None]
    covariance += slope[:, None] * slope[:, :, None] * (new_variance - variance)[:, None, None]
    return logsumexp(log_masses, 1), mean, covariance


def _log_masses(
    selection: Selection, strengths: Strengths, event: Int[np.ndarray, " records"], nodes: Float[Array, "events nodes"]
) -> Float[Array, "events nodes"]:
    """The quadrature's weights times the likelihood ratio, averaged over a selective and an even-handed catalogue."""
    log_chance = log_ndtr((strengths.observed - selection.threshold) / selection.softness)
    spread = jnp.sqrt(strengths.variance + selection.softness**2)
    excess = strengths.expected[:, None] + nodes[event] - selection.threshold
    log_mean_chance = log_ndtr(excess / spread[:, None])
    by_record = jnp.where(strengths.exposed[:, None], log_chance[:, None] - log_mean_chance, 0)
    log_ratio = jax.ops.segment_sum(by_record, event, len(nodes))
    return np.log(_WEIGHTS / _WEIGHTS.sum() / 2) + jnp.logaddexp(0, log_ratio)
