"""Models of lagged coherence."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.ndimage import map_coordinates
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.arrays import Scalar, as_float

Values = Float[Array, "..."]

_SMALLEST = 1e-6  # of any argument, so that powers and logarithms have gradients
_LARGEST_EXPONENT = 5  # exp(-exp(5)) is already 0 in float32


class Coherence(ABC):
    """A model of the lagged coherence between two sites. Subclasses are dataclass pytrees that define `apart`."""

    def __call__(self, frequency: ArrayLike, intensity: ArrayLike, distance: ArrayLike) -> Values:
        """Evaluate the model. At no distance the coherence is 1, whatever a formula says.

        Args:
            frequency: In Hz.
            intensity: sigma(t) over its peak, from 0 to 1.
            distance: Between the sites, in m.

        Returns:
            The lagged coherence, from 0 to 1, in the shape to which the arguments broadcast.
        """
        frequency, intensity, distance = map(as_float, (frequency, intensity, distance))
        positive = [jnp.maximum(argument, _SMALLEST) for argument in (frequency, intensity, distance)]
        values = self.apart(*positive)
        shape = jnp.broadcast_shapes(frequency.shape, intensity.shape, distance.shape)
        return jnp.broadcast_to(jnp.where(distance > 0, jnp.clip(values, 0, 1), 1), shape)

    @abstractmethod
    def apart(self, frequency: Values, intensity: Values, distance: Values) -> Values:
        """The model's formula, for a positive frequency (Hz), intensity and distance (m)."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CuiCoherence(Coherence):
    """The time-dependent model of Cui (2020), Eq. 5-18. The defaults are the published coefficients.

    With the frequency f in Hz, the intensity I and the distance d in m,

        atanh(coherence) = exp(a1 + a2 d + (a3 + a4 d) f^b) (1 - (c1 - c2 I^lambda_i) far)
        far = 1 - exp(-(d / d0)^lambda_d)

    Attributes:
        a1: ln atanh of the coherence at no frequency and no distance.
        a2: Its change with distance, in 1/m.
        a3: Its change with f^b.
        a4: The change of `a3` with distance, in 1/m.
        b: The power of frequency.
        c1: The share that distant sites lose in weak motion.
        c2: The share that they regain at the peak intensity.
        lambda_i: The power of intensity.
        d0: The distance in m from which intensity matters.
        lambda_d: How sharply it starts to.

    Examples:
        >>> import bayes_gm as gm
        >>> coherence = gm.CuiCoherence()
        >>> round(float(coherence(frequency=1.0, intensity=1.0, distance=100.0)), 2)
        0.95
    """

    a1: Scalar = 0.78
    a2: Scalar = -3.14e-4
    a3: Scalar = -0.16
    a4: Scalar = -2.25e-5
    b: Scalar = 0.8
    c1: Scalar = 0.54
    c2: Scalar = 0.54
    lambda_i: Scalar = 1.84
    d0: Scalar = 48.6
    lambda_d: Scalar = 5.0

    def apart(self, frequency: Values, intensity: Values, distance: Values) -> Values:
        """Eq. 5-18, for a positive frequency (Hz), intensity and distance (m)."""
        strong = jnp.exp(self.a1 + self.a2 * distance + (self.a3 + self.a4 * distance) * frequency**self.b)
        exponent = jnp.minimum(self.lambda_d * jnp.log(distance / self.d0), _LARGEST_EXPONENT)
        far = -jnp.expm1(-jnp.exp(exponent))
        loss = self.c1 - self.c2 * intensity**self.lambda_i
        return jnp.tanh(strong * (1 - loss * far))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LiuHongCoherence(Coherence):
    """The constant model of Liu and Hong (2016), less its estimator's bias (Cui 2020, Eqs. 6-32 and 6-33).

    With the frequency f in Hz and the distance d in m,

        atanh(coherence) = atanh(a exp(-decay / alpha) + (1 - a) exp(-decay)) - bias
        decay = 2 d (1 - a + alpha a) sqrt(1 + (f / f0)^b) / k

    Attributes:
        a: The weight of the short-range term.
        alpha: Its range over that of the long-range term.
        k: The scale of distance at low frequency, in m.
        f0: The frequency in Hz above which that scale shrinks.
        b: The power of frequency.
        bias: The estimator's bias in atanh(coherence).
    """

    a: Scalar = 0.5
    alpha: Scalar = 1.6e-4
    k: Scalar = 3e7
    f0: Scalar = 2.5
    b: Scalar = 5.7
    bias: Scalar = 0.2

    def apart(self, frequency: Values, intensity: Values, distance: Values) -> Values:
        """The formula for a positive frequency (Hz) and distance (m). Intensity plays no part."""
        weight = 1 - self.a + self.alpha * self.a
        shrinkage = jnp.sqrt(1 + (frequency / self.f0) ** self.b)
        decay = 2 * distance * weight * shrinkage / self.k
        biased = jnp.exp(-decay / self.alpha) * self.a + jnp.exp(-decay) * (1 - self.a)
        bias = jnp.tanh(self.bias)
        return (biased - bias) / (1 - biased * bias)  # tanh(atanh(biased) - bias), also where biased is 1


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EmpiricalCoherence(Coherence):
    """A table on rising axes, interpolated linearly and held beyond them. `empirical_coherence` makes one.

    Attributes:
        frequencies: In Hz, shape `(f,)`.
        intensities: sigma(t) over its peak, shape `(i,)`.
        distances: In m, shape `(d,)`.
        values: The lagged coherence, shape `(f, i, d)`.
    """

    frequencies: Float[Array | np.ndarray, " f"]
    intensities: Float[Array | np.ndarray, " i"]
    distances: Float[Array | np.ndarray, " d"]
    values: Float[Array | np.ndarray, "f i d"]

    def apart(self, frequency: Values, intensity: Values, distance: Values) -> Values:
        """The table's value at a frequency (Hz), intensity and distance (m)."""
        places = jnp.broadcast_arrays(
            _place(frequency, self.frequencies), _place(intensity, self.intensities), _place(distance, self.distances)
        )
        return map_coordinates(jnp.asarray(self.values, frequency.dtype), places, order=1, mode="nearest")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CustomCoherence(Coherence):
    """A coherence model from any formula.

    Attributes:
        function: `function(frequency, intensity, distance)`, written in JAX, with frequency in Hz, intensity from
            0 to 1 and distance in m. Its result is clipped to lie from 0 to 1.
    """

    function: Callable[[Values, Values, Values], Values] = field(metadata={"static": True})

    def apart(self, frequency: Values, intensity: Values, distance: Values) -> Values:
        """The function's value at a frequency (Hz), intensity and distance (m)."""
        return self.function(frequency, intensity, distance)


def _place(values: Values, axis: Float[Array | np.ndarray, " n"]) -> Values:
    """The fractional index of each value on a rising axis."""
    return jnp.interp(values, jnp.asarray(axis, values.dtype), jnp.arange(len(axis), dtype=values.dtype))
