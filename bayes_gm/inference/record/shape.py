"""The shape of the marginal law: an estimate from each record, and a NumPyro model that pools them over events.

An envelope sigma(t) fitted to a record follows some of its random swings, so x / sigma looks lighter in the tails
than it is. That bias is measured for each record on twins of known shape, and taken out.
"""

from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import scipy
from jaxtyping import Float, Int
from scipy import fft, special

from bayes_gm.samples import takes_samples

_KNOTS = np.array([0.02, 0.15, 0.4, 0.65, 0.85, 0.98])  # shares of the energy; ln sigma is linear between them
_MOST_SAMPLES = 1200
_TWINS = 8
_MOST_SWINGS = 2.5  # times the twins'; any more is the earthquake's own envelope, not chance
_TWIN_SHAPES = np.array([1.1, 2.0, 3.6])
_SCORES = np.linspace(-6, 6, 601)


class ShapeEstimate(NamedTuple):
    """Of the logarithm of the generalised Gaussian's shape."""

    raw: float
    corrected: float
    error: float  # the standard error of the corrected one


@takes_samples("x", single=True)
def estimate_shape(x: Float[np.ndarray, " npts"]) -> ShapeEstimate:
    """From the stretch between 2 and 98 % of the energy. The twins' noise is seeded by the record itself."""
    husid = np.cumsum(x**2)
    knots = np.searchsorted(husid, _KNOTS * husid[-1])
    samples = np.arange(knots[0], knots[-1] + 1)
    samples = samples[:: -(-len(samples) // _MOST_SAMPLES)]  # neighbours add little
    knots = knots + 1e-3 * np.arange(len(knots))
    finer = np.interp(np.arange(3 * len(knots) - 2) / 3, np.arange(len(knots)), knots)
    basis, fine = (np.column_stack([np.interp(samples, at, hat) for hat in np.eye(len(at))]) for at in (knots, finer))
    own = x[samples]
    standard = _standardised(own[None], basis)

    random = np.random.default_rng(knots.astype(int))
    spectrum = np.abs(fft.rfft(standard[0])) * np.exp(2j * np.pi * random.random((_TWINS, len(own) // 2 + 1)))
    scores = fft.irfft(spectrum, len(own))
    scores /= np.sqrt(np.mean(scores**2))
    # The fit is equivariant, so the twins need no envelope of their own.
    twins = np.stack([np.interp(scores, _SCORES, table) for table in _quantile_tables()])
    values = np.concatenate([standard, _standardised(twins.reshape(-1, len(own)), basis)])
    raw, swings = _log_shape(values), _swings(values, fine)
    truths = np.log(_TWIN_SHAPES)
    seen, usual = (each[1:].reshape(len(truths), _TWINS).mean(1) for each in (raw, swings))
    # The bias grows with the swings that the envelope took up. Those a little faster, which it left, measure
    # them: a record from IPAC has few.
    first = raw - np.interp(raw, seen, seen - truths)
    share = np.minimum(swings / np.interp(first, truths, usual + 1e-12), _MOST_SWINGS)
    corrected = raw - share * (raw - first)
    error = np.sqrt(corrected[1:].reshape(len(truths), _TWINS).var(1, ddof=1).mean())
    return ShapeEstimate(float(raw[0]), float(corrected[0]), float(max(error, 0.01)))


def shape_model(
    estimates: Float[np.ndarray, " fits"], errors: Float[np.ndarray, " fits"], event: Int[np.ndarray, " fits"]
) -> None:
    """ln shape = mean + event term + record term. Both terms are integrated out, event by event."""
    mean = numpyro.sample("mean", dist.Normal(np.log(2), 0.5))
    event_sd = numpyro.sample("event_sd", dist.LogNormal(np.log(0.07), 0.8))
    record_sd = numpyro.sample("record_sd", dist.LogNormal(np.log(0.1), 0.8))
    numpyro.deterministic("shape", jnp.exp(mean))
    precision, residual = 1 / (record_sd**2 + errors**2), estimates - mean
    total, pull = (jnp.zeros(len(event)).at[event].add(values) for values in (precision, precision * residual))
    within = jnp.sum(precision * residual**2 - jnp.log(precision))
    between = jnp.sum(jnp.log1p(event_sd**2 * total) - pull**2 / (total + event_sd**-2))
    numpyro.factor("estimates", -(within + between) / 2)


def _standardised(
    x: Float[np.ndarray, "records n"], basis: Float[np.ndarray, "n knots"]
) -> Float[np.ndarray, "records n"]:
    """x / sigma, with ln sigma fitted to |x| by Fisher scoring."""
    size, solve = np.abs(x), np.linalg.pinv(basis).T
    log_sigma = np.log(size @ basis / (basis.sum(0) + 1e-12) + 1e-12 * size.max()) @ basis.T
    for _ in range(6):
        log_sigma += np.clip((size * np.exp(-log_sigma) - 1) @ solve, -1, 1) @ basis.T
    return x * np.exp(-log_sigma)


def _swings(
    values: Float[np.ndarray, "records n"], basis: Float[np.ndarray, "n knots"]
) -> Float[np.ndarray, " records"]:
    """The variance of |x| that a finer envelope would explain."""
    size = np.abs(values) / np.abs(values).mean(1, keepdims=True) - 1
    return np.mean((size @ np.linalg.pinv(basis).T @ basis.T) ** 2, axis=1)


def _log_shape(values: Float[np.ndarray, "records n"]) -> Float[np.ndarray, " records"]:
    """By Geary's ratio, mean |x| over rms, which a few large values sway far less than the kurtosis."""
    shapes = np.geomspace(0.3, 12, 200)
    ratios = special.gamma(2 / shapes) / np.sqrt(special.gamma(1 / shapes) * special.gamma(3 / shapes))
    return np.interp(np.abs(values).mean(1) / np.sqrt(np.mean(values**2, 1)), ratios, np.log(shapes))


@cache
def _quantile_tables() -> Float[np.ndarray, "shapes scores"]:
    return scipy.stats.gennorm.ppf(special.ndtr(_SCORES), _TWIN_SHAPES[:, None])
