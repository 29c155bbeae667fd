"""Group records of different lengths into batches of a few shapes, since each shape compiles anew."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int, PyTree

from bayes_gm.arrays import next_power_of_two
from bayes_gm.errors import InputError
from bayes_gm.threads import in_threads, one_blas_thread

MOST_SAMPLES = 7 * 2**18  # with its padding, a transform of 2^21
BLOCK = 256  # rows in a call of `in_blocks`
_FEWEST_SAMPLES = 64
_SMALLEST_TRANSFORM = 2048
_BATCH_SAMPLES = 2**16
_ROUNDING_SAMPLES = 0.01  # an end time that rounding puts just past a sample adds none


class Batch(NamedTuple):
    """Records that go through one call, which always takes ``size`` records of ``npts`` samples."""

    indices: Int[np.ndarray, " batch"]
    size: int
    npts: int


def record_lengths(end_times: Float[np.ndarray, " records"], dt: float) -> Int[np.ndarray, " records"]:
    """Samples up to each end time. No record is cut short or redrawn: one that is too long is an error."""
    lengths = np.ceil(end_times.astype(float) / dt - _ROUNDING_SAMPLES)
    if not np.all(lengths <= MOST_SAMPLES):
        worst = np.argmax(np.nan_to_num(lengths, nan=np.inf))
        raise InputError(
            f"record {worst} would last {end_times[worst]:.3g} s, over {MOST_SAMPLES:,} samples: "
            "give a longer time step, or a scenario within the model's range"
        )
    return np.maximum(lengths, _FEWEST_SAMPLES).astype(int)


def padded_length(length: int) -> int:
    """The length that a record shares with others: seven eighths of a power of two, whose last eighth is padding."""
    transform_size = max(next_power_of_two(length * 8 / 7), _SMALLEST_TRANSFORM)
    return transform_size * 7 // 8


def padding_after(npts: int) -> int:
    """The samples that bring a `padded_length` up to its power of two."""
    return npts // 7


def in_blocks(work: Callable[[PyTree], PyTree], arrays: PyTree, size: int = BLOCK) -> PyTree:
    """``work`` on blocks of one size along the leading axis, so that it is traced once and no row depends on another."""
    count = len(jax.tree.leaves(arrays)[0])

    def run(start: int) -> PyTree:
        filled = np.resize(np.arange(start, min(start + size, count)), size)
        return work(jax.tree.map(lambda values: np.asarray(values)[filled], arrays))

    with one_blas_thread():
        blocks = [run(0), *in_threads(run, range(size, count, size), x64=False)]
    return jax.tree.map(lambda *values: np.concatenate(values)[:count], *blocks)


def batches(lengths: Iterable[int], sites: int = 1, scale: int = 1) -> list[Batch]:
    """Group records by padded length. The lengths take turns, so that threads compile different ones.

    A batch is ``scale`` times the size that suits one device.
    """
    padded = np.array([padded_length(length) for length in lengths])
    turns: list[tuple[int, Batch]] = []
    for npts in np.unique(padded).tolist():
        members = np.flatnonzero(padded == npts)
        size = scale * max(_BATCH_SAMPLES // (npts * sites), 1)
        for turn, start in enumerate(range(0, len(members), size)):
            turns.append((turn, Batch(members[start : start + size], size, npts)))
    turns.sort(key=lambda entry: entry[0])
    return [batch for _, batch in turns]
