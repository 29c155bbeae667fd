"""Draw each record's parameters and phase key from its own indices, source by source."""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Float, Int, UInt32

from bayes_gm.arrays import single_precision
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.scenario import Deviates, Population, Scenario
from bayes_gm.results.fit import SCENARIO_NUMBERS
from bayes_gm.spectra.broadband import BroadbandTFPSD
from bayes_gm.spectra.target import Target
from bayes_gm.spectra.tfpsd import TFPSD
from bayes_gm.workflows.execution.traced import kept_jit

SOURCES = ("draw", "event", "record", "component", "phase")
_BLOCK = 512

Labels = dict[str, Int[np.ndarray, "records 3"]]  # by source; records with equal labels share that source's draw


class Drawn(NamedTuple):
    """For each record, along the leading axis."""

    target: TFPSD
    draw: Int[np.ndarray, " records"]
    key: UInt32[np.ndarray, "records 2"]
    end_time: Float[np.ndarray, " records"]
    above_nyquist: Float[np.ndarray, " records"]


def draw_targets(
    population: Population,
    scenarios: pd.DataFrame,
    row: Int[np.ndarray, " records"],
    labels: Labels,
    seed: int,
    dt: float,
) -> Drawn:
    """``row`` is an index into ``scenarios``. Blocks of one size keep a record independent of the rest."""
    numbers = scenarios[list(SCENARIO_NUMBERS)].to_numpy(np.float32)[row]
    mechanisms = scenarios["mechanism"].to_numpy(str)[row]
    parts, order = [], []
    with standard_settings(x64=False):
        population = jax.device_put(single_precision(population))
        for mechanism in np.unique(mechanisms):
            members = np.flatnonzero(mechanisms == mechanism)
            order.append(members)
            for start in range(0, len(members), _BLOCK):
                count = min(_BLOCK, len(members) - start)
                block = np.resize(members[start : start + count], _BLOCK)
                magnitude, rrup, vs30, rjb = numbers[block].T
                scenario = Scenario(magnitude, rrup, vs30, str(mechanism), rjb)
                drawn = _draw(population, scenario, {name: values[block] for name, values in labels.items()}, seed, dt)
                parts.append({name: np.asarray(values)[:count] for name, values in drawn.items()})
    back = np.argsort(np.concatenate(order))
    found = {name: np.concatenate([part[name] for part in parts])[back] for name in parts[0]}
    rest = {name: found.pop(name) for name in Drawn._fields[1:]}
    return Drawn((BroadbandTFPSD if "low_share" in found else TFPSD)(**found), **rest)  # type: ignore[arg-type]


def plain_labels(n: int, components: Sequence[int]) -> Labels:
    """For ``n`` records that are each an earthquake of their own, a record's components adjacent."""
    traces = np.array([(0, record, component) for record in range(n) for component in components])
    return {"event": traces * [1, 1, 0], "component": traces, "phase": traces}


def independent_labels(scenarios: Int[np.ndarray, " scenarios"], n: int) -> tuple[Int[np.ndarray, " records"], Labels]:
    """For ``n`` records of each numbered scenario that share nothing: each record's position among them, and labels."""
    row, number = (index.ravel() for index in np.indices((len(scenarios), n)))
    return row, dict.fromkeys(SOURCES, np.column_stack([scenarios[row], number, 0 * row]))


def phase_keys(seed: int, labels: Int[np.ndarray, "records 3"]) -> UInt32[np.ndarray, "records 2"]:
    """The phase keys that `draw_targets` gives, for records whose target is not drawn."""
    with standard_settings(x64=False):
        return np.asarray(_phase_keys(seed, labels))


def further_deviates(
    seed: int, labels: Int[np.ndarray, "records 3"], purpose: str, size: int
) -> tuple[UInt32[np.ndarray, " records"], Float[np.ndarray, "records size"]]:
    """A random index and normal deviates for each label, independent of those of any other source or purpose."""
    source = zlib.crc32(purpose.encode()) >> 1
    with standard_settings(x64=False):
        blocks = np.resize(labels, (-(-len(labels) // _BLOCK), _BLOCK, 3))
        index, deviates = zip(*(_further(seed, source, block, size) for block in blocks), strict=True)
    return np.concatenate(index)[: len(labels)], np.concatenate(deviates)[: len(labels)]


@jax.jit(static_argnums=3)
def _further(seed: Any, source: Any, labels: jax.Array, size: int) -> tuple[jax.Array, jax.Array]:
    keys = _keys(seed, jnp.full(len(labels), source), labels)
    return jax.random.key_data(keys)[:, 0], jax.vmap(lambda key: jax.random.normal(key, (size,)))(keys)


@jax.jit
def share_above_nyquist(target: Target, dt: float) -> jax.Array:
    """The share of the target's energy that the time step cannot carry."""
    energy = target.cell_energy(jnp.array([0, 0.5 / dt, 1e9]), jnp.linspace(0, target.end_time, 65)).sum(1)
    return energy[1] / energy.sum()


def _keys(seed: Any, sources: jax.Array, labels: jax.Array) -> jax.Array:
    def one(source: jax.Array, label: jax.Array) -> jax.Array:
        # One loop, since each use of the hash compiles anew.
        path = jnp.append(source, label)
        return jax.lax.scan(lambda key, part: (jax.random.fold_in(key, part), None), jax.random.key(seed), path)[0]

    return jax.vmap(one)(sources, labels)


@jax.jit
def _phase_keys(seed: Any, labels: jax.Array) -> jax.Array:
    return jax.random.key_data(_keys(seed, jnp.full(len(labels), SOURCES.index("phase")), labels))


@kept_jit
def _draw(population: Population, scenarios: Scenario, labels: Labels, seed: Any, dt: float) -> dict[str, jax.Array]:
    def one(scenario: Scenario, label: Labels) -> Any:
        keys = _keys(seed, jnp.arange(len(SOURCES)), jnp.stack([label[source] for source in SOURCES]))
        draw = jax.random.key_data(keys[0])[0] % population.draws
        terms = jax.vmap(lambda key: jax.random.normal(key, (population.size,)))(keys[1:4])
        target = population.target(scenario, Deviates(draw, *terms))
        return target, draw, jax.random.key_data(keys[4]), target.end_time, share_above_nyquist(target, dt)

    target, *rest = jax.vmap(one)(scenarios, labels)
    return vars(target) | dict(zip(Drawn._fields[1:], rest, strict=True))
