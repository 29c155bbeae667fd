"""IPAC at several sites (Cui 2020, section 6.3)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.tree_util import Partial
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from bayes_gm.arrays import Scalar
from bayes_gm.errors import InputError
from bayes_gm.spectra.coherence import Coherence, CuiCoherence
from bayes_gm.spectra.marginals import Marginal
from bayes_gm.synthesis.baseline import DEFAULT_CORNER_HZ, finish
from bayes_gm.synthesis.cells import Cells, cell_size, record_end
from bayes_gm.synthesis.ipac import (
    TOLERANCE,
    IPACResult,
    TransformName,
    amplitude_correction,
    envelope,
    named_transform,
    target_magnitudes,
)
from bayes_gm.synthesis.iteration import iterate
from bayes_gm.synthesis.layout import Layout, delayed
from bayes_gm.synthesis.multisite import Targets, coherent_field, listed
from bayes_gm.synthesis.no_gradient import without_gradient
from bayes_gm.synthesis.phases import Magnitudes, steadied, with_magnitudes
from bayes_gm.synthesis.polarisation import Partner
from bayes_gm.transforms.voices import Coefficients, Voices

_RAISE = 0.08  # set by simulation
_NO_GRADIENT = (
    "multisite_ipac has no right gradient with respect to the coherence, the positions or a partner's correlation: "
    "hold them fixed with jax.lax.stop_gradient, or use multisite_tfsrm"
)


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
    partner: Partner | None = None,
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
        partner: The record's other horizontal component, with which this one is then polarised.

    Returns:
        The fields of `IPACResult`, with `acceleration` in cm/s^2 of shape `(sites, npts)`, and the `repair` of
        `multisite_tfsrm`.
    """
    if transform == "fourier":
        raise InputError("several sites need a transform in time and frequency: choose stockwell, dense or morse")
    size = cell_size(npts, padding)
    voices = named_transform(transform, size)
    targets = listed(target, layout)
    end = record_end(npts, length, dt) - layout.delays.max()

    noise_key, value_key = jax.random.split(key)
    raised, positions = without_gradient((_Raised(coherence or CuiCoherence()), layout.positions), _NO_GRADIENT)
    placed = replace(layout, positions=positions)
    if partner is not None:
        partner = partner._replace(correlation=without_gradient(partner.correlation, _NO_GRADIENT)).split()
    field = coherent_field(noise_key, target, placed, raised, Cells(size), dt, end, partner=partner)
    field_phases = _phases(voices.from_spectrum(field.spectrum))
    by_site = [target_magnitudes(site, voices, dt, end) for site in targets]
    magnitudes = tuple(jnp.stack(group) for group in zip(*by_site, strict=True))
    power = Partial(partial(_power_correction, voices), field_phases, magnitudes)

    def for_every_site(values: Array) -> Array:
        return jnp.broadcast_to(values, (len(field.spectrum), *values.shape[1:]))

    sigma = jnp.stack([envelope(site, size, dt, end) for site in targets])
    # One sample of the marginal serves every site, so sites at one place get one record.
    amplitude = jax.vmap(partial(amplitude_correction, value_key, marginal=marginal, dt=dt))(sigma)
    amplitude = jax.tree.map(for_every_site, amplitude)
    start = jnp.fft.irfft(field.spectrum, size, norm="ortho")
    result = IPACResult(*iterate(start, power, amplitude, max_steps, tolerance))

    spectrum = delayed(jnp.fft.rfft(result.acceleration), layout.delays, size * dt)
    x = jnp.fft.irfft(spectrum, size)[:, :npts]
    energy = dt * jnp.sum(amplitude.sigma**2, axis=1)
    x = finish(x, dt, highpass, energy, length)
    return VectorIPACResult(x, result.residual, result.converged, result.steps, field.mixing.repair)


def _power_correction(
    voices: Voices, field_phases: Coefficients, magnitudes: Magnitudes, x: Float[Array, "sites npts"]
) -> Float[Array, "sites npts"]:
    """The given magnitudes, with the field's phases turned at all sites alike towards those of ``x``."""
    turned = []
    for phi, theta in zip(_phases(steadied(voices.forward(x), magnitudes)), field_phases, strict=True):
        turn = jnp.sum(phi * jnp.conj(theta), 0)
        turned.append(theta * turn)
    return voices.inverse(with_magnitudes(tuple(turned), magnitudes))


def _phases(coefficients: Coefficients) -> Coefficients:
    """The coefficients at unit magnitude."""
    return with_magnitudes(coefficients, tuple(jnp.float32(1) for _ in coefficients))
