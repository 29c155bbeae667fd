"""The spectra of records drawn from a population, without keeping the records."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from bayes_gm.errors import InputError
from bayes_gm.population.scenario import Population, Scenario
from bayes_gm.results.model import Model
from bayes_gm.workflows.execution.batches import record_lengths
from bayes_gm.workflows.simulation.draws import Labels
from bayes_gm.workflows.simulation.scenarios import scenario_table
from bayes_gm.workflows.simulation.sources import FromModel
from bayes_gm.workflows.simulation.steps.synthesise import synthesise_batches
from bayes_gm.workflows.simulation.synthesis import Synthesis
from bayes_gm.workflows.simulation.trace_inputs import TraceInputs
from bayes_gm.workflows.simulation.traces import draw_traces
from bayes_gm.workflows.suites.spectra import trace_spectra

MOST_SIMULATIONS = 100_000  # of one scenario, where only their spectra are kept
_MOST_PERIODS = 1000
_SHORTEST_PERIOD, _LONGEST_PERIOD = 0.05, 20  # s
_DT = 0.01  # s, the default step of a suite


def checked_periods(periods: object, shortest: float = _SHORTEST_PERIOD) -> Float[np.ndarray, " periods"]:
    """The periods as an array, if simulated records resolve them."""
    try:
        values = np.atleast_1d(np.asarray(periods, float))
    except (TypeError, ValueError):
        values = np.zeros(0)
    in_range = np.all((values >= shortest) & (values <= _LONGEST_PERIOD))
    if values.ndim != 1 or not 0 < len(values) <= _MOST_PERIODS or not in_range:
        raise InputError(
            f"the periods are out of range: give a list of up to {_MOST_PERIODS:,}, "
            f"from {shortest} to {_LONGEST_PERIOD} s"
        )
    return values


def one_scenario(scenario: Scenario, model: Model) -> pd.DataFrame:
    """A checked table of scenarios that has one row."""
    table = scenario_table(scenario, model)
    if len(table) != 1:
        raise InputError(f"{len(table)} scenarios are given, and this takes one at a time: give one")
    return table


def log_spectra(
    population: Population,
    scenarios: pd.DataFrame,
    row: Int[np.ndarray, " records"],
    labels: Labels,
    periods: Float[np.ndarray, " periods"],
    seed: int,
) -> Float[np.ndarray, "records periods"]:
    """ln PSA, 5 % damped, in cm/s^2, of one record for each entry of ``row``, an index into ``scenarios``."""
    _, traces = draw_traces(FromModel(population, scenarios, texture=population.texture), row, labels, seed, _DT)
    psa = np.zeros((len(row), len(periods)))
    lengths = record_lengths(traces.end_time, _DT)
    for batch in synthesise_batches(traces.inputs, TraceInputs(), lengths, _DT, Synthesis()):
        psa[batch.indices] = trace_spectra(list(batch.acceleration), _DT, periods)
    if not np.all(psa > 0):
        raise InputError("a simulated record is empty or not finite: give scenarios within the model's range")
    return np.log(psa)
