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
_RUN_EDGES = np.array([8, 32, 128, 512, 2048])  # ranks from the nearer end of a level, between which its map is a line
_LEAST_VARIANCE = 1e-12  # of a run's values; below it they are ties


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
    _, below, above = _slots(level, levels)
    count = below + 1 + above
    # Count from the nearer tail, which float32 resolves.
    tail = (jnp.minimum(below, above) + jax.random.uniform(key, level.shape, dtype, 1e-6)) / count
    return jnp.where(below <= above, 1, -1) * ndtri(tail.astype(dtype))


def rank_drift(values: Series, ordered: Series, level: Int[Array, " npts"], levels: int = LEVELS) -> Series:
    """Zeros, whose derivative is the mean rate at which changes of rank move each sample along ``ordered``.

    ``values`` are sorted as ``ordered`` is. Within a run of nearby ranks the rank map is close to the line that gives
    the values the mean and the spread of ``ordered``. A shift or a stretch of the whole run changes no rank, and
    does not change that line's result either.
    """
    run, runs = _rank_runs(level, levels)
    size = jnp.zeros(runs, values.dtype).at[run].add(1)[run]

    def run_mean(terms: Series) -> Series:
        return jax.ops.segment_sum(terms, run, runs, indices_are_sorted=True)[run] / size

    centred = values - run_mean(values)
    variance = run_mean(centred**2)
    spread_out = variance > _LEAST_VARIANCE
    standard = centred * jax.lax.rsqrt(jnp.where(spread_out, variance, 1))
    spread = jnp.sqrt(run_mean((ordered - run_mean(ordered)) ** 2))
    line = jax.lax.stop_gradient(spread * spread_out) * standard
    return line - jax.lax.stop_gradient(line)


def _rank_runs(level: Int[Array, " npts"], levels: int) -> tuple[Int[Array, " npts"], int]:
    """The run of each place in the sorted order, and the number of runs. They shorten towards a level's tails."""
    slot_level, below, above = _slots(level, levels)
    depth = jnp.sum(jnp.minimum(below, above)[:, None] >= _RUN_EDGES, axis=1)
    per_level = 2 * len(_RUN_EDGES) + 2
    return slot_level * per_level + jnp.where(below <= above, depth, per_level - 1 - depth), levels * per_level


def _slots(level: Int[Array, " npts"], levels: int) -> tuple[Order, Order, Order]:
    """For each place in the sorted order: its level, and how many of that level lie below and above it."""
    counts = jnp.sum(level[:, None] == jnp.arange(levels), axis=0)
    ends, slot = jnp.cumsum(counts), jnp.arange(len(level))
    slot_level = jnp.sum(slot[:, None] >= ends, axis=1)
    above = ends[slot_level] - 1 - slot
    return slot_level, counts[slot_level] - 1 - above, above
