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
from bayes_gm.synthesis.cells import FEWEST_SAMPLES, padded_size, record_end
from bayes_gm.synthesis.ipac import envelope
from bayes_gm.synthesis.polarisation import Partner
from bayes_gm.synthesis.tfsrm import count_passes, polarised_noise

_BLOCK = 128  # samples that the direct sum takes at once
_QUIET_PACE = 1e-3  # the nodes' density in silence, over that at the peak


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
    partner: Partner | None = None,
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
        partner: The record's other horizontal component, with which this one is then polarised.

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
    if method not in ("fast", "direct") or npts < FEWEST_SAMPLES or nodes < 2:
        raise InputError(
            f"the spectral representation needs the method fast or direct, {FEWEST_SAMPLES} samples and 2 nodes"
        )
    size = padded_size(npts, padding)
    end = record_end(npts, length, dt)
    sigma = envelope(target, npts, dt, end)
    bin_edges = np.clip(np.arange(size // 2 + 2) - 0.5, 0, size / 2)
    edges = jnp.asarray(bin_edges, sigma.dtype) / (size * dt)
    noise = polarised_noise(key, edges[1:], model, partner, edges[1:])
    if method == "direct":
        unit = _direct(noise, target, edges, npts, size, dt)
    else:
        unit = _fast(noise, target, edges, sigma, size, dt, nodes)
    x = sigma * unit
    return finish(x, dt, highpass, dt * jnp.sum(x**2), length)


def _amplitudes(target: Target, edges: Array, times: Array) -> Float[Array, "steps bins"]:
    """Of a process with unit variance, in each step of time."""
    energy = target.cell_energy(edges, times).T
    return safe_sqrt(energy / jnp.maximum(energy.sum(1, keepdims=True), 1e-30))


def _direct(noise: Complex[Array, " bins"], target: Target, edges: Array, npts: int, size: int, dt: Scalar) -> Array:
    """The process of unit variance, as the sum of its harmonics at each sample."""
    bins, dtype = jnp.arange(len(noise), dtype=jnp.uint32), edges.dtype

    def block(start: Array, first: Array) -> tuple[Array, Array]:
        # Phases are counted in whole steps round the circle, which float32 could not do for a long record.
        turns = (start + bins * jnp.arange(_BLOCK + 1, dtype=jnp.uint32)[:, None]) % size
        angle = turns[:-1].astype(dtype) * (2 * np.pi / size)
        times = (first + jnp.arange(_BLOCK + 1, dtype=dtype) - 0.5) * dt
        amplitudes = _amplitudes(target, edges, times)
        harmonics = noise.real * jnp.cos(angle) - noise.imag * jnp.sin(angle)
        return turns[-1], 2**0.5 * jnp.sum(amplitudes * harmonics, 1)

    _, blocks = jax.lax.scan(block, 0 * bins, jnp.arange(0, npts, _BLOCK, dtype=dtype))
    return blocks.ravel()[:npts]


def _fast(
    noise: Complex[Array, " bins"], target: Target, edges: Array, sigma: Array, size: int, dt: Scalar, nodes: int
) -> Array:
    """The process of unit variance, as a blend of the stationary ones at the nodes before and after each sample."""
    # Nodes lie closest where the motion is strong. Their places are no part of the model, and take no gradient.
    sample = jnp.arange(len(sigma), dtype=sigma.dtype)
    progress = jax.lax.stop_gradient(jnp.cumsum(jnp.sqrt(sigma / sigma.max()) + _QUIET_PACE))
    bounds = jnp.interp(jnp.linspace(0, progress[-1], nodes + 1, dtype=sigma.dtype), progress, sample)
    amplitudes = _amplitudes(target, edges, bounds * dt)
    # The mean and the Nyquist bin have no mirror image in the inverse FFT.
    bins = np.arange(len(noise))
    unmirrored = (bins == 0) | (2 * bins == size)
    doubling = np.where(unmirrored, 2, 1).astype(sigma.dtype)
    fields = jnp.fft.irfft(scaled(noise, amplitudes * doubling), size)

    middles = (bounds[1:] + bounds[:-1]) / 2
    place = jnp.interp(sample, middles, jnp.arange(nodes, dtype=sigma.dtype))
    node = jnp.minimum(place.astype(int), nodes - 2)
    index = jnp.arange(len(sigma))
    weight = place - node
    variances = jnp.sum(amplitudes**2, 1)
    covariances = jnp.sum(amplitudes[1:] * amplitudes[:-1], 1)
    variance = (
        (1 - weight) ** 2 * variances[node]
        + weight**2 * variances[node + 1]
        + 2 * weight * (1 - weight) * covariances[node]
    )
    blend = (1 - weight) * fields[node, index] + weight * fields[node + 1, index]
    return blend * (size / 2**0.5) * jax.lax.rsqrt(variance + 1e-12)
