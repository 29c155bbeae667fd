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


class Coherence(ABC):
    """Subclasses are dataclass pytrees that define `apart`."""

    def __call__(self, frequency: ArrayLike, intensity: ArrayLike, distance: ArrayLike) -> Values:
        """The lagged coherence at frequencies (Hz), intensities and distances (m) that broadcast together.

        Intensity is sigma(t) over its peak. At no distance the coherence is 1, whatever a formula says.
        """
        frequency, intensity, distance = map(as_float, (frequency, intensity, distance))
        values = self.apart(jnp.maximum(frequency, 1e-6), jnp.maximum(intensity, 1e-6), jnp.maximum(distance, 1e-6))
        shape = jnp.broadcast_shapes(frequency.shape, intensity.shape, distance.shape)
        return jnp.broadcast_to(jnp.where(distance > 0, jnp.clip(values, 0, 1), 1), shape)

    @abstractmethod
    def apart(self, frequency: Values, intensity: Values, distance: Values) -> Values:
        """The same for positive arguments."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CuiCoherence(Coherence):
    """The time-dependent model of Cui (2020), Eq. 5-18. The defaults are the published coefficients."""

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
        strong = jnp.exp(self.a1 + self.a2 * distance + (self.a3 + self.a4 * distance) * frequency**self.b)
        far = -jnp.expm1(-jnp.exp(jnp.minimum(self.lambda_d * jnp.log(distance / self.d0), 5)))
        return jnp.tanh(strong * (1 - (self.c1 - self.c2 * intensity**self.lambda_i) * far))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LiuHongCoherence(Coherence):
    """The constant model of Liu and Hong (2016), less its estimator's bias (Cui 2020, Eqs. 6-32 and 6-33)."""

    a: Scalar = 0.5
    alpha: Scalar = 1.6e-4
    k: Scalar = 3e7
    f0: Scalar = 2.5
    b: Scalar = 5.7
    bias: Scalar = 0.2

    def apart(self, frequency: Values, intensity: Values, distance: Values) -> Values:
        decay = (
            2 * distance * (1 - self.a + self.alpha * self.a) * jnp.sqrt(1 + (frequency / self.f0) ** self.b) / self.k
        )
        biased, bias = jnp.exp(-decay / self.alpha) * self.a + jnp.exp(-decay) * (1 - self.a), jnp.tanh(self.bias)
        return (biased - bias) / (1 - biased * bias)  # tanh(atanh(biased) - bias), also where biased is 1


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EmpiricalCoherence(Coherence):
    """A table on rising axes, interpolated linearly and held beyond them. `empirical_coherence` makes one."""

    frequencies: Float[Array | np.ndarray, " f"]
    intensities: Float[Array | np.ndarray, " i"]
    distances: Float[Array | np.ndarray, " d"]
    values: Float[Array | np.ndarray, "f i d"]

    def apart(self, frequency: Values, intensity: Values, distance: Values) -> Values:
        axes = (self.frequencies, self.intensities, self.distances)
        places = [
            jnp.interp(at, jnp.asarray(axis, at.dtype), jnp.arange(len(axis), dtype=at.dtype))
            for at, axis in zip((frequency, intensity, distance), axes, strict=True)
        ]
        return map_coordinates(jnp.asarray(self.values, frequency.dtype), jnp.broadcast_arrays(*places), 1, "nearest")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CustomCoherence(Coherence):
    """Any function of frequency, intensity and distance, written in JAX."""

    function: Callable[[Values, Values, Values], Values] = field(metadata={"static": True})

    def apart(self, frequency: Values, intensity: Values, distance: Values) -> Values:
        return self.function(frequency, intensity, distance)
