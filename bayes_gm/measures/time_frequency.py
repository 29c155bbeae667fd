"""The time-frequency power spectral density of a record (Cui 2020, Eq. 4-6)."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.arrays import Scalar, as_float
from bayes_gm.transforms.stockwell import energy_constant, stockwell


@jax.jit
def tfpsd(x: Float[ArrayLike, "*batch npts"], dt: Scalar, kappa: Scalar = 1.0) -> Float[Array, "*batch npts//2+1 npts"]:
    """The one-sided TFPSD on the grid of `stockwell`, in x's unit squared per Hz.

    Its integral over time and frequency is the energy, the integral of x^2 dt. Row 0 is zero.
    """
    x = as_float(x)
    coefficients = stockwell(x, kappa)
    frequencies = jnp.arange(coefficients.shape[-2], dtype=x.dtype) / (x.shape[-1] * dt)
    return (coefficients.real**2 + coefficients.imag**2) * density_per_power(frequencies, kappa)[:, None]


def density_per_power(frequencies: Float[Array, " rows"], kappa: Scalar = 1.0) -> Float[Array, " rows"]:
    """2 / (D_kappa f), which turns a squared S-transform magnitude into a density; 0 at f = 0."""
    positive = frequencies > 0
    scale = 2 / energy_constant(kappa).astype(frequencies.dtype)
    return jnp.where(positive, scale / jnp.where(positive, frequencies, 1), 0)
