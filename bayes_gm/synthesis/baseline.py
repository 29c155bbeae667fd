"""Remove displacement drift: a critically damped high-pass (Broccardo and Dabaghi), then a return to rest."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Int
from scipy.fft import next_fast_len

from bayes_gm.arrays import Scalar, as_float
from bayes_gm.samples import takes_samples

DEFAULT_CORNER_HZ = 0.05
_WRAP_DECAY = 5.0  # the filter's tail comes round the FFT's circle weakened by exp(-5) more
SETTLING_SHARE = 0.25  # of the record, in which it is brought to rest
FADE_RATE = 20  # the last twentieth of that fades out


@takes_samples("x")
def high_pass(x: Float[ArrayLike, "*batch npts"], dt: Scalar, corner: Scalar) -> Float[Array, "*batch npts"]:
    """The high-pass of Broccardo and Dabaghi: the acceleration of a critically damped oscillator, driven from rest.

    The gain is f^2 / (f^2 + corner^2). The filter is causal, and discretised by the trapezoid rule.

    Args:
        x: Samples in any unit, shape `(*batch, npts)`; or a `Record`.
        dt: The time step in s. With a `Record` it may be left out.
        corner: The oscillator's frequency in Hz.

    Returns:
        The filtered samples, in the unit and shape of `x`.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> x = 100 * np.sin(2 * np.pi * np.arange(1000) / 100)  # 1 Hz, for 10 s
        >>> filtered = gm.high_pass(x, 0.01, corner=1.0)
        >>> round(float(gm.pga(filtered[500:])))
        50
    """
    x = as_float(x)
    npts = x.shape[-1]
    size, damping, half_step = filter_tables(npts)
    decay = jnp.asarray(damping, x.dtype)
    spectrum = jnp.fft.rfft(x * decay, size)
    omega = jnp.asarray(np.pi * corner * dt, x.dtype)
    lag = omega / (jnp.asarray(half_step, spectrum.dtype) + omega)
    return x - jnp.fft.irfft(spectrum * lag * (2 - lag), size)[..., :npts] / decay


def filter_tables(npts: int) -> tuple[int, Float[np.ndarray, " npts"], Complex[np.ndarray, " bins"]]:
    """The FFT's size; each sample's weight; and s dt / 2 at each bin, by the trapezoid rule.

    The weights put the z-transform outside the unit circle, which damps the wrap-around without long padding.
    """
    size = next_fast_len(npts + npts // 8, real=True)
    decay = np.exp(-_WRAP_DECAY * np.arange(npts) / size)
    return size, decay, np.tanh((_WRAP_DECAY + 2j * np.pi * np.arange(size // 2 + 1)) / (2 * size))


@takes_samples("x")
def bring_to_rest(x: Float[ArrayLike, "*batch npts"], length: Int[ArrayLike, ""] | None = None) -> Float[Array, "..."]:
    """End a record with no velocity and no displacement.

    The smallest smooth change over the last quarter does it, so the strong phase stays as it is.

    Args:
        x: Acceleration in any unit, shape `(*batch, npts)`; or a `Record`.
        length: The number of samples after which it is at rest; by default all.

    Returns:
        The changed acceleration, in the unit and shape of `x`.
    """
    x = as_float(x)
    last = jnp.asarray(x.shape[-1] if length is None else length, x.dtype) - 1
    sample = jnp.arange(x.shape[-1], dtype=x.dtype)
    left = (last - sample) / (SETTLING_SHARE * last)  # 1 where the settling starts, 0 at the end
    x = x * jnp.clip(FADE_RATE * left, 0, 1)
    bump = jnp.where((left > 0) & (left < 1), (left * (1 - left)) ** 2, 0)
    return _without_final_motion(x, bump, left, 1 / (SETTLING_SHARE * last))


def without_drift(
    x: Float[Array, "*batch npts"], dt: Scalar, corner: Scalar, length: Int[ArrayLike, ""] | None
) -> Float[Array, "*batch npts"]:
    """`high_pass`, then `bring_to_rest`.

    The filter counts a first sample whole and the trapezoid rule counts half, so any but 0 would leave a velocity.
    """
    after_first = np.arange(x.shape[-1]) > 0
    return bring_to_rest(high_pass(x * after_first, dt, corner), length)


def _without_final_motion(x: Array, bump: Array, left: Array, step: Array) -> Array:
    """Subtract multiples of a bump, and of the bump times ``left``, which falls by ``step`` a sample to 0 at the end."""
    first = jnp.arange(x.shape[-1]) == 0
    # Final velocity and displacement, integrated by the trapezoid rule, are these two weighted sums.
    of_velocity = jnp.where(first, 0.5, 1).astype(x.dtype)
    of_displacement = of_velocity * (left - 0.5) - jnp.where(first, 0.25 * step, 0)
    tilted = bump * (left - jnp.sum(bump * left) / jnp.sum(bump))
    for moment, shape in ((of_velocity, bump), (of_displacement, tilted)):
        x = x - jnp.sum(x * moment, -1, keepdims=True) / jnp.sum(shape * moment) * shape
    return x


def finish(
    x: Float[Array, "*batch npts"],
    dt: Scalar,
    corner: Scalar | None,
    energy: Float[Array, "*batch"],
    length: Int[ArrayLike, ""] | None = None,
) -> Float[Array, "*batch npts"]:
    """Cut ``x`` at ``length``, remove its drift unless ``corner`` is None, and scale it to ``energy`` (cm^2/s^3)."""
    if corner is not None:
        x = without_drift(x, dt, corner, length)
    elif length is not None:
        x = jnp.where(jnp.arange(x.shape[-1]) < length, x, 0)
    present = dt * jnp.sum(x**2, axis=-1)
    return x * jnp.sqrt(energy / jnp.where(present > 0, present, 1))[..., None]
