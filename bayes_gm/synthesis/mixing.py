"""The factors that make the sites coherent, band by band and through time."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from bayes_gm.arrays import Scalar, safe_sqrt
from bayes_gm.spectra.coherence import Coherence
from bayes_gm.synthesis.cells import Cells
from bayes_gm.transforms.banded import band_runs
from bayes_gm.transforms.voices import Voices

_LEVELS = np.array([0.0, 0.3, 0.55, 0.8, 1.0])  # of intensity, at which one target's matrices are factored
_MOMENTS = 16  # times at which they are factored if the sites' envelopes differ
_QUIET_PACE = 0.02  # added to the intensity, so that quiet stretches get some of those times
_SILENT_CELL = 1e-15  # of the peak energy; a quotient's derivative squares it, and float32 would overflow


class Mixing(NamedTuple):
    """Each band has a few factors, for different intensities. At each time they are blended."""

    factors: Float[Array, "bands nodes sites sites"]
    weights: Float[Array, "nodes steps"]
    repair: Float[Array, ""]  # the largest change of a coherence that made a matrix positive semi-definite

    def apply(
        self, noise: Complex[Array, "sites cells"], sd: Float[Array, "targets cells"], cells: Cells
    ) -> Float[Array, "sites npts"]:
        """Coherent records from independent coefficients of unit variance.

        The blend is made in time. Cells leak into their neighbours, so a factor for each cell would carry the
        strong phase's coherence into the coda.
        """
        parts = []
        for run in band_runs(cells.edges):
            first = cells.edges.index(run.start)
            cell_noise = noise[:, run.start : run.stop].reshape(-1, run.bands, run.width)
            factors = self.factors[first : first + run.bands]
            pair = jnp.stack([cell_noise.real, cell_noise.imag])
            # Band, node (k), sites (i and j), real or imaginary (c), and place in the band (w).
            mixed = jnp.einsum("bkij,cjbw->ckibw", factors, pair, precision="highest")
            parts.append(mixed.reshape(2, -1, len(noise), run.bands * run.width))
        real, imag = jnp.concatenate(parts, axis=-1) * sd
        fields = jnp.fft.irfft(cells.spectrum(jax.lax.complex(real, imag)), cells.npts, norm="ortho")
        steps = jnp.arange(cells.npts, dtype=sd.dtype) * (cells.steps / cells.npts)

        def at_samples(by_step: Array) -> Array:
            return jnp.interp(steps, jnp.arange(cells.steps, dtype=sd.dtype), by_step)

        weights = jax.vmap(at_samples)(self.weights)
        return jnp.sum(fields * weights[:, None], axis=0)

    def cell_weights(
        self, energy: Float[Array, "voices steps"], cells: Cells, voices: Voices
    ) -> Float[Array, "cells nodes"]:
        """The blend for each cell: that of the times at which its energy comes."""

        def of_node(weight: Array) -> Array:
            relative = energy / energy.max() + 1e-20  # a silent cell still gets a blend
            return cells.variances(relative * weight, voices, dt=1.0)

        shares = jax.vmap(of_node, out_axes=1)(self.weights) + 1e-30
        total = shares.sum(1, keepdims=True)
        audible = total > _SILENT_CELL
        return jnp.where(audible, shares / jnp.where(audible, total, 1), jax.lax.stop_gradient(shares / total))

    def factor(self, band: Int[Array, ""], weights: Float[Array, " nodes"]) -> Float[Array, "sites sites"]:
        """One cell's factor F, whose F F' is its coherence matrix."""
        return _unit_rows(jnp.tensordot(weights, self.factors[band], 1))


def mixing(
    coherence: Coherence,
    distances: Float[Array, "sites sites"],
    energy: Float[Array, "targets voices steps"],
    cells: Cells,
    dt: Scalar,
) -> Mixing:
    """``energy`` is the `voice_energy` of one target for all sites, or of one for each."""
    dtype = energy.dtype
    variance = energy.sum(1)
    intensity = safe_sqrt(variance / variance.max(1, keepdims=True))
    if len(energy) == 1:
        nodes, place = jnp.asarray(_LEVELS, dtype)[:, None], intensity[0]
        knots = nodes[:, 0]
    else:
        # The envelopes change most where they are strong: space the times by the running sum of intensity.
        place = jnp.cumsum(intensity.mean(0) + _QUIET_PACE)
        knots = jnp.linspace(place[0], place[-1], _MOMENTS)
        nodes = jax.vmap(lambda site: jnp.interp(knots, place, site), out_axes=1)(intensity)
    hats = jax.vmap(lambda unit: jnp.interp(place, knots, unit))(jnp.eye(len(knots), dtype=dtype))

    centre_bins = np.asarray(cells.edges[:-1]) + (cells.widths - 1) / 2
    centres = jnp.asarray(centre_bins, dtype) / (cells.npts * dt)
    pairs = (nodes[:, :, None] + nodes[:, None]) / 2  # Eq. 6-36

    def of_band(frequency: Array) -> tuple[Array, Array]:
        wanted = coherence(frequency, pairs, distances.astype(dtype)).astype(dtype)
        factors = _unit_rows(_clipped_root(wanted))
        return factors, jnp.abs(jnp.matmul(factors, factors.mT, precision="highest") - wanted).max()

    factors, changes = jax.lax.map(of_band, centres)
    return Mixing(factors, hats, changes.max())


def _unit_rows(factors: Float[Array, "... sites sites"]) -> Float[Array, "... sites sites"]:
    return factors * jax.lax.rsqrt(jnp.sum(factors**2, axis=-1, keepdims=True))


def _roots(matrices: Array) -> tuple[Array, Array, Array]:
    """The eigenvalues, their roots, and the eigenvectors. A root is 0 if its eigenvalue is negative or rounding."""
    values, vectors = jnp.linalg.eigh(matrices)
    rounding = 4 * jnp.finfo(values.dtype).eps * values[..., -1:]
    return values, safe_sqrt(jnp.where(values > rounding, values, 0)), vectors


@jax.custom_jvp
def _clipped_root(matrices: Float[Array, "... sites sites"]) -> Float[Array, "... sites sites"]:
    """The symmetric square root, with negative eigenvalues set to zero. A Cholesky factor would be NaN there."""
    _, roots, vectors = _roots(matrices)
    return jnp.matmul(vectors * roots[..., None, :], vectors.mT, precision="highest")


@_clipped_root.defjvp
def _clipped_root_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """By divided differences, which stay finite where eigenvalues coincide, as they do on a regular grid."""
    values, roots, vectors = _roots(primals[0])
    kept = jnp.where(roots > 0, values, 0)
    sums = roots[..., None] + roots[..., None, :]
    gaps = values[..., None] - values[..., None, :]
    mixed = (roots[..., None] > 0) != (roots[..., None, :] > 0)
    share = jnp.where(mixed, (kept[..., None] - kept[..., None, :]) / jnp.where(mixed, gaps, 1), 1)
    slopes = jnp.where(sums > 0, share / jnp.where(sums > 0, sums, 1), 0)
    in_eigenbasis = vectors.mT @ tangents[0] @ vectors
    return _clipped_root(*primals), vectors @ (slopes * in_eigenbasis) @ vectors.mT
