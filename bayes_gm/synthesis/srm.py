"""The spectral representation method for an evolutionary spectrum (Shinozuka and Jan 1972; Priestley 1965)."""

from functools import partial
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Int, PRNGKeyArray

from bayes_gm.arrays import Scalar, safe_sqrt, scaled
from bayes_gm.errors import InputError
from bayes_gm.spectra.target import Target
from bayes_gm.synthesis.baseline import DEFAULT_CORNER_HZ, finish
from bayes_gm.synthesis.cells import padded_size
from bayes_gm.synthesis.ipac import envelope
from bayes_gm.synthesis.tfsrm import count_passes, unit_noise

_BLOCK = 128  # samples that the direct sum takes at once


@partial(jax.jit, static_argnames=("npts", "model", "method", "nodes", "padding"))
def srm(
    key: PRNGKeyArray,
    target: Target,
    npts: int,
    dt: Scalar,
    *,
    model: Literal[1, 2] = 2,
    highpass: Scalar | None = DEFAULT_CORNER_HZ,
    length: Int[ArrayLike, ""] | None = None,
    method: Literal["fast", "direct"] = "fast",
    nodes: int = 48,
    padding: int | None = None,
) -> Float[Array, " npts"]:
    """Simulate one record by the spectral representation method (Shinozuka and Jan 1972; Priestley 1965).

    It is a sum of harmonics, each with the amplitude sqrt(2 S(f, t) df).

    Args:
        key: A JAX random key.
        target: The time-frequency spectrum, such as a `TFPSD`.
        npts: The number of samples. It is static under `jit`.
        dt: The time step in s.
        model: 2 draws normal amplitudes, and 1 only phases.
        highpass: The corner in Hz of the filter that removes drift; None leaves the drift in.
        length: Samples after this many are zero. It may be traced, so records of many lengths share one `vmap`.
        method: "direct" evaluates the sum, and is the oracle. "fast" takes the spectrum's shape at a few times,
            with one FFT each, and interpolates; the variance stays exact at every sample.
        nodes: The number of those times.
        padding: Samples added so that the end does not wrap round to the start; by default about an eighth.

    Returns:
        The acceleration in cm/s^2, shape `(npts,)`.

    Examples:
        >>> import jax
        >>> import bayes_gm as gm
        >>> target = gm.KanaiTajimi(energy=1e4, rise=1.0, plateau=3.0, decay=1.0, frequency=2.5, damping=0.6)
        >>> gm.srm(jax.random.key(0), target, npts=400, dt=0.02).shape
        (400,)
    """
    count_passes(model, None)
    if method not in ("fast", "direct") or npts < 16 or nodes < 2:
        raise InputError("the spectral representation needs the method fast or direct, 16 samples and 2 nodes")
    size = padded_size(npts) if padding is None else npts + padding
    end = jnp.asarray(npts if length is None else length) * dt
    sigma = envelope(target, npts, dt, end)
    edges = jnp.asarray(np.clip(np.arange(size // 2 + 2) - 0.5, 0, size / 2), sigma.dtype) / (size * dt)
    noise = unit_noise(key, edges[1:], model)
    unit = (
        _direct(noise, target, edges, npts, size, dt)
        if method == "direct"
        else _fast(noise, target, edges, sigma, size, dt, nodes)
    )
    x = sigma * unit
    return finish(x, dt, highpass, dt * jnp.sum(x**2), length)


def _amplitudes(target: Target, edges: Array, times: Array) -> Float[Array, "steps bins"]:
    """Of a process with unit variance, in each step of time."""
    energy = target.cell_energy(edges, times).T
    return safe_sqrt(energy / jnp.maximum(energy.sum(1, keepdims=True), 1e-30))


def _direct(noise: Complex[Array, " bins"], target: Target, edges: Array, npts: int, size: int, dt: Scalar) -> Array:
    bins, dtype = jnp.arange(len(noise), dtype=jnp.uint32), edges.dtype

    def block(start: Array, first: Array) -> tuple[Array, Array]:
        # Phases are counted in whole steps round the circle, which float32 could not do for a long record.
        turns = (start + bins * jnp.arange(_BLOCK + 1, dtype=jnp.uint32)[:, None]) % size
        angle = turns[:-1].astype(dtype) * (2 * np.pi / size)
        amplitudes = _amplitudes(target, edges, (first + jnp.arange(_BLOCK + 1, dtype=dtype) - 0.5) * dt)
        return turns[-1], 2**0.5 * jnp.sum(amplitudes * (noise.real * jnp.cos(angle) - noise.imag * jnp.sin(angle)), 1)

    return jax.lax.scan(block, 0 * bins, jnp.arange(0, npts, _BLOCK, dtype=dtype))[1].ravel()[:npts]


def _fast(
    noise: Complex[Array, " bins"], target: Target, edges: Array, sigma: Array, size: int, dt: Scalar, nodes: int
) -> Array:
    # Nodes lie closest where the motion is strong. Their places are no part of the model, and take no gradient.
    sample = jnp.arange(len(sigma), dtype=sigma.dtype)
    progress = jax.lax.stop_gradient(jnp.cumsum(jnp.sqrt(sigma / sigma.max()) + 1e-3))
    bounds = jnp.interp(jnp.linspace(0, progress[-1], nodes + 1, dtype=sigma.dtype), progress, sample)
    amplitudes = _amplitudes(target, edges, bounds * dt)
    # The mean and the Nyquist bin have no mirror image in the inverse FFT.
    bins = np.arange(len(noise))
    fields = jnp.fft.irfft(
        scaled(noise, amplitudes * np.where((bins == 0) | (2 * bins == size), 2, 1).astype(sigma.dtype)), size
    )
    place = jnp.interp(sample, (bounds[1:] + bounds[:-1]) / 2, jnp.arange(nodes, dtype=sigma.dtype))
    node, index = jnp.minimum(place.astype(int), nodes - 2), jnp.arange(len(sigma))
    weight = place - node
    own, shared = jnp.sum(amplitudes**2, 1), jnp.sum(amplitudes[1:] * amplitudes[:-1], 1)
    variance = (1 - weight) ** 2 * own[node] + weight**2 * own[node + 1] + 2 * weight * (1 - weight) * shared[node]
    blend = (1 - weight) * fields[node, index] + weight * fields[node + 1, index]
    return blend * (size / 2**0.5) * jax.lax.rsqrt(variance + 1e-12)
