"""Design forms for the intensity and the predominant frequency of a motion."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.arrays import Scalar, as_float

LOWEST_FREQUENCY = 0.25  # Hz
_END_DECAY = 4  # the motion ends at A = exp(-4)


class AminAng(NamedTuple):
    """The envelope A(t) of Amin and Ang (1968): (t / rise)^2, then 1, then an exponential decay.

    Attributes:
        rise: The time of growth, in s.
        plateau: The time for which it stays at 1, in s.
        decay: The rate of decay after that, in 1/s.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> envelope = gm.AminAng(rise=2.0, plateau=5.0, decay=0.5)
        >>> [round(value, 2) for value in envelope(np.array([1.0, 4.0, 9.0])).tolist()]
        [0.25, 1.0, 0.37]
    """

    rise: Scalar
    plateau: Scalar
    decay: Scalar

    def __call__(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """A(t), from 0 to 1, at each time in s."""
        rising, _, late = self._phases(time)
        return rising**2 * jnp.exp(-self.decay * late)

    def husid(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """The share of the integral of A^2 up to each time."""
        rising, level, late = self._phases(time)
        arrived = self.rise * rising**5 / 5 + level - jnp.expm1(-2 * self.decay * late) / (2 * self.decay)
        return arrived / (self.rise / 5 + self.plateau + 0.5 / self.decay)

    @property
    def end_time(self) -> Float[Array, ""]:
        """When A has fallen to exp(-4), and at most 0.03 % of the energy is left."""
        return as_float(self.rise + self.plateau + _END_DECAY / self.decay)

    def _phases(self, time: Float[ArrayLike, "..."]) -> tuple[Array, Array, Array]:
        """The share of the rise that is done, and the times spent on the plateau and after it."""
        strong = as_float(time) - self.rise
        return (1 + strong / self.rise).clip(0, 1), strong.clip(0, self.plateau), (strong - self.plateau).clip(0)


class FrequencyModel(NamedTuple):
    """The predominant frequency Fp(t) = f0 + p exp(-s t) sin(omega t) of Yu, Yuan and Yu (2015), floored at 0.25 Hz.

    Attributes:
        f0: The frequency at the start, to which it also settles, in Hz.
        p: The amplitude of the swing, in Hz.
        s: The swing's rate of decay, in 1/s.
        omega: Its angular frequency, in rad/s.
    """

    f0: Scalar
    p: Scalar
    s: Scalar
    omega: Scalar

    def __call__(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """Fp(t) in Hz at each time in s."""
        time = as_float(time)
        swing = self.p * jnp.exp(-self.s * time) * jnp.sin(self.omega * time)
        return jnp.maximum(self.f0 + swing, LOWEST_FREQUENCY)
