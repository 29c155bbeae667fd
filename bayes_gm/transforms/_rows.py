"""Rows of the dense S-transform, by an FFT each or by interpolation. ``twice`` is the record's FFT, repeated."""

import math
from numbers import Real

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int
from numpy.polynomial import chebyshev

from bayes_gm.arrays import Scalar, scaled

# From 6 kappa strides up, 8 Chebyshev nodes a stride give each window to 2e-7 of its peak: float32's rounding.
STRIDE = 64
_NODES = 8
_STRIDES_A_KAPPA = 6
_LOWEST_BIN = 1e-3  # stands for row 0, whose window then passes the mean alone

Twice = Complex[Array, "*batch 2*npts"]
Rows = Complex[Array, "*batch rows npts"]


def lowest_interpolated(count: int, dtype: np.dtype, kappa: Scalar) -> int:
    """The row from which `interpolated_rows` is right to rounding, or ``count`` if it would save little."""
    # The window's cut at half the sampling rate is not smooth in p. It is below rounding only in this case.
    if dtype != jnp.float32 or not isinstance(kappa, Real) or not 1 <= float(kappa) < count:
        return count
    lowest = STRIDE * math.ceil(_STRIDES_A_KAPPA * float(kappa))
    return lowest if 2 * lowest < count else count


@jax.jit(static_argnames="count")
def direct_rows(twice: Twice, kappa: Scalar, first: Int[Array, ""] | int, count: int) -> Rows:
    return _between_bins(twice, kappa, first + jnp.arange(count), np.zeros(1))[..., 0, :]


@jax.jit(static_argnames="count")
def interpolated_rows(twice: Twice, kappa: Scalar, first: Int[Array, ""] | int, count: int) -> Rows:
    """But for its phase exp(-2 pi i p t / npts), row p is as smooth in p as its window, p / (2 pi kappa) wide."""
    npts, dtype = twice.shape[-1] // 2, twice.real.dtype
    steps = np.arange(STRIDE) - STRIDE // 2
    points = chebyshev.chebpts1(_NODES)
    lagrange = chebyshev.chebfit(points, np.eye(_NODES), _NODES - 1)
    weights = chebyshev.chebval((steps + 0.5) / (STRIDE / 2), lagrange).astype(dtype)
    middles = first + STRIDE // 2 + jnp.arange(0, count, STRIDE)
    known = _between_bins(twice, kappa, middles, STRIDE / 2 * points - 0.5)

    def interpolate(part: Array) -> Array | int:
        return sum(part[..., node, None, :] * weights[node, :, None] for node in range(_NODES))

    # Real sums and a constant table of phases: XLA then writes the result in one vectorised pass.
    real, imag = map(interpolate, (known.real, known.imag))
    angles = -2 * np.pi / npts * np.outer(steps, np.arange(npts))
    cos, sin = np.cos(angles).astype(dtype), np.sin(angles).astype(dtype)
    rows = jax.lax.complex(real * cos - imag * sin, real * sin + imag * cos)
    return rows.reshape(*twice.shape[:-1], -1, npts)[..., :count, :]


def _between_bins(
    twice: Twice, kappa: Scalar, bins: Int[Array, " bins"], shifts: Float[np.ndarray, " shifts"]
) -> Complex[Array, "*batch bins shifts npts"]:
    """The rows at the frequencies bins + shifts, with the phases of the rows at ``bins``."""
    npts, dtype = twice.shape[-1] // 2, twice.real.dtype
    offsets = ((jnp.arange(npts) + npts // 2) % npts - npts // 2).astype(dtype)
    moved = jnp.asarray(shifts, dtype)[:, None]
    frequencies = jnp.maximum(bins.astype(dtype)[:, None, None] + moved, _LOWEST_BIN)
    distance = np.pi * jnp.asarray(kappa, dtype) * (offsets - moved)
    window = jnp.exp(-2 * distance**2 * (1 / frequencies**2))

    def spectrum_from(row: Array) -> Array:
        return jax.lax.dynamic_slice_in_dim(twice, row, npts, axis=-1)

    shifted = jax.vmap(spectrum_from, out_axes=-2)(bins)
    return jnp.fft.ifft(scaled(shifted[..., None, :], window))
