"""Small array helpers that the kernels share."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

Scalar = Float[Array, ""] | float


def as_float(x: ArrayLike) -> Float[Array, "..."]:
    """``x`` as an array in its own floating dtype, or in the default one if it has none."""
    x = jnp.asarray(x)
    return x if jnp.issubdtype(x.dtype, jnp.floating) else x.astype(float)


def float_dtype(tree: Any) -> jnp.dtype:
    """The floating dtype that the leaves of a pytree promote to."""
    return jnp.result_type(*jax.tree.leaves(tree), float)


def safe_sqrt(x: Float[Array, "..."]) -> Float[Array, "..."]:
    """The square root, with value and gradient 0 where ``x`` is 0 or rounds below it. NaN stays NaN."""
    empty = x <= 1e4 * jnp.finfo(x.dtype).tiny
    return jnp.where(empty, 0, jnp.sqrt(jnp.where(empty, 1, x)))


def normal_cdf(z: Float[Array, "..."]) -> Float[Array, "..."]:
    """Phi(z), with full relative accuracy in the lower tail, at half the cost of ``ndtr``."""
    return 0.5 * jax.lax.erfc(-(0.5**0.5) * z)


def next_power_of_two(n: float) -> int:
    """The smallest power of two that is at least ``n``."""
    return 1 << max(int(-(-n // 1)) - 1, 0).bit_length()


def take(values: Array, indices: Int[np.ndarray, "..."]) -> Array:
    """``values[..., indices]`` for constant indices known to be in range, without the bounds checks."""
    return values.at[..., indices.astype(np.int32)].get(mode="promise_in_bounds", wrap_negative_indices=False)
