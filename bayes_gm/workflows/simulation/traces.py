"""From a model's population to the simulator's inputs: backbones, any forecast, and any texture."""

import jax
import numpy as np
from jaxtyping import Int

from bayes_gm.errors import InputError
from bayes_gm.population.hierarchical import HierarchicalPopulation
from bayes_gm.population.measure_grid import D5_95
from bayes_gm.population.one_record import steered_component
from bayes_gm.population.texture import TexturePopulation
from bayes_gm.results.fit import SCENARIO_COLUMNS
from bayes_gm.spectra.tfpsd import TFPSD
from bayes_gm.workflows.simulation.draws import DrawnTargets, Labels, draw_targets
from bayes_gm.workflows.simulation.sources import FromModel
from bayes_gm.workflows.simulation.steered import Places, shape_scenarios, steer_records
from bayes_gm.workflows.simulation.textures import Backbones, DrawnTraces, textured_traces
from bayes_gm.workflows.simulation.trace_inputs import TraceInputs


def draw_traces(
    source: FromModel, row: Int[np.ndarray, " traces"], labels: Labels, seed: int, dt: float, components: int = 1
) -> tuple[DrawnTargets, DrawnTraces]:
    """Each trace's backbone, and its inputs. ``row`` indexes the scenarios, and a record's components are adjacent."""
    population, scenarios = source.population, source.scenarios
    forecast = population.forecast
    targets = draw_targets(population, shape_scenarios(scenarios) if forecast else scenarios, row, labels, seed, dt)
    if source.texture is None and forecast is None:
        return targets, DrawnTraces(TraceInputs(targets.key, targets.target), targets.end_time, targets.above_nyquist)

    if not isinstance(targets.target, TFPSD):
        family = type(targets.target).__name__
        raise InputError(f"a texture is what the ten parameters miss, and this model gives a {family}: leave it out")
    texture, steering = source.texture or TexturePopulation.none(), None
    if forecast:
        assert isinstance(population, HierarchicalPopulation)
        places = source.places or Places.new(forecast, scenarios)
        of_records = {name: values[::components] for name, values in labels.items()}
        records = steer_records(population, texture, scenarios, places, row[::components], of_records, seed, dt)
        measures, shared, steering = jax.tree.map(lambda values: np.repeat(values, components, axis=0), records)
        steered = steered_component(targets.target, shared, np.exp(measures[:, D5_95]), steering)
        targets = targets._replace(target=steered)

    numbers = scenarios[list(SCENARIO_COLUMNS)].to_numpy(float)[row]
    backbones = Backbones(targets.target, numbers, targets.draw, targets.key)
    return targets, textured_traces(texture, backbones, labels, seed, dt, components, steering)
