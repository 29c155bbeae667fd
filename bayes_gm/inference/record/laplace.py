"""The fast fit of one record: penalised Fisher scoring, and a sandwich covariance."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from bayes_gm.inference.record import likelihood
from bayes_gm.inference.record.likelihood import Grid
from bayes_gm.inference.record.observation import BAND_CENTRES, Observation
from bayes_gm.population.links import CENTRED, HUSID, Link

Vector = Float[Array, " p"]
Matrix = Float[Array, "p p"]

# Mean and standard deviation on the fitting scale. They follow the published population over its whole range.
# Energy and duration are centred on the record's own, and the last entry is the time shift, a nuisance.
_PRIOR = {
    "ln_energy": (0.0, 2.0),
    "ln_duration": (0.0, 1.0),
    "gamma": (1.6, 1.2),
    "ln_delta": (0.18, 0.25),
    "ln_median_frequency": (1.1, 0.8),
    "ln_log_bandwidth": (-0.35, 0.35),
    "ln_fb_fall": (0.7, 0.8),
    "ln_fc_fall": (0.9, 0.75),
    "logit_rb": (1.6, 1.6),
    "logit_rc": (1.6, 1.6),
    "logit_low_share": (-3.5, 2.5),
    "ln_low_frequency": (-0.8, 0.5),
    # The family of Broccardo and Dabaghi: intervals over that from 45 to 75 %, or over the duration.
    "ln_d5_30": (-0.3, 0.7),
    "ln_d30_45": (-1.0, 0.7),
    "ln_d75_95": (0.8, 0.7),
    "ln_lead": (-1.3, 0.7),
    "ln_tail": (0.3, 0.6),
    "ln_frequency": (1.3, 0.8),
    "ln_frequency_fall": (0.3, 0.6),
    "ln_damping": (-0.8, 0.6),
    "ln_damping_fall": (0.0, 0.7),
    "ln_corner": (-1.4, 0.8),
    "shift": (0.0, 0.5),
}
_GAMMA = 2  # its index
# On the ten standard deviations. The model is least linear in the bandwidth and the two falls; the errors of delta and
# rb are mostly the prior's.
_MARGINS = np.array([1.05, 1.05, 1.05, 0.92, 1.05, 1.25, 1.15, 1.2, 0.92, 1.05])
_FREED = 0.97  # of the prior's precision
_MOST_STEPS = 200
_STALLED = 1e6  # damping at which even tiny steps fail
_TOLERANCE = 1e-3  # on the Newton decrement: the mode is found to 0.03 standard deviations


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


def record_prior(observation: Observation, link: Link) -> tuple[Vector, Vector]:
    """Mean and standard deviation of the independent normal priors."""
    mean, sd = jnp.array([_PRIOR[name] for name in (*link.names, "shift")]).T
    return mean.at[:2].set(jnp.log(jnp.array([observation.energy, observation.duration]))), sd


def penalised_loss(u: Vector, scale: Float[Array, ""], observation: Observation, link: Link, whittle: bool) -> Array:
    """Minus the log of the (quasi-)posterior, before its curvature is calibrated."""
    mean, sd = record_prior(observation, link)
    steps = likelihood.step_shares(link.to_target(u[:-1]), u[-1], observation, likelihood.smearing(observation))
    return scale * likelihood.deviance(steps, observation, whittle) + jnp.sum(((u - mean) / sd) ** 2) / 2


@partial(jax.jit, static_argnames=("link", "whittle"))
def laplace(observation: Observation, link: Link = CENTRED, whittle: bool = False) -> Laplace:
    """Fit the link's parameters to a record's cell energies. It needs float64."""
    mean, sd = record_prior(observation, link)
    smear = likelihood.smearing(observation)
    identity = jnp.eye(len(mean))

    def local(z: Vector) -> _Local:
        """In units of the prior's standard deviations, so that the prior's precision is the identity."""

        def shares(z: Vector) -> tuple[Grid, Array]:
            u = mean + sd * z
            steps = likelihood.step_shares(link.to_target(u[:-1]), u[-1], observation, smear)
            return likelihood.to_bins(steps), steps

        # Under vmap, XLA would recompute the special functions for each direction.
        m, derivative, steps = jax.linearize(shares, z, has_aux=True)
        slopes = jax.lax.map(derivative, identity)
        weights = likelihood.instruments(steps, slopes, observation, whittle).reshape(len(z), -1)
        variance = likelihood.cell_variance(steps, observation).ravel()
        dispersion = likelihood.dispersion(m, observation)
        return _Local(
            likelihood.deviance(steps, observation, whittle),
            weights @ (m - observation.shares).ravel(),
            weights @ slopes.reshape(len(z), -1).T,
            (weights * variance) @ weights.T * jnp.maximum(dispersion, 1),
            dispersion,
            m,
        )

    def step(state: tuple) -> tuple:
        count, z, trial, best, scale, damping, _ = state
        found = local(trial)
        better = scale * found.deviance + trial @ trial / 2 <= scale * best.deviance + z @ z / 2
        z, best = jax.tree.map(lambda new, old: jnp.where(better, new, old), (trial, found), (z, best))
        damping = jnp.where(better, damping / 3, 4 * damping + 1)
        inverse = jnp.linalg.inv(scale * best.information + identity)
        # Scale the deviance so that its curvature matches its score's variance, as a likelihood's would.
        matched = jnp.sum(inverse * best.information) / jnp.sum(inverse * best.score_covariance)
        scale = jnp.where((count < 10) & (not whittle), matched, scale)
        gradient = scale * best.gradient + z
        trial = z - jnp.linalg.solve(scale * best.information + (1 + damping) * identity, gradient)
        return count + 1, z, trial, best, scale, damping, gradient @ inverse @ gradient

    start = (_start(observation, mean, link) - mean) / sd
    nothing = jax.tree.map(lambda a: jnp.full(a.shape, jnp.inf), jax.eval_shape(local, start))
    _, z, _, best, scale, damping, decrement = jax.lax.while_loop(
        lambda state: (state[0] < _MOST_STEPS) & (state[-2] < _STALLED) & ((state[0] <= 10) | (state[-1] > _TOLERANCE)),
        step,
        (0, start, start, nothing, jnp.ones(()), jnp.array(10.0), jnp.array(jnp.inf)),
    )
    curvature = scale * best.information + identity
    inverse, units = jnp.linalg.inv(curvature), jnp.outer(sd, sd)
    noise = best.score_covariance * scale**2
    # The error of a penalised estimate has two parts: the score's noise, and the pull of the prior.
    covariance = inverse @ (noise + identity) @ inverse
    covariance = 1.05**2 * covariance if link is HUSID else _widened(covariance, (mean + sd * z)[_GAMMA])
    # Where the envelope's end meets a bin's edge the loss has a kink. A minimum there has a gradient, but no descent.
    converged = (decrement < jnp.where(damping < _STALLED, 100 * _TOLERANCE, 2)) & jnp.isfinite(covariance).all()

    # A record whose long periods are unusable says nothing of the lobe, and must not pass the prior's mean off
    # as its own. The other parameters stay shrunk: on real records, freeing them strays far from linearity.
    lobe = jnp.array(["low_" in name for name in (*link.names, "shift")])
    freed = jnp.linalg.inv(curvature - _FREED * jnp.diag(lobe))
    estimate = z + freed @ (_FREED * lobe * z)
    sampling = freed @ (noise + (1 - _FREED) * jnp.diag(lobe)) @ freed
    return Laplace(
        mean + sd * z, covariance * units, mean + sd * estimate, sampling * units, curvature / units, scale,
        best.dispersion, best.expected, converged,
    )  # fmt: skip


def _widened(covariance: Matrix, gamma: Float[Array, ""]) -> Matrix:
    """Allow for what a linearisation misses. The constants are set by coverage on synthetic records.

    As gamma grows the envelope tends to a lognormal and the likelihood flattens, so the curvature at the mode
    understates the spread along gamma, and along all that moves with it.
    """
    along = covariance[_GAMMA] / jnp.sqrt(covariance[_GAMMA, _GAMMA])
    stretch = 1 + 0.5 * jnp.clip(gamma - 0.8, 0, 1.5)
    margin = jnp.pad(_MARGINS, (0, len(covariance) - len(_MARGINS)), constant_values=1.05)
    return jnp.outer(margin, margin) * (covariance + (stretch**2 - 1) * jnp.outer(along, along))


def _start(observation: Observation, mean: Vector, link: Link) -> Vector:
    """The prior's mean, with the record's own moments of ln f."""
    weights, log_f = observation.shares.sum(1) / observation.shares.sum(), np.log(BAND_CENTRES)
    centre = weights @ log_f
    if link is HUSID:
        return mean.at[link.names.index("ln_frequency")].set(centre + 0.3)
    return mean.at[4:6].set(jnp.array([centre, jnp.log(weights @ (log_f - centre) ** 2 + 0.01) / 2]))
