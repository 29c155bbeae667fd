"""The report of fits."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import counted
from bayes_gm.inference.record.flags import MEANINGS
from bayes_gm.io.stores.models import load_model
from bayes_gm.report import plot
from bayes_gm.report.page import Level, Page
from bayes_gm.report.plot.densities import step_times
from bayes_gm.report.plot.style import AXIS_LABELS, BLUE, NEAREST_SHOWN_KM, log_axes
from bayes_gm.report.words import heading, sentence
from bayes_gm.results.fit import SCENARIO_COLUMNS, Fit
from bayes_gm.results.units import UNITS
from bayes_gm.workflows.simulation.scenarios import outside_range

_MOST_ROWS, _SHOWN_FITS = 100, 3


def fit_page(fit: Fit) -> Page:
    page = Page(f"Fit of {counted(len(fit), 'record component')}", fit.attrs, "load_fit")
    table = fit.table
    report_flags(page, table)
    if fit.converged:
        page.add("ok", "Every fit converged.")
    page.left_out(fit.left_out)

    scenarios = table[list(SCENARIO_COLUMNS)].to_dataframe().dropna()
    if len(scenarios):
        _judge_range(page, scenarios)
    if len(scenarios) > 1:
        _draw_trends(page, table)
    flagged_first = np.argsort(table["flags"].values == "", kind="stable")
    for index in flagged_first[:_SHOWN_FITS].tolist():
        _draw_fit(page, fit, index)

    if len(fit) == 1 and "posterior" in fit.groups:
        page.tables.append(("Best values and 90 % intervals", fit.summary().reset_index()))
    else:
        _list_fits(page, table)
    return page


def report_flags(page: Page, table: xr.Dataset) -> None:
    """Add a line to the verdict for each flag that some fit has."""
    flags = pd.Series(table["flags"].values, table["file"].values, str)
    for flag, meaning in MEANINGS.items():
        files = flags.index[flags.str.contains(flag)]
        if len(files):
            level: Level = "bad" if flag == "unconverged" else "note"
            page.add(level, f"In {len(files)} of {counted(len(flags), 'fit')} {meaning}.", files)


def _judge_range(page: Page, scenarios: pd.DataFrame) -> None:
    outside = outside_range(scenarios, load_model("published").range, "published")
    if outside:
        page.add("note", "Some records lie outside the range of the published prior.", map(sentence, outside))
    else:
        page.add("ok", "All lie within the published prior's range.")


def _draw_trends(page: Page, table: xr.Dataset) -> None:
    panels = (("rrup_km", "energy"), ("magnitude", "energy"), ("magnitude", "duration"))
    axes = page.axes("Fitted energy and duration.", columns=3, height=3)
    for ax, (column, name) in zip(axes, panels, strict=True):
        values = table.get(name, table[f"recorded_{name}"])
        ax.plot(table[column].clip(NEAREST_SHOWN_KM), values, ".", color=BLUE)
        ax.set(xlabel=AXIS_LABELS[column], ylabel=f"{name.capitalize()} ({UNITS[name]})")
        log_axes(ax, "xy" if column == "rrup_km" else "y")


def _draw_fit(page: Page, fit: Fit, index: int) -> None:
    target, name = fit.target_of(index), fit.table["file"].values[index]
    if "shares" not in fit.table:
        plot.tfpsd(target, page.axes(f"{name}: the fitted density.")[0])
        return
    caption = f"{name}: the record's density in its usable cells, and the fit."
    left, right = page.axes(caption, columns=2, height=3.2, sharex=True)
    plot.fitted_cells(fit, index, left)
    _, peak = left.collections[0].get_clim()
    plot.tfpsd(target, right, peak=peak)
    end_of_cells = step_times(fit, index)[-3]
    right.set_xlim(0, end_of_cells)


def _list_fits(page: Page, table: xr.Dataset) -> None:
    shown = [name for name in ("energy", "duration", "fc0", "fct", "frequency") if name in table]
    rows = table[["file", "station", *shown, "flags"]].isel(fit=slice(_MOST_ROWS)).to_dataframe()
    headings = {name: f"{heading(name)} ({UNITS[name]})" for name in shown}
    caption = "The fit" if len(rows) == 1 else f"The first {len(rows)} fits"
    page.tables.append((caption, rows.rename(columns=headings)))
