"""Random numbers by label: each trace's parameters and phase key follow from its own indices, source by source."""

import zlib
from collections.abc import Callable, Iterable
from functools import partial
from itertools import starmap
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int, PyTree, UInt32

from bayes_gm import host_random
from bayes_gm.arrays import Scalar, single_precision
from bayes_gm.errors import InputError
from bayes_gm.io.tables.catalogue_columns import GEOMETRY
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.own import FunctionPopulation
from bayes_gm.population.scenario import LEVEL_KEYS, Deviates, Population, Scenario
from bayes_gm.results.fit import SCENARIO_NUMBERS
from bayes_gm.spectra.broadband import BroadbandTFPSD
from bayes_gm.spectra.husid_filter import HusidFilter
from bayes_gm.spectra.target import Target
from bayes_gm.spectra.textured import BIN_EDGES, Textured
from bayes_gm.spectra.tfpsd import TFPSD
from bayes_gm.synthesis.baseline import DEFAULT_CORNER_HZ
from bayes_gm.synthesis.filtered import SETTLING_CYCLES
from bayes_gm.workflows.execution.batches import BLOCK, in_blocks
from bayes_gm.workflows.execution.traced import kept_numpy

# A source's position is folded into its keys, so the order defines the records of a seed. For a new source of
# randomness use `further_deviates`.
SOURCES = ("draw", "event", "record", "component", "phase")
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
    population = single_precision(population.backbones())
    keys = np.stack([_keys(seed, SOURCES.index(level), labels[level]) for level in LEVEL_KEYS], 1)
    draw = keys[:, 0, 0] % np.uint32(population.draws)
    normal = [host_random.normal(keys[:, level], population.size) for level in (1, 2, 3)]

    if isinstance(population, FunctionPopulation) or not type(population).__module__.startswith("bayes_gm."):
        target, *times = in_scenario_blocks(
            partial(_draw_own_block, population, dt), scenarios, row, (draw, *normal, keys)
        )
        _check_parameters(target)
    else:
        parameters, *times = in_scenario_blocks(partial(_draw_block, population, dt), scenarios, row, (draw, *normal))
        target = (BroadbandTFPSD if "low_share" in parameters else TFPSD)(**parameters)
    return DrawnTargets(target, draw, phase_keys(seed, labels["phase"]), *times)


def phase_keys(seed: int, labels: Int[np.ndarray, "traces 3"]) -> UInt32[np.ndarray, "traces 2"]:
    """The phase keys that `draw_targets` gives, for traces whose target is not drawn."""
    return _keys(seed, SOURCES.index("phase"), labels)


def further_deviates(
    seed: int, labels: Int[np.ndarray, "traces 3"], purpose: str, size: int
) -> tuple[UInt32[np.ndarray, " traces"], Float[np.ndarray, "traces size"]]:
    """A random index and normal deviates for each label, independent of those of any other source or purpose."""
    keys = _keys(seed, zlib.crc32(purpose.encode()) >> 1, labels)  # the source must fit an int32
    return keys[:, 0], host_random.normal(keys, size)


def level_deviates(seed: int, labels: Labels, level: str, size: int) -> Float[np.ndarray, "traces size"]:
    """Those of one level that `draw_targets` takes."""
    return host_random.normal(_keys(seed, SOURCES.index(level), labels[level]), size)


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
    size: int = BLOCK,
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


def _keys(seed: int, source: int, labels: Int[np.ndarray, "traces 3"]) -> UInt32[np.ndarray, "traces 2"]:
    return host_random.folded(seed, np.column_stack([np.full(len(labels), source), labels]))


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


@kept_numpy
def _draw_block(population: Population, dt: float, scenarios: Scenario, deviates: tuple[Array, ...]) -> tuple:
    target, *times = _draw_targets(population, dt, scenarios, Deviates(*deviates))
    return vars(target), *times


@jax.jit
def _draw_own_block(population: Population, dt: float, scenarios: Scenario, deviates: tuple[Array, ...]) -> tuple:
    keys = jax.random.wrap_key_data(deviates[-1])
    return _draw_targets(population, dt, scenarios, Deviates(*deviates)._replace(keys=keys))


def _draw_targets(population: Population, dt: float, scenarios: Scenario, deviates: Deviates) -> tuple:
    """Each one's target, its end time, and its share above the Nyquist frequency."""

    def draw_trace(scenario: Scenario, own: Deviates) -> tuple:
        target = population.target(scenario, own)
        return target, target.end_time + settling_time(target), share_above_nyquist(target, dt)

    return jax.vmap(draw_trace)(scenarios, deviates)
