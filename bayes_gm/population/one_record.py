"""One record's whole target from one key: its backbone, any forecast, and any texture."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from bayes_gm.population import forecast as forecasts
from bayes_gm.population import pulses
from bayes_gm.population.forecast import MeasureDeviates, for_backbone
from bayes_gm.population.measure_grid import D5_75, D5_95
from bayes_gm.population.peaks import PeakModel
from bayes_gm.population.record_measures import record_measures
from bayes_gm.population.scenario import LEVEL_KEYS, Deviates, Population, Scenario
from bayes_gm.population.steering import Steering, steer
from bayes_gm.population.texture import DEVIATES, TextureDeviates, TexturePopulation, traits
from bayes_gm.spectra.pulse import Pulse
from bayes_gm.spectra.target import Target
from bayes_gm.spectra.textured import Textured
from bayes_gm.spectra.tfpsd import TFPSD

# The share kept of a component's own term in ln duration. With texture, all of it parts a pair more than recorded ones are.
_OWN_DURATION = 0.3


def record_target(
    key: PRNGKeyArray, population: Population, scenario: Scenario, draw: Int[ArrayLike, ""]
) -> tuple[Target, Pulse | None]:
    """The target of the noise, and the pulse to add to it. They have the law of a suite's H1."""
    level_key, term_key, texture_key, forecast_key, pulse_key = jax.random.split(key, 5)
    terms = jax.random.normal(term_key, (3, population.size))
    event, record, component = terms
    keys = jax.random.split(level_key, len(LEVEL_KEYS))
    deviates = Deviates(jnp.asarray(draw) % population.draws, event, record, component, keys)
    forecast = population.forecast
    shape_scenario = for_backbone(scenario) if forecast else scenario
    backbone = population.target(shape_scenario, deviates)
    if population.texture is None and forecast is None:
        return backbone, None

    textures = population.texture or jax.tree.map(lambda values: values.astype(terms.dtype), TexturePopulation.none())
    shared, own = jax.random.normal(texture_key, (2, DEVIATES))
    warp, gain, drawn = jnp.zeros(()), None, None
    if forecast:
        of_forecast = MeasureDeviates(draw, *jax.random.normal(forecast_key, (3, forecasts.SIZE)))
        place = jax.tree.map(lambda values: jnp.asarray(values, terms.dtype), forecast.place(scenario.region))
        of_pulse = jax.random.normal(pulse_key, (pulses.DEVIATES,))
        _, measures, _, _, drawn = record_measures(forecast, population.pulses, scenario, place, of_forecast, of_pulse)
        of_record = population.target(shape_scenario, deviates._replace(component=jnp.zeros(population.size)))
        steering = steer_record(textures, forecast.peaks, of_record, scenario, draw, shared, measures)
        backbone = steered_component(backbone, of_record, jnp.exp(measures[D5_95]), steering)
        warp, gain = steering.warp, steering.gain
    texture = textures.texture(traits(backbone, scenario), draw, TextureDeviates.from_normal(shared, own))
    target = Textured(backbone, texture + warp, jnp.zeros(()), gain)
    if drawn is None:
        return target, None
    pulse, delay = pulses.placed(drawn, target.onset, jnp.exp(measures[D5_75]), jnp)
    return replace(target, delay=delay), replace(pulse, amplitude=pulse.amplitude * jnp.cos(drawn.angle))


def steer_record(
    textures: TexturePopulation,
    peaks: PeakModel,
    backbone: TFPSD,
    scenario: Scenario,
    draw: Int[ArrayLike, ""],
    texture_deviates: Float[Array, " deviates"],
    measures: Float[Array, " size"],
) -> Steering:
    """A record is steered without its components' own terms, so that they keep their differences."""
    backbone = replace(backbone, duration=jnp.exp(measures[D5_95]))
    of_record = TextureDeviates.from_normal(texture_deviates, jnp.zeros_like(texture_deviates))
    texture = textures.texture(traits(backbone, scenario), draw, of_record)
    return steer(Textured(backbone, texture), measures, peaks)


def steered_component(own: TFPSD, of_record: TFPSD, duration: Float[ArrayLike, "*traces"], steering: Steering) -> TFPSD:
    """A component's backbone, given its record's backbone, drawn duration and steering."""
    own_duration: Any = duration * (own.duration / of_record.duration) ** _OWN_DURATION
    return replace(own, energy=own.energy * steering.energy_factor, duration=own_duration)
