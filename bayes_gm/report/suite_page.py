"""The report of a suite."""

import json

import numpy as np
import xarray as xr

from bayes_gm.report import plot
from bayes_gm.report.page import Finding, Page
from bayes_gm.report.plot.style import COLOURS, LINES, as_records, legend, literal
from bayes_gm.results.fit import SCENARIO_NUMBERS
from bayes_gm.results.units import UNITS
from bayes_gm.workflows.simulation.scenarios import outside_range
from bayes_gm.workflows.simulation.suite import shortfalls
from bayes_gm.workflows.suites.measures import MEASURES, suite_measures

_MEASURED_TRACES, _SHOWN_SITES, _MOST_ROWS = 1000, 4, 200


def suite_page(suite: xr.Dataset) -> Page:
    count = suite.sizes["record"]
    page = Page(f"Suite of {count:,} simulated record{'s' * (count > 1)}", suite.attrs, "load_suite")
    page.findings += _findings(suite)
    stride = 1
    if "acceleration" in suite:
        stride = -(-suite["acceleration"][..., 0].size // _MEASURED_TRACES)
    measured = suite_measures(suite.isel(record=slice(None, None, stride)))
    among = f"all {count:,} records" if stride == 1 else f"one record in every {stride}"
    if "acceleration" not in suite:
        plot.spectra(measured, page.axes(f"Response spectra of {among}.")[0])
    else:
        left, right = page.axes(f"Response spectra of {among}, and the Husid curves of the first traces.", 1, 2)
        plot.spectra(measured, left)
        plot.husid(suite, right)
        plot.histories(suite, page.axes("The first trace.", 3, 1, 4.6, sharex=True))
        plot.tfpsd(suite, page.axes("The mean density of the first traces.")[0])
    if "site" in suite.dims:
        if "acceleration" in suite:
            _supports(page, suite)
        sites = suite[["east_m", "north_m"]].coords.to_dataset().to_dataframe().reset_index()
        page.tables.append(("Sites", sites[["site", "east_m", "north_m"]].head(_MOST_ROWS).astype(str)))
    spread = (
        measured[list(MEASURES)]
        .to_dataframe()[list(MEASURES)]
        .quantile([0.05, 0.5, 0.95])
        .T.set_axis(["5 %", "median", "95 %"], axis=1)
    )
    table = spread.assign(unit=[UNITS[name] for name in MEASURES]).rename_axis("measure").reset_index()
    page.tables.insert(0, (f"Intensity measures of {among}", table))
    return page


def _findings(suite: xr.Dataset) -> list[Finding]:
    findings = []
    if "range" in suite.attrs:
        settings = json.loads(suite.attrs["settings"])
        name = settings["model"]
        names = [name for name in (*SCENARIO_NUMBERS, "mechanism") if name in suite]
        scenarios = suite[names].to_dataframe().drop_duplicates()
        if not suite.attrs.get("model_converged", 1):
            findings.append(Finding("bad", f"The model {name} did not converge, so these records may be wrong."))
        outside = outside_range(scenarios, json.loads(suite.attrs["range"]), name)
        text = (
            "Some records are an extrapolation."
            if outside
            else f"Every scenario is within the range of the model {name}."
        )
        form = "M {:g}, {:g} km, Vs30 {:g} m/s, " + "Rjb {:.3g} km, " * ("rjb_km" in names) + "{}"
        listed = (form.format(*row) for row in scenarios.head(_MOST_ROWS).itertuples(False))
        findings.append(Finding("bad" if outside else "ok", text, tuple(outside or listed)))
        for kind in ("event", "station"):
            if settings.get(kind):
                text = f"The records take the term of {kind} {settings[kind]}, and lack the scatter between {kind}s."
                findings.append(Finding("note", text))
    else:
        findings.append(Finding("ok", "The records imitate given motions, and come from no scenario model."))
    columns = {
        str(name): values.values.ravel()
        for name, values in suite.data_vars.items()
        if name not in ("acceleration", "psa")
    }
    found = shortfalls(columns, suite.attrs["dt"])
    findings += [
        Finding("bad" if "miss the spectrum" in text else "note", f"{text[0].upper()}{text[1:]}.") for text in found
    ]
    lengths = np.array([suite["npts"].min(), suite["npts"].max()]) * suite.attrs["dt"]
    text = "No record was dropped or cut short. They last from {:.0f} to {:.0f} s, in steps of {:g} s."
    return [*findings, Finding("ok", text.format(*lengths, suite.attrs["dt"]))]


def _supports(page: Page, suite: xr.Dataset) -> None:
    (ax,) = page.axes("Displacements of the first record at some of the sites.")
    sites = np.unique(np.linspace(0, suite.sizes["site"] - 1, _SHOWN_SITES).round().astype(int))
    for site, colour, line in zip(sites, COLOURS, LINES, strict=False):
        (record,) = as_records(suite.isel(site=site), 1)
        plot.history(
            record,
            "displacement",
            ax,
            color=colour,
            linestyle=line,
            linewidth=1,
            label=f" {literal(suite['site'].values[site])}",
        )
    legend(ax, ncols=2)
