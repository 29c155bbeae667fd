"""Draw each record's spectrum and durations from a model's forecast, and steer its targets to them."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from bayes_gm.arrays import single_precision
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population import forecast as forecasts
from bayes_gm.population import pulses as pulse_law
from bayes_gm.population.conditional import Level, given_level
from bayes_gm.population.forecast import ForecastPopulation, MeasureDeviates, Place
from bayes_gm.population.hierarchical import HierarchicalPopulation
from bayes_gm.population.one_record import steer_record
from bayes_gm.population.peaks import PeakModel
from bayes_gm.population.pulses import DrawnPulse, PulsePopulation
from bayes_gm.population.record_measures import RecordMeasures, record_measures
from bayes_gm.population.scenario import Scenario
from bayes_gm.population.steering import Steering
from bayes_gm.population.texture import DEVIATES, TexturePopulation
from bayes_gm.results.fit import SCENARIO_COLUMNS
from bayes_gm.spectra.pulse import Pulse
from bayes_gm.spectra.tfpsd import TFPSD
from bayes_gm.workflows.execution.batches import in_blocks
from bayes_gm.workflows.execution.traced import kept_jit, kept_numpy
from bayes_gm.workflows.simulation.draws import Labels, draw_targets, further_deviates, in_scenario_blocks
from bayes_gm.workflows.simulation.given import GIVEN_BLOCK

NEW_STATION = -1


class Places(NamedTuple):
    """For each row of a table of scenarios."""

    terms: Place  # with a leading axis
    station: Int[np.ndarray, " scenarios"]  # a number for each known station, or `NEW_STATION`

    @classmethod
    def new(cls, forecast: ForecastPopulation, scenarios: pd.DataFrame) -> "Places":
        """New earthquakes and stations, in the scenarios' regions."""
        numbers, regions = pd.factorize(scenarios["region"] if "region" in scenarios else np.full(len(scenarios), ""))
        by_region = zip(*map(forecast.place, regions), strict=True)
        return cls(
            Place(*(np.array(values, np.float32)[numbers] for values in by_region)), np.full(len(numbers), NEW_STATION)
        )

    def certain(self) -> "Places":
        """Without what is still unknown of a known station's term, which is epistemic."""
        return self._replace(
            terms=self.terms._replace(station_scale=self.terms.station_scale * (self.station[:, None] == NEW_STATION))
        )


class SteeredRecords(NamedTuple):
    """For each record, along the leading axis."""

    measures: RecordMeasures
    backbone: TFPSD  # without the components' own terms, and before it is steered
    steering: Steering


def shape_scenarios(scenarios: pd.DataFrame) -> pd.DataFrame:
    """`for_backbone` of a table."""
    return scenarios.assign(
        magnitude=scenarios["magnitude"].clip(*forecasts.SHAPE_MAGNITUDES),
        rrup_km=scenarios["rrup_km"].clip(upper=forecasts.SHAPE_FARTHEST_KM),
        rjb_km=scenarios["rjb_km"].astype(float).clip(upper=forecasts.SHAPE_FARTHEST_KM),
        vs30_m_s=scenarios["vs30_m_s"].clip(*forecasts.SHAPE_VS30),
    )


@standard_settings(x64=False)
def steer_records(
    population: HierarchicalPopulation,
    texture: TexturePopulation,
    scenarios: pd.DataFrame,
    places: Places,
    row: Int[np.ndarray, " records"],
    labels: Labels,
    seed: int,
    dt: float,
    level: Level | None = None,
) -> SteeredRecords:
    """`steer_record` for each entry of ``row``, an index into ``scenarios``."""
    assert population.forecast is not None
    shared = replace(population, component_factor=np.zeros_like(population.component_factor))
    backbones = draw_targets(shared, shape_scenarios(scenarios), row, labels, seed, dt)
    measures = draw_measures(population.forecast, scenarios, places, row, labels, seed, population.pulses, level)
    _, deviates = further_deviates(seed, labels["record"], "texture of a record", DEVIATES)
    numbers = scenarios[list(SCENARIO_COLUMNS)].to_numpy(np.float32)[row]
    by_record = (backbones.target, numbers, (backbones.draw % texture.draws).astype(np.int32), deviates, measures.rest)
    fixed = single_precision((texture, population.forecast.peaks))
    steering = in_blocks(lambda block: _steer_block(*fixed, *block), by_record)
    return SteeredRecords(measures, backbones.target, Steering(*steering))


@standard_settings(x64=False)
def draw_measures(
    forecast: ForecastPopulation,
    scenarios: pd.DataFrame,
    places: Places,
    row: Int[np.ndarray, " records"],
    labels: Labels,
    seed: int,
    pulses: PulsePopulation | None = None,
    level: Level | None = None,
) -> RecordMeasures:
    """Each record's measures, and its pulse: free, or given a ``level``."""
    # What is still unknown of a recorded station's term is epistemic, so it goes with the posterior draw.
    station = places.station[row, None]
    of_station = np.where(station == NEW_STATION, labels["record"], np.c_[labels["draw"][:, :2], station + 1])
    indices, _ = further_deviates(seed, labels["draw"], "forecast draw", forecasts.SIZE)
    sources = {"event": labels["event"], "station": of_station, "record": labels["record"]}
    normal = [further_deviates(seed, label, f"forecast {name}", forecasts.SIZE)[1] for name, label in sources.items()]
    deviates = ((indices % forecast.draws).astype(np.int32), *normal)

    _, of_event = further_deviates(seed, labels["event"], "pulse of the event", pulse_law.DEVIATES)
    _, of_record = further_deviates(seed, labels["record"], "pulse of the record", pulse_law.DEVIATES)
    of_pulse = np.where(np.arange(pulse_law.DEVIATES) < pulse_law.EVENT_DEVIATES, of_event, of_record)

    fixed = single_precision((forecast, pulses))
    terms = tuple(values[row] for values in places.terms)
    if level is not None:
        of_level, _ = further_deviates(seed, labels["record"], "given level", forecasts.SIZE)
        free = (terms, np.column_stack([indices, of_level]), np.stack(normal, 1))
        conditioned = partial(_given_block, *fixed, single_precision(tuple(level)))
        deviates, of_pulse = in_scenario_blocks(conditioned, scenarios, row, free, GIVEN_BLOCK)
    by_record = (terms, deviates, of_pulse)
    *measures, drawn = in_scenario_blocks(
        lambda scenario, block: _measure_block(*fixed, scenario, *block), scenarios, row, by_record
    )
    return RecordMeasures(*measures, drawn and DrawnPulse(Pulse(**drawn[0]), *drawn[1:]))  # type: ignore[call-arg]


@kept_jit
def _given_block(
    forecast: ForecastPopulation,
    pulses: PulsePopulation | None,
    level: tuple[Array, ...],
    scenarios: Scenario,
    free: tuple,
) -> tuple:
    def condition(scenario: Scenario, place: tuple[Array, ...], key_data: Array, normal: Array) -> tuple:
        key = jax.random.wrap_key_data(key_data)
        deviates, of_pulse = given_level(key, forecast, pulses, scenario, Place(*place), Level(*level), normal)
        return tuple(deviates), of_pulse

    return jax.vmap(condition)(scenarios, *free)


@kept_numpy
def _measure_block(
    forecast: ForecastPopulation,
    pulses: PulsePopulation | None,
    scenarios: Scenario,
    places: tuple[Array, ...],
    deviates: tuple[Array, ...],
    of_pulse: Float[Array, "block deviates"],
) -> tuple:
    measure = jax.vmap(partial(record_measures, forecast, pulses))
    *measures, drawn = measure(scenarios, Place(*places), MeasureDeviates(*deviates), of_pulse)
    return *measures, drawn and (vars(drawn.pulse), *drawn[1:])


@kept_numpy
def _steer_block(
    textures: TexturePopulation,
    peaks: PeakModel,
    backbones: TFPSD,
    scenarios: Float[Array, "block 3"],
    draws: Int[Array, " block"],
    deviates: Float[Array, "block deviates"],
    measures: Float[Array, "block size"],
) -> tuple[Array, ...]:
    steer = jax.vmap(partial(steer_record, textures, peaks))
    return tuple(steer(backbones, Scenario(*scenarios.T), draws, deviates, measures))
