"""IPAC at several sites (Cui 2020, section 6.3)."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from bayes_gm.arrays import Scalar
from bayes_gm.errors import InputError
from bayes_gm.spectra.coherence import Coherence, CuiCoherence
from bayes_gm.spectra.marginals import Marginal
from bayes_gm.synthesis.baseline import DEFAULT_CORNER_HZ, finish
from bayes_gm.synthesis.cells import Cells, padded_size
from bayes_gm.synthesis.ipac import (
    TOLERANCE,
    TransformName,
    amplitude_correction,
    envelope,
    iterate,
    named_transform,
    target_magnitudes,
    with_magnitudes,
)
from bayes_gm.synthesis.layout import Layout, delayed
from bayes_gm.synthesis.multisite import Targets, coherent_field, listed

_RAISE = 0.08  # set by simulation


class VectorIPACResult(NamedTuple):
    """The fields of `IPACResult`, for all sites together, and the ``repair`` of `SiteRecords`."""

    acceleration: Float[Array, "sites npts"]
    residual: Float[Array, ""]
    converged: Bool[Array, ""]
    steps: Int[Array, ""]
    repair: Float[Array, ""]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Raised(Coherence):
    """Keeping only the phases of Gaussian noise lowers its coherence, so the noise starts with more."""

    wanted: Coherence

    def apart(self, frequency: Array, intensity: Array, distance: Array) -> Array:
        value = self.wanted(frequency, intensity, distance)
        return value * (1 + _RAISE * (1 - value**2))


@partial(jax.jit, static_argnames=("npts", "transform", "padding"))
def multisite_ipac(
    key: PRNGKeyArray,
    target: Targets,
    layout: Layout,
    npts: int,
    dt: Scalar,
    marginal: Marginal | None = None,
    coherence: Coherence | None = None,
    *,
    transform: TransformName = "stockwell",
    max_steps: Int[ArrayLike, ""] = 10,
    tolerance: Scalar = TOLERANCE,
    highpass: Scalar | None = DEFAULT_CORNER_HZ,
    length: Int[ArrayLike, ""] | None = None,
    padding: int | None = None,
) -> VectorIPACResult:
    """Simulate coherent non-Gaussian records at several sites by `ipac` (Cui 2020, section 6.3).

    The sites keep the phase differences of a coherent Gaussian field. Each step turns them all by one angle,
    arg sum_k exp(i (phi_k - theta_k)), so the coherence stays while the marginal is corrected.

    Args:
        key: A JAX random key.
        target: One time-frequency spectrum for all sites, or a list with one for each.
        layout: The sites, and the wave's passage.
        npts: The number of samples. All sites end together, so add the longest delay, or it cuts the target short.
        dt: The time step in s.
        marginal: The law of x / sigma(t) at every site; by default `Gaussian`.
        coherence: By default the published `CuiCoherence`.
        transform: "stockwell", "dense" or "morse".
        max_steps: The most iterations.
        tolerance: The `IPACResult.residual` at which to stop.
        highpass: The corner in Hz of the filter that removes drift; None leaves the drift in.
        length: Samples after this many are zero. It may be traced, so records of many lengths share one `vmap`.
        padding: Samples added so that the end does not wrap round to the start; by default about an eighth.

    Returns:
        The fields of `IPACResult`, with `acceleration` in cm/s^2 of shape `(sites, npts)`, and the `repair` of
        `multisite_tfsrm`.
    """
    if transform == "fourier":
        raise InputError("several sites need a transform in time and frequency: choose stockwell, dense or morse")
    size = padded_size(npts) if padding is None else npts + padding
    voices, targets = named_transform(transform, size), listed(target, layout)
    end = jnp.asarray(npts if length is None else length) * dt - layout.delays.max()
    noise_key, value_key = jax.random.split(key)
    fixed = jax.lax.stop_gradient((target, layout, _Raised(coherence or CuiCoherence())))
    field = coherent_field(noise_key, *fixed, Cells(size), dt, jax.lax.stop_gradient(end))
    phases = with_magnitudes(voices.from_spectrum(field.spectrum), (jnp.float32(1),) * len(voices.groups))
    magnitudes = jax.tree.map(
        lambda *each: jnp.stack(each), *(target_magnitudes(own, voices, dt, end) for own in targets)
    )

    def power(x: Array) -> Array:
        own = with_magnitudes(voices.forward(x), (jnp.float32(1),) * len(voices.groups))
        turned = tuple(theta * jnp.sum(phi * jnp.conj(theta), 0) for phi, theta in zip(own, phases, strict=True))
        return voices.inverse(with_magnitudes(turned, magnitudes))

    sigma = jnp.stack([envelope(own, size, dt, end) for own in targets])
    # One sample of the marginal serves every site, so sites at one place get one record.
    amplitude = jax.vmap(lambda own: amplitude_correction(value_key, own, marginal, dt))(sigma)
    amplitude = jax.tree.map(lambda a: jnp.broadcast_to(a, (len(field.spectrum), *a.shape[1:])), amplitude)
    result = iterate(jnp.fft.irfft(field.spectrum, size, norm="ortho"), power, amplitude, max_steps, tolerance)
    x = jnp.fft.irfft(delayed(jnp.fft.rfft(result.acceleration), layout.delays, size * dt), size)
    x = finish(x[:, :npts], dt, highpass, dt * jnp.sum(amplitude.sigma**2, axis=1), length)
    return VectorIPACResult(x, *result[1:], field.mixing.repair)
