"""Turn many targets of different lengths into records, with few compilations."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from bayes_gm.arrays import next_power_of_two, single_precision
from bayes_gm.errors import InputError
from bayes_gm.threads import in_threads
from bayes_gm.workflows.execution.traced import kept_jit
from bayes_gm.workflows.simulation.synthesis import Synthesis, one_record

MOST_SAMPLES = 7 * 2**18
_FEWEST_SAMPLES = 64
_SMALLEST_SIZE = 2048
_BATCH_SAMPLES = 2**16

Arguments = dict[str, Any]


def record_lengths(end_times: Float[np.ndarray, " records"], dt: float) -> Int[np.ndarray, " records"]:
    """Samples up to each end time. No record is cut short or redrawn: one that is too long is an error."""
    lengths = np.ceil(end_times.astype(float) / dt - 1e-2)
    if not np.all(lengths <= MOST_SAMPLES):
        worst = np.argmax(np.nan_to_num(lengths, nan=np.inf))
        raise InputError(
            f"record {worst} would last {end_times[worst]:.3g} s, over {MOST_SAMPLES:,} samples: "
            "give a longer time step, or a scenario within the model's range"
        )
    return np.maximum(lengths, _FEWEST_SAMPLES).astype(int)


def padded_length(length: int) -> int:
    """The length that a record shares with others: seven eighths of a power of two, whose last eighth is padding."""
    return max(next_power_of_two(length * 8 / 7), _SMALLEST_SIZE) * 7 // 8


class Batch(NamedTuple):
    """Records that go through one call, which always takes ``size`` records of ``npts`` samples."""

    indices: Int[np.ndarray, " batch"]
    size: int
    npts: int


def batches(lengths: Iterable[int], sites: int = 1) -> list[Batch]:
    """Group records by padded length. The lengths take turns, so that threads compile different ones."""
    padded = np.array([padded_length(length) for length in lengths])
    turns = []
    for npts in map(int, np.unique(padded)):
        members, size = np.flatnonzero(padded == npts), max(_BATCH_SAMPLES // (npts * sites), 1)
        turns += [(i // size, Batch(members[i : i + size], size, npts)) for i in range(0, len(members), size)]
    return [batch for _, batch in sorted(turns, key=lambda turn: turn[0])]


def synthesise(
    own: Arguments, shared: Arguments, lengths: Int[np.ndarray, " records"], dt: float, synthesis: Synthesis
) -> Iterator[tuple[Int[np.ndarray, " batch"], dict[str, np.ndarray]]]:
    """Batches of what `one_record` returns, in float32, each with its records' indices.

    ``own`` holds the arguments that have a leading record axis, and ``shared`` the rest. A record's padded
    length follows from its own length alone, so it does not depend on the other records.
    """
    shared = single_precision(shared)
    if "target" in shared:  # then what depends on the target alone is computed once a batch
        shared = shared | {"length": lengths[0]}
    else:
        own = own | {"length": lengths}

    def run(batch: Batch) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        full = np.resize(batch.indices, batch.size)
        found = _batch(jax.tree.map(lambda values: values[full], own), shared, dt, npts=batch.npts, synthesis=synthesis)
        return batch.indices, {name: np.asarray(values)[: len(batch.indices)] for name, values in found.items()}

    sites = len(shared["layout"].positions) if "layout" in shared else 1
    return in_threads(run, batches(lengths, sites), x64=False, alone="layout" in shared)


@kept_jit
def _batch(own: Arguments, shared: Arguments, dt: Any, *, npts: int, synthesis: Synthesis) -> dict[str, jax.Array]:
    return jax.vmap(lambda one: one_record(npts, dt, synthesis, **one, **shared))(own)
