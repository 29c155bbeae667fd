"""The report of a suite."""

import json
import math

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import counted
from bayes_gm.report import plot
from bayes_gm.report.page import Page
from bayes_gm.report.plot.style import COLOURS, LINES, as_records, legend, literal
from bayes_gm.results.fit import SCENARIO_NUMBERS
from bayes_gm.results.units import UNITS
from bayes_gm.workflows.simulation.scenarios import outside_range
from bayes_gm.workflows.simulation.shortfalls import shortfalls
from bayes_gm.workflows.suites.measures import MEASURES, suite_measures

_MEASURED_TRACES, _SHOWN_SITES, _MOST_ROWS = 1000, 4, 200


def suite_page(suite: xr.Dataset) -> Page:
    count = suite.sizes["record"]
    page = Page(f"Suite of {counted(count, 'simulated record')}", suite.attrs, "load_suite")
    if "range" in suite.attrs:
        _judge_scenarios(page, suite)
    else:
        page.add("ok", "The records imitate given motions, and come from no scenario model.")
    _judge_records(page, suite)

    has_waveforms = "acceleration" in suite
    stride = math.ceil(suite["acceleration"][..., 0].size / _MEASURED_TRACES) if has_waveforms else 1
    measured = suite_measures(suite.isel(record=slice(None, None, stride)))
    every_record = "the one record" if count == 1 else f"all {count:,} records"
    among = every_record if stride == 1 else f"one record in every {stride}"
    page.tables.append((f"Intensity measures of {among}", _quantiles(measured)))
    if has_waveforms:
        left, right = page.axes(f"Response spectra of {among}, and the Husid curves of the first traces.", columns=2)
        plot.spectra(measured, left)
        plot.husid(suite, right)
        plot.histories(suite, page.axes("The first trace.", rows=3, height=4.6, sharex=True))
        plot.tfpsd(suite, page.axes("The mean density of the first traces.")[0])
    else:
        plot.spectra(measured, page.axes(f"Response spectra of {among}.")[0])

    if "site" in suite.dims:
        if has_waveforms:
            _supports(page, suite)
        sites = suite[["east_m", "north_m"]].coords.to_dataset().to_dataframe().reset_index()
        page.tables.append(("Sites", sites[["site", "east_m", "north_m"]].head(_MOST_ROWS).astype(str)))
    return page


def _quantiles(measured: xr.Dataset) -> pd.DataFrame:
    names = list(MEASURES)
    table = measured[names].to_dataframe()[names].quantile([0.05, 0.5, 0.95]).T
    table = table.set_axis(["5 %", "median", "95 %"], axis=1)
    table["unit"] = [UNITS[name] for name in names]
    return table.rename_axis("measure").reset_index()


def _judge_scenarios(page: Page, suite: xr.Dataset) -> None:
    settings = json.loads(suite.attrs["settings"])
    model = settings["model"]
    if not suite.attrs.get("model_converged", 1):
        page.add("bad", f"The model {model} did not converge, so these records may be wrong.")

    columns = [name for name in (*SCENARIO_NUMBERS, "mechanism") if name in suite]
    scenarios = suite[columns].to_dataframe().drop_duplicates()
    outside = outside_range(scenarios, json.loads(suite.attrs["range"]), model)
    if outside:
        page.add("bad", "Some records are an extrapolation.", outside)
    else:
        listed = [_in_words(scenario) for _, scenario in scenarios.head(_MOST_ROWS).iterrows()]
        page.add("ok", f"Every scenario is within the range of the model {model}.", listed)

    for kind in ("event", "station"):
        if settings.get(kind):
            text = f"The records take the term of {kind} {settings[kind]}, and lack the scatter between {kind}s."
            page.add("note", text)


def _in_words(scenario: pd.Series) -> str:
    parts = [f"M {scenario['magnitude']:g}", f"{scenario['rrup_km']:g} km", f"Vs30 {scenario['vs30_m_s']:g} m/s"]
    if "rjb_km" in scenario:
        parts.append(f"Rjb {scenario['rjb_km']:.3g} km")
    return ", ".join([*parts, str(scenario["mechanism"])])


def _judge_records(page: Page, suite: xr.Dataset) -> None:
    dt = suite.attrs["dt"]
    by_record = suite.drop_vars(["acceleration", "psa"], errors="ignore")
    columns = {str(name): variable.values.ravel() for name, variable in by_record.data_vars.items()}
    for text in shortfalls(columns, dt):
        page.add("bad" if "the spectrum" in text and "miss" in text else "note", f"{text[0].upper()}{text[1:]}.")
    shortest, longest = int(suite["npts"].min()) * dt, int(suite["npts"].max()) * dt
    lengths = f"They last from {shortest:.0f} to {longest:.0f} s, in steps of {dt:g} s."
    page.add("ok", f"No record was dropped or cut short. {lengths}")


def _supports(page: Page, suite: xr.Dataset) -> None:
    (ax,) = page.axes("Displacements of the first record at some of the sites.")
    sites = np.unique(np.linspace(0, suite.sizes["site"] - 1, _SHOWN_SITES).round().astype(int))
    for site, colour, line in zip(sites, COLOURS, LINES, strict=False):
        (record,) = as_records(suite.isel(site=site), 1)
        label = f" {literal(suite['site'].values[site])}"  # matplotlib hides a label that starts with "_"
        plot.history(record, "displacement", ax, color=colour, linestyle=line, linewidth=1, label=label)
    legend(ax, ncols=2)
