"""Where the supports are, and when the wave reaches them."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

from bayes_gm.arrays import Scalar, as_float, safe_sqrt


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Layout:
    """Where the sites are, and how the wave passes them.

    Attributes:
        positions: (east, north) in m, shape `(sites, 2)`.
        velocity: The wave's apparent velocity in m/s. An infinite one means no wave passage.
        azimuth: Its direction of travel, in degrees clockwise from north.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> layout = gm.Layout(np.array([[0.0, 0.0], [500.0, 0.0]]), velocity=2000.0, azimuth=90.0)
        >>> layout.delays.tolist()
        [0.0, 0.25]
    """

    positions: Float[ArrayLike, "sites 2"]
    velocity: Scalar = np.inf
    azimuth: Scalar = 90.0

    @property
    def distances(self) -> Float[Array, "sites sites"]:
        """Between each pair of sites, in m, shape `(sites, sites)`."""
        positions = as_float(self.positions)
        return safe_sqrt(jnp.sum((positions[:, None] - positions) ** 2, axis=-1))

    @property
    def delays(self) -> Float[Array, " sites"]:
        """Seconds after the wave reaches the first site on its way."""
        positions, angle = as_float(self.positions), jnp.deg2rad(self.azimuth)
        direction = jnp.array([jnp.sin(angle), jnp.cos(angle)], positions.dtype)
        along = (positions - positions[0]) @ direction
        return (along - along.min()) / self.velocity


def delayed(
    spectrum: Complex[Array, "sites bins"], delays: Float[Array, " sites"], span: Scalar
) -> Complex[Array, "sites bins"]:
    """The ``rfft`` of records that last ``span`` seconds, each moved later by its delay."""
    dtype = spectrum.real.dtype
    angle = jnp.asarray(-2 * np.pi * delays / span, dtype)[:, None] * jnp.arange(spectrum.shape[-1], dtype=dtype)
    return spectrum * jax.lax.complex(jnp.cos(angle), jnp.sin(angle))
