"""The fast fit of one record: penalised Fisher scoring, and a sandwich covariance."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from bayes_gm.inference.record import likelihood
from bayes_gm.inference.record.likelihood import Grid, Smearing
from bayes_gm.inference.record.observation import BAND_CENTRES, Observation
from bayes_gm.inference.record.prior import Matrix, Vector, coordinate_names, record_prior
from bayes_gm.population.links import CENTRED, HUSID, Link

# Margins on the standard deviations, set by coverage on synthetic records. The model is least linear in the bandwidth
# and the two falls; the errors of delta and rb are mostly the prior's.
_MARGIN = 1.05
_TEN_MARGINS = np.array([1.05, 1.05, 1.05, 0.92, 1.05, 1.25, 1.15, 1.2, 0.92, 1.05])
_FLAT_GAMMA = 0.8  # above it the spread along gamma is widened, likewise by coverage
_STRETCH_RATE = 0.5  # for each unit of gamma
_STRETCH_REACH = 1.5  # in gamma
_FREED = 0.97  # of the prior's precision

_MOST_STEPS = 200
_SCALING_STEPS = 10  # after these the deviance's scale stays fixed, so that the search has one objective
_FIRST_DAMPING = 10.0  # Levenberg and Marquardt's, in units of the prior's precision
_DAMPING_FALL, _DAMPING_RISE = 3, 4  # after a step that succeeds, and one that fails
_STALLED = 1e6  # damping at which even tiny steps fail
_TOLERANCE = 1e-3  # on the Newton decrement: the mode is found to 0.03 standard deviations
_ACCEPTED = 100 * _TOLERANCE  # decrement that still counts as converged
_ACCEPTED_AT_KINK = 2

_HUSID_FREQUENCY_OFFSET = 0.3  # the filter's ln frequency starts this far above the record's mean ln f
_LEAST_LOG_VARIANCE = 0.01  # of f, at the start


class Laplace(NamedTuple):
    """A Gaussian approximation on the link's scale. Its last coordinate is the time shift."""

    mode: Vector
    covariance: Matrix  # of the true parameters about the mode
    estimate: Vector  # what the hierarchy pools: the mode, with the lobe freed from its prior
    sampling_covariance: Matrix  # of that estimate, over records that differ in their phases alone
    curvature: Matrix  # of `penalised_loss`
    scale: Float[Array, ""]  # of the deviance in `penalised_loss`
    dispersion: Float[Array, ""]
    expected: Grid
    converged: Bool[Array, ""]


class _Local(NamedTuple):
    """The deviance near one point."""

    deviance: Float[Array, ""]
    gradient: Vector
    information: Matrix
    score_covariance: Matrix
    dispersion: Float[Array, ""]
    expected: Grid


class _Search(NamedTuple):
    """Points are whitened: they count the prior's standard deviations from its mean."""

    steps: Int[Array, ""]
    z: Vector  # the best point so far
    local: _Local  # at z
    trial: Vector
    scale: Float[Array, ""]
    damping: Float[Array, ""]
    decrement: Float[Array, ""]


@partial(jax.jit, static_argnames=("link", "whittle"))
def laplace(observation: Observation, link: Link = CENTRED, whittle: bool = False) -> Laplace:
    """Fit the link's parameters to a record's cell energies. It needs float64.

    Args:
        observation: The result of `observe`.
        link: The family to fit, and the scale of its p - 1 parameters. The last coordinate is a time shift.
        whittle: Whether to use Whittle's likelihood, which suits synthetic records only, or the quasi-likelihood.

    Returns:
        A Gaussian approximation on the link's scale: its ``mode``, of shape (p,), its ``covariance``, of shape (p, p),
        and whether the search ``converged``. `record_model` takes it whole.
    """
    mean, sd = record_prior(observation, link)
    search = _find_mode(observation, link, whittle)
    mode = mean + sd * search.z
    identity = jnp.eye(len(mean))
    curvature = search.scale * search.local.information + identity
    noise = search.local.score_covariance * search.scale**2

    # The error of a penalised estimate has two parts: the score's noise, and the pull of the prior.
    inverse = jnp.linalg.inv(curvature)
    covariance = _widened(inverse @ (noise + identity) @ inverse, mode, link)
    estimate, sampling_covariance = _free_lobe(search.z, curvature, noise, link)

    # Where the envelope's end meets a bin's edge the loss has a kink. A minimum there has a gradient, but no descent.
    accepted = jnp.where(search.damping < _STALLED, _ACCEPTED, _ACCEPTED_AT_KINK)
    units = jnp.outer(sd, sd)
    return Laplace(
        mode=mode,
        covariance=covariance * units,
        estimate=mean + sd * estimate,
        sampling_covariance=sampling_covariance * units,
        curvature=curvature / units,
        scale=search.scale,
        dispersion=search.local.dispersion,
        expected=search.local.expected,
        converged=(search.decrement < accepted) & jnp.isfinite(covariance).all(),
    )


def _find_mode(observation: Observation, link: Link, whittle: bool) -> _Search:
    """Damped Fisher scoring."""
    mean, sd = record_prior(observation, link)
    expand = partial(_expand, observation, likelihood.smearing(observation), link, whittle)
    identity = jnp.eye(len(mean))

    def unfinished(search: _Search) -> Bool[Array, ""]:
        can_go_on = (search.steps < _MOST_STEPS) & (search.damping < _STALLED)
        return can_go_on & ((search.steps <= _SCALING_STEPS) | (search.decrement > _TOLERANCE))

    def step(search: _Search) -> _Search:
        def loss(z: Vector, local: _Local) -> Float[Array, ""]:
            return search.scale * local.deviance + z @ z / 2

        tried, held = (search.trial, expand(search.trial)), (search.z, search.local)
        better = loss(*tried) <= loss(*held)
        z, local = jax.tree.map(partial(jnp.where, better), tried, held)
        damping = jnp.where(better, search.damping / _DAMPING_FALL, _DAMPING_RISE * search.damping + 1)

        # Scale the deviance so that its curvature matches its score's variance, as a likelihood's would.
        inverse = jnp.linalg.inv(search.scale * local.information + identity)
        matched = jnp.sum(inverse * local.information) / jnp.sum(inverse * local.score_covariance)
        scale = jnp.where((search.steps < _SCALING_STEPS) & (not whittle), matched, search.scale)

        gradient = scale * local.gradient + z
        trial = z - jnp.linalg.solve(scale * local.information + (1 + damping) * identity, gradient)
        return _Search(search.steps + 1, z, local, trial, scale, damping, gradient @ inverse @ gradient)

    start = (_start(observation, mean, link) - mean) / sd
    untried = jax.tree.map(lambda leaf: jnp.full(leaf.shape, jnp.inf), jax.eval_shape(expand, start))
    first = _Search(jnp.array(0), start, untried, start, jnp.ones(()), jnp.array(_FIRST_DAMPING), jnp.array(jnp.inf))
    return jax.lax.while_loop(unfinished, step, first)


def _expand(observation: Observation, smear: Smearing, link: Link, whittle: bool, z: Vector) -> _Local:
    """The deviance about the whitened point z."""
    mean, sd = record_prior(observation, link)

    def shares(z: Vector) -> tuple[Grid, Array]:
        steps = likelihood.expected_steps(mean + sd * z, link, observation, smear)
        return likelihood.to_bins(steps), steps

    # Under vmap, XLA would recompute the special functions for each direction.
    expected, derivative, steps = jax.linearize(shares, z, has_aux=True)
    slopes = jax.lax.map(derivative, jnp.eye(len(z)))
    weights = likelihood.instruments(steps, slopes, observation, whittle).reshape(len(z), -1)
    variance = likelihood.cell_variance(steps, observation).ravel()
    dispersion = likelihood.dispersion(expected, observation)
    return _Local(
        deviance=likelihood.deviance(steps, observation, whittle),
        gradient=weights @ (expected - observation.shares).ravel(),
        information=weights @ slopes.reshape(len(z), -1).T,
        score_covariance=(weights * variance) @ weights.T * jnp.maximum(dispersion, 1),
        dispersion=dispersion,
        expected=expected,
    )


def _free_lobe(z: Vector, curvature: Matrix, noise: Matrix, link: Link) -> tuple[Vector, Matrix]:
    """The whitened estimate with the lobe freed from its prior, and its sampling covariance.

    A record whose long periods are unusable says nothing of the lobe, and must not pass the prior's mean off
    as its own. The other parameters stay shrunk: on real records, freeing them strays far from linearity.
    """
    lobe = jnp.array(["low_" in name for name in coordinate_names(link)])
    inverse = jnp.linalg.inv(curvature - _FREED * jnp.diag(lobe))
    estimate = z + inverse @ (_FREED * lobe * z)
    return estimate, inverse @ (noise + (1 - _FREED) * jnp.diag(lobe)) @ inverse


def _widened(covariance: Matrix, mode: Vector, link: Link) -> Matrix:
    """Allow for what a linearisation misses.

    As gamma grows the envelope tends to a lognormal and the likelihood flattens, so the curvature at the mode
    understates the spread along gamma, and along all that moves with it.
    """
    if link is HUSID:
        return _MARGIN**2 * covariance
    gamma = link.names.index("gamma")
    along = covariance[gamma] / jnp.sqrt(covariance[gamma, gamma])
    stretch = 1 + _STRETCH_RATE * jnp.clip(mode[gamma] - _FLAT_GAMMA, 0, _STRETCH_REACH)
    margin = jnp.pad(_TEN_MARGINS, (0, len(mode) - len(_TEN_MARGINS)), constant_values=_MARGIN)
    return jnp.outer(margin, margin) * (covariance + (stretch**2 - 1) * jnp.outer(along, along))


def _start(observation: Observation, mean: Vector, link: Link) -> Vector:
    """The prior's mean, with the record's own moments of ln f."""
    index = link.names.index
    weights = observation.shares.sum(1) / observation.shares.sum()
    log_frequencies = np.log(BAND_CENTRES)
    centre = weights @ log_frequencies
    if link is HUSID:
        return mean.at[index("ln_frequency")].set(centre + _HUSID_FREQUENCY_OFFSET)
    variance = weights @ (log_frequencies - centre) ** 2 + _LEAST_LOG_VARIANCE
    start = mean.at[index("ln_median_frequency")].set(centre)
    return start.at[index("ln_log_bandwidth")].set(jnp.log(variance) / 2)
