"""The dense S-transform (Stockwell et al. 1996; Cui 2020, Eq. 6-9)."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

from bayes_gm.arrays import Scalar, as_float, scaled
from bayes_gm.errors import InputError

MOST_DENSE_BYTES = 2**32
_BLOCK_BYTES = 2**20


def check_dense(npts: int, bytes_a_sample: int) -> None:
    """Refuse a dense transform that would exhaust memory."""
    if (size := npts**2 * bytes_a_sample) > MOST_DENSE_BYTES:
        raise InputError(
            f"the dense S-transform of {npts:,} samples would take {size / 2**30:.0f} GB, over the limit of "
            f"{MOST_DENSE_BYTES >> 30} GB: use the fast form, Voices({npts}).forward(x), or fewer records at once"
        )


@jax.jit
def stockwell(x: Float[ArrayLike, "*batch npts"], kappa: Scalar = 1.0) -> Complex[Array, "*batch npts//2+1 npts"]:
    """The S-transform: row p is the frequency p / (npts dt), and row 0 is the mean.

    A unit cosine has magnitude 0.5. A larger ``kappa`` widens the window in time.
    """
    x = as_float(x)
    npts = x.shape[-1]
    check_dense(npts, x.size // max(npts, 1) * x.dtype.itemsize)
    count = npts // 2 + 1
    block = int(np.clip(_BLOCK_BYTES // max(x.nbytes, 1), 1, count))
    offsets = ((jnp.arange(npts) + npts // 2) % npts - npts // 2).astype(x.dtype)
    exponents = -2 * (np.pi * jnp.asarray(kappa, x.dtype) * offsets) ** 2
    spectrum = jnp.fft.fft(x)
    twice = jnp.concatenate([spectrum, spectrum], axis=-1)

    def add_block(number: Array, result: Array) -> Array:
        first = jnp.minimum(number * block, count - block)
        rows = first + jnp.arange(block)
        shifted = jax.vmap(lambda row: jax.lax.dynamic_slice_in_dim(twice, row, npts, axis=-1), out_axes=-2)(rows)
        window = jnp.exp(exponents * (1 / jnp.maximum(rows.astype(x.dtype), 1e-3) ** 2)[:, None])
        return jax.lax.dynamic_update_slice_in_dim(result, jnp.fft.ifft(scaled(shifted, window)), first, axis=-2)

    # Blocks of rows stay in cache, and the result is the only large array whose pages must be mapped.
    return jax.lax.fori_loop(
        0, -(-count // block), add_block, jax.lax.empty((*x.shape[:-1], count, npts), spectrum.dtype)
    )


@jax.jit
def inverse_stockwell(coefficients: Complex[ArrayLike, "*batch rows npts"]) -> Float[Array, "*batch npts"]:
    """The record whose Fourier coefficients are the sums of the rows over time."""
    coefficients = jnp.asarray(coefficients)
    return jnp.fft.irfft(coefficients.sum(-1), coefficients.shape[-1])


def energy_constant(kappa: Scalar = 1.0) -> Float[Array, ""]:
    """D_kappa, the integral of exp(-(2 pi kappa (z - 1))^2) / z, which makes the TFPSD integrate to the energy."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    reach = 5 / (2 * np.pi * as_float(kappa))
    # The logarithmic singularity at z = 0 has no weight for kappa above about 0.5: stay clear of it.
    low, high = jnp.maximum(1 - reach, 0.02), 1 + reach
    z = low + (high - low) * jnp.asarray((nodes + 1) / 2, reach.dtype)
    return (high - low) / 2 * jnp.sum(jnp.asarray(weights, z.dtype) * jnp.exp(-((5 * (z - 1) / reach) ** 2)) / z)
