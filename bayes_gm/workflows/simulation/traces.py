"""From a model's population to the simulator's inputs: backbones, and any forecast, texture, pulses and vertical."""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Int

from bayes_gm.errors import InputError
from bayes_gm.population.hierarchical import HierarchicalPopulation
from bayes_gm.population.measure_grid import D5_75, D5_95
from bayes_gm.population.one_record import steered_component
from bayes_gm.population.record_measures import RecordMeasures
from bayes_gm.population.texture import TexturePopulation
from bayes_gm.results.fit import SCENARIO_COLUMNS
from bayes_gm.results.suite import HORIZONTALS
from bayes_gm.spectra.textured import Textured
from bayes_gm.spectra.tfpsd import TFPSD
from bayes_gm.workflows.simulation.draws import DrawnTargets, Labels, draw_targets
from bayes_gm.workflows.simulation.pulses import with_pulses
from bayes_gm.workflows.simulation.sources import FromModel
from bayes_gm.workflows.simulation.steered import Places, shape_scenarios, steer_records
from bayes_gm.workflows.simulation.textures import Backbones, DrawnTraces, textured_traces
from bayes_gm.workflows.simulation.trace_inputs import TraceInputs
from bayes_gm.workflows.simulation.verticals import Horizontals, vertical_traces


class Drawn(NamedTuple):
    """Each trace's backbone and inputs, and each record's measures if the model has a forecast."""

    targets: DrawnTargets
    traces: DrawnTraces
    measures: RecordMeasures | None = None


def draw_traces(
    source: FromModel, row: Int[np.ndarray, " traces"], labels: Labels, seed: int, dt: float, components: int = 1
) -> tuple[DrawnTargets, DrawnTraces]:
    """Each trace's backbone, and its inputs. ``row`` indexes the scenarios, and a record's components are adjacent."""
    return draw_records(source, row, labels, seed, dt, components)[:2]


def draw_records(
    source: FromModel, row: Int[np.ndarray, " traces"], labels: Labels, seed: int, dt: float, components: int
) -> Drawn:
    if source.population.forecast and source.places is None:
        source = replace(source, places=Places.new(source.population.forecast, source.scenarios))
    if components <= len(HORIZONTALS):
        return _horizontals(source, row, labels, seed, dt, components)

    is_vertical = np.arange(len(row)) % components == len(HORIZONTALS)
    of_horizontals, of_verticals = (_chosen(labels, chosen) for chosen in (~is_vertical, is_vertical))
    drawn = _horizontals(source, row[~is_vertical], of_horizontals, seed, dt, len(HORIZONTALS))
    return _with_verticals(drawn, source, row[is_vertical], of_verticals, seed, dt)


def _horizontals(
    source: FromModel, row: Int[np.ndarray, " traces"], labels: Labels, seed: int, dt: float, components: int
) -> Drawn:
    population, scenarios = source.population, source.scenarios
    forecast = population.forecast
    targets = draw_targets(population, shape_scenarios(scenarios) if forecast else scenarios, row, labels, seed, dt)
    if source.texture is None and forecast is None and population.vertical is None:
        inputs = TraceInputs(targets.key, targets.target)
        return Drawn(targets, DrawnTraces(inputs, targets.end_time, targets.above_nyquist))
    if not isinstance(targets.target, TFPSD):
        family = type(targets.target).__name__
        raise InputError(f"a texture is what the ten parameters miss, and this model gives a {family}: leave it out")

    texture, steering, measures = source.texture or TexturePopulation.none(), None, None
    if forecast:
        assert isinstance(population, HierarchicalPopulation) and source.places is not None
        of_records = _chosen(labels, slice(None, None, components))
        measures, *of_record = steer_records(
            population, texture, scenarios, source.places, row[::components], of_records, seed, dt, source.level
        )
        duration = np.exp(np.asarray(measures.rest)[:, D5_95])
        duration, shared, steering = jax.tree.map(
            lambda values: np.repeat(values, components, 0), (duration, *of_record)
        )
        targets = targets._replace(target=steered_component(targets.target, shared, duration, steering))

    numbers = scenarios[list(SCENARIO_COLUMNS)].to_numpy(float)[row]
    backbones = Backbones(targets.target, numbers, targets.draw, targets.key)
    traces = textured_traces(texture, backbones, labels, seed, dt, components, steering)
    if measures is not None and measures.pulse is not None:
        traces = with_pulses(traces, measures.pulse, np.exp(np.asarray(measures.rest)[:, D5_75]), components)
    return Drawn(targets, traces, measures)


def _with_verticals(
    drawn: Drawn, source: FromModel, row: Int[np.ndarray, " records"], labels: Labels, seed: int, dt: float
) -> Drawn:
    targets, traces, measures = drawn
    assert isinstance(source.population, HierarchicalPopulation) and traces.arrival is not None
    draw = targets.draw[::2]
    arrival, end_time = traces.arrival.reshape(-1, 2).mean(1), traces.end_time.reshape(-1, 2).max(1)
    given = Horizontals(draw, arrival, end_time, measures, source.places and source.places.terms.region[row])
    texture = source.texture or TexturePopulation.none()
    vertical = vertical_traces(
        source.population, texture, source.scenarios, row, labels, given, seed, dt, source.texture is not None
    )

    def interleaved(pairs: np.ndarray, thirds: np.ndarray) -> np.ndarray:
        return np.concatenate([pairs.reshape(-1, 2, *pairs.shape[1:]), thirds[:, None]], 1).reshape(
            -1, *pairs.shape[1:]
        )

    inputs = vertical.inputs
    if (pulse := traces.inputs.pulse) is not None:
        pulse = jax.tree.map(lambda values: values[::2], pulse)
        inputs = replace(inputs, pulse=replace(pulse, amplitude=0 * pulse.amplitude))
    assert isinstance(inputs.target, Textured)
    of_verticals = DrawnTargets(inputs.target.backbone, draw, np.asarray(inputs.key), end_time, vertical.above_nyquist)
    return Drawn(
        jax.tree.map(interleaved, targets, of_verticals),
        jax.tree.map(interleaved, traces._replace(onset=None, arrival=None), vertical._replace(inputs=inputs)),
        measures,
    )


def _chosen(labels: Labels, traces: slice | np.ndarray) -> Labels:
    return {name: values[traces] for name, values in labels.items()}
