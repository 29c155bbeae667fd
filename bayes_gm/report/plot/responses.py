"""Plots of response spectra and of their scatter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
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
    styled,
)
from bayes_gm.results.record import G, Record
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.workflows.assessment import scores
from bayes_gm.workflows.suites.measures import suite_measures
from bayes_gm.workflows.suites.spectra import record_spectra

_RECORD_PERIODS = np.geomspace(0.05, 6, 60)
_SOURCES = {"phase": "Phases", "intra_event": "Intra-event", "inter_event": "Inter-event", "epistemic": "Epistemic"}


def spectra(
    source: xr.Dataset | Record | Sequence[Record] | DesignSpectrum,
    ax: Axes | None = None,
    label: str | None = None,
    **line: Any,
) -> Axes:
    """PSA: a suite's median and 5-95 % band, a line for each of up to 100 records, or a target."""
    ax, damping = ax or new_axes(), 0.05
    if isinstance(source, xr.Dataset):
        psa = suite_measures(source)["psa"].sortby("period")
        periods, values = psa["period"].values, psa.values.reshape(-1, psa.sizes["period"]) / G
        low, median, high = np.quantile(values[:, periods > 0], [0.05, 0.5, 0.95], axis=0)
        name, style = literal(label or "Simulated"), styled(line, color=BLUE, linewidth=2)
        ax.fill_between(
            periods[periods > 0], low, high, color=style["color"], alpha=0.2, linewidth=0, label=f"{name}, 5-95 %"
        )
        ax.plot(periods[periods > 0], median, label=f"{name}, median", **style)
    elif isinstance(source, DesignSpectrum):
        damping, shown = source.damping, source.periods > 0
        ax.plot(
            source.periods[shown],
            source.psa[shown] / G,
            label=literal(label or "Target"),
            **styled(line, color="black", linestyle="--"),
        )
    else:
        values = record_spectra(as_records(source, 100), _RECORD_PERIODS).T / G
        ax.plot(_RECORD_PERIODS, values, **styled(line, color=ORANGE, linewidth=0.7))[0].set_label(
            literal(label or "Recorded")
        )
    return _labelled(ax, damping)


def bands(table: pd.DataFrame, ax: Axes | None = None, *, nga_west2: bool = False) -> Axes:
    """What `spectral_bands` returns, and if asked the mean of four NGA-West2 models, which needs the pygmm extra."""
    ax, periods = ax or new_axes(), table.index.to_numpy()
    for name, alpha in (("total", 0.18), ("epistemic", 0.45)):
        low, high = (table[f"{name}_{side}"] / G for side in ("low", "high"))
        if (high > 1.001 * low).any():
            ax.fill_between(
                periods, low, high, color=BLUE, alpha=alpha, linewidth=0, label=f"{name.capitalize()}, 5-95 %"
            )
    ax.plot(periods, table["median"] / G, color=BLUE, linewidth=1.5, label="Median")
    if nga_west2:
        magnitude, rrup, vs30, mechanism = table.attrs["scenario"]
        shortest, longest = scores.NGA_WEST2_PERIODS
        periods = periods[(periods >= shortest) & (periods <= longest)]
        mean, sd = scores.nga_west2(magnitude, rrup, vs30, periods, mechanism, table.attrs.get("rjb_km"))
        ax.plot(periods, np.exp(mean) / G, color=GREEN, linestyle="--", label="NGA-West2, median")
        edges = np.exp(mean[:, None] + 1.645 * np.outer(sd, [-1, 1])) / G
        ax.plot(periods, edges, color=GREEN, linestyle=":")[0].set_label("NGA-West2, 5-95 %")
    return _labelled(ax, 0.05)


def variance_split(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """What `bayes_gm.variance_split` returns, as stacked bars. A part that came out negative shows as zero."""
    ax, names, top = ax or new_axes(), [f"{period:g}" for period in table.index], np.zeros(len(table))
    for (source, label), colour in zip(_SOURCES.items(), COLOURS, strict=False):
        ax.bar(names, table[source].clip(lower=0), bottom=top, color=colour, edgecolor="white", label=label)
        top += table[source].clip(lower=0).to_numpy()
    ax.errorbar(names, table["total"], table["total_se"], fmt="o", color="black", markersize=4, label="Total")
    ax.set(
        xlabel="Period (s)",
        ylabel="Variance of ln PSA (dimensionless)",
        ylim=(0, 1.35 * max(top.max(), table["total"].max())),
    )
    legend(ax, ncols=3, loc="upper left")
    return ax


def _labelled(ax: Axes, damping: float) -> Axes:
    ax.set(xlabel="Period (s)", ylabel=f"PSA, {100 * damping:g} % damping (g)", xscale="log", yscale="log")
    ax.margins(x=0)
    log_axes(ax, "xy")
    legend(ax, loc="lower left")
    return ax
