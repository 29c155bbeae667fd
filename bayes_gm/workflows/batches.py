"""Turn many targets of different lengths into records, with few compilations."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int, UInt32

from bayes_gm.arrays import next_power_of_two
from bayes_gm.errors import InputError
from bayes_gm.spectra.target import Target
from bayes_gm.synthesis.baseline import DEFAULT_CORNER_HZ
from bayes_gm.synthesis.tfsrm import tfsrm
from bayes_gm.threads import in_threads
from bayes_gm.workflows.checks import check_choice

MOST_SAMPLES = 7 * 2**18
_FEWEST_SAMPLES = 64
_SMALLEST_SIZE = 2048
_BATCH_SAMPLES = 2**16


@dataclass(frozen=True)
class Synthesis:
    """How a target becomes a record. The fields are those of `tfsrm`."""

    model: Literal[1, 2] = 2
    enhancement: Literal["A", "B"] | None = "A"
    highpass: float | None = DEFAULT_CORNER_HZ

    def __post_init__(self) -> None:
        check_choice("the TFSRM model", self.model, (1, 2))
        check_choice("the enhancement", self.enhancement, ("A", "B", None))
        if self.highpass is not None and not 0 < self.highpass <= 5:
            raise InputError(f"the high-pass corner is {self.highpass} Hz: give one above 0 and up to 5 Hz")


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


def batches(lengths: Iterable[int]) -> list[Batch]:
    """Group records by padded length. The lengths take turns, so that threads compile different ones."""
    padded = np.array([padded_length(length) for length in lengths])
    turns = []
    for npts in map(int, np.unique(padded)):
        members, size = np.flatnonzero(padded == npts), max(_BATCH_SAMPLES // npts, 1)
        turns += [(i // size, Batch(members[i : i + size], size, npts)) for i in range(0, len(members), size)]
    return [batch for _, batch in sorted(turns, key=lambda turn: turn[0])]


def synthesise(
    keys: UInt32[np.ndarray, "records 2"],
    targets: Target,
    lengths: Int[np.ndarray, " records"],
    dt: float,
    synthesis: Synthesis,
    shared: bool = False,
) -> Iterator[tuple[Int[np.ndarray, " batch"], Float[np.ndarray, "batch npts"]]]:
    """Batches of zero-padded float32 records, each with its indices. A ``shared`` target has no record axis.

    A record's padded length follows from its own length alone, so it does not depend on the other records.
    """

    def run(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        full = np.resize(batch.indices, batch.size)
        own = targets if shared else jax.tree.map(lambda values: values[full], targets)
        records = _batch(keys[full], own, lengths[full], dt, batch.npts, synthesis, shared)
        return batch.indices, np.asarray(records)[: len(batch.indices)]

    return in_threads(run, batches(lengths), x64=False)


@partial(jax.jit, static_argnums=(4, 5, 6))
def _batch(keys: Any, targets: Target, lengths: Any, dt: float, npts: int, synthesis: Synthesis, shared: bool) -> Any:
    def one(key: Any, target: Target, length: Any) -> jax.Array:
        return tfsrm(
            jax.random.wrap_key_data(key), target, npts, dt, length=length, padding=npts // 7, **vars(synthesis)
        )

    if shared:
        return jax.vmap(one, (0, None, None))(keys, targets, lengths[0])
    return jax.vmap(one)(keys, targets, jnp.asarray(lengths))
