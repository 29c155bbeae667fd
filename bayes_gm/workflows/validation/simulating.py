"""Simulate each record's scenario many times, and keep the measures of all but the waveforms of few."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_gm.errors import GroundMotionWarning
from bayes_gm.results.fit import SCENARIO_NUMBERS
from bayes_gm.results.model import Model
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.simulation.simulate import simulate
from bayes_gm.workflows.validation.measuring import Measured, measure
from bayes_gm.workflows.validation.motions import DT, Motion, without_padding

_PART = 500  # pairs in one suite, which pads them all to the length of its longest
_NEAREST_KM = 0.01  # the published model has no value at 0 km
_SEEDS = 2**31 - 1
# `validate` says the first two once, of the whole flatfile. The others need no action: the records lose the same band.
_NOT_REPEATED = ".*(extrapolation|marked as not converged|does not use Rjb|has no forecast|above the Nyquist frequency)"


def simulated_like(acceleration: np.ndarray, recorded: Motion) -> Motion:
    """A simulation with as many components as its record, and the same usable band."""
    return Motion(without_padding(acceleration[: len(recorded.acceleration)]), recorded.usable)


def simulate_records(
    model: Model, table: pd.DataFrame, recorded: Sequence[Motion], count: int, kept: int, seed: int, progress: bool
) -> tuple[list[list[Motion]], Measured]:
    """The first ``kept`` simulations by (simulation, record), and the measures of ``count`` by (record, simulation).

    Each simulation draws its own earthquake and station, so all are independent.
    """
    records = len(table)
    scenarios = table.filter([*SCENARIO_NUMBERS, "mechanism", "region"]).assign(
        rrup_km=table["rrup_km"].clip(_NEAREST_KM)
    )
    rows = np.tile(np.arange(records), count)
    seeds = np.random.default_rng(seed)
    motions: list[Motion] = []
    parts: list[Measured] = []
    with progress_bar("Simulating", len(rows), progress) as done, warnings.catch_warnings():
        warnings.filterwarnings("ignore", _NOT_REPEATED, GroundMotionWarning)
        for start in range(0, len(rows), _PART):
            some = rows[start : start + _PART]
            suite = simulate(model, scenarios.iloc[some], 1, int(seeds.integers(_SEEDS)), dt=DT, components=2)
            pairs = zip(suite["acceleration"].values, some, strict=True)
            part = [simulated_like(acceleration, recorded[row]) for acceleration, row in pairs]
            parts.append(measure(part))
            motions += part[: kept * records - len(motions)]
            done(start + len(some))

    joined = (np.concatenate(values) for values in zip(*parts, strict=True))
    measured = Measured(*(values.reshape(count, records, 2, -1).swapaxes(0, 1) for values in joined))
    return [motions[start : start + records] for start in range(0, len(motions), records)], measured
