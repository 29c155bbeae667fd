"""Plots of response spectra and of their scatter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float
from matplotlib.axes import Axes

from bayes_gm.report.plot.style import (
    BLUE,
    COLOURS,
    GREEN,
    ORANGE,
    as_records,
    legend,
    literal,
    log_axes,
    new_axes,
    one_kind,
    styled,
)
from bayes_gm.results.record import G, Record
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.workflows.assessment import scores
from bayes_gm.workflows.suites.measures import suite_measures
from bayes_gm.workflows.suites.spectra import record_spectra

_RECORD_PERIODS = np.geomspace(0.05, 6, 60)
_MOST_RECORDS = 100
_DAMPING = 0.05  # of every spectrum but a target's
_THINNEST_BAND = 1.001  # its top over its bottom; a model without a posterior has no epistemic band
_LEGEND_ROOM = 1.35  # the height of the axes over that of the tallest bar
_SOURCES = {"phase": "Phases", "intra_event": "Intra-event", "inter_event": "Inter-event", "epistemic": "Epistemic"}


def spectra(
    source: xr.Dataset | Record | Sequence[Record] | DesignSpectrum,
    ax: Axes | None = None,
    label: str | None = None,
    **line: Any,
) -> Axes:
    """Response spectra, as PSA in g on logarithmic axes.

    Args:
        source: A suite, for the median and 5-95 % band of its horizontals, or of its vertical if it has no other
            component; up to 100 records, for a line of each; or a target.
        ax: The axes to draw on; by default new ones.
        label: For the legend.
        **line: Options for matplotlib's line, such as ``color``.

    Returns:
        The axes.
    """
    ax = ax or new_axes()
    if isinstance(source, DesignSpectrum):
        shown = source.periods > 0
        style = styled(line, color="black", linestyle="--")
        ax.plot(source.periods[shown], source.psa[shown] / G, label=literal(label or "Target"), **style)
        return label_spectra(ax, source.damping)
    if isinstance(source, xr.Dataset):
        _suite_band(ax, source, literal(label or "Simulated"), styled(line, color=BLUE, linewidth=2))
    else:
        psa = record_spectra(as_records(source, _MOST_RECORDS), _RECORD_PERIODS)
        lines = ax.plot(_RECORD_PERIODS, psa.T / G, **styled(line, color=ORANGE, linewidth=0.7))
        lines[0].set_label(literal(label or "Recorded"))
    return label_spectra(ax)


def bands(table: pd.DataFrame, ax: Axes | None = None, *, nga_west2: bool = False) -> Axes:
    """A scenario's median spectrum, with its epistemic and total bands.

    Args:
        table: What `spectral_bands` returns.
        ax: The axes to draw on; by default new ones.
        nga_west2: Add the mean of four NGA-West2 models, which needs the pygmm extra.

    Returns:
        The axes.
    """
    ax, periods = ax or new_axes(), table.index.to_numpy()
    for name, alpha in (("total", 0.18), ("epistemic", 0.45)):
        low, high = (table[f"{name}_{side}"] / G for side in ("low", "high"))
        if (high > _THINNEST_BAND * low).any():
            ax.fill_between(
                periods, low, high, color=BLUE, alpha=alpha, linewidth=0, label=f"{name.capitalize()}, 5-95 %"
            )
    ax.plot(periods, table["median"] / G, color=BLUE, linewidth=1.5, label="Median")
    if nga_west2:
        nga_west2_band(ax, periods, table.attrs["scenario"], table.attrs.get("rjb_km"))
    return label_spectra(ax)


def variance_split(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The sources of variance by period, as stacked bars. A part that came out negative shows as zero.

    Args:
        table: What `bayes_gm.variance_split` returns.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    ax = ax or new_axes()
    names = [f"{period:g}" for period in table.index]
    top = np.zeros(len(table))
    for (source, label), colour in zip(_SOURCES.items(), COLOURS, strict=False):
        heights = table[source].clip(lower=0).to_numpy()
        ax.bar(names, heights, bottom=top, color=colour, edgecolor="white", label=label)
        top += heights
    ax.errorbar(names, table["total"], table["total_se"], fmt="o", color="black", markersize=4, label="Total")
    tallest = max(top.max(), table["total"].max())
    ax.set(xlabel="Period (s)", ylabel="Variance of ln PSA (dimensionless)", ylim=(0, _LEGEND_ROOM * tallest))
    legend(ax, ncols=3, loc="upper left")
    return ax


def _suite_band(ax: Axes, suite: xr.Dataset, name: str, style: Mapping[str, Any]) -> None:
    quantile_band(ax, suite_measures(one_kind(suite))["psa"] / G, name, style)


def quantile_band(ax: Axes, values: xr.DataArray, name: str, style: Mapping[str, Any]) -> None:
    """The median and the 5-95 % band against period, over all other dimensions."""
    values = values.sortby("period").transpose(..., "period")
    shown = values["period"].values > 0
    periods = values["period"].values[shown]
    by_trace = values.values.reshape(-1, values.sizes["period"])[:, shown]
    low, median, high = np.quantile(by_trace, [0.05, 0.5, 0.95], axis=0)
    ax.fill_between(periods, low, high, color=style["color"], alpha=0.2, linewidth=0, label=f"{name}, 5-95 %")
    ax.plot(periods, median, label=f"{name}, median", **style)


def nga_west2_band(
    ax: Axes, periods: Float[np.ndarray, " periods"], scenario: Sequence[Any], rjb: float | None
) -> None:
    """``scenario`` holds the magnitude, Rrup, Vs30 and the mechanism."""
    magnitude, rrup, vs30, mechanism = scenario
    shortest, longest = scores.NGA_WEST2_PERIODS
    periods = periods[(periods >= shortest) & (periods <= longest)]
    mean, sd = scores.nga_west2(magnitude, rrup, vs30, periods, mechanism, rjb)
    ax.plot(periods, np.exp(mean) / G, color=GREEN, linestyle="--", label="NGA-West2, median")
    edges = np.exp(mean[:, None] + scores.Z_95 * np.outer(sd, [-1, 1])) / G
    lines = ax.plot(periods, edges, color=GREEN, linestyle=":")
    lines[0].set_label("NGA-West2, 5-95 %")


def label_spectra(ax: Axes, damping: float = _DAMPING) -> Axes:
    ax.set(xlabel="Period (s)", ylabel=f"PSA, {100 * damping:g} % damping (g)", xscale="log", yscale="log")
    ax.margins(x=0)
    log_axes(ax, "xy")
    legend(ax, loc="lower left")
    return ax
