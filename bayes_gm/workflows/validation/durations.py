"""Median significant durations, by range of magnitude."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Shaped

from bayes_gm.workflows.validation.measuring import DURATIONS
from bayes_gm.workflows.validation.sample import Sample, event_error

_MAGNITUDE_EDGES = (5.5, 6.5, 7.0)
_RANGES = ("M below 5.5", "M 5.5 to 6.5", "M 6.5 to 7", "M 7 and above")  # each holds its lower edge


def duration_table(sample: Sample) -> pd.DataFrame:
    """Medians over components in s, by (measure, magnitudes), for the ranges that hold records."""
    range_of_record = np.digitize(sample.table["magnitude"], _MAGNITUDE_EDGES)
    rows = {}
    for column, name in enumerate(DURATIONS):
        recorded = sample.of_recorded.durations[..., column]
        simulated = sample.of_simulated.durations[:, : sample.n, :, column]
        for number in np.unique(range_of_record):
            inside = range_of_record == number
            rows[name, _RANGES[number]] = _medians(
                recorded[inside], simulated[inside], sample.events[inside], sample.seed
            )
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=["measure", "magnitudes"]))


def _medians(
    recorded: Float[np.ndarray, "records 2"],
    simulated: Float[np.ndarray, "records simulations 2"],
    events: Shaped[np.ndarray, " records"],
    seed: int,
) -> dict[str, float]:
    statistics = {
        "recorded": lambda rows: np.nanmedian(recorded[rows]),
        "simulated": lambda rows: np.nanmedian(simulated[rows]),
        "ratio": lambda rows: np.nanmedian(simulated[rows]) / np.nanmedian(recorded[rows]),
    }
    row: dict[str, float] = {"records": len(events), "earthquakes": len(set(events))}
    for name, statistic in statistics.items():
        row[name] = statistic(np.arange(len(events)))
        row[f"{name}_se"] = event_error(statistic, events, seed)
    return row
