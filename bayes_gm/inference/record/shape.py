"""The shape of the marginal law: an estimate from each record, which `shape_model` pools over events.

An envelope sigma(t) fitted to a record follows some of its random swings, so x / sigma looks lighter in the tails
than it is. That bias is measured for each record on twins of known shape, and taken out.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float, Int
from scipy import fft, special

from bayes_gm.samples import takes_samples

_KNOTS = np.array([0.02, 0.15, 0.4, 0.65, 0.85, 0.98])  # shares of the energy; ln sigma is linear between them
_MOST_SAMPLES = 1200
_TWINS = 8
_MOST_SWINGS = 2.5  # times the twins'; any more is the earthquake's own envelope, not chance
_TWIN_SHAPES = np.array([1.1, 2.0, 3.6])
_SCORES = np.linspace(-6, 6, 601)  # normal scores at which the twins' quantiles are tabulated
_KNOT_GAP = 1e-3  # samples; it keeps knots that coincide in order
_FINER = 3  # times as many intervals, in the envelope that measures the swings
_SCORING_STEPS = 6
_LEAST_ERROR = 0.01


class ShapeEstimate(NamedTuple):
    """Of the logarithm of the generalised Gaussian's shape."""

    raw: float
    corrected: float
    error: float  # the standard error of the corrected one


@takes_samples("x", single=True)
def estimate_shape(x: Float[np.ndarray, " npts"]) -> ShapeEstimate:
    """Estimate the shape of a record's marginal law, from the stretch between 2 and 98 % of its energy.

    The twins that measure the bias are seeded by the record itself, so the result is repeatable.

    Args:
        x: Accelerations in any unit; shape (npts,).

    Returns:
        The logarithm of the generalised Gaussian's shape, ``raw`` and ``corrected``, and the standard ``error`` of the
        corrected one. A shape of 2 is the normal law, and 1 is Laplace's.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> x = np.random.default_rng(0).laplace(size=1200)
        >>> round(float(np.exp(gm.estimate_shape(x).corrected)))
        1
    """
    husid = np.cumsum(x**2)
    knots = np.searchsorted(husid, _KNOTS * husid[-1])
    samples = np.arange(knots[0], knots[-1] + 1)
    samples = samples[:: math.ceil(len(samples) / _MOST_SAMPLES)]  # neighbours add little
    knots = knots + _KNOT_GAP * np.arange(len(knots))
    finer_knots = np.interp(np.arange(_FINER * (len(knots) - 1) + 1) / _FINER, np.arange(len(knots)), knots)
    basis = _hat_functions(samples, knots)

    standard = _standardised(x[samples][None], basis)
    twins = _twins(standard[0], np.random.default_rng(knots.astype(int)))
    # The fit is equivariant, so the twins need no envelope of their own.
    values = np.concatenate([standard, _standardised(twins, basis)])
    raw = _log_shape(values)
    corrected = _without_bias(raw, _swings(values, _hat_functions(samples, finer_knots)))
    error = np.sqrt(_by_twin_shape(corrected).var(1, ddof=1).mean())
    return ShapeEstimate(float(raw[0]), float(corrected[0]), float(max(error, _LEAST_ERROR)))


def _hat_functions(samples: Int[np.ndarray, " n"], knots: Float[np.ndarray, " knots"]) -> Float[np.ndarray, "n knots"]:
    return np.column_stack([np.interp(samples, knots, hat) for hat in np.eye(len(knots))])


def _twins(standard: Float[np.ndarray, " n"], random: np.random.Generator) -> Float[np.ndarray, "twins n"]:
    """Series with the record's spectrum and random phases, in each of the known shapes."""
    amplitudes = np.abs(fft.rfft(standard))
    phases = np.exp(2j * np.pi * random.random((_TWINS, len(amplitudes))))
    scores = fft.irfft(amplitudes * phases, len(standard))
    scores /= np.sqrt(np.mean(scores**2))
    return np.concatenate([np.interp(scores, _SCORES, table) for table in _quantile_tables()])


def _by_twin_shape(values: Float[np.ndarray, " records"]) -> Float[np.ndarray, "shapes twins"]:
    """The record itself comes first, and is left out."""
    return values[1:].reshape(len(_TWIN_SHAPES), _TWINS)


def _without_bias(raw: Float[np.ndarray, " records"], swings: Float[np.ndarray, " records"]) -> np.ndarray:
    """The bias grows with the swings that the envelope took up.

    Those a little faster, which it left, measure them: a record from IPAC has few.
    """
    truths = np.log(_TWIN_SHAPES)
    twins_raw = _by_twin_shape(raw).mean(1)
    twins_swings = _by_twin_shape(swings).mean(1)
    fully_corrected = raw - np.interp(raw, twins_raw, twins_raw - truths)
    usual_swings = np.interp(fully_corrected, truths, twins_swings + 1e-12)
    share = np.minimum(swings / usual_swings, _MOST_SWINGS)
    return raw - share * (raw - fully_corrected)


def _standardised(
    x: Float[np.ndarray, "records n"], basis: Float[np.ndarray, "n knots"]
) -> Float[np.ndarray, "records n"]:
    """x / sigma, with ln sigma fitted to |x| by Fisher scoring."""
    size, solve = np.abs(x), np.linalg.pinv(basis).T
    log_sigma = np.log(size @ basis / (basis.sum(0) + 1e-12) + 1e-12 * size.max()) @ basis.T
    for _ in range(_SCORING_STEPS):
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
