"""Synthesise batches of Gaussian records at one site with `host_tfsrm`."""

from collections.abc import Callable
from functools import cache, lru_cache

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from bayes_gm.spectra.target import Target
from bayes_gm.spectra.textured import BIN_EDGES, Textured
from bayes_gm.spectra.tfpsd import TFPSD
from bayes_gm.synthesis.cells import voice_energy
from bayes_gm.synthesis.host_baseline import finished
from bayes_gm.synthesis.host_tfsrm import Grid, HostTfsrm, Shaping, host_tfsrm
from bayes_gm.transforms.voices import Voices
from bayes_gm.workflows.execution.batches import Batch, in_blocks, padding_after
from bayes_gm.workflows.execution.traced import kept_jit, kept_numpy
from bayes_gm.workflows.simulation.synthesis import Synthesis, takes_tfsrm
from bayes_gm.workflows.simulation.trace_inputs import TraceInputs


def suits_host(varying: TraceInputs, shared: TraceInputs, synthesis: Synthesis) -> bool:
    inputs = varying.filled_from(shared)
    is_plain = inputs.marginal is None and inputs.layout is None and synthesis.enhancement != "B"
    has_energies = varying.target is None or isinstance(varying.target, Textured | TFPSD)
    return is_plain and has_energies and inputs.target is not None and takes_tfsrm(inputs.target, synthesis)


def host_simulator(
    varying: TraceInputs, shared: TraceInputs, lengths: Int[np.ndarray, " traces"], dt: float, synthesis: Synthesis
) -> Callable[[Batch], Float[np.ndarray, "batch npts"]]:
    shaping_of = _shapings(varying.target, shared.target, lengths, enhances=synthesis.enhancement is not None)

    def simulate(batch: Batch) -> Float[np.ndarray, "batch npts"]:
        simulator = host_tfsrm(batch.npts + padding_after(batch.npts), dt)
        noise = _noise(
            simulator, TraceInputs(varying.key, partner=varying.partner).take(batch.indices), synthesis.model
        )
        x, energy = simulator.motion(noise, shaping_of(simulator, batch))
        return finished(x[:, : batch.npts], dt, synthesis.highpass, energy, lengths[batch.indices])

    return simulate


def _noise(simulator: HostTfsrm, inputs: TraceInputs, model: int) -> np.ndarray:
    """As `polarised_noise`. A first component has no need of its partner's."""
    keys = np.asarray(inputs.key)
    noise = simulator.noise(keys, model)
    if inputs.partner is None:
        return noise
    correlation = np.asarray(inputs.partner.correlation)
    if len(rows := np.flatnonzero(correlation.any(1))):
        partners = simulator.noise(np.asarray(inputs.partner.key)[rows], model)
        noise[rows] = simulator.blend(noise[rows], partners, correlation[rows])
    return noise / np.abs(noise) if model == 1 else noise


def _shapings(
    varying: Target | None, shared: Target | None, lengths: Int[np.ndarray, " traces"], enhances: bool
) -> Callable[[HostTfsrm, Batch], Shaping]:
    """A texture's tables do not depend on the length, and one target's shaping does not depend on the batch."""
    tables = in_blocks(_texture_tables, varying) if isinstance(varying, Textured) else None

    @cache
    def of_shared(simulator: HostTfsrm) -> Shaping:
        # A table's cells are differences of running sums, whose rounding shows in quiet parts. A seed has XLA's.
        program = _interpreted_energy if isinstance(shared, TFPSD) else _compiled_energy
        energy = program(shared, lengths[0], simulator.dt, voices=simulator.voices)
        return simulator.shaping(np.array([energy]), lengths[:1], enhances)

    def of_batch(simulator: HostTfsrm, batch: Batch) -> Shaping:
        own = lengths[batch.indices]
        if tables is not None:
            energy = _textured_energy(simulator, own, *(values[batch.indices] for values in tables))
        else:
            filled = jax.tree.map(lambda values: values[np.resize(batch.indices, batch.size)], (varying, lengths))
            energy = np.array(_energies(*filled, simulator.dt, voices=simulator.voices)[: len(own)], order="C")
        return simulator.shaping(energy, own, enhances)

    return of_batch if shared is None else lambda simulator, _: of_shared(simulator)


def _textured_energy(
    simulator: HostTfsrm,
    lengths: Int[np.ndarray, " batch"],
    spectra: Float[np.ndarray, "batch bins phases"],
    times: Float[np.ndarray, "batch knots"],
    shares: Float[np.ndarray, "batch knots"],
    middles: Float[np.ndarray, "batch phases"],
) -> Grid:
    """`Textured.cell_energy`, from `Textured.tables`."""
    edges = simulator.time_edges(lengths)[0]
    arrived = np.asarray([np.interp(*record) for record in zip(edges, times, shares, strict=True)], np.float32)
    centres = (edges[:, None, 1:] + edges[:, None, :-1]) / 2
    handed_over = np.clip((centres - middles[:, :-1, None]) / np.diff(middles)[..., None], 0, 1)
    blend = -np.diff(handed_over, axis=1, prepend=np.float32(1), append=np.float32(0))
    return _overlaps(simulator) @ spectra @ (blend * np.maximum(np.diff(arrived), 0)[:, None])


@lru_cache(8)
def _overlaps(simulator: HostTfsrm) -> Float[np.ndarray, "voices bins"]:
    edges = simulator.voices.groups[0].edges / (simulator.size * simulator.dt)
    return np.asarray(
        np.diff(np.clip(edges[:, None], BIN_EDGES[:-1], BIN_EDGES[1:]), axis=0) / np.diff(BIN_EDGES), np.float32
    )


@kept_numpy
def _texture_tables(targets: Textured) -> tuple[Array, ...]:
    return jax.vmap(Textured.tables)(targets)


def _energy(target: Target, length: int, dt: float, *, voices: Voices) -> Float[Array, "voices times"]:
    return voice_energy(target, voices, dt, length * dt)


_interpreted_energy, _compiled_energy = kept_numpy(_energy), kept_jit(_energy)


@kept_numpy
def _energies(
    targets: Target, lengths: Int[Array, " batch"], dt: float, *, voices: Voices
) -> Float[Array, "batch voices times"]:
    return jax.vmap(lambda target, length: voice_energy(target, voices, dt, length * dt))(targets, lengths)
