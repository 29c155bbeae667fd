"""TFSRM at several sites (Cui 2020, Eqs. 3-21, 3-22 and 5-19 to 5-21)."""

from collections.abc import Sequence
from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Complex, Float, Int, PRNGKeyArray

from bayes_gm.arrays import Scalar, safe_sqrt
from bayes_gm.errors import InputError, counted
from bayes_gm.spectra.coherence import Coherence, CuiCoherence
from bayes_gm.spectra.target import Target
from bayes_gm.synthesis.baseline import DEFAULT_CORNER_HZ, finish
from bayes_gm.synthesis.cells import Cells, cell_size, record_end, voice_energy
from bayes_gm.synthesis.enhancement import enhance, enhancement_gains
from bayes_gm.synthesis.layout import Layout, delayed
from bayes_gm.synthesis.mixing import Mixing, mixing
from bayes_gm.synthesis.polarisation import Partner
from bayes_gm.synthesis.tfsrm import count_passes, polarised_noise
from bayes_gm.transforms.voices import Voices

Targets = Target | Sequence[Target]


class SiteRecords(NamedTuple):
    """``repair`` is the largest change of a coherence that was needed to make a valid correlation matrix."""

    acceleration: Float[Array, "sites npts"]
    repair: Float[Array, ""]


class CoherentField(NamedTuple):
    """Records at all sites before wave passage and drift removal, and how they were mixed."""

    spectrum: Complex[Array, "sites bins"]  # the unitary rfft
    energy: Float[Array, " sites"]  # before enhancement
    mixing: Mixing
    cell_weights: Float[Array, "cells nodes"]


@partial(jax.jit, static_argnames=("npts", "model", "enhancement", "bands_per_octave", "padding"))
def multisite_tfsrm(
    key: PRNGKeyArray,
    target: Targets,
    layout: Layout,
    npts: int,
    dt: Scalar,
    coherence: Coherence | None = None,
    *,
    model: Literal[1, 2] = 2,
    enhancement: Literal["A", "B"] | None = "A",
    highpass: Scalar | None = DEFAULT_CORNER_HZ,
    length: Int[ArrayLike, ""] | None = None,
    bands_per_octave: int = 4,
    padding: int | None = None,
    partner: Partner | None = None,
) -> SiteRecords:
    """Simulate coherent records at several sites by `tfsrm` (Cui 2020, Eqs. 3-21, 3-22 and 5-19 to 5-21).

    Args:
        key: A JAX random key.
        target: One time-frequency spectrum for all sites, or a list with one for each.
        layout: The sites, and the wave's passage.
        npts: The number of samples. All sites end together, so add the longest delay, or it cuts the target short.
        dt: The time step in s.
        coherence: By default the published `CuiCoherence`.
        model: 2 draws normal coefficients, and 1 only phases.
        enhancement: "A" corrects the coarse cells once, "B" three times, None never.
        highpass: The corner in Hz of the filter that removes drift; None leaves the drift in.
        length: Samples after this many are zero. It may be traced, so records of many lengths share one `vmap`.
        bands_per_octave: Of the cells, as for `tfsrm`.
        padding: Samples added so that the end does not wrap round to the start; by default about an eighth.
        partner: The record's other horizontal component, with which this one is then polarised.

    Returns:
        `acceleration` in cm/s^2, shape `(sites, npts)`, and `repair`, the largest change of a coherence that was
        needed to make a valid correlation matrix.
    """
    cells = Cells(cell_size(npts, padding), bands_per_octave)
    end = record_end(npts, length, dt) - layout.delays.max()
    passes = count_passes(model, enhancement)
    field = coherent_field(key, target, layout, coherence, cells, dt, end, model, passes, partner)
    x = jnp.fft.irfft(delayed(field.spectrum, layout.delays, cells.npts * dt), cells.npts, norm="ortho")
    x = finish(x[:, :npts], dt, highpass, field.energy, length)
    return SiteRecords(x, field.mixing.repair)


def coherent_field(
    key: PRNGKeyArray,
    target: Targets,
    layout: Layout,
    coherence: Coherence | None,
    cells: Cells,
    dt: Scalar,
    end: Scalar,
    model: int = 2,
    passes: int = 1,
    partner: Partner | None = None,
) -> CoherentField:
    voices = Voices(cells.npts, times=cells.steps)
    energy = jnp.stack([voice_energy(site, voices, dt, end) for site in listed(target, layout)])
    variances = jax.vmap(partial(cells.variances, voices=voices, dt=dt))(energy)
    mixed = mixing(coherence or CuiCoherence(), layout.distances, energy, cells, dt)
    like = jnp.broadcast_to(variances, (len(layout.distances), variances.shape[1]))
    noise = polarised_noise(key, like, model, partner, cells.frequencies(dt))
    raw = mixed.apply(noise, safe_sqrt(variances), cells)
    gains_of_target = partial(enhancement_gains, cells=cells, voices=voices, dt=dt, end=end, passes=passes)
    gains = jax.vmap(gains_of_target)(energy, variances)
    return CoherentField(
        spectrum=enhance(jnp.fft.rfft(raw, norm="ortho"), voices, gains),
        energy=dt * jnp.sum(raw**2, axis=1),
        mixing=mixed,
        cell_weights=mixed.cell_weights(energy.mean(0), cells, voices),
    )


def listed(target: Targets, layout: Layout) -> list[Target]:
    """One target for all sites, or one for each."""
    shape = jnp.shape(layout.positions)
    if len(shape) != 2 or shape[1] != 2:
        raise InputError(f"the positions have shape {shape}: give (east, north) in m for each site")
    if not isinstance(target, Target) and len(target) != shape[0]:
        given, sites = counted(len(target), "target"), counted(shape[0], "site")
        raise InputError(f"the list has {given} for {sites}: give one target, or a list with one for each")
    return [target] if isinstance(target, Target) else list(target)
