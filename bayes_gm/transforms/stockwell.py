"""The dense S-transform (Stockwell et al. 1996; Cui 2020, Eq. 6-9)."""

from functools import partial
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

from bayes_gm.arrays import Scalar, as_float, ceil_divide
from bayes_gm.errors import InputError
from bayes_gm.samples import takes_samples
from bayes_gm.threads import fill_in_threads, is_ready_on_cpu
from bayes_gm.transforms._rows import STRIDE, Rows, Twice, direct_rows, interpolated_rows, lowest_interpolated

MOST_DENSE_BYTES = 2**32
_BLOCK_BYTES = 2**21  # of rows made at once, which stay in cache
_FRESH_PAGES_BYTES = 2**25  # the allocator reuses memory for smaller arrays

_QUADRATURE_NODES = 48
_QUADRATURE_REACH = 5  # the integrand of D_kappa is followed down to exp(-5^2)
_LOWEST_RATIO = 0.02  # its logarithmic singularity at z = 0 has no weight for kappa above about 0.5


def check_dense(npts: int, bytes_a_sample: int) -> None:
    """Refuse a dense transform that would exhaust memory."""
    size = npts**2 * bytes_a_sample
    if size > MOST_DENSE_BYTES:
        raise InputError(
            f"the dense S-transform of {npts:,} samples would take {size / 2**30:.0f} GB, over the limit of "
            f"{MOST_DENSE_BYTES >> 30} GB: use the fast form, Voices({npts}).forward(x), or fewer records at once"
        )


@takes_samples("x")
def stockwell(x: Float[ArrayLike, "*batch npts"], kappa: Scalar = 1.0) -> Complex[Array, "*batch npts//2+1 npts"]:
    """The dense S-transform (Stockwell et al. 1996; Cui 2020, Eq. 6-9).

    Its size grows as npts^2, and a result over 4 GB is refused. `Voices` is the fast form.

    Args:
        x: Samples in any unit, shape `(*batch, npts)`; or a `Record`.
        kappa: The standard deviation of the Gaussian window, in periods.

    Returns:
        Complex coefficients in the unit of `x`, shape `(*batch, npts // 2 + 1, npts)`. Row p is the frequency
        p / (npts dt), and row 0 is the mean.

    Examples:
        A unit cosine has magnitude 0.5 in its row.

        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> rows = gm.stockwell(np.cos(2 * np.pi * 8 * np.arange(64) / 64))
        >>> rows.shape, round(float(abs(rows[8, 0])), 3)
        ((33, 64), 0.5)
    """
    x = as_float(x)
    npts = x.shape[-1]
    check_dense(npts, x.size // max(npts, 1) * x.dtype.itemsize)
    twice, count = _spectrum_twice(x), npts // 2 + 1
    lowest = lowest_interpolated(count, x.dtype, kappa)
    if x.nbytes * npts > _FRESH_PAGES_BYTES and is_ready_on_cpu(twice, kappa):
        return _in_threads(twice, kappa, lowest)
    if lowest < count:
        return _partly_interpolated(twice, kappa, lowest)
    return _in_one_program(twice, kappa, count)


@jax.jit
def _spectrum_twice(x: Float[Array, "*batch npts"]) -> Twice:
    return jnp.concatenate([jnp.fft.fft(x)] * 2, axis=-1)


def _block_rows(twice: Twice, most: int) -> int:
    """As many rows as stay in cache."""
    return int(np.clip(2 * _BLOCK_BYTES // max(twice.size * twice.dtype.itemsize, 1), 1, most))


def _in_threads(twice: Twice, kappa: Scalar, lowest: int) -> Rows:
    npts = twice.shape[-1] // 2
    count, block = npts // 2 + 1, _block_rows(twice, lowest)

    def fill(result: np.ndarray, first: int) -> None:
        if first < lowest:
            rows, end = direct_rows(twice, kappa, first, block), min(first + block, lowest)
        else:
            rows, end = interpolated_rows(twice, kappa, first, STRIDE), min(first + STRIDE, count)
        result[..., first:end, :] = np.asarray(rows)[..., : end - first, :]

    firsts = [*range(0, lowest, block), *range(lowest, count, STRIDE)]
    return fill_in_threads(fill, firsts, (*twice.shape[:-1], count, npts), like=twice)


@jax.jit(static_argnames="lowest")
def _in_one_program(twice: Twice, kappa: Scalar, lowest: int) -> Rows:
    """The result is the only large array. It starts interpolated, and the rows below ``lowest`` are replaced."""
    npts = twice.shape[-1] // 2
    count, block = npts // 2 + 1, _block_rows(twice, lowest)

    def replace_block(number: Array, result: Rows) -> Rows:
        first = jnp.minimum(number * block, lowest - block)
        return jax.lax.dynamic_update_slice_in_dim(result, direct_rows(twice, kappa, first, block), first, axis=-2)

    shape = (*twice.shape[:-1], count, npts)
    start = interpolated_rows(twice, kappa, 0, count) if lowest < count else jax.lax.empty(shape, twice.dtype)
    return jax.lax.fori_loop(0, ceil_divide(lowest, block), replace_block, start)


@partial(jax.custom_jvp, nondiff_argnums=(1, 2))
def _partly_interpolated(twice: Twice, kappa: Scalar, lowest: int) -> Rows:
    return _in_one_program(twice, kappa, lowest)


@_partly_interpolated.defjvp
def _by_direct_rows(kappa: Scalar, lowest: int, primals: tuple[Twice], tangents: tuple[Twice]) -> tuple[Rows, Rows]:
    """The transform is linear. The transposed interpolation would take three times the memory of plain FFTs."""
    result = _partly_interpolated(*primals, kappa, lowest)
    return result, _in_one_program(*tangents, kappa, result.shape[-2])


@takes_samples("coefficients")
@jax.jit
def inverse_stockwell(coefficients: Complex[ArrayLike, "*batch rows npts"]) -> Float[Array, "*batch npts"]:
    """The inverse of `stockwell`: the record whose Fourier coefficients are the sums of the rows over time.

    Args:
        coefficients: Complex, shape `(*batch, npts // 2 + 1, npts)`.

    Returns:
        The samples, shape `(*batch, npts)`.
    """
    coefficients = jnp.asarray(coefficients)
    return jnp.fft.irfft(coefficients.sum(-1), coefficients.shape[-1])


def energy_constant(kappa: Scalar = 1.0) -> Float[Array, ""]:
    """D_kappa, the integral of exp(-(2 pi kappa (z - 1))^2) / z, which makes the TFPSD integrate to the energy."""
    return energy_integral(as_float(kappa), jnp)


def energy_integral(kappa: Any, xp: ModuleType) -> Any:
    """`energy_constant` of an array of NumPy or of ``jax.numpy``."""
    nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
    reach = _QUADRATURE_REACH / (2 * np.pi * kappa)
    low, high = xp.maximum(1 - reach, _LOWEST_RATIO), 1 + reach
    z = low + (high - low) * xp.asarray((nodes + 1) / 2, reach.dtype)
    half_range = (high - low) / 2
    gaussian = xp.exp(-((_QUADRATURE_REACH * (z - 1) / reach) ** 2))
    return half_range * xp.sum(xp.asarray(weights, z.dtype) * gaussian / z)
