"""The dense S-transform (Stockwell et al. 1996; Cui 2020, Eq. 6-9)."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

from bayes_gm.arrays import Scalar, as_float
from bayes_gm.errors import InputError

MOST_DENSE_BYTES = 2**32


def check_dense(npts: int, bytes_a_sample: int) -> None:
    """Refuse a dense transform that would exhaust memory. Its working arrays take a few times its own size."""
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
    rows = jnp.arange(npts // 2 + 1)[:, None]
    offsets = (jnp.arange(npts) + npts // 2) % npts - npts // 2
    spectrum = jnp.fft.fft(x)
    twice = jnp.concatenate([spectrum, spectrum], axis=-1)
    shifted = jax.vmap(lambda row: jax.lax.dynamic_slice_in_dim(twice, row, npts, axis=-1), out_axes=-2)(rows[:, 0])
    ratio = offsets.astype(x.dtype) / jnp.maximum(rows, 1).astype(x.dtype)
    window = jnp.where(rows > 0, jnp.exp(-2 * (np.pi * jnp.asarray(kappa, x.dtype) * ratio) ** 2), offsets == 0)
    return jnp.fft.ifft(shifted * window)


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
