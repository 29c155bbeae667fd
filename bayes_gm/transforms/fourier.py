"""The Fourier transform behind the interface of `Voices`."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from bayes_gm.transforms.voices import AllVoices, Coefficients


@dataclass(frozen=True)
class Fourier(AllVoices):
    """Each bin is a voice with one sample in time."""

    def _times(self, centre: int) -> int:
        return 1

    def window(self, centres: Int[np.ndarray, "..."], offsets: Int[np.ndarray, "..."]) -> Float[np.ndarray, "..."]:
        return np.ones_like(centres) * (offsets == 0)

    def from_spectrum(self, spectrum: Complex[Array, "*batch bins"]) -> Coefficients:
        return (spectrum[..., None] / self.npts,)

    def to_spectrum(self, coefficients: Coefficients) -> Complex[Array, "*batch bins"]:
        return jnp.squeeze(coefficients[0], -1) * self.npts
