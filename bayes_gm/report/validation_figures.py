"""The figures of a validation. Recorded is always black, simulated blue and published orange."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.integrate import cumulative_trapezoid

from bayes_gm.report.plot.style import AXIS_LABELS, BLUE, GREY, NEAREST_SHOWN_KM, ORANGE, legend, literal, log_axes
from bayes_gm.results.record import G, Record
from bayes_gm.workflows.validation.correlation import Correlations
from bayes_gm.workflows.validation.motions import Husid
from bayes_gm.workflows.validation.residuals import TREND_PERIODS
from bayes_gm.workflows.validation.result import Validation
from bayes_gm.workflows.validation.verdict import DIRECTIONALITY_LIMIT, RATIO_LIMIT

_COLOURS = {"recorded": "#333333", "simulated": BLUE}
_WIDTH = 10  # inches
_SHOWN_PERIODS = (0.1, 0.3, 1.0, 3.0)  # s
_SHOWN_BANDS = (1, 4, 7, 10)
_SHOWN_SHARE, _MARGIN = 0.998, 1.25  # a history is shown until the time of this share of its energy, and a margin
_LONGEST_NAME = 40  # characters
_CURVE_TITLES = {
    "intensity": "Intensity: integral of acceleration squared",
    "frequency": "Frequency: zero up-crossings",
    "bandwidth": "Bandwidth: positive minima, negative maxima",
}


def period_correlations(correlations: Correlations) -> Figure:
    figure = _correlations(correlations, list(_SHOWN_PERIODS), "Period (s)", "s")
    for ax in figure.axes:
        ax.set_xticks([0.1, 0.3, 1, 3])
    return figure


def frequency_correlations(correlations: Correlations) -> Figure:
    return _correlations(correlations, list(correlations.simulated.index[list(_SHOWN_BANDS)]), "Frequency (Hz)", "Hz")


def directionality(table: pd.DataFrame) -> Figure:
    figure, (ax,) = _figure(1, 1, 3.2)
    published = table["published"]
    ax.plot(table.index, published, "--", color=ORANGE, label=f"Shahi and Baker (2014) ± {DIRECTIONALITY_LIMIT}")
    limits = published - DIRECTIONALITY_LIMIT, published + DIRECTIONALITY_LIMIT
    ax.fill_between(table.index, *limits, color=ORANGE, alpha=0.12, linewidth=0)
    for name, colour in _COLOURS.items():
        _with_errors(ax, table.index, table[name], table[f"{name}_se"], colour, name.capitalize())
    ax.set(xlabel="Period (s)", ylabel="RotD100 / RotD50")
    log_axes(ax, "x")
    legend(ax)
    return figure


def ductility(table: pd.DataFrame) -> Figure:
    by_reduction = table.groupby("reduction")
    figure, axes = _figure(1, len(by_reduction), 3, sharey=True)
    for ax, (reduction, rows) in zip(axes, by_reduction, strict=True):
        ax.axhspan(1 - RATIO_LIMIT, 1 + RATIO_LIMIT, color=GREY, alpha=0.12, linewidth=0)
        ax.axhline(1, color=GREY, linewidth=0.8)
        _with_errors(ax, rows.index.get_level_values("period_s"), rows["ratio"], rows["ratio_se"], BLUE)
        ax.set(title=f"Strength = PSA / {reduction}", xlabel="Period (s)")
        log_axes(ax, "x")
    axes[0].set_ylabel("Ductility, simulated over recorded")
    return figure


def residuals(validation: Validation) -> Figure:
    figure, axes = _figure(len(TREND_PERIODS), len(AXIS_LABELS), 7, sharex="col", sharey=True)
    trends = validation.trends
    for row, period in zip(axes.reshape(len(TREND_PERIODS), -1), TREND_PERIODS, strict=True):
        row[0].set_ylabel(f"Residual at {period:g} s")
        for ax, (against, label) in zip(row, AXIS_LABELS.items(), strict=True):
            values = validation.records[against].clip(NEAREST_SHOWN_KM)
            ax.plot(values, validation.residuals[period], ".", color=GREY, alpha=0.45, markersize=4)
            ax.axhline(0, color="black", linewidth=0.8)
            means = trends[(trends["against"] == against) & (trends["period_s"] == period)]
            _with_errors(ax, means["centre"].clip(NEAREST_SHOWN_KM), means["residual"], means["residual_se"], BLUE)
            if period == TREND_PERIODS[-1]:
                ax.set_xlabel(label)
                log_axes(ax, "x" if against == "rrup_km" else "")
    return figure


def cumulative_curves(curves: pd.DataFrame) -> Figure:
    figure, axes = _figure(1, len(_CURVE_TITLES), 3.1)
    for ax, (curve, title) in zip(axes, _CURVE_TITLES.items(), strict=True):
        for name, colour in _COLOURS.items():
            ax.plot(curves.loc[curve][name], color=colour, label=name.capitalize())
        ax.set_title(title, fontsize="small")
        ax.set_xlabel("Time over the record's D5-95")
    axes[0].set_ylabel("Share of the record's last value")
    legend(axes[0])
    return figure


def side_by_side(validation: Validation) -> Figure:
    figure = Figure(figsize=(_WIDTH, 2.3 * len(validation.examples)), layout="constrained")
    panels = figure.subfigures(len(validation.examples), 1, squeeze=False).ravel()
    for panel, example in zip(panels, validation.examples, strict=True):
        panel.suptitle(_scenario_in_words(validation.records.iloc[example.row]), fontsize="medium")
        axes = panel.subplots(2, 2, sharex=True)
        records = (example.recorded, example.simulated)
        for column, record, name in zip(axes.T, records, _COLOURS, strict=True):
            velocity = cumulative_trapezoid(record.acceleration, dx=record.dt, initial=0)
            _history(column[0], record, record.acceleration / G, name, "Acceleration\n(g)")
            _history(column[1], record, velocity, name, "Velocity\n(cm/s)")
            column[0].text(0.99, 0.95, name.capitalize(), transform=column[0].transAxes, ha="right", va="top")
            column[1].set_xlabel("Time (s)", fontsize="small", labelpad=0)
        ends = [Husid(record.acceleration, record.dt).time_of(_SHOWN_SHARE) for record in records]
        axes[0, 0].set_xlim(0, _MARGIN * np.max(ends))
    return figure


def _figure(rows: int, columns: int, height: float, **options: bool | str) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(_WIDTH if columns > 1 else 0.7 * _WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options).ravel()  # type: ignore[call-overload]


def _with_errors(
    ax: Axes, x: pd.Index | pd.Series, y: pd.Series, errors: pd.Series, colour: str, label: str = ""
) -> None:
    ax.errorbar(x, y, errors.fillna(0), color=colour, marker="o", markersize=4, capsize=2, linewidth=1.3, label=label)


def _correlations(correlations: Correlations, shown: list[float], axis_label: str, unit: str) -> Figure:
    figure, axes = _figure(1, len(shown), 3.2, sharey=True)
    for ax, reference in zip(axes, shown, strict=True):
        if correlations.published is not None:
            ax.plot(correlations.published[reference], "--", color=ORANGE, label="Baker and Jayaram (2008)")
        ax.plot(correlations.recorded[reference], ".-", color=_COLOURS["recorded"], linewidth=1, label="Recorded")
        ax.plot(correlations.simulated[reference], color=BLUE, label="Simulated")
        ax.set(title=f"With {reference:.2g} {unit}", xlabel=axis_label)
        log_axes(ax, "x")
    axes[0].set_ylabel("Correlation")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def _history(ax: Axes, record: Record, values: np.ndarray, name: str, label: str) -> None:
    reach = 1.1 * np.abs(values).max()
    ax.plot(record.time, values, color=_COLOURS[name], linewidth=0.5)
    ax.set_ylim(-reach, reach)
    ax.set_ylabel(label, fontsize="small")
    ax.tick_params(labelsize="small")


def _scenario_in_words(record: pd.Series) -> str:
    name, event = (literal(record[column][:_LONGEST_NAME]) for column in ("record_id", "event_id"))
    scenario = f"M {record['magnitude']:g}, {record['rrup_km']:.3g} km, Vs30 {record['vs30_m_s']:.0f} m/s"
    return f"Record {name} of earthquake {event}: {scenario}"
