"""The reports of fits, scenario models and coherence models."""

from importlib.util import find_spec

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.inference.record.flags import MEANINGS
from bayes_gm.io.stores.models import load_model
from bayes_gm.population.scenario import Scenario
from bayes_gm.report import plot
from bayes_gm.report.page import Finding, Page
from bayes_gm.report.plot.style import AXIS_LABELS, BLUE, COLOURS, GREY, LINES, log_axes
from bayes_gm.results.coherence_model import CoherenceModel
from bayes_gm.results.fit import SCENARIO_COLUMNS, Fit
from bayes_gm.results.model import Model
from bayes_gm.results.units import UNITS
from bayes_gm.spectra.tfpsd import TFPSD
from bayes_gm.workflows.assessment.bands import spectral_bands
from bayes_gm.workflows.assessment.variance import variance_split
from bayes_gm.workflows.simulation.scenarios import outside_range
from bayes_gm.workflows.suites.measures import PERIODS

_MOST_ROWS, _SHOWN_FITS = 100, 3
_ENVELOPE = TFPSD(5287.0, 19.85, 0.85, 1.33, 2.34, 1.90, 13.70, 3.45, 0.98, 0.91)  # the example of Cui (2020)


def fit_page(fit: Fit) -> Page:
    page, table = Page(f"Fit of {len(fit)} record component{'s' * (len(fit) > 1)}", fit.attrs, "load_fit"), fit.table
    page.findings += _flagged(table) + [Finding("ok", "Every fit converged.")] * fit.converged
    page.left_out(fit.left_out)
    scenarios = table[list(SCENARIO_COLUMNS)].to_dataframe().dropna()
    if len(scenarios):
        outside = outside_range(scenarios, load_model("published").range, "published")
        text = (
            "Some records lie outside the range of the published prior."
            if outside
            else "All lie within the published prior's range."
        )
        page.findings.append(Finding("note" if outside else "ok", text, tuple(outside)))
    if len(scenarios) > 1:
        axes = page.axes("Fitted energy and duration.", 1, 3, 3)
        for ax, (column, name) in zip(
            axes, (("rrup_km", "energy"), ("magnitude", "energy"), ("magnitude", "duration")), strict=True
        ):
            ax.plot(table[column].clip(0.1), table.get(name, table[f"recorded_{name}"]), ".", color=BLUE)
            ax.set(xlabel=AXIS_LABELS[column], ylabel=f"{name.capitalize()} ({UNITS[name]})")
            log_axes(ax, "xy" if column == "rrup_km" else "y")
    for index in np.argsort(table["flags"].values == "", kind="stable")[:_SHOWN_FITS].tolist():
        target, name = fit.target_of(index), table["file"].values[index]
        if "shares" not in table:
            plot.tfpsd(target, page.axes(f"{name}: the fitted density.")[0])
            continue
        left, right = page.axes(
            f"{name}: the record's density in its usable cells, and the fit.", 1, 2, 3.2, sharex=True
        )
        plot.tfpsd(target, right, peak=plot.fitted_cells(fit, index, left).collections[0].get_clim()[1])
        right.set_xlim(0, float(target.time_at(0.5)) + table["step_edges"].values[index, -3])
    if len(fit) == 1 and "posterior" in fit.groups:
        page.tables.append(("Best values and 90 % intervals", fit.summary().reset_index()))
    else:
        shown = [name for name in ("energy", "duration", "fc0", "fct", "frequency") if name in table]
        rows = table[["file", "station", *shown, "flags"]].isel(fit=slice(_MOST_ROWS)).to_dataframe()
        page.tables.append(
            (f"The first {len(rows)} fits", rows.rename(columns={name: f"{name} ({UNITS[name]})" for name in shown}))
        )
    return page


def model_page(model: Model, progress: bool) -> Page:
    page, fits, bounds = Page("Scenario model", model.attrs, "load_model"), model.fits, model.range
    if model.diagnostics:
        page.findings.append(Finding("ok" if model.converged else "bad", model.diagnostics.verdict))
    ranges = ["{:.4g} to {:.4g}".format(*bounds[name]) for name in ("magnitude", "rrup", "vs30")]
    text = "Its range is M {}, {} km and Vs30 {} m/s.".format(*ranges)
    scenario = Scenario(7.0, 50.0, 450.0)
    if fits is None:
        page.findings.append(
            Finding("note", f"It has seen no records here, and rests on the tables of Cui (2020). {text}")
        )
    else:
        middle = np.quantile(fits[list(SCENARIO_COLUMNS)].to_dataarray(), [0.05, 0.95], axis=1).T.ravel()
        counts = f"{fits.sizes['fit']} components of {len(set(fits['event_id'].values))} earthquakes"
        held = "M {:.1f} to {:.1f}, {:.0f} to {:.0f} km and {:.0f} to {:.0f} m/s".format(*middle)
        page.findings.append(
            Finding("note", f"{text} Its {counts} lie mostly within {held}; elsewhere the prior decides.")
        )
        page.findings += _flagged(fits)
        page.left_out(model.left_out)
        magnitude, rrup, vs30 = (float(fits[name].median()) for name in SCENARIO_COLUMNS)
        scenario = Scenario(round(magnitude, 1), max(round(rrup), 1), round(vs30, -1))

    anchored = model.hierarchy.nga_west2_discrepancy is not None
    if anchored:
        text = "It counts the NGA-West2 medians as evidence, so its agreement with them is no independent check."
        page.findings.append(Finding("note", text))
    where = f"M {scenario.magnitude:g}, {scenario.rrup:g} km and Vs30 {scenario.vs30:g} m/s"
    left, right = page.axes(f"Spectra at {where}, and the sources of their variance.", 1, 2, 3.8)
    plot.bands(spectral_bands(model, scenario, progress=progress), left, nga_west2=bool(find_spec("pygmm")))
    plot.variance_split(
        variance_split(model, scenario, PERIODS, n=300, progress=progress).loc[[0.1, 0.3, 1.0, 3.0]], right
    )
    if model.groups:
        parameters = model.groups["posterior"]["parameter"].values[[0, 1, 4]]
        caption = f"What the records {'and the NGA-West2 medians ' * anchored}taught: prior against posterior."
        for ax, parameter in zip(page.axes(caption, 1, 3, 3), parameters, strict=True):
            plot.prior_posterior(model, parameter, ax=ax)
        means = model.summary()["mean"].unstack(sort=False).round(2)
        page.tables.append(("Posterior means, on the link's scale", means.reset_index()))
    if fits is not None:
        caption = "Event terms and residuals. A trend marks something that the predictors miss."
        if "threshold" in model.groups["posterior"]:
            caption += " This model corrects for a preference for strong records, so energies lie above zero."
        axes = page.axes(caption, 2, 3, 5.6)
        for row, parameter in zip(axes.reshape(2, 3), ("ln_energy", "ln_duration"), strict=True):
            plot.event_terms(model, parameter, row[0])
            plot.residuals(model, "rrup_km", parameter, row[1])
            plot.residuals(model, "vs30_m_s", parameter, row[2])
    return page


def coherence_page(model: CoherenceModel) -> Page:
    page, summary = Page("Coherence model", model.attrs, "load_coherence"), model.summary()
    terms = model.groups["latent_terms"]
    events = list(dict.fromkeys(terms["array"].values))
    page.findings.append(Finding("ok" if model.converged else "bad", model.diagnostics.verdict))
    text = f"It is fitted from 0.4 to 20 Hz, to all the listed stations of {len(events)} earthquake{'s' * (len(events) > 1)}."
    few = " With so few, the scatter between earthquakes rests on its prior." * (len(events) < 5)
    names = tuple(
        f"{event} {direction}".strip()
        for event, direction in zip(terms["array"].values, terms["direction"].values, strict=True)
    )
    page.findings.append(Finding("note" if few else "ok", text + few, names))
    if len(unknown := summary.index[summary["note"] != ""]):
        page.findings.append(Finding("note", f"The arrays do not identify {', '.join(unknown)}, so the prior stays."))

    caption = (
        "The median and 5-95 % band for a new earthquake; in time, under the envelope of the example of Cui (2020)."
    )
    for ax, against in zip(page.axes(caption, 1, 3), ("frequency", "distance", "time"), strict=True):
        plot.coherence(model, against, ax, target=_ENVELOPE, label="Posterior")  # type: ignore[arg-type]
        plot.coherence("published", against, ax, target=_ENVELOPE, label="Published", color=GREY, linestyle="--")  # type: ignore[arg-type]
    for ax, against in zip(
        page.axes("Each earthquake's own coefficients.", 1, 2), ("frequency", "distance"), strict=True
    ):
        for number, event in enumerate(events[: len(COLOURS)]):
            line = {"color": COLOURS[number], "linestyle": LINES[number % len(LINES)]}
            plot.coherence(model.typical(event), against, ax, label=event, **line)  # type: ignore[arg-type]
    page.tables.append(("Coefficients for a typical earthquake", summary.reset_index()))
    return page


def _flagged(table: xr.Dataset) -> list[Finding]:
    flags = pd.Series(table["flags"].values, table["file"].values, str)
    found = {flag: tuple(flags.index[flags.str.contains(flag)]) for flag in MEANINGS}
    return [
        Finding(
            "bad" if flag == "unconverged" else "note", f"In {len(names)} of {len(flags)} fits {MEANINGS[flag]}.", names
        )
        for flag, names in found.items()
        if names
    ]
