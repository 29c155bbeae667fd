"""The three cumulative curves of Rezaeian et al. (2015), over the strong phase of each record.

A simulation has no clock in common with its record, so each starts at its own 5 % of the energy.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from bayes_gm.workflows.validation.motions import DT, Husid, Motion
from bayes_gm.workflows.validation.sample import Sample

CURVES = ("intensity", "frequency", "bandwidth")
PROGRESS = np.linspace(0, 1, 51)  # time, as a share of the reference's D5-95
_LAST_SHARE = 0.999  # of the energy: cycles after it are the filter's ringing


class CumulativeTables(NamedTuple):
    curves: pd.DataFrame
    errors: pd.DataFrame


def cumulative_curves(
    trace: Float[np.ndarray, " time"], elapsed: Float[np.ndarray, " times"]
) -> Float[np.ndarray, "3 times"]:
    """The integral of a^2, the zero up-crossings, and the positive minima and negative maxima, in s since t5."""
    husid = Husid(trace)
    start, end = husid.time_of([0.05, _LAST_SHARE])
    times = np.minimum(start + elapsed, end)
    before, at, after = trace[:-2], trace[1:-1], trace[2:]
    crosses_up = (before < 0) & (at >= 0)
    positive_minimum = (at > 0) & (at < before) & (at <= after)
    negative_maximum = (at < 0) & (at > before) & (at >= after)

    curves = [husid.energy * husid.share_at(times)]
    for happens in (crosses_up, positive_minimum | negative_maximum):
        curves.append(np.searchsorted((np.flatnonzero(happens) + 1) * DT, times))
    return np.array([curve - curve[0] for curve in curves])


def curve_errors(
    reference: Float[np.ndarray, "*curves times"], other: Float[np.ndarray, "*curves times"]
) -> tuple[Float[np.ndarray, "*curves"], Float[np.ndarray, "*curves"]]:
    """The average error, and the shape error: 1 if ``other`` is always lower, and -1 if it is always higher."""
    gap = reference - other
    area_between = np.abs(gap).sum(-1)
    with np.errstate(divide="ignore", invalid="ignore"):  # a narrow-band motion has no positive minimum
        return area_between / reference.sum(-1), gap.sum(-1) / area_between


def cumulative_tables(sample: Sample) -> CumulativeTables:
    """Medians over components: of the curves, as shares of the record's last value, and of their errors."""
    recorded, simulated = _curves(sample.recorded, sample.simulated[0])
    errors = pd.DataFrame(index=pd.Index(CURVES, name="curve"))
    average, shape = curve_errors(recorded, simulated)
    errors["average"], errors["shape"] = _median(average), _median(shape)
    errors["average_between_simulations"] = np.nan
    if len(sample.simulated) > 1:
        average, _ = curve_errors(*_curves(sample.simulated[1], sample.simulated[0]))
        errors["average_between_simulations"] = _median(average)

    last_values = np.where(recorded[..., -1:] > 0, recorded[..., -1:], np.nan)
    index = pd.MultiIndex.from_product([CURVES, PROGRESS], names=["curve", "progress"])
    medians = {"recorded": _median(recorded / last_values), "simulated": _median(simulated / last_values)}
    return CumulativeTables(pd.DataFrame(medians, index), errors)


def _curves(references: list[Motion], others: list[Motion]) -> Float[np.ndarray, "2 components 3 times"]:
    curves = []
    for reference, other in zip(references, others, strict=True):
        band = reference.compared_band
        for traces in zip(reference.filtered(band).acceleration, other.filtered(band).acceleration, strict=True):
            start, end = Husid(traces[0]).time_of([0.05, 0.95])
            curves.append([cumulative_curves(trace, PROGRESS * (end - start)) for trace in traces])
    return np.swapaxes(curves, 0, 1)


def _median(values: Float[np.ndarray, "components *others"]) -> Float[np.ndarray, " flat"]:
    return pd.DataFrame(values.reshape(len(values), -1)).median().to_numpy()
