"""The intensity and the predominant frequency of a record at each time (Wang, Yu, De Risi and Li 2021)."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from scipy.fft import next_fast_len

from bayes_gm.arrays import Scalar, as_float, safe_sqrt, squared_magnitude
from bayes_gm.samples import takes_samples

WINDOW_S = 3.0
_MORLET_CENTRE = 6.0  # radians for each standard deviation of its window
_FREQUENCIES = 0.25 * 2 ** (np.arange(68) / 10)  # Hz, ten voices an octave up to 26 Hz
_SHARPNESS = 4  # the power of the spectrum that weights the ridge
_SILENCE = 1e-5  # of the mean power: below it, the whole record's spectrum takes over


def moving_average(x: Float[Array, "*batch npts"], samples: Scalar) -> Float[Array, "*batch npts"]:
    """The mean over a centred window of this many samples, with zeros beyond the ends."""
    size = next_fast_len(2 * x.shape[-1], real=True)
    lag = jnp.asarray(np.abs(np.fft.fftfreq(size, 1 / size)), x.dtype)
    window = jnp.clip(samples / 2 + 0.5 - lag, 0, 1) / samples * (lag < x.shape[-1])
    spectrum = jnp.fft.rfft(x, size) * jnp.fft.rfft(window).real
    return jnp.fft.irfft(spectrum, size)[..., : x.shape[-1]]


@takes_samples("x")
@jax.jit
def intensity_envelope(
    x: Float[ArrayLike, "*batch npts"], dt: Scalar, window: Scalar = WINDOW_S
) -> Float[Array, "*batch npts"]:
    """A(t) of Wang et al. (2021): the root of the moving average of x^2, scaled to peak at 1.

    Args:
        x: Samples in any unit, shape `(*batch, npts)`; or a `Record`.
        dt: The time step in s. With a `Record` it may be left out.
        window: The length of the average in s.

    Returns:
        The envelope, shape `(*batch, npts)`.
    """
    power = moving_average(as_float(x) ** 2, window / dt)
    return safe_sqrt(power / power.max(-1, keepdims=True))


@takes_samples("x")
@jax.jit
def instantaneous_frequency(
    x: Float[ArrayLike, "*batch npts"], dt: Scalar, window: Scalar = WINDOW_S
) -> Float[Array, "*batch npts"]:
    """Fp(t) of Wang et al. (2021): the ridge of the Morlet wavelet spectrum.

    The ridge is the mean of ln f weighted by the fourth power of the wavelets' power, each scaled to a unit sine.
    Unlike the highest point, it does not jump between humps, and has a gradient.

    Args:
        x: Samples in any unit, shape `(*batch, npts)`; or a `Record`.
        dt: The time step in s. With a `Record` it may be left out.
        window: The time in s over which the spectrum is averaged.

    Returns:
        The predominant frequency, from 0.25 to 26 Hz, shape `(*batch, npts)`.
    """
    x = as_float(x)
    npts = x.shape[-1]
    size = next_fast_len(npts + npts // 4)
    centres = jnp.asarray(_FREQUENCIES, x.dtype)[:, None]
    ratio = jnp.asarray(np.fft.rfftfreq(size), x.dtype) / (dt * centres)
    wavelets = jnp.exp(-((_MORLET_CENTRE * (ratio - 1)) ** 2) / 2)
    spectrum = jnp.fft.rfft(x, size)[..., None, :]
    rows = jnp.fft.ifft(spectrum * wavelets, size)[..., :npts]
    power = moving_average(squared_magnitude(rows), window / dt).clip(0)
    power += _SILENCE * power.mean(-1, keepdims=True)
    weights = (power / power.max(-2, keepdims=True)) ** _SHARPNESS
    return jnp.exp(jnp.sum(weights * jnp.log(centres), -2) / weights.sum(-2))
