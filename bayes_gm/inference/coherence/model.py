"""The NumPyro model of the ten coherence coefficients.

Each component of each array gives a pairwise composite likelihood, which needs no valid coherence matrix but
counts every coefficient many times. It is replaced by a normal likelihood with the sandwich covariance, and then
the event and component terms integrate out.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float
from scipy.optimize import minimize

from bayes_gm.inference.coherence.pairs import LIKENESS, Pairs, log_likelihoods
from bayes_gm.inference.hierarchy.small_matrices import invert
from bayes_gm.population.coherence_terms import to_coherence

SIZE = 10
_PRIOR_SD = 1.3  # of one component's coefficients, with its event and component terms
_MARGIN = 2.0  # on the variance, since a cell has no single intensity; set by coverage on synthetic arrays
_MOST_RINGS = 64  # every array is padded to this, so that all share one compilation


class Evidence(NamedTuple):
    """A normal log-likelihood of u, ``u @ pull - u @ precision @ u / 2``. The precision may be singular."""

    precision: Float[Array | np.ndarray, "*batch 10 10"]
    pull: Float[Array | np.ndarray, "*batch 10"]


def array_evidence(pairs: Pairs) -> Evidence:
    """What one component of one array says about the coefficients. It needs float64."""
    counts, rings = pairs.counts(), len(pairs.distances)
    extra = max(_MOST_RINGS - rings, 0)
    axes = (*pairs.axes[:2], np.pad(pairs.distances, (0, extra), "edge"))
    padded = np.pad(counts, ((0, 0), (0, 0), (0, extra), (0, 0)))
    stations = np.unique(pairs.stations)
    overcount, u = float(len(stations)), np.zeros(SIZE)
    for _ in range(3):
        u = minimize(_loss, u, (padded / overcount, axes), jac=True, method="BFGS").x
        rho, slopes = (np.asarray(values)[:, :, :rings] for values in _coherence_and_slopes(u, axes))
        rho = np.minimum(rho, 1 - 1e-6)
        by_likeness = 2 * (LIKENESS / (1 - rho[..., None] * LIKENESS) - (rho / (1 - rho**2))[..., None])
        information = np.einsum("bld,bldp,bldq->pq", counts.sum(-1) * 4 / (3 * (1 - rho**2) ** 2), slopes, slopes)
        score, noise = _score_and_noise(pairs, by_likeness, slopes, stations)
        inverse = np.linalg.inv(information / overcount + np.eye(SIZE) / _PRIOR_SD**2)
        overcount = max(np.sum(inverse * noise) / np.sum(inverse * information), 1)
    # Few stations estimate the noise poorly in ten dimensions: pool it with its mean overcount.
    noise = _MARGIN * (noise + overcount * information) / 2 + 1e-9 * overcount * np.eye(SIZE)
    weights = np.linalg.solve(noise, information).T
    precision = weights @ information
    return Evidence(precision, precision @ u + weights @ score)


def coherence_model(evidence: Evidence, in_event: Float[np.ndarray, "events components"]) -> None:
    """u = mean + event term + component term, in prior standard deviations from the published coefficients.

    ``in_event`` is 1 where a component belongs to an event, and otherwise 0.
    """
    mean = numpyro.sample("mean", dist.Normal().expand((SIZE,)).to_event(1))
    event_sd = numpyro.sample("event_sd", dist.LogNormal(np.log(0.6), 0.5).expand((SIZE,)).to_event(1))
    component_sd = numpyro.sample("component_sd", dist.LogNormal(np.log(0.25), 0.5).expand((SIZE,)).to_event(1))
    numpyro.factor("arrays", component_terms(mean, event_sd, component_sd, evidence, in_event)[0])


def component_terms(
    mean: Array, event_sd: Array, component_sd: Array, evidence: Evidence, in_event: np.ndarray
) -> tuple[Array, Float[Array, "components 10"], Float[Array, "components 10"]]:
    """The marginal log-likelihood, and the conditional mean and variance of each component's u."""
    own, own_spread, left = _integrate(Evidence(*map(jnp.asarray, evidence)), component_sd)
    precision, pull = jnp.tensordot(in_event, left.precision, 1), in_event @ left.pull
    at_mean = jnp.sum((pull - precision @ mean / 2) @ mean)
    shared, event_spread, _ = _integrate(Evidence(precision, pull - precision @ mean), event_sd)

    centre = mean + in_event.T @ jnp.matvec(event_spread, pull - precision @ mean)
    passed = jnp.eye(SIZE) - own_spread @ evidence.precision
    spread = own_spread + passed @ jnp.tensordot(in_event.T, event_spread, 1) @ passed.mT
    u = jnp.matvec(passed, centre) + jnp.matvec(own_spread, evidence.pull)
    return own + at_mean + shared, u, jnp.diagonal(spread, axis1=1, axis2=2)


def _integrate(evidence: Evidence, sd: Array) -> tuple[Array, Array, Evidence]:
    """Integrate a normal term out of each u: the log of the constant, the term's covariance, and what is left."""
    precision, pull = evidence
    spread, log_determinant = invert(precision + jnp.diag(sd**-2))
    shift = jnp.matvec(spread, pull)
    constant = (jnp.sum(pull * shift) - log_determinant.sum()) / 2 - len(pull) * jnp.log(sd).sum()
    return constant, spread, Evidence(precision - precision @ spread @ precision, pull - jnp.matvec(precision, shift))


@jax.jit
@jax.value_and_grad
def _loss(u: Array, counts: Array, axes: tuple) -> Array:
    return u @ u / (2 * _PRIOR_SD**2) - jnp.sum(counts * log_likelihoods(to_coherence(u)(*axes)))


@jax.jit
def _coherence_and_slopes(u: Array, axes: tuple) -> tuple[Array, Array]:
    return to_coherence(u)(*axes), jax.jacfwd(lambda at: to_coherence(at)(*axes))(u)


def _score_and_noise(
    pairs: Pairs, by_likeness: np.ndarray, slopes: np.ndarray, stations: np.ndarray
) -> tuple[Float[np.ndarray, " 10"], Float[np.ndarray, "10 10"]]:
    """The composite score, and its covariance. Terms are dependent if they share a cell, or share a station."""
    by_cell, by_pair = np.zeros((len(pairs.band), SIZE)), np.zeros((len(pairs.ring), SIZE))
    for ring in range(len(pairs.distances)):
        own, slope = pairs.ring == ring, slopes[pairs.band, pairs.level, ring]
        terms = by_likeness[pairs.band, pairs.level, ring, pairs.likeness[own]]
        by_cell += terms.sum(0)[:, None] * slope
        by_pair[own] = terms @ slope
    score = by_cell.sum(0)
    by_station = np.array([np.sum((by_pair - by_pair.mean(0))[(pairs.stations == s).any(1)], 0) for s in stations])
    # The two sums share some of their terms, so adding them errs towards wide intervals.
    return score, by_cell.T @ by_cell + by_station.T @ by_station
