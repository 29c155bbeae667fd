"""Random numbers by label: each trace's parameters and phase key follow from its own indices, source by source."""

import math
import zlib
from collections.abc import Callable, Iterable
from itertools import starmap
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree, UInt32

from bayes_gm.arrays import Scalar, single_precision
from bayes_gm.errors import InputError
from bayes_gm.io.tables.catalogue_columns import GEOMETRY
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.own import FunctionPopulation
from bayes_gm.population.scenario import Deviates, Population, Scenario
from bayes_gm.results.fit import SCENARIO_NUMBERS
from bayes_gm.spectra.broadband import BroadbandTFPSD
from bayes_gm.spectra.husid_filter import HusidFilter
from bayes_gm.spectra.target import Target
from bayes_gm.spectra.textured import BIN_EDGES, Textured
from bayes_gm.spectra.tfpsd import TFPSD
from bayes_gm.synthesis.baseline import DEFAULT_CORNER_HZ
from bayes_gm.synthesis.filtered import SETTLING_CYCLES
from bayes_gm.workflows.execution.batches import in_blocks
from bayes_gm.workflows.execution.traced import kept_jit

# A source's position is folded into its keys, so the order defines the records of a seed. For a new source of
# randomness use `further_deviates`.
SOURCES = ("draw", "event", "record", "component", "phase")
BLOCK = 512  # traces in a compiled call; one size keeps a trace independent of the rest
_ABOVE_ALL_HZ = 1e9
_NYQUIST_TIME_STEPS = 64

Labels: TypeAlias = dict[str, Int[np.ndarray, "traces 3"]]  # by source; traces with equal labels share its draw


class DrawnTargets(NamedTuple):
    """For each trace, along the leading axis."""

    target: TFPSD
    draw: Int[np.ndarray, " traces"]
    key: UInt32[np.ndarray, "traces 2"]
    end_time: Float[np.ndarray, " traces"]
    above_nyquist: Float[np.ndarray, " traces"]


# `DrawnTargets` in built-in containers, as `kept_jit` needs it, with the target's parameters by name.
_PlainTargets: TypeAlias = tuple[dict[str, Array], Array, Array, Array, Array]


def scenario_labels(
    event_ids: Iterable[str], n: int, components: int, records_per_event: int
) -> tuple[Int[np.ndarray, " traces"], Labels]:
    """For ``n`` records of each scenario: each trace's scenario, and labels. Scenarios with one id share events."""
    first_rows: dict[str, int] = {}
    event_row = np.array([first_rows.setdefault(name, row) if name else row for row, name in enumerate(event_ids)])

    row, number, component = np.indices((len(event_row), n, components)).reshape(3, -1)
    zero = np.zeros_like(row)
    event = np.column_stack([event_row[row], number // records_per_event, zero])
    record = np.column_stack([row, number, zero])
    trace = np.column_stack([row, number, component])
    return row, {"draw": event, "event": event, "record": record, "component": trace, "phase": trace}


def plain_labels(n: int, components: int) -> Labels:
    """For ``n`` records that are each an earthquake of their own."""
    _, labels = scenario_labels([""], n, components, records_per_event=1)
    return labels


def independent_labels(scenarios: Int[np.ndarray, " scenarios"], n: int) -> tuple[Int[np.ndarray, " traces"], Labels]:
    """For ``n`` records of each numbered scenario that share nothing: each record's position among them, and labels."""
    row, number = np.indices((len(scenarios), n)).reshape(2, -1)
    label = np.column_stack([scenarios[row], number, np.zeros_like(row)])
    return row, dict.fromkeys(SOURCES, label)


@standard_settings(x64=False)
def draw_targets(
    population: Population,
    scenarios: pd.DataFrame,
    row: Int[np.ndarray, " traces"],
    labels: Labels,
    seed: int,
    dt: float,
) -> DrawnTargets:
    """A target and a phase key for each entry of ``row``, an index into ``scenarios``."""
    population = jax.device_put(single_precision(population.backbones()))
    is_own = isinstance(population, FunctionPopulation)

    def draw_block(scenario: Scenario, block_labels: Labels) -> _PlainTargets:
        return (_draw_own_block if is_own else _draw_block)(population, scenario, block_labels, seed, dt)

    parameters, *others = in_scenario_blocks(draw_block, scenarios, row, labels, BLOCK)
    if is_own:
        _check_parameters(parameters)
        return DrawnTargets(parameters, *others)
    family = BroadbandTFPSD if "low_share" in parameters else TFPSD
    return DrawnTargets(family(**parameters), *others)


@standard_settings(x64=False)
def phase_keys(seed: int, labels: Int[np.ndarray, "traces 3"]) -> UInt32[np.ndarray, "traces 2"]:
    """The phase keys that `draw_targets` gives, for traces whose target is not drawn."""
    return np.asarray(_phase_keys(seed, labels))


@standard_settings(x64=False)
def further_deviates(
    seed: int, labels: Int[np.ndarray, "traces 3"], purpose: str, size: int
) -> tuple[UInt32[np.ndarray, " traces"], Float[np.ndarray, "traces size"]]:
    """A random index and normal deviates for each label, independent of those of any other source or purpose."""
    return _deviates(seed, labels, zlib.crc32(purpose.encode()) >> 1, size)  # the source must fit an int32


@standard_settings(x64=False)
def level_deviates(seed: int, labels: Labels, level: str, size: int) -> Float[np.ndarray, "traces size"]:
    """Those of one level that `draw_targets` takes."""
    return _deviates(seed, labels[level], SOURCES.index(level), size)[1]


def _deviates(seed: int, labels: Int[np.ndarray, "traces 3"], source: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    count = len(labels)
    blocks = np.resize(labels, (math.ceil(count / BLOCK), BLOCK, 3))
    drawn = [_further_block(seed, source, block, size) for block in blocks]
    indices, deviates = zip(*drawn, strict=True)
    return np.concatenate(indices)[:count], np.concatenate(deviates)[:count]


@jax.jit
def share_above_nyquist(target: Target, dt: float) -> Float[Array, ""]:
    """The share of the target's energy that the time step cannot carry."""
    if isinstance(target, Textured):  # even steps in time would miss a short strong phase
        phases = target.phases()
        above = (BIN_EDGES[1:] - jnp.clip(0.5 / dt, BIN_EDGES[:-1], BIN_EDGES[1:])) / np.diff(BIN_EDGES)
        return above @ phases.spectra(target.gain) @ phases.shares
    frequency_edges = jnp.array([0, 0.5 / dt, _ABOVE_ALL_HZ])
    time_edges = jnp.linspace(0, target.end_time, _NYQUIST_TIME_STEPS + 1)
    energy = target.cell_energy(frequency_edges, time_edges).sum(1)
    return energy[1] / energy.sum()


def settling_time(target: Target) -> Scalar:
    """The seconds for which a target's own high-pass filter rings on."""
    if not isinstance(target, HusidFilter):
        return 0.0
    if isinstance(target.corner, jax.core.Tracer):
        return SETTLING_CYCLES / jnp.maximum(target.corner, DEFAULT_CORNER_HZ)
    return SETTLING_CYCLES / max(float(target.corner), DEFAULT_CORNER_HZ)


def in_scenario_blocks(
    work: Callable[[Scenario, PyTree], PyTree],
    scenarios: pd.DataFrame,
    row: Int[np.ndarray, " traces"],
    by_trace: PyTree,
    size: int,
) -> PyTree:
    """`in_blocks`, with each block's scenarios. A block has one mechanism, which is static."""
    numbers = scenarios.reindex(columns=[*SCENARIO_NUMBERS, *GEOMETRY]).to_numpy(np.float32)[row]
    mechanisms = scenarios["mechanism"].to_numpy(str)[row]

    def of_mechanism(mechanism: str, traces: Int[np.ndarray, " members"]) -> PyTree:
        def run(block: PyTree) -> PyTree:
            (magnitude, rrup, vs30, rjb, *geometry), others = block[0].T, block[1]
            return work(Scenario(magnitude, rrup, vs30, mechanism, rjb, "", *geometry), others)

        return in_blocks(run, jax.tree.map(lambda values: np.asarray(values)[traces], (numbers, by_trace)), size)

    members = {str(mechanism): np.flatnonzero(mechanisms == mechanism) for mechanism in np.unique(mechanisms)}
    order = np.argsort(np.concatenate(list(members.values())))
    return jax.tree.map(lambda *values: np.concatenate(values)[order], *starmap(of_mechanism, members.items()))


def _keys(seed: int, sources: Int[Array, " keys"], labels: Int[Array, "keys 3"]) -> PRNGKeyArray:
    def fold_in(key: PRNGKeyArray, number: Int[Array, ""]) -> tuple[PRNGKeyArray, None]:
        return jax.random.fold_in(key, number), None

    def key_of(source: Int[Array, ""], label: Int[Array, "3"]) -> PRNGKeyArray:
        # One loop, since each use of the hash compiles anew.
        key, _ = jax.lax.scan(fold_in, jax.random.key(seed), jnp.append(source, label))
        return key

    return jax.vmap(key_of)(sources, labels)


def _normal_vectors(keys: PRNGKeyArray, size: int) -> Float[Array, "keys size"]:
    return jax.vmap(lambda key: jax.random.normal(key, (size,)))(keys)


@jax.jit
def _phase_keys(seed: int, labels: Int[Array, "traces 3"]) -> UInt32[Array, "traces 2"]:
    sources = jnp.full(len(labels), SOURCES.index("phase"))
    return jax.random.key_data(_keys(seed, sources, labels))


@jax.jit(static_argnums=3)
def _further_block(
    seed: int, source: int, labels: Int[Array, "block 3"], size: int
) -> tuple[UInt32[Array, " block"], Float[Array, "block size"]]:
    keys = _keys(seed, jnp.full(len(labels), source), labels)
    return jax.random.key_data(keys)[:, 0], _normal_vectors(keys, size)


def _check_parameters(targets: Target) -> None:
    """A user's function may give anything."""
    for name, values in scalar_parameters(targets).items():
        low, high = targets.BOUNDS.get(name, (0, np.inf)) if isinstance(targets, TFPSD) else (-np.inf, np.inf)
        is_valid = np.isfinite(values) & (values >= low) & (values <= high) & ((values > low) | (high == 1))
        if not is_valid.all():
            raise InputError(f"the model gives {name} {values[~is_valid][0]:g}: keep it between {low:g} and {high:g}")


def scalar_parameters(targets: Target) -> dict[str, Float[np.ndarray, " traces"]]:
    """The fields that have one number for each trace."""
    return {
        name: values for name, values in vars(targets).items() if isinstance(values, np.ndarray) and values.ndim == 1
    }


@kept_jit
def _draw_block(population: Population, scenarios: Scenario, labels: Labels, seed: int, dt: float) -> _PlainTargets:
    target, *others = _draw_targets(population, scenarios, labels, seed, dt)
    return vars(target), *others


def _draw_targets(population: Population, scenarios: Scenario, labels: Labels, seed: int, dt: float) -> tuple:
    def draw_trace(scenario: Scenario, label: Labels) -> tuple:
        keys = _keys(seed, jnp.arange(len(SOURCES)), jnp.stack([label[source] for source in SOURCES]))
        draw_key, term_keys, phase_key = keys[0], keys[1:4], keys[4]
        draw = jax.random.key_data(draw_key)[0] % population.draws
        event, record, component = _normal_vectors(term_keys, population.size)
        target = population.target(scenario, Deviates(draw, event, record, component, keys[:4]))
        end_time = target.end_time + settling_time(target)
        return target, draw, jax.random.key_data(phase_key), end_time, share_above_nyquist(target, dt)

    return jax.vmap(draw_trace)(scenarios, labels)


_draw_own_block = jax.jit(_draw_targets)
