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
    threshold: Float[Array | np.ndarray, "*draws"]
    softness: Float[Array | np.ndarray, "*draws"]


def strength_weights(size: int) -> Float[np.ndarray, " size"]:
    """Every link starts with ln E and ln D."""
    return np.r_[0.5, -0.5, np.zeros(size - 2)]


def reweigh(
    selection: Selection,
    observed: Float[Array, " records"],
    expected: Float[Array, " records"],
    variance: Float[Array, " records"],
    exposed: Bool[np.ndarray, " records"],
    event: Int[np.ndarray, " records"],
    term_mean: Float[Array, " events"],
    term_variance: Float[Array, " events"],
) -> tuple[Float[Array, " events"], Float[Array, " events"], Float[Array, " events"]]:
    """What selection adds to each event's log-likelihood, and the new mean and variance of its term's strength.

    ``expected`` and ``variance`` describe a record's strength given no event term. A kept record's density is
    multiplied by its chance of being kept, and divided by the mean of that chance. The divisor depends on the
    event term through its strength alone, so one quadrature over the term's distribution integrates it out.
    """
    terms = term_mean[:, None] + jnp.sqrt(term_variance)[:, None] * _NODES
    own = log_ndtr((observed - selection.threshold) / selection.softness)
    spread = jnp.sqrt(variance + selection.softness**2)
    typical = log_ndtr((expected[:, None] + terms[event] - selection.threshold) / spread[:, None])
    ratio = jax.ops.segment_sum(jnp.where(exposed[:, None], own[:, None] - typical, 0), event, len(terms))
    log_weights = np.log(_WEIGHTS / _WEIGHTS.sum() / 2) + jnp.logaddexp(0, ratio)
    weights = jax.nn.softmax(log_weights, axis=1)
    mean = jnp.sum(weights * terms, 1)
    return logsumexp(log_weights, 1), mean, jnp.sum(weights * (terms - mean[:, None]) ** 2, 1)
