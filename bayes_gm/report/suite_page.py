"""The report of a suite."""

import json
import math

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import counted
from bayes_gm.report import plot
from bayes_gm.report.page import Page
from bayes_gm.report.plot.style import COLOURS, LINES, ORANGE, as_records, legend, literal, one_kind
from bayes_gm.report.suite_design import describe_design
from bayes_gm.report.suite_match import describe_match
from bayes_gm.report.suite_spectra import draw_horizontal_spectra, draw_vertical_spectra
from bayes_gm.report.words import heading, sentence
from bayes_gm.results.fit import SCENARIO_NUMBERS
from bayes_gm.results.record import G
from bayes_gm.results.suite import COMPONENTS, MEASURES, horizontals_of, vertical_of
from bayes_gm.workflows.design.compliance import BRIEF_ATTRIBUTE
from bayes_gm.workflows.matching.suite_marks import matched_to
from bayes_gm.workflows.simulation.given import Given
from bayes_gm.workflows.simulation.scenarios import outside_range
from bayes_gm.workflows.simulation.shortfalls import shortfalls, worst_by_record
from bayes_gm.workflows.suites.measures import suite_measures

_MEASURED_TRACES, _SHOWN_SITES, _MOST_ROWS = 1000, 4, 200
_QUANTILES = {"5 %": 0.05, "Median": 0.5, "95 %": 0.95}
# The unit in which engineers quote each, and its size in the suite's.
_SHOWN_UNITS = {
    "pga": ("g", G),
    "pgv": ("cm/s", 1),
    "pgd": ("cm", 1),
    "arias": ("m/s", 100),
    "cav": ("m/s", 100),
    "d5_75": ("s", 1),
    "d5_95": ("s", 1),
    "pulse_period_s": ("s", 1),
    "matched_pulse_period_s": ("s", 1),
    "pulse_amplitude_cm_s": ("cm/s", 1),
}


def suite_page(suite: xr.Dataset) -> Page:
    count = suite.sizes["record"]
    asked = matched_to(suite)
    page = Page(
        f"Suite of {counted(count, 'matched record' if asked else 'simulated record')}", suite.attrs, "load_suite"
    )
    if BRIEF_ATTRIBUTE in suite.attrs and "acceleration" in suite:
        describe_design(page, suite)
    if "range" in suite.attrs:
        _judge_scenarios(page, suite)
    else:
        page.add("ok", "The records imitate given motions, and come from no scenario model.")
    _judge_records(page, suite.drop_vars("matched") if asked else suite)
    if asked:
        describe_match(page, suite, asked)

    has_waveforms = "acceleration" in suite
    stride = math.ceil(suite["acceleration"][..., 0].size / _MEASURED_TRACES) if has_waveforms else 1
    measured = suite_measures(suite.isel(record=slice(None, None, stride)))
    every_record = "the one record" if count == 1 else f"all {count:,} records"
    among = every_record if stride == 1 else f"one record in every {stride}"
    horizontals, vertical = horizontals_of(measured), vertical_of(measured)
    if horizontals is not None:
        page.tables.append((f"Horizontal components of {among}", _quantiles(horizontals, MEASURES)))
        draw_horizontal_spectra(page, suite, horizontals, among)
    if vertical is not None:
        page.tables.append((f"Vertical component of {among}", _quantiles(vertical, MEASURES)))
        draw_vertical_spectra(page, vertical, horizontals, among)
    if "matched_pulse_period_s" in suite:
        _describe_matched_pulses(page, suite)
    elif "pulse_period_s" in suite:
        _describe_pulses(page, suite)
    if "azimuth_deg" in suite:
        page.add(
            "note", "Where a strike was given, the first horizontal is fault-normal, and any second fault-parallel."
        )
    if has_waveforms:
        _draw_waveforms(page, suite)

    if "site" in suite.dims:
        if has_waveforms:
            _supports(page, suite)
        sites = suite[["east_m", "north_m"]].coords.to_dataset().to_dataframe().reset_index()
        page.tables.append(("Sites", sites[["site", "east_m", "north_m"]].head(_MOST_ROWS).astype(str)))
    return page


def _quantiles(measured: xr.Dataset, names: tuple[str, ...]) -> pd.DataFrame:
    rows = []
    for name in names:
        unit, size = _SHOWN_UNITS[name]
        rows.append([heading(name), unit, *np.nanquantile(measured[name].values / size, list(_QUANTILES.values()))])
    return pd.DataFrame(rows, columns=["Measure", "Unit", *_QUANTILES])


def _describe_pulses(page: Page, suite: xr.Dataset) -> None:
    count, pulses = suite.sizes["record"], int(suite["pulse_period_s"].count())
    if not pulses:
        page.add("ok", "No record was given a velocity pulse.")
        return
    share = f"{pulses:,} of {counted(count, 'record')} ({100 * pulses / count:.3g} %)"
    page.add("note", f"{share} {'has' if pulses == 1 else 'have'} a near-fault velocity pulse.")
    with_pulse = suite[["pulse_period_s", "pulse_amplitude_cm_s"]].where(suite["pulse_period_s"].notnull())
    page.tables.append(("The records with a pulse", _quantiles(with_pulse, tuple(map(str, with_pulse)))))


def _describe_matched_pulses(page: Page, suite: xr.Dataset) -> None:
    was_given, is_found = suite["pulse_period_s"].notnull(), suite["matched_pulse_period_s"].notnull()
    text = f"A velocity pulse is found in {int(is_found.sum()):,} of the matched records"
    if was_given.any():
        text += f", and in {int((was_given & is_found).sum()):,} of the {int(was_given.sum()):,} simulated with one"
    page.add("note" if (was_given | is_found).any() else "ok", f"{text}.")
    if is_found.any():
        page.tables.append(("The matched records with a pulse", _quantiles(suite, ("matched_pulse_period_s",))))


def _draw_waveforms(page: Page, suite: xr.Dataset) -> None:
    first = suite.isel(record=slice(_MOST_ROWS))
    kind = "vertical" if horizontals_of(first) is None else "horizontal"
    vertical = vertical_of(first) if kind == "horizontal" else None
    caption = (
        "The build-up of Arias intensity (Husid curves) in the first records, where a long one may run off the plot; "
        f"and the mean power of their {kind} motion in time and frequency."
    )
    left, right = page.axes(caption, columns=2)
    plot.husid(first, left, kind.capitalize())
    if vertical is not None:
        plot.husid(vertical, left, "Vertical", color=ORANGE)
    plot.tfpsd(first, right)

    components = first["component"].values.tolist() if "component" in first.dims else []
    if not 0 < len(components) <= len(COMPONENTS):
        plot.histories(one_kind(first), page.axes(f"The first {kind} trace.", rows=3, height=4.6, sharex=True))
        return
    axes = page.axes("The first record.", 3, len(components), height=5, sharex=True, sharey="row")
    for position, column in enumerate(axes.reshape(3, -1).T):
        plot.histories(first.isel(component=position), column)
        column[0].set_title(literal(components[position]))
    for ax in axes:
        ax.label_outer()


def _judge_scenarios(page: Page, suite: xr.Dataset) -> None:
    settings = json.loads(suite.attrs["settings"])
    model = settings["model"]
    if not suite.attrs.get("model_converged", 1):
        page.add("bad", f"The model {model} did not converge, so these records may be wrong.")

    columns = [name for name in (*SCENARIO_NUMBERS, "mechanism", "region") if name in suite]
    scenarios = suite[columns].to_dataframe().drop_duplicates()
    outside = outside_range(scenarios, json.loads(suite.attrs["range"]), model)
    if outside:
        page.add("bad", "Some records are an extrapolation.", map(sentence, outside))
    else:
        listed = [_in_words(scenario) for _, scenario in scenarios.head(_MOST_ROWS).iterrows()]
        page.add("ok", f"Every scenario is within the range of the model {model}.", listed)

    if "given_psa_g" in settings and "epsilon" in suite:
        given = Given(settings["given_period_s"], settings["given_psa_g"])
        score = f"{float(suite['epsilon'].median()):.1f} standard deviations above the scenario's median"
        page.add("note", f"Every record was given {given}, which is typically {score}.")
    for kind in ("event", "station"):
        if settings.get(kind):
            text = f"The records take the term of {kind} {settings[kind]}, and lack the scatter between {kind}s."
            page.add("note", text)


def _in_words(scenario: pd.Series) -> str:
    parts = [f"M {scenario['magnitude']:g}", f"Rrup {scenario['rrup_km']:g} km", f"Vs30 {scenario['vs30_m_s']:g} m/s"]
    if "rjb_km" in scenario:
        parts.append(f"Rjb {scenario['rjb_km']:.3g} km")
    return ", ".join(filter(None, [*parts, str(scenario["mechanism"]), str(scenario.get("region", ""))]))


def _judge_records(page: Page, suite: xr.Dataset) -> None:
    dt = suite.attrs["dt"]
    for text in shortfalls(worst_by_record(suite), dt):
        page.add("bad" if "the spectrum" in text and "miss" in text else "note", sentence(text))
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
