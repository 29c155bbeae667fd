"""Conversion and checks of the arguments that the measures share."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike, DTypeLike
from jaxtyping import Array, Float

from bayes_gm.errors import InputError, quoted


def is_traced(*values: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def as_records(x: ArrayLike) -> Float[Array, "*batch time"]:
    """Records as floats: integers take JAX's default float, and half precision is widened."""
    x = jnp.asarray(x)
    if x.ndim == 0 or x.shape[-1] == 0 or jnp.iscomplexobj(x):
        raise InputError(f"x is {x.dtype} with shape {x.shape}: pass real samples along the last axis")
    if jnp.issubdtype(x.dtype, jnp.floating):
        return x.astype(jnp.promote_types(x.dtype, jnp.float32))
    return x.astype(float)


def checked(
    value: Any, dtype: DTypeLike, name: str, valid: Callable[[Any], Any], rule: str, scalar: bool = True
) -> Array:
    """`value` as an array. A bad value raises if it is concrete, and becomes NaN if it is traced."""
    traced = is_traced(value)
    try:
        array: Any = jnp.asarray(value, dtype) if traced else np.ma.filled(np.ma.asarray(value, float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {quoted(value)}, which is not numeric: it must be {rule}") from None
    if scalar and array.ndim:
        raise InputError(f"{name} has shape {array.shape}: pass one number, or use jax.vmap for several")
    good = valid(array)
    if traced:
        return jnp.where(good, array, jnp.nan)
    if not good.all():
        raise InputError(f"{name} is {array[~good][0]:g}: it must be {rule}")
    return jax.device_put(array.astype(dtype))  # a conversion by JAX would compile


def as_step(dt: ArrayLike, dtype: DTypeLike) -> Float[Array, ""]:
    return checked(dt, dtype, "dt", lambda v: (v > 0) & (v < np.inf), "a positive time step in s")


def as_damping(damping: ArrayLike, dtype: DTypeLike) -> Float[Array, ""]:
    return checked(damping, dtype, "damping", lambda v: (v >= 0) & (v < 1), "a ratio in [0, 1), such as 0.05")
