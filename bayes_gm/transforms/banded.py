"""Orthonormal transforms on a partition of the Fourier bins.

Octave bands give the DOST (Stockwell 2007), and equal bands the generalised harmonic wavelets.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Complex, Float
from scipy.linalg import block_diag, dft

from bayes_gm.arrays import as_float
from bayes_gm.errors import InputError, counted
from bayes_gm.samples import takes_samples

Edges = tuple[int, ...]

_MATRIX_BINS = 128  # bands below this bin are transformed by one matrix


class BandRun(NamedTuple):
    """Adjacent bands of one width, which share a batched FFT."""

    start: int
    width: int
    bands: int

    @property
    def stop(self) -> int:
        return self.start + self.width * self.bands


def octave_bands(npts: int, bands_per_octave: int = 1) -> Edges:
    """Band edges for `dost` that cut each octave of Fourier bins, [b, 2b), into equal parts.

    Args:
        npts: The record's number of samples.
        bands_per_octave: 1 gives the DOST of Stockwell (2007).

    Returns:
        Rising edges in bins, from 0 to `npts // 2 + 1`. The mean and the Nyquist bin are bands of their own.

    Examples:
        >>> import bayes_gm as gm
        >>> gm.octave_bands(32)
        (0, 1, 2, 4, 8, 16, 17)
    """
    if bands_per_octave < 1:
        raise InputError(f"bands_per_octave is {bands_per_octave}: give 1 or more")
    edges: list[int] = []
    for octave in range(npts.bit_length()):
        low = 2**octave
        edges.extend(low + low * part // bands_per_octave for part in range(bands_per_octave))
    return _closed(npts, edges)


def equal_bands(npts: int, width: int) -> Edges:
    """Band edges for `dost` that give the generalised harmonic wavelets (Wang and Fan 2017).

    Args:
        npts: The record's number of samples.
        width: The number of Fourier bins in a band.

    Returns:
        Rising edges in bins, from 0 to `npts // 2 + 1`. The mean and the Nyquist bin are bands of their own.
    """
    if width < 1:
        raise InputError(f"the band width is {width}: give 1 bin or more")
    return _closed(npts, range(1, npts, width))


def _closed(npts: int, inner: Sequence[int]) -> Edges:
    """The mean and the Nyquist bin are real, so each gets a band of its own."""
    top = (npts + 1) // 2
    below_top = [edge for edge in inner if edge < top]
    return tuple(sorted({0, 1, *below_top, top, npts // 2 + 1}))


def band_runs(edges: Edges) -> list[BandRun]:
    """The bands, gathered into runs of equal width."""
    runs = []
    for width, run in groupby(pairwise(edges), key=lambda band: band[1] - band[0]):
        bands = list(run)
        runs.append(BandRun(bands[0][0], width, len(bands)))
    return runs


@takes_samples("x")
def dost(x: Float[ArrayLike, "*batch npts"], bands: Sequence[int] | None = None) -> Complex[Array, "*batch npts//2+1"]:
    """The discrete orthonormal S-transform (Stockwell 2007).

    The band of bins [a, b) keeps its b - a coefficients at those indices. Its cell q is centred on the time
    q / (b - a) of the record, and wraps round. `sum(x**2)` is twice the sum of squared magnitudes, counting
    the mean and the Nyquist coefficient once.

    Args:
        x: Samples in any unit, shape `(*batch, npts)`; or a `Record`.
        bands: Rising edges in Fourier bins, as from `octave_bands` or `equal_bands`; by default whole octaves.

    Returns:
        Complex coefficients in the unit of `x`, shape `(*batch, npts // 2 + 1)`.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> x = np.random.default_rng(0).normal(size=64)
        >>> np.allclose(gm.inverse_dost(gm.dost(x)), x, atol=1e-5)
        True
    """
    x = as_float(x)
    return by_band(jnp.fft.rfft(x, norm="ortho"), _checked(bands, x.shape[-1]), inverse=True)


@takes_samples("coefficients")
def inverse_dost(
    coefficients: Complex[ArrayLike, "*batch bins"], npts: int | None = None, bands: Sequence[int] | None = None
) -> Float[Array, "*batch npts"]:
    """The record with these `dost` coefficients.

    Args:
        coefficients: Complex, shape `(*batch, npts // 2 + 1)`.
        npts: The number of samples. As with `irfft`, an odd one must be given.
        bands: The edges that `dost` was given.

    Returns:
        The samples, shape `(*batch, npts)`.
    """
    coefficients = jnp.asarray(coefficients)
    bins = coefficients.shape[-1]
    npts = 2 * (bins - 1) if npts is None else npts
    if npts // 2 + 1 != bins:
        raise InputError(
            f"{counted(bins, 'coefficient')} cannot come from {counted(npts, 'sample')}: give npts={2 * bins - 2} or one more"
        )
    return jnp.fft.irfft(by_band(coefficients, _checked(bands, npts)), npts, norm="ortho")


def by_band(values: Array, edges: Edges, inverse: bool = False) -> Complex[Array, "*batch bins"]:
    """The unitary FFT, or inverse FFT, of each band of the last axis."""
    dtype, batch = jnp.result_type(values, 1j), values.shape[:-1]
    # The many narrow bands at the bottom go through one small matrix, which compiles far faster than their FFTs.
    narrow = [high - low for low, high in pairwise(edges) if high <= _MATRIX_BINS]
    matrix = block_diag(*(dft(width, "sqrtn") for width in narrow))
    if inverse:
        matrix = matrix.conj()
    parts = [jnp.matmul(values[..., : len(matrix)], jnp.asarray(matrix, dtype), precision="highest")]
    transform = jnp.fft.ifft if inverse else jnp.fft.fft
    for run in band_runs(edges[len(narrow) :]):
        bands = values[..., run.start : run.stop].reshape(*batch, run.bands, run.width)
        parts.append(transform(bands, norm="ortho").reshape(*batch, -1))
    return jnp.concatenate(parts, axis=-1)


def _checked(bands: Sequence[int] | None, npts: int) -> Edges:
    if bands is None:
        return octave_bands(npts)
    edges = [int(edge) for edge in bands]
    rising = all(low < high for low, high in pairwise(edges))
    inside = all(0 <= edge <= npts // 2 + 1 for edge in edges)
    if not (rising and inside):
        raise InputError(f"band edges must rise strictly and lie between bins 0 and {npts // 2 + 1}")
    return _closed(npts, edges)
