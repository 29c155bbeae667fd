"""One record's measures and pulse, from a forecast and any pulses."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from bayes_gm.population.forecast import ForecastPopulation, MeasureDeviates, Place, attainable
from bayes_gm.population.pulses import DrawnPulse, PulseDeviates, PulsePopulation
from bayes_gm.population.scenario import Scenario

Measures = Float[Array, "*records steered"]


class RecordMeasures(NamedTuple):
    """Logarithms, in the order of `MEASURES`."""

    whole: Measures
    rest: Measures  # without the pulse
    event: Measures  # these two are its departures from the median
    within: Measures
    pulse: DrawnPulse | None


def record_measures(
    forecast: ForecastPopulation,
    pulses: PulsePopulation | None,
    scenario: Scenario,
    place: Place,
    deviates: MeasureDeviates,
    of_pulse: Float[Array, " deviates"],
) -> RecordMeasures:
    median = forecast.median(scenario, place, deviates.draw)
    event, within = forecast.scatter(scenario, place, deviates)
    known = median + place.event_mean + place.station_mean
    if pulses is None:
        whole = known + attainable(event + within, known)
        event += place.event_mean
        return RecordMeasures(whole, whole, event, whole - median - event, None)

    pulse_deviates = PulseDeviates(*jnp.asarray(of_pulse))
    effect = pulses.effect(scenario, deviates.draw, pulse_deviates, median, forecast.variance(scenario.magnitude))
    whole = known + attainable(effect.scale * (event + within), known) + effect.shift
    pulse, rest = pulses.carve(scenario, deviates.draw, pulse_deviates, effect, whole)
    event = effect.scale * event + place.event_mean
    return RecordMeasures(whole, rest, event, whole - median - event, pulse)
