"""The time-frequency power spectral density of a record (Cui 2020, Eq. 4-6)."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.arrays import Scalar, as_float, squared_magnitude
from bayes_gm.samples import takes_samples
from bayes_gm.transforms.morse import Morse
from bayes_gm.transforms.stockwell import energy_constant, stockwell


@takes_samples("x")
@jax.jit
def tfpsd(x: Float[ArrayLike, "*batch npts"], dt: Scalar, kappa: Scalar = 1.0) -> Float[Array, "*batch npts//2+1 npts"]:
    """A record's one-sided time-frequency power spectral density (Cui 2020, Eq. 4-6).

    Its integral over time and frequency is the energy, the integral of x^2 dt.

    Args:
        x: Samples in any unit, shape `(*batch, npts)`; or a `Record`.
        dt: The time step in s. With a `Record` it may be left out.
        kappa: The standard deviation of the Gaussian window, in periods.

    Returns:
        The density in the unit of `x` squared per Hz, shape `(*batch, npts // 2 + 1, npts)`. As in `stockwell`,
        row p is the frequency p / (npts dt). Row 0 is zero.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> x = 100 * np.sin(2 * np.pi * np.arange(1000) / 100)  # 1 Hz, for 10 s
        >>> density = gm.tfpsd(x, 0.01)
        >>> df, dt = 0.1, 0.01
        >>> round(float(density.sum() * df * dt / gm.energy(x, dt)), 2)
        1.0
    """
    x = as_float(x)
    coefficients = stockwell(x, kappa)
    frequencies = jnp.arange(coefficients.shape[-2], dtype=x.dtype) / (x.shape[-1] * dt)
    return squared_magnitude(coefficients) * density_per_power(frequencies, kappa)[:, None]


def density_per_power(frequencies: Float[Array, " rows"], kappa: Scalar = 1.0) -> Float[Array, " rows"]:
    """2 / (D_kappa f), which turns a squared S-transform magnitude into a density; 0 at f = 0."""
    positive = frequencies > 0
    scale = 2 / energy_constant(kappa).astype(frequencies.dtype)
    return jnp.where(positive, scale / jnp.where(positive, frequencies, 1), 0)


@takes_samples("x")
@partial(jax.jit, static_argnames=("per_octave", "beta", "gamma"))
def time_scale_psd(
    x: Float[ArrayLike, "*batch npts"], dt: Scalar, per_octave: int = 12, beta: float = 20.0, gamma: float = 3.0
) -> tuple[Float[Array, " scales"], Float[Array, "*batch scales npts"]]:
    """A record's one-sided density by Morse wavelets (Hong, Cui and Qiao 2021, Eq. 26).

    A scale here is the period at which its wavelet peaks, so the density per Hz is this times scale^2. The
    integral over time and scale is the energy.

    Args:
        x: Samples in any unit, shape `(*batch, npts)`; or a `Record`.
        dt: The time step in s. With a `Record` it may be left out.
        per_octave: The number of scales in an octave.
        beta: The power of f in the wavelet f^beta exp(-f^gamma).
        gamma: The power in its exponent.

    Returns:
        Falling scales in s, shape `(scales,)`, and the density in the unit of `x` squared per s of scale, shape
        `(*batch, scales, npts)`.
    """
    x = as_float(x)
    wavelets = Morse(x.shape[-1], per_octave, times=x.shape[-1], beta=beta, gamma=gamma)
    (group,) = wavelets.groups
    (rows,) = wavelets.forward(x)
    span = x.shape[-1] * dt
    scales = span / jnp.asarray(group.centres[1:], x.dtype)
    per_hz = 2 * span / jnp.asarray(wavelets.bandwidths(group)[1:], x.dtype)
    return scales, squared_magnitude(rows)[..., 1:, :] * (per_hz / scales**2)[:, None]
