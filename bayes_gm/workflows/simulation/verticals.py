"""Draw each record's vertical, given its horizontals. It takes random numbers of its own, so it changes neither."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from bayes_gm.arrays import single_precision
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.forecast import for_backbone
from bayes_gm.population.hierarchical import HierarchicalPopulation
from bayes_gm.population.links import Link
from bayes_gm.population.measure_grid import D5_75, D5_95, STEERED
from bayes_gm.population.peaks import PeakModel
from bayes_gm.population.record_measures import RecordMeasures
from bayes_gm.population.scenario import Scenario
from bayes_gm.population.steering import steer
from bayes_gm.population.texture import DEVIATES, TextureDeviates, TexturePopulation, traits
from bayes_gm.population.vertical import VerticalPopulation, within_record
from bayes_gm.spectra.textured import Textured
from bayes_gm.synthesis.polarisation import Partner
from bayes_gm.workflows.execution.traced import kept_numpy
from bayes_gm.workflows.simulation.draws import (
    Labels,
    further_deviates,
    in_scenario_blocks,
    level_deviates,
    phase_keys,
    share_above_nyquist,
)
from bayes_gm.workflows.simulation.textures import DrawnTraces
from bayes_gm.workflows.simulation.trace_inputs import TraceInputs

_LATEST_START, _LONGEST_SHARE = 0.5, 0.93  # of the record; of what is then left of it, for D5-95
_TEXTURE_CORRELATION = 0.5  # with the record term of the horizontals


class Horizontals(NamedTuple):
    """For each record, along the leading axis."""

    draw: Int[np.ndarray, " records"]
    arrival: Float[np.ndarray, " records"]  # the time of 5 % of the energy
    end_time: Float[np.ndarray, " records"]
    measures: RecordMeasures | None
    region: Float[Array | np.ndarray, "records regions"] | None  # of the forecast


@standard_settings(x64=False)
def vertical_traces(
    population: HierarchicalPopulation,
    texture: TexturePopulation,
    scenarios: pd.DataFrame,
    row: Int[np.ndarray, " records"],
    labels: Labels,
    horizontals: Horizontals,
    seed: int,
    dt: float,
    has_texture: bool,
) -> DrawnTraces:
    """``labels`` are the verticals' own. Each ends with its horizontals, so that a record has one length."""
    vertical, forecast = population.vertical, population.forecast
    assert vertical is not None
    size = vertical.shapes.size + STEERED.stop
    own = [further_deviates(seed, labels[level], f"vertical {level}", size)[1] for level in ("event", "record")]
    _, shared = further_deviates(seed, labels["record"], "texture of a record", DEVIATES)
    _, apart = further_deviates(seed, labels["record"], "texture of a vertical", DEVIATES)
    _, of_component = further_deviates(seed, labels["component"], "texture of a component", DEVIATES)
    of_texture = _TEXTURE_CORRELATION * shared + (1 - _TEXTURE_CORRELATION**2) ** 0.5 * apart
    of_backbone = [level_deviates(seed, labels, level, population.size) for level in ("event", "record")]

    measures = horizontals.measures and horizontals.measures._replace(pulse=None)
    by_record = horizontals._replace(draw=horizontals.draw.astype(np.int32), measures=measures)
    deviates = (np.stack(of_backbone, 1), np.stack(own, 1), of_texture, of_component)
    vertical = vertical if has_texture else replace(vertical, texture=0 * vertical.texture)
    fixed = single_precision((population.backbones(), vertical, texture, forecast and forecast.peaks))

    def draw_block(scenario: Scenario, block: tuple) -> tuple:
        return _draw_block(*fixed, scenario, *block, dt)

    columns = in_scenario_blocks(draw_block, scenarios, row, single_precision((by_record, deviates)))
    parameters, textures, gain, above_nyquist = columns
    keys, zeros = phase_keys(seed, labels["phase"]), np.zeros(len(row), np.float32)
    target = Textured(population.link.family(**parameters), textures, zeros, gain)
    alone = Partner(keys, np.zeros((len(row), texture.polarisation_factor.shape[-1]), np.float32))  # type: ignore[arg-type]
    return DrawnTraces(TraceInputs(keys, target, partner=alone), horizontals.end_time, above_nyquist)


@kept_numpy
def _draw_block(
    backbones: HierarchicalPopulation,
    vertical: VerticalPopulation,
    textures: TexturePopulation,
    peaks: PeakModel | None,
    scenarios: Scenario,
    horizontals: Horizontals,
    deviates: tuple[Array, ...],
    dt: float,
) -> tuple:
    link: Link = backbones.link

    def draw_vertical(scenario: Scenario, given: Horizontals, normal: tuple[Array, ...]) -> tuple:
        of_backbone, own, of_texture, of_component = normal
        of_shapes, of_measures = jnp.split(own, [vertical.shapes.size], axis=1)
        shape_scenario = for_backbone(scenario)
        median, terms = backbones.terms(shape_scenario if peaks else scenario, given.draw, *of_backbone)
        difference = vertical.shapes.difference(shape_scenario, jnp.zeros(0), given.draw, terms, of_shapes)
        backbone = link.to_target(median + terms.sum(0) + difference[:-1])
        start = jnp.minimum(given.arrival * jnp.exp(difference[-1]), _LATEST_START * given.end_time)
        ln_longest = jnp.log(_LONGEST_SHARE * (given.end_time - start))

        wanted, gain = None, None
        if given.measures is not None:
            assert vertical.measures is not None and given.region is not None
            whole, _, event, within, _ = given.measures
            region, levels = given.region[: len(vertical.measures.regions)], jnp.stack([event, within])
            wanted = whole + vertical.measures.difference(scenario, region, given.draw, levels, of_measures)
            wanted = wanted.at[D5_75 : D5_95 + 1].add(jnp.minimum(ln_longest - wanted[D5_95], 0))
        ln_duration = jnp.minimum(jnp.log(backbone.duration), ln_longest) if wanted is None else wanted[D5_95]
        backbone = replace(backbone, duration=jnp.exp(ln_duration))
        of_record = TextureDeviates.from_normal(of_texture, of_component)
        texture = vertical.texture + textures.texture(traits(backbone, scenario), given.draw, of_record)
        if wanted is not None and peaks is not None:
            factor, warp, gain = steer(Textured(backbone, texture), wanted, peaks)
            backbone, texture = replace(backbone, energy=backbone.energy * factor), texture + warp
        texture = within_record(Textured(backbone, texture), start, given.end_time)
        return vars(backbone), texture, gain, share_above_nyquist(Textured(backbone, texture, gain=gain), dt)

    return jax.vmap(draw_vertical)(scenarios, horizontals, deviates)
