"""Step 3: turn a part's inputs into waveforms, in batches of a few shapes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Float, Int

from bayes_gm.arrays import single_precision
from bayes_gm.errors import InputError
from bayes_gm.results.record import Record
from bayes_gm.results.suite import HORIZONTALS, Columns
from bayes_gm.threads import has_one_cpu, in_threads, one_ahead, one_blas_thread, sharing_devices
from bayes_gm.workflows.execution.batches import Batch, batches
from bayes_gm.workflows.execution.traced import kept_jit
from bayes_gm.workflows.simulation.given import Given
from bayes_gm.workflows.simulation.on_host import host_simulator, suits_host
from bayes_gm.workflows.simulation.pulses import add_pulses
from bayes_gm.workflows.simulation.steps.split import Part
from bayes_gm.workflows.simulation.synthesis import Synthesis, simulate_trace
from bayes_gm.workflows.simulation.trace_inputs import TraceInputs

_HOST_SCALE = 2  # longer NumPy calls leave the threads less to wait for


@dataclass(frozen=True, eq=False)
class SynthesisedPart:
    """A part's traces, in cm/s^2 and without padding, and what the simulator reports of each."""

    start: int
    components: int
    dt: float
    traces: list[Float[np.ndarray, "*sites _npts"]]
    diagnostics: Columns


class SynthesisedBatch(NamedTuple):
    """Traces of one padded length. ``indices`` are their places among the inputs."""

    indices: Int[np.ndarray, " batch"]
    acceleration: Float[np.ndarray, "batch *sites npts"]
    diagnostics: Columns


def synthesise(part: Part) -> SynthesisedPart:
    lengths = np.repeat(part.lengths, part.components)
    traces: list[np.ndarray] = [np.zeros(0)] * len(lengths)
    diagnostics: Columns = {}

    for batch in _part_batches(part, lengths):
        for index, padded in zip(batch.indices, batch.acceleration, strict=True):
            _check_trace(padded, record=part.start + index // part.components)
            traces[index] = padded[..., : lengths[index]]
        for name, values in batch.diagnostics.items():
            column = diagnostics.setdefault(name, np.zeros(len(traces), values.dtype))
            column[batch.indices] = values

    if part.given:
        _tune(traces, part.components, part.dt, part.given)
    if part.matcher:
        matches = part.matcher.each([Record(trace, part.dt) for trace in traces])
        traces = [match.record.acceleration.astype(np.float32) for match in matches]
        diagnostics["misfit"] = np.array([match.misfit for match in matches])
        diagnostics["matched"] = np.array([match.converged for match in matches])
    return SynthesisedPart(part.start, part.components, part.dt, traces, diagnostics)


def synthesise_batches(
    varying: TraceInputs, shared: TraceInputs, lengths: Int[np.ndarray, " traces"], dt: float, synthesis: Synthesis
) -> Iterator[SynthesisedBatch]:
    """Simulate in float32. A trace's padded length follows from its own length, so other traces do not change it."""
    shared = single_precision(shared)
    if shared.target is None:
        varying = replace(varying, length=lengths)
    else:  # then what depends on the target alone is computed once a batch
        shared = replace(shared, length=lengths[0])

    delays = np.zeros(()) if shared.layout is None or varying.pulse is None else np.asarray(shared.layout.delays)

    sites = 1 if shared.layout is None else np.shape(shared.layout.positions)[0]
    devices = sharing_devices(alone=shared.layout is not None)
    on_host = None
    if has_one_cpu() and suits_host(varying, shared, synthesis):
        on_host = host_simulator(varying, shared, lengths, dt, synthesis)

    def simulate(batch: Batch) -> Mapping[str, Array | np.ndarray]:
        if on_host:
            return {"acceleration": on_host(batch)}
        filled = replace(varying, pulse=None).take(np.resize(batch.indices, batch.size))
        if len(devices) > 1:
            return _simulate_sharded(filled, shared, dt, batch.npts, synthesis, devices)
        return _simulate_batch(filled, shared, dt, npts=batch.npts, synthesis=synthesis)

    def run(batch: Batch) -> SynthesisedBatch:
        columns = {name: np.asarray(values)[: len(batch.indices)] for name, values in simulate(batch).items()}
        acceleration = columns.pop("acceleration")
        if (pulses := TraceInputs(pulse=varying.pulse).take(batch.indices).pulse) is not None:
            acceleration = add_pulses(acceleration, pulses, delays, dt)
        return SynthesisedBatch(batch.indices, acceleration, columns)

    groups = batches(lengths, sites, _HOST_SCALE if on_host else len(devices))
    if len(devices) > 1:  # one program already fills them all
        yield from one_ahead(run, groups)
        return
    with one_blas_thread():
        yield from in_threads(run, groups, x64=False, alone=shared.layout is not None)


def _part_batches(part: Part, lengths: Int[np.ndarray, " traces"]) -> Iterator[SynthesisedBatch]:
    """The batches of each set of shared inputs in turn, with indices into the part's traces."""
    for first, shared in enumerate(part.shared):
        members = np.arange(first, len(lengths), len(part.shared))
        for batch in synthesise_batches(part.varying.take(members), shared, lengths[members], part.dt, part.synthesis):
            yield batch._replace(indices=members[batch.indices])


def _tune(traces: list[np.ndarray], components: int, dt: float, given: Given) -> None:
    """In place. A vertical stays as it is."""
    from bayes_gm.workflows.simulation.tuning import tuned  # it imports SciPy's filters, which take a second

    for start in range(0, len(traces), components):
        horizontals = slice(start, start + min(components, len(HORIZONTALS)))
        traces[horizontals] = tuned(np.stack(traces[horizontals]), dt, given)


def _simulate_traces(
    varying: TraceInputs, shared: TraceInputs, dt: float, *, npts: int, synthesis: Synthesis
) -> dict[str, Array]:
    return jax.vmap(lambda inputs: simulate_trace(inputs.filled_from(shared), npts, dt, synthesis))(varying)


_simulate_batch = kept_jit(_simulate_traces)


@jax.jit(static_argnums=(3, 4, 5))
def _simulate_sharded(
    varying: TraceInputs,
    shared: TraceInputs,
    dt: float,
    npts: int,
    synthesis: Synthesis,
    devices: tuple[jax.Device, ...],
) -> dict[str, Array]:
    """Each device simulates an equal share of the batch, and none hears from another."""
    mesh, by_trace, whole = Mesh(devices, "trace"), PartitionSpec("trace"), PartitionSpec()
    simulate = partial(_simulate_traces, npts=npts, synthesis=synthesis)
    sharded = jax.shard_map(simulate, mesh=mesh, in_specs=(by_trace, whole, whole), out_specs=by_trace, check_vma=False)
    return sharded(varying, shared, dt)


def _check_trace(trace: Float[np.ndarray, "*sites npts"], record: int) -> None:
    if not (np.isfinite(trace).all() and trace.any()):
        raise InputError(f"record {record} is empty or not finite: give a scenario within the model's range")
