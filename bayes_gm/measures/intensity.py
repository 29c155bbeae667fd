"""Intensity measures of accelerations in cm/s^2. Time is the last axis, and leading axes are batch axes."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from bayes_gm.arrays import pad_time
from bayes_gm.errors import InputError
from bayes_gm.samples import takes_samples

from ._arguments import as_records, as_step, checked, is_traced

GRAVITY = 980.665  # cm/s^2


@takes_samples("x")
def velocity(x: Float[ArrayLike, "*batch time"], dt: ArrayLike) -> Float[Array, "*batch time"]:
    """Ground velocity: the cumulative trapezoid from rest, with no baseline correction.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.
        dt: The time step in s. With a `Record` it may be left out.

    Returns:
        The velocity in cm/s, shape `(*batch, time)`.

    Examples:
        >>> import bayes_gm as gm
        >>> gm.velocity([0.0, 2.0, 2.0, 0.0], 0.5).tolist()
        [0.0, 0.5, 1.5, 2.0]
    """
    x = as_records(x)
    sums = jnp.cumsum(x[..., 1:] + x[..., :-1], axis=-1)
    return pad_time(sums, 1, 0) * (as_step(dt, x.dtype) / 2)


@takes_samples("x")
def displacement(x: Float[ArrayLike, "*batch time"], dt: ArrayLike) -> Float[Array, "*batch time"]:
    """Ground displacement: the cumulative trapezoid of `velocity`.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.
        dt: The time step in s. With a `Record` it may be left out.

    Returns:
        The displacement in cm, shape `(*batch, time)`.
    """
    return velocity(velocity(x, dt), dt)


@takes_samples("x")
def pga(x: Float[ArrayLike, "*batch time"]) -> Float[Array, "*batch"]:
    """Peak ground acceleration: the largest absolute sample.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.

    Returns:
        The peak in the unit of `x`, shape `(*batch,)`.

    Examples:
        >>> import bayes_gm as gm
        >>> gm.pga([[10.0, -30.0, 20.0], [5.0, 0.0, -1.0]]).tolist()
        [30.0, 5.0]
    """
    x = as_records(x)
    # A vectorised maximum can drop NaN.
    return jnp.where(jnp.isnan(x).any(axis=-1), jnp.nan, jnp.abs(x).max(axis=-1))


@takes_samples("x")
def pgv(x: Float[ArrayLike, "*batch time"], dt: ArrayLike) -> Float[Array, "*batch"]:
    """Peak ground velocity: the largest absolute sample of `velocity`.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.
        dt: The time step in s. With a `Record` it may be left out.

    Returns:
        The peak in cm/s, shape `(*batch,)`.
    """
    return pga(velocity(x, dt))


@takes_samples("x")
def pgd(x: Float[ArrayLike, "*batch time"], dt: ArrayLike) -> Float[Array, "*batch"]:
    """Peak ground displacement. A record that does not end at rest keeps drifting through any padding.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.
        dt: The time step in s. With a `Record` it may be left out.

    Returns:
        The peak in cm, shape `(*batch,)`.
    """
    return pga(displacement(x, dt))


@takes_samples("x")
def energy(x: Float[ArrayLike, "*batch time"], dt: ArrayLike) -> Float[Array, "*batch"]:
    """The integral of squared acceleration, sum(x^2) dt.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.
        dt: The time step in s. With a `Record` it may be left out.

    Returns:
        The energy in cm^2/s^3, shape `(*batch,)`.
    """
    x = as_records(x)
    return jnp.sum(x**2, axis=-1) * as_step(dt, x.dtype)


@takes_samples("x")
def arias_intensity(x: Float[ArrayLike, "*batch time"], dt: ArrayLike) -> Float[Array, "*batch"]:
    """Arias intensity, pi / (2 g) sum(x^2) dt. As g is in cm/s^2, `x` must be too.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.
        dt: The time step in s. With a `Record` it may be left out.

    Returns:
        The intensity in cm/s, shape `(*batch,)`.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> x = 100 * np.sin(2 * np.pi * np.arange(1000) / 100)  # 1 Hz, for 10 s
        >>> round(float(gm.arias_intensity(x, 0.01)), 1)
        80.1
    """
    return np.pi / (2 * GRAVITY) * energy(x, dt)


@takes_samples("x")
def cav(x: Float[ArrayLike, "*batch time"], dt: ArrayLike) -> Float[Array, "*batch"]:
    """Cumulative absolute velocity, sum(|x|) dt.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.
        dt: The time step in s. With a `Record` it may be left out.

    Returns:
        The CAV in cm/s, shape `(*batch,)`.
    """
    x = as_records(x)
    return jnp.sum(x * jnp.sign(x), axis=-1) * as_step(dt, x.dtype)  # unlike abs, no slope at a zero sample


@takes_samples("x")
def husid(x: Float[ArrayLike, "*batch time"]) -> Float[Array, "*batch time"]:
    """The Husid curve: the share of the energy up to and including each sample.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.

    Returns:
        Shares that rise to 1, shape `(*batch, time)`. They are 0 for a record of zeros.
    """
    running = jnp.cumsum(_unit_peak(as_records(x)) ** 2, axis=-1)
    # A parallel cumulative sum is not monotone to the last bit.
    running = running + jax.lax.stop_gradient(jax.lax.cummax(running, axis=running.ndim - 1) - running)
    return running / _nonzero(running[..., -1:])


@takes_samples("x")
def significant_duration(
    x: Float[ArrayLike, "*batch time"], dt: ArrayLike, start: ArrayLike = 0.05, end: ArrayLike = 0.95
) -> Float[Array, "*batch"]:
    """The time between two levels of the Husid curve, which is interpolated linearly.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.
        dt: The time step in s. With a `Record` it may be left out.
        start: The share of the energy at which the duration starts.
        end: The share at which it ends.

    Returns:
        The duration in s, shape `(*batch,)`.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> steady = np.ones(1000)  # 10 s
        >>> round(float(gm.significant_duration(steady, 0.01, end=0.75)), 2)
        7.0
    """
    x = as_records(x)
    if not is_traced(start, end) and np.any(np.asarray(start) >= np.asarray(end)):
        raise InputError(f"start is {start} and end is {end}: start must be the smaller")
    rule = "a share of the energy, from 0 to 1"
    start = checked(start, x.dtype, "start", lambda v: (v >= 0) & (v <= 1), rule)
    end = checked(end, x.dtype, "end", lambda v: (v >= 0) & (v <= 1), rule)
    curve = pad_time(husid(x), 1, 0)

    def time(level: Array, reached: Array) -> Array:
        index = jnp.maximum(jnp.argmax(reached, axis=-1, keepdims=True), 1)
        below = jnp.take_along_axis(curve, index - 1, axis=-1)
        above = jnp.take_along_axis(curve, index, axis=-1)
        return (index.astype(x.dtype) + (level - above) / _nonzero(above - below))[..., 0]

    # Silence at either level is left out, so padding adds nothing even from 0 to 1.
    last = time(end, curve >= jnp.minimum(end, curve[..., -1:]))
    first = time(start, curve > start)
    samples = last - first
    samples = jnp.where(curve[..., -1] == 0, 0, samples)
    return jnp.where(start < end, samples, jnp.nan) * as_step(dt, x.dtype)


@takes_samples("x")
def zero_crossing_rate(
    x: Float[ArrayLike, "*batch time"], dt: ArrayLike, smoothing: ArrayLike | None = None
) -> Float[Array, "*batch"]:
    """Changes of sign, up and down, between the first and last non-zero samples.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.
        dt: The time step in s. With a `Record` it may be left out.
        smoothing: The count has zero gradient. This replaces sign(x) by tanh(x / (smoothing rms)), which is
            differentiable, tends to the count as it tends to 0, and discounts crossings much weaker than smoothing rms.

    Returns:
        The rate in 1/s, shape `(*batch,)`: 2 f for a sine of f Hz.
    """
    x = _unit_peak(as_records(x))
    index = jnp.broadcast_to(jnp.arange(x.shape[-1]), x.shape)
    last = jax.lax.cummax(jnp.where(x != 0, index, 0), axis=x.ndim - 1)
    first = jnp.argmax(x != 0, axis=-1, keepdims=True)
    span = (last[..., -1:] - first).astype(x.dtype)
    # Zeros hold the value before them: touching the axis is no crossing, and passing through it is one.
    held = jnp.take_along_axis(x, jnp.maximum(last, first), axis=-1)
    if smoothing is None:
        signs = jnp.sign(held)
    else:
        width = checked(smoothing, x.dtype, "smoothing", lambda v: (v > 0) & (v < np.inf), "positive, or None")
        rms = jnp.sqrt(_nonzero(jnp.sum(x**2, axis=-1, keepdims=True)) / (span + 1))
        signs = jnp.tanh(held / (width * rms))
    count = jnp.abs(jnp.diff(signs, axis=-1)).sum(axis=-1) / 2
    return count / (_nonzero(span[..., 0]) * as_step(dt, x.dtype))


@takes_samples("x")
def fourier_spectrum(
    x: Float[ArrayLike, "*batch time"], dt: ArrayLike
) -> tuple[Float[Array, " frequency"], Float[Array, "*batch frequency"]]:
    """The Fourier amplitude spectrum |DFT(x)| dt: not doubled, tapered or smoothed.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.
        dt: The time step in s. With a `Record` it may be left out.

    Returns:
        Frequencies in Hz from 0 to Nyquist, shape `(frequency,)`, and amplitudes in cm/s, shape `(*batch, frequency)`.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> x = 100 * np.sin(2 * np.pi * np.arange(1000) / 100)  # 1 Hz, for 10 s
        >>> frequencies, amplitudes = gm.fourier_spectrum(x, 0.01)
        >>> round(float(frequencies[amplitudes.argmax()]), 2), round(float(amplitudes.max()))
        (1.0, 500)
    """
    x = as_records(x)
    step = as_step(dt, x.dtype)
    frequencies = jnp.asarray(np.fft.rfftfreq(x.shape[-1]), x.dtype) / step
    return frequencies, jnp.abs(jnp.fft.rfft(x)) * step


def _nonzero(divisor: Array) -> Array:
    return jnp.where(divisor == 0, 1, divisor)


def _unit_peak(x: Array) -> Array:
    """For measures that ignore scale, so that squares stay within float32."""
    return x / _nonzero(jax.lax.stop_gradient(pga(x)))[..., None]
