"""Correlate the noise of one horizontal component with that of the other, which polarises the pair.

Each component keeps the law that it has alone, so polarisation adds nothing to its scatter.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Inexact, PRNGKeyArray

from bayes_gm.arrays import Scalar
from bayes_gm.spectra.texture_grid import BANDS


class Partner(NamedTuple):
    """The other horizontal component of a record, as a simulator needs it.

    Attributes:
        key: The key that the same simulator was given for that component.
        correlation: Of the two components' noise, from -1 to 1, in 29 quarter octaves from 0.2 Hz up.
    """

    key: PRNGKeyArray
    correlation: Float[ArrayLike, " bands"]

    def split(self) -> "Partner":
        """For a simulator that draws its noise with the first half of its key."""
        return self._replace(key=jax.random.split(self.key)[0])

    def blend(
        self,
        noise: Inexact[Array, "*sites bins"],
        partners: Inexact[Array, "*sites bins"],
        frequencies: Float[Array, " bins"],
    ) -> Inexact[Array, "*sites bins"]:
        """Noise of the same variance, from two independent draws at these frequencies in Hz."""
        dtype = noise.real.dtype
        log_frequencies = jnp.log(jnp.maximum(frequencies, BANDS[0])).astype(dtype)
        correlation = jnp.interp(log_frequencies, np.log(BANDS).astype(dtype), jnp.asarray(self.correlation, dtype))
        correlation = jnp.broadcast_to(correlation, noise.shape)
        return jnp.sqrt(1 - correlation**2).astype(noise.dtype) * noise + correlation.astype(noise.dtype) * partners

    def blend_white(self, noise: Float[Array, " npts"], dt: Scalar) -> Float[Array, " npts"]:
        """`blend` for standard normal samples in time."""
        npts = len(noise)
        partners = jax.random.normal(self.key, noise.shape, noise.dtype)
        frequencies = jnp.asarray(np.fft.rfftfreq(npts), noise.dtype) / dt
        return jnp.fft.irfft(self.blend(jnp.fft.rfft(noise), jnp.fft.rfft(partners), frequencies), npts)
