"""Surrogates: records with a given one's transform magnitudes and its values, in a new order."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from bayes_gm.arrays import Scalar, as_float, safe_sqrt
from bayes_gm.samples import takes_samples
from bayes_gm.synthesis import ranking
from bayes_gm.synthesis.baseline import finish
from bayes_gm.synthesis.cells import padded_size
from bayes_gm.synthesis.ipac import (
    TOLERANCE,
    IPACResult,
    TransformName,
    named_transform,
    power_correction,
)
from bayes_gm.synthesis.iteration import AmplitudeCorrection, iterate
from bayes_gm.synthesis.phases import Magnitudes
from bayes_gm.transforms.voices import Voices


@takes_samples("x", single=True)
@partial(jax.jit, static_argnames="transform")
def surrogate(
    key: PRNGKeyArray,
    x: Float[ArrayLike, " npts"],
    dt: Scalar,
    *,
    transform: TransformName = "stockwell",
    mean_window: Scalar | None = None,
    max_steps: Int[ArrayLike, ""] = 10,
    tolerance: Scalar = TOLERANCE,
    highpass: Scalar | None = None,
) -> IPACResult:
    """A record with the transform magnitudes and the values of a given one, in a new order, by the iteration of `ipac`.

    Args:
        key: A JAX random key.
        x: Samples in any unit, shape `(npts,)`; or a `Record`.
        dt: The time step in s. With a `Record` it may be left out.
        transform: "stockwell", "dense" or "morse"; or "fourier" for the IAAFT surrogate, a permutation of `x`.
        mean_window: For a record such as wind speed: the running mean over this many seconds is removed first,
            and put back afterwards.
        max_steps: The most iterations.
        tolerance: The `IPACResult.residual` at which to stop.
        highpass: For ground motion: the corner in Hz of the filter that removes drift.

    Returns:
        The surrogate, in the unit and shape of `x`, and how the iteration ended.
    """
    x = as_float(x)
    mean = x.mean() if mean_window is None else running_mean(x, mean_window / dt)
    stationary = transform == "fourier"
    voices = named_transform(transform, len(x) if stationary else padded_size(len(x)))
    padded = jnp.pad(x - mean, (0, voices.npts - len(x)))
    magnitudes = tuple(map(jnp.abs, voices.forward(padded)))
    if stationary:
        sigma = jnp.ones_like(padded)
    else:
        inside = jnp.arange(voices.npts) < len(x)
        sigma = _envelope(voices, magnitudes) * inside
    sigma *= jnp.sqrt(jnp.sum(padded**2) / jnp.sum(sigma**2))
    values = ranking.standardise(padded, sigma)
    level = ranking.levels(sigma)
    amplitude = AmplitudeCorrection(sigma, level, values[ranking.sort_order(values, level)])
    noise = jax.random.normal(key, padded.shape, x.dtype)
    power = Partial(partial(power_correction, voices), magnitudes)
    result = IPACResult(*iterate(noise, power, amplitude, max_steps, tolerance))
    y = result.acceleration[: len(x)]
    return result._replace(acceleration=finish(y + mean, dt, highpass, dt * jnp.sum((y + mean) ** 2)))


def running_mean(x: Float[Array, " npts"], samples: Scalar) -> Float[Array, " npts"]:
    """The mean over a centred window of this many samples, cut short at the record's ends."""
    edges = jnp.arange(len(x) + 1, dtype=x.dtype)
    low, high = (jnp.clip(edges[:-1] + 0.5 + side * samples / 2, 0, len(x)) for side in (-1, 1))
    total = jnp.pad(jnp.cumsum(x - x.mean()), (1, 0))
    return x.mean() + (jnp.interp(high, edges, total) - jnp.interp(low, edges, total)) / (high - low)


def _envelope(voices: Voices, magnitudes: Magnitudes) -> Float[Array, " npts"]:
    """sigma(t), up to a constant: the root of the record's own density, integrated over frequency."""
    time = jnp.arange(voices.npts) / voices.npts
    variance = jnp.zeros(voices.npts, magnitudes[0].dtype)
    for group, rows in zip(voices.groups, magnitudes, strict=True):
        power = jnp.asarray(np.diff(group.edges) / voices.bandwidths(group), rows.dtype) @ rows**2
        variance += jnp.interp(time, jnp.arange(group.times) / group.times, power, period=1).astype(rows.dtype)
    return safe_sqrt(variance)
