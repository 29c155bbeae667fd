"""The amplitude correction of IPAC: give x / sigma(t) a marginal law by replacing its values, rank for rank."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, Float, Int, PRNGKeyArray

Series = Float[Array, " npts"]
Order = Int[Array, " npts"]

# Shares of sigma's peak. Leakage makes x / sigma large wherever sigma is small, so in one ranking the quiet
# stretches would take the tails, and the energy with them. Samples are ranked only against their own level.
_LEVELS = np.array([0.003, 0.03, 0.25])
LEVELS = len(_LEVELS) + 1

_SILENCE = 1e-6  # of sigma's peak
_KEY_BITS = 31  # of a positive int32
_FEWEST_VALUE_BITS = 14  # with fewer, a packed key would tie too many values


def levels(sigma: Series) -> Int[Array, " npts"]:
    return jnp.sum(sigma[:, None] > jnp.asarray(_LEVELS, sigma.dtype) * sigma.max(), axis=1, dtype=jnp.int32)


def standardise(x: Series, sigma: Series) -> Series:
    return x / jnp.maximum(sigma, _SILENCE * sigma.max())


def sort_order(values: Series, level: Int[Array, " npts"], count: int = LEVELS) -> Order:
    """The indices that sort by level, of which there are ``count``, and by value within it."""
    index = jnp.arange(len(values), dtype=jnp.int32)
    index_bits = (len(values) - 1).bit_length()
    value_bits = _KEY_BITS - (count - 1).bit_length() - index_bits
    if value_bits < _FEWEST_VALUE_BITS:
        return jax.lax.sort((level, values, index), num_keys=2)[2]
    # One integer of level, value and index sorts several times faster than three arrays.
    squashed = 0.5 + 0.499 * values / (jnp.abs(values) + 2)  # rises, and stays inside (0, 1)
    digits = (squashed * 2**value_bits).astype(jnp.int32)
    packed = (((level << value_bits) + digits) << index_bits) + index
    index_mask = (1 << index_bits) - 1
    return jax.lax.sort(packed, is_stable=False) & index_mask


def place(ordered: Series, order: Order) -> Series:
    """Undo the sorting: the k-th value goes to sample ``order[k]``."""
    return jnp.zeros_like(ordered).at[order].set(ordered, unique_indices=True, mode="promise_in_bounds")


def ordered_scores(key: PRNGKeyArray, level: Int[Array, " npts"], dtype: jnp.dtype, levels: int = LEVELS) -> Series:
    """A sorted standard normal sample for each level: one draw from each of as many equally likely slices.

    Pooled over records this is exactly normal, and a record's energy varies far less than with independent draws.
    """
    counts = jnp.sum(level[:, None] == jnp.arange(levels), axis=0)
    ends, slot = jnp.cumsum(counts), jnp.arange(len(level))
    slot_level = jnp.sum(slot[:, None] >= ends, axis=1)
    above, count = ends[slot_level] - 1 - slot, counts[slot_level]
    below = count - 1 - above
    # Count from the nearer tail, which float32 resolves.
    tail = (jnp.minimum(below, above) + jax.random.uniform(key, slot.shape, dtype, 1e-6)) / count
    return jnp.where(below <= above, 1, -1) * ndtri(tail.astype(dtype))
