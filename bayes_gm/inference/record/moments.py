"""The estimator of Cui (2020), section 4.4.1: spectral moments in time, and least squares."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.optimize import least_squares

from bayes_gm.inference.record import likelihood
from bayes_gm.inference.record.laplace import Laplace
from bayes_gm.inference.record.likelihood import Grid
from bayes_gm.inference.record.observation import BAND_CENTRES, BAND_EDGES, Observation
from bayes_gm.inference.record.prior import Vector, record_prior
from bayes_gm.population.links import CENTRED

_TOP_HZ = 20.0  # the thesis's moments stop here
_BELOW_TOP = np.clip(np.log(_TOP_HZ / BAND_EDGES[:-1]) / np.diff(np.log(BAND_EDGES)), 0, 1)
_PINNED = 1e3  # weight that sets E and D to the record's own
_WEIGHT = 5.0  # of the other residuals against the prior, which only has to settle what they leave open
_HUSID_WEIGHT = 10  # of the Husid curve's residuals against the moments'
_DURATION_SHARES = np.array([0.05, 0.95])


def moments(observation: Observation) -> Laplace:
    """Fit the ten parameters on the centred link, with a covariance by the delta method. It needs float64."""
    mean, sd = map(np.asarray, record_prior(observation, CENTRED))

    def residuals(u: np.ndarray) -> np.ndarray:
        return np.asarray(_residuals(u, observation.shares, observation))

    def jacobian(u: np.ndarray) -> np.ndarray:
        by_parameter, _ = _slopes(u, observation.shares, observation)
        return np.asarray(by_parameter)

    solution = least_squares(residuals, mean, jacobian, x_scale=sd)
    return _with_uncertainty(solution.x, observation)._replace(converged=jnp.asarray(solution.success))


@jax.jit
def _with_uncertainty(u: Vector, observation: Observation) -> Laplace:
    by_parameter, by_cell = _slopes(u, observation.shares, observation)
    steps = likelihood.expected_steps(u, CENTRED, observation, likelihood.smearing(observation))
    expected = likelihood.to_bins(steps)
    dispersion = likelihood.dispersion(expected, observation)
    curvature = by_parameter.T @ by_parameter
    inverse = jnp.linalg.inv(curvature)
    sensitivity = inverse @ by_parameter.T @ by_cell.reshape(len(by_cell), -1)
    variance = (likelihood.cell_variance(steps, observation) * observation.usable[:, None]).ravel()
    sampling = (sensitivity * variance) @ sensitivity.T * jnp.maximum(dispersion, 1)
    _, prior_sd = record_prior(observation, CENTRED)
    pull = inverse / prior_sd
    return Laplace(
        mode=u,
        covariance=sampling + pull @ pull.T,
        estimate=u,
        sampling_covariance=sampling,
        curvature=curvature,
        scale=jnp.ones(()),
        dispersion=dispersion,
        expected=expected,
        converged=jnp.array(True),
    )


@jax.jit
def _residuals(u: Vector, shares: Grid, observation: Observation) -> Float[Array, " residuals"]:
    target, shift = CENTRED.to_target(u[:-1]), u[-1]
    mean, sd = record_prior(observation, CENTRED)
    edges = observation.step_edges[::2]
    times = edges - shift * observation.duration + target.time_at(0.5)
    in_time = shares.sum(0) / shares.sum()
    husid = jnp.pad(jnp.cumsum(in_time), (1, 0))

    # E and D are the record's own. Their dependence on the cells enters the derivative alone.
    early, late = jnp.interp(_DURATION_SHARES, husid, edges)
    from_cells = jnp.log(jnp.array([shares.sum(), late - early]))
    pinned = u[:2] - mean[:2] - (from_cells - jax.lax.stop_gradient(from_cells))

    weights = shares * _BELOW_TOP[:, None] + 1e-12
    centre = BAND_CENTRES @ weights / weights.sum(0)  # Eq. 4-17
    spread = jnp.sqrt(jnp.sum((BAND_CENTRES[:, None] - centre) ** 2 * weights, 0) / weights.sum(0))  # Eq. 4-16
    middles = ((times[1:] + times[:-1]) / 2)[1:-1]  # without the trimmed ends
    lengths = jnp.diff(edges)[1:-1]
    scale = jnp.sqrt(len(lengths) * lengths / lengths.sum()) / (in_time @ centre)
    fitted = [
        _HUSID_WEIGHT * (target.husid(times) - husid)[1:-1],
        scale * (target.mean_frequency(middles) - centre[1:-1]),
        scale * (target.bandwidth(middles) - spread[1:-1]),
    ]
    return jnp.concatenate([_PINNED * pinned, _WEIGHT * jnp.concatenate(fitted), (u - mean) / sd])


_slopes = jax.jit(jax.jacrev(_residuals, argnums=(0, 1)))
