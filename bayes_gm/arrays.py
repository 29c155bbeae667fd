"""Small array helpers that the kernels share."""

import math
from functools import reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Int
from scipy.special import erfcx

Scalar = Float[Array, ""] | float
Tree = TypeVar("Tree")

_LARGEST_SCORE = 12  # Phi(-12) is 2e-33, near the end of float32's range


def _fit_tail() -> np.ndarray:
    """ln(Phi(-z) / t) + z^2 / 2 as a polynomial in t = 1 / (1 + z / sqrt 8), good to 1e-7."""
    t = 0.58 + 0.42 * np.cos(np.linspace(0, np.pi, 64))
    return np.polyfit(t, np.log(erfcx(2 / t - 2) / (2 * t)), 9)


_TAIL = _fit_tail()


def as_float(x: ArrayLike) -> Float[Array, "..."]:
    """``x`` as an array in its own floating dtype, or in the default one if it has none."""
    if isinstance(x, np.ndarray):  # JAX takes only the machine's own byte order
        x = x.astype(x.dtype.newbyteorder("="), copy=False)
    x = jnp.asarray(x)
    return x if jnp.issubdtype(x.dtype, jnp.floating) else x.astype(float)


def float_dtype(tree: object) -> jnp.dtype:
    """The floating dtype that the leaves of a pytree promote to."""
    return jnp.result_type(*jax.tree.leaves(tree), float)


def single_precision(tree: Tree) -> Tree:
    """A copy with its float64 arrays in float32. JAX 0.10 keeps the precision in which it first met an array."""

    def narrowed(leaf: object) -> object:
        is_double = getattr(leaf, "dtype", None) == np.float64
        return np.asarray(leaf, np.float32) if is_double else leaf

    return jax.tree.map(narrowed, tree)


def safe_sqrt(x: Float[Array, "..."]) -> Float[Array, "..."]:
    """The square root, with value and gradient 0 where ``x`` is 0 or rounds below it. NaN stays NaN."""
    empty = x <= 1e4 * jnp.finfo(x.dtype).tiny
    return jnp.where(empty, 0, jnp.sqrt(jnp.where(empty, 1, x)))


@jax.custom_jvp
def normal_cdf(z: Float[Array, "..."]) -> Float[Array, "..."]:
    """Phi(z), with full relative accuracy in the lower tail."""
    if z.dtype != jnp.float32:
        return 0.5 * jax.lax.erfc(-(0.5**0.5) * z)
    # XLA copies its erfc into every kernel that uses the result. This form ends in an exp, which it computes once.
    z = jnp.clip(z, -_LARGEST_SCORE, _LARGEST_SCORE)
    t = 1 / (1 + 8**-0.5 * jnp.abs(z))
    polynomial = reduce(lambda total, coefficient: total * t + coefficient, _TAIL.tolist())
    tail = t * jnp.exp(polynomial - z**2 / 2)
    return jnp.where(z < 0, tail, 1 - tail)


normal_cdf.defjvps(lambda tangent, _, z: tangent * jnp.exp(-(z**2) / 2) * (2 * np.pi) ** -0.5)


def ceil_divide(numerator: int, denominator: int) -> int:
    """The quotient, rounded up."""
    return -(-numerator // denominator)


def next_power_of_two(n: float) -> int:
    """The smallest power of two that is at least ``n``."""
    return 1 << max(math.ceil(n) - 1, 0).bit_length()


def pad_time(x: Array, before: int, after: int) -> Array:
    """``x`` with zeros at the ends of its last axis."""
    untouched = [(0, 0)] * (x.ndim - 1)
    return jnp.pad(x, [*untouched, (before, after)])


def squared_magnitude(values: Complex[Array, "..."]) -> Float[Array, "..."]:
    """|values|^2, without the square root of ``abs``."""
    return values.real**2 + values.imag**2


def take(values: Array, indices: Int[np.ndarray, "..."]) -> Array:
    """``values[..., indices]`` for constant indices known to be in range, without the bounds checks."""
    return values.at[..., indices.astype(np.int32)].get(mode="promise_in_bounds", wrap_negative_indices=False)


def scaled(values: Complex[Array, "..."], factor: ArrayLike) -> Complex[Array, "..."]:
    """Complex values times a real factor, without promoting the factor to complex."""
    factor = jnp.asarray(factor, values.real.dtype)
    return jax.lax.complex(values.real * factor, values.imag * factor)
