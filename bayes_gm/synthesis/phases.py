"""The power correction of IPAC: give coefficients new magnitudes, and keep their phases."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from bayes_gm.arrays import scaled, squared_magnitude
from bayes_gm.transforms.voices import Coefficients

Magnitudes = tuple[Float[Array, "*sites voices times"], ...]
Rows = Complex[Array, "*sites voices times"]

_TINY = 1e-30  # keeps the phase of a zero finite
_LARGEST_GAIN = 0.85  # set by simulation: at 1 gradients scatter far more, and lower values bias them


def with_magnitudes(coefficients: Coefficients, magnitudes: Magnitudes) -> Coefficients:
    return tuple(map(_with_magnitude, coefficients, magnitudes))


@jax.custom_jvp
def _with_magnitude(rows: Rows, magnitude: Float[Array, "..."]) -> Rows:
    return scaled(rows, magnitude * jax.lax.rsqrt(squared_magnitude(rows) + _TINY))


@_with_magnitude.defjvp
def _with_magnitude_jvp(primals: tuple[Rows, Array], tangents: tuple[Rows, Array]) -> tuple[Rows, Rows]:
    """As a stretch and a turn. The plain rule takes 1 / |c|^3, which overflows in float32."""
    (rows, magnitude), (change, stretch) = primals, tangents
    inverse = jax.lax.rsqrt(squared_magnitude(rows) + _TINY)
    phase = scaled(rows, inverse)
    turn = (phase.real * change.imag - phase.imag * change.real) * (magnitude * inverse)
    stretch = jnp.broadcast_to(stretch, turn.shape).astype(turn.dtype)
    return _with_magnitude(rows, magnitude), phase * jax.lax.complex(stretch, turn)


@jax.custom_jvp
def steadied(coefficients: Coefficients, magnitudes: Magnitudes) -> Coefficients:
    """The coefficients, with a derivative that does not grow when they are given these magnitudes.

    A change of a coefficient c turns its phase as 1 / |c|. Where c is near zero, step after step would amplify that
    into noise which hides the ensemble's gradient. So the gain, magnitude / |c|, is capped below its typical value.
    """
    return coefficients


@steadied.defjvp
def _steadied_jvp(
    primals: tuple[Coefficients, Magnitudes], tangents: tuple[Coefficients, Magnitudes]
) -> tuple[Coefficients, Coefficients]:
    coefficients, magnitudes = primals
    sizes = [jnp.abs(rows) for rows in coefficients]

    def inner(first: list[Array] | Magnitudes, second: Magnitudes) -> Array:
        terms = [jnp.sum(a * b, (-2, -1), keepdims=True) for a, b in zip(first, second, strict=True)]
        return jnp.stack(terms).sum(0)

    cap = _LARGEST_GAIN * inner(magnitudes, magnitudes) / (inner(sizes, magnitudes) + _TINY)
    shares = (jnp.minimum(cap * size / (wanted + _TINY), 1) for size, wanted in zip(sizes, magnitudes, strict=True))
    return coefficients, tuple(map(scaled, tangents[0], shares))
