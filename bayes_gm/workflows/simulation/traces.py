"""From a model's population to the simulator's inputs: backbones, any forecast, and any texture."""

from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Int

from bayes_gm.population.hierarchical import HierarchicalPopulation
from bayes_gm.population.measure_grid import D5_95
from bayes_gm.population.texture import TexturePopulation
from bayes_gm.results.fit import SCENARIO_COLUMNS
from bayes_gm.workflows.simulation.draws import DrawnTargets, Labels, draw_targets
from bayes_gm.workflows.simulation.sources import FromModel
from bayes_gm.workflows.simulation.steered import Places, shape_scenarios, steer_records
from bayes_gm.workflows.simulation.textures import Backbones, DrawnTraces, textured_traces
from bayes_gm.workflows.simulation.trace_inputs import TraceInputs

# The share kept of a component's own term in ln duration. With texture, all of it parts a pair more than recorded ones are.
_OWN_DURATION = 0.3


def draw_traces(
    source: FromModel, row: Int[np.ndarray, " traces"], labels: Labels, seed: int, dt: float, components: int = 1
) -> tuple[DrawnTargets, DrawnTraces]:
    """Each trace's backbone, and its inputs. ``row`` indexes the scenarios, and a record's components are adjacent."""
    population, scenarios = source.population, source.scenarios
    forecast = population.forecast
    targets = draw_targets(population, shape_scenarios(scenarios) if forecast else scenarios, row, labels, seed, dt)
    if source.texture is None and forecast is None:
        return targets, DrawnTraces(TraceInputs(targets.key, targets.target), targets.end_time, targets.above_nyquist)

    texture, steering = source.texture or TexturePopulation.none(), None
    if forecast:
        assert isinstance(population, HierarchicalPopulation)
        places = source.places or Places.new(forecast, scenarios)
        of_records = {name: values[::components] for name, values in labels.items()}
        records = steer_records(population, texture, scenarios, places, row[::components], of_records, seed, dt)
        measures, shared, steering = jax.tree.map(lambda values: np.repeat(values, components, axis=0), records)
        duration = np.exp(measures[:, D5_95]) * (targets.target.duration / shared.duration) ** _OWN_DURATION
        steered = replace(targets.target, energy=targets.target.energy * steering.energy_factor, duration=duration)
        targets = targets._replace(target=steered)

    numbers = scenarios[list(SCENARIO_COLUMNS)].to_numpy(float)[row]
    backbones = Backbones(targets.target, numbers, targets.draw, targets.key)
    return targets, textured_traces(texture, backbones, labels, seed, dt, components, steering)
