"""What one array says about the coherence coefficients, as a normal likelihood.

Each component of each array gives a pairwise composite likelihood, which needs no valid coherence matrix but
counts every coefficient many times. It is replaced by a normal likelihood with the sandwich covariance.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.optimize import minimize

from bayes_gm.inference.coherence.likelihood import SIZE, Evidence
from bayes_gm.inference.coherence.pairs import HIGHEST_COHERENCE, LIKENESS, Axes, Pairs, log_likelihoods
from bayes_gm.population.coherence_terms import to_coherence

_PRIOR_SD = 1.3  # of one component's coefficients, with its event and component terms
_MARGIN = 2.0  # on the variance, since a cell has no single intensity; set by coverage on synthetic arrays
_MOST_RINGS = 64  # every array is padded to this, so that all share one compilation
_ROUNDS = 3  # of finding the mode, then how many times over the pairs count each coefficient
_JITTER = 1e-9  # keeps the noise invertible in directions of which the array says nothing


def array_evidence(pairs: Pairs) -> Evidence:
    """What one component of one array says about the ten coefficients. It needs float64.

    Args:
        pairs: The result of `StationArray.pairs`, for aligned records.

    Returns:
        A normal log-likelihood: its ``precision``, of shape (10, 10), and its ``pull``, of shape (10,). Those of several
        components, stacked, are the data of `coherence_model`.
    """
    counts, rings = pairs.counts(), len(pairs.distances)
    padding = (0, max(_MOST_RINGS - rings, 0))
    frequencies, intensities, distances = pairs.axes
    axes = (frequencies, intensities, np.pad(distances, padding, "edge"))
    padded_counts = np.pad(counts, ((0, 0), (0, 0), padding, (0, 0)))

    overcount, u = float(len(np.unique(pairs.stations))), np.zeros(SIZE)
    for _ in range(_ROUNDS):
        u = minimize(_loss, u, (padded_counts / overcount, axes), jac=True, method="BFGS").x
        rho, slopes = jax.device_get(_coherence_and_slopes(u, axes))
        rho, slopes = np.minimum(rho[:, :, :rings], HIGHEST_COHERENCE), slopes[:, :, :rings]
        about_rho = counts.sum(-1) * 4 / (3 * (1 - rho**2) ** 2)  # Fisher's information
        information = np.einsum("bld,bldp,bldq->pq", about_rho, slopes, slopes)
        score, noise = _score_and_noise(pairs, rho, slopes)
        covariance = np.linalg.inv(information / overcount + np.eye(SIZE) / _PRIOR_SD**2)
        overcount = max(np.sum(covariance * noise) / np.sum(covariance * information), 1)

    # Few stations estimate the noise poorly in ten dimensions: pool it with its mean overcount.
    noise = _MARGIN * (noise + overcount * information) / 2 + _JITTER * overcount * np.eye(SIZE)
    weights = np.linalg.solve(noise, information).T
    precision = weights @ information
    return Evidence(precision, precision @ u + weights @ score)


@jax.jit
@jax.value_and_grad
def _loss(u: Array, counts: Array, axes: Axes) -> Array:
    rho = to_coherence(u)(*axes)
    return u @ u / (2 * _PRIOR_SD**2) - jnp.sum(counts * log_likelihoods(rho))


@jax.jit
def _coherence_and_slopes(u: Array, axes: Axes) -> tuple[Array, Array]:
    def coherence(u: Array) -> Array:
        return to_coherence(u)(*axes)

    return coherence(u), jax.jacfwd(coherence)(u)


def _score_and_noise(
    pairs: Pairs, rho: Float[np.ndarray, "bands levels rings"], slopes: Float[np.ndarray, "bands levels rings 10"]
) -> tuple[Float[np.ndarray, " 10"], Float[np.ndarray, "10 10"]]:
    """The composite score, and its covariance. Terms are dependent if they share a cell, or share a station."""
    rho = rho[..., None]
    by_likeness = 2 * (LIKENESS / (1 - rho * LIKENESS) - rho / (1 - rho**2))  # the slope of `log_likelihoods`
    by_cell = np.zeros((len(pairs.band), SIZE))
    by_pair = np.zeros((len(pairs.ring), SIZE))
    for ring in range(len(pairs.distances)):
        in_ring = pairs.ring == ring
        slope = slopes[pairs.band, pairs.level, ring]
        terms = by_likeness[pairs.band, pairs.level, ring, pairs.likeness[in_ring]]
        by_cell += terms.sum(0)[:, None] * slope
        by_pair[in_ring] = terms @ slope

    centred = by_pair - by_pair.mean(0)
    memberships = [(pairs.stations == station).any(1) for station in np.unique(pairs.stations)]
    by_station = np.array([centred[members].sum(0) for members in memberships])
    # The two sums share some of their terms, so adding them errs towards wide intervals.
    return by_cell.sum(0), by_cell.T @ by_cell + by_station.T @ by_station
