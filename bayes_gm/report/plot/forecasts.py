"""Plots of a forecast's medians."""

import warnings

import numpy as np
from matplotlib.axes import Axes

from bayes_gm.errors import GroundMotionWarning
from bayes_gm.population.measure_grid import MEASURES, PERIODS, SPECTRUM
from bayes_gm.population.scenario import Scenario
from bayes_gm.report.plot.style import AXIS_LABELS, COLOURS, GREY, legend, log_axes, new_axes
from bayes_gm.results.model import Model
from bayes_gm.results.record import G
from bayes_gm.workflows.assessment import scores
from bayes_gm.workflows.assessment.medians import forecast_medians
from bayes_gm.workflows.checks import check_choice

_MAGNITUDES = (8, 7, 6, 5)
_DISTANCES_KM = np.geomspace(1, 300, 16)


def attenuation(
    model: Model,
    period: float = 0,
    ax: Axes | None = None,
    *,
    vs30: float = 400,
    region: str = "",
    nga_west2: bool = False,
) -> Axes:
    """A forecast's median against distance for M 5 to 8, with its epistemic 5-95 % band.

    Args:
        model: A model with a forecast.
        period: One of the forecast's periods in s, or 0 for PGA.
        ax: The axes to draw on; by default new ones.
        vs30: In m/s.
        region: By default the model's own, or a new one.
        nga_west2: Add the mean of four NGA-West2 models, which needs the pygmm extra.

    Returns:
        The axes.
    """
    measures = dict(zip([0, *PERIODS.tolist()], MEASURES[SPECTRUM], strict=True))
    check_choice("the period", period, measures)
    ax = ax or new_axes()
    for magnitude, colour in zip(_MAGNITUDES, COLOURS, strict=False):
        scenarios = [Scenario(magnitude, rrup, vs30, region=region) for rrup in _DISTANCES_KM]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*extrapolation", GroundMotionWarning)  # which is what it shows
            medians = forecast_medians(model, scenarios).sel(measure=measures[period])
        median, factor = medians["median"].values / G, np.exp(scores.Z_95 * medians["epistemic_sd"].values)
        ax.fill_between(_DISTANCES_KM, median / factor, median * factor, color=colour, alpha=0.2, linewidth=0)
        ax.plot(_DISTANCES_KM, median, color=colour, label=f"M {magnitude}")
        if nga_west2:
            periods = [max(period, scores.NGA_WEST2_PERIODS[0])]
            laws = [
                scores.nga_west2(magnitude, float(each.rrup), vs30, periods, "", float(each.joyner_boore))
                for each in scenarios
            ]
            ax.plot(_DISTANCES_KM, np.exp(laws)[:, 0, 0] / G, color=colour, linestyle="--")
    if nga_west2:
        ax.plot([], [], color=GREY, linestyle="--", label="NGA-West2")
    ax.set(xlabel=AXIS_LABELS["rrup_km"], ylabel=f"PSA at {period:g} s (g)" if period else "PGA (g)")
    ax.margins(x=0)
    log_axes(ax, "xy")
    legend(ax, loc="lower left")
    return ax
