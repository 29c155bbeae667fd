"""Recorded motions beside their simulations, and standard errors that respect their earthquakes."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float, Int, Shaped

from bayes_gm.workflows.validation.measuring import Measured
from bayes_gm.workflows.validation.motions import Motion

FEWEST_EVENTS = 3  # for a standard error
_RESAMPLES = 200
# Simulations whose waveforms are kept for the costly measures: RotD100 / RotD50 is then good to 0.004.
_KEPT_MOTIONS = 600
_FEWEST_KEPT = 2  # of each record, so that one simulation can be scored against another


@dataclass(frozen=True, eq=False)
class Sample:
    """All that the measures compare.

    Attributes:
        table: A row for each record, with its ids and scenario.
        recorded: Each record's motion.
        simulated: The first few simulations, by simulation and then record.
        of_recorded: Measures by record, with NaN outside its usable band.
        of_simulated: Measures by (record, simulation).
        n: The simulations of each record that are scored. Any more serve the correlations alone.
        seed: Of the resampling and the classifier.
    """

    table: pd.DataFrame
    recorded: list[Motion]
    simulated: list[list[Motion]]
    of_recorded: Measured
    of_simulated: Measured
    n: int
    seed: int

    @property
    def events(self) -> Shaped[np.ndarray, " records"]:
        return self.table["event_id"].to_numpy(str)


def kept_simulations(records: int, n: int) -> int:
    """How many of each record's simulations keep their waveforms."""
    return min(n, max(_FEWEST_KEPT, math.ceil(_KEPT_MOTIONS / records)))


def event_error(
    statistic: Callable[[Int[np.ndarray, " drawn"]], float], events: Shaped[np.ndarray, " rows"], seed: int
) -> float:
    """The standard error of ``statistic(rows)``, by resampling whole earthquakes. NaN if they are too few."""
    members = [np.flatnonzero(events == event) for event in np.unique(events)]
    count = len(members)
    if count < FEWEST_EVENTS:
        return np.nan
    resamples = np.random.default_rng(seed).integers(count, size=(_RESAMPLES, count))
    values = [statistic(np.concatenate([members[event] for event in drawn])) for drawn in resamples]
    return float(np.nanstd(values) * np.sqrt(count / (count - 1)))  # the bootstrap's variance is short by 1 / count


def mean_by_event(
    values: Float[np.ndarray, "records *others"], events: Shaped[np.ndarray, " records"]
) -> tuple[float, float]:
    """The mean of the values that are not NaN, and its standard error with each earthquake as one cluster."""
    by_record = values.reshape(len(events), -1)
    records, columns = np.nonzero(np.isfinite(by_record))
    known = by_record[records, columns]
    if not len(known):
        return np.nan, np.nan
    names, event_of_value = np.unique(events[records], return_inverse=True)
    count = len(names)
    if count < FEWEST_EVENTS:
        return float(known.mean()), np.nan
    event_sums = np.bincount(event_of_value, known - known.mean())
    variance = np.sum(event_sums**2) / len(known) ** 2 * count / (count - 1)
    return float(known.mean()), float(np.sqrt(variance))


def known_mean(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """The mean of what is not NaN, and NaN where all is."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanmean(values, axis)
