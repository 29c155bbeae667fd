"""The report of a scenario model."""

from importlib.util import find_spec

import numpy as np
import pandas as pd

from bayes_gm.errors import counted
from bayes_gm.population.scenario import Scenario
from bayes_gm.report import plot
from bayes_gm.report.fit_page import report_flags
from bayes_gm.report.page import Page
from bayes_gm.report.words import parameter_in_words, term_in_words
from bayes_gm.results.fit import SCENARIO_COLUMNS
from bayes_gm.results.model import Model
from bayes_gm.workflows.assessment.bands import spectral_bands
from bayes_gm.workflows.assessment.variance import variance_split
from bayes_gm.workflows.suites.measures import PERIODS

_EXAMPLE_SCENARIO = Scenario(7.0, 50.0, 450.0)  # for a model that has seen no records
_SPLIT_RECORDS = 300
_SPLIT_PERIODS = [0.1, 0.3, 1.0, 3.0]  # s
_SHOWN_MEASURES = ["pga", "psa_0.1", "psa_0.3", "psa_1", "psa_3", "psa_10", "pgv", "d5_75", "d5_95"]
_SHOWN_PARAMETERS = [0, 1, 4]  # positions in the link: energy, duration and a frequency
_ENVELOPE_PARAMETERS = 4  # they come first in every link


def model_page(model: Model, progress: bool) -> Page:
    page = Page("Scenario model", model.attrs, "load_model")
    if model.diagnostics:
        page.add("ok" if model.converged else "bad", model.diagnostics.verdict)
    if model.is_own:
        unchecked = "" if model.diagnostics else " Nothing says whether a sampler behind it converged."
        page.add("note", f"It comes from a user's own {model.attrs['origin']}.{unchecked}")
    if model.is_own and model.fits is None:
        page.add("note", _range(model))
    elif model.fits is None:
        page.add("note", f"It has seen no records here, and rests on the tables of Cui (2020). {_range(model)}")
    else:
        page.add("note", f"{_range(model)} {_extent_of_data(model)}")
        report_flags(page, model.fits)
        page.left_out(model.left_out)
    anchored = model.hierarchy.nga_west2_discrepancy is not None
    if anchored:
        text = "It counts the NGA-West2 medians as evidence, so its agreement with them is no independent check."
        page.add("note", text)

    _draw_spectra(page, model, progress)
    if model.hierarchy.forecast:
        _show_forecast(page, model)
    if model.groups:
        _show_coefficients(page, model, anchored)
    if model.fits is not None:
        _draw_residuals(page, model)
    return page


def _range(model: Model) -> str:
    magnitude, rrup, vs30 = ("{:.4g} to {:.4g}".format(*model.range[name]) for name in ("magnitude", "rrup", "vs30"))
    return f"Its range is M {magnitude}, {rrup} km and Vs30 {vs30} m/s."


def _extent_of_data(model: Model) -> str:
    fits = model.fits
    assert fits is not None
    components = counted(fits.sizes["fit"], "component")
    earthquakes = counted(len(set(fits["event_id"].values)), "earthquake")
    if model.hierarchy.forecast:
        return f"{model.forecast_extent} Its waveforms' shape is from {components} of {earthquakes}."
    ends = np.concatenate([np.quantile(fits[name].values, [0.05, 0.95]) for name in SCENARIO_COLUMNS])
    middle = "M {:.1f} to {:.1f}, {:.0f} to {:.0f} km and {:.0f} to {:.0f} m/s".format(*ends)
    return f"Its data, {components} of {earthquakes}, lie mostly within {middle}; elsewhere the prior decides."


def _typical_scenario(model: Model) -> Scenario:
    if model.fits is None:
        return _EXAMPLE_SCENARIO
    magnitude, rrup, vs30 = (float(model.fits[name].median()) for name in SCENARIO_COLUMNS)
    return Scenario(round(magnitude, 1), max(round(rrup), 1), round(vs30, -1))


def _draw_spectra(page: Page, model: Model, progress: bool) -> None:
    scenario = _typical_scenario(model)
    where = f"M {scenario.magnitude:g}, {scenario.rrup:g} km and Vs30 {scenario.vs30:g} m/s"
    left, right = page.axes(f"Spectra at {where}, and the sources of their variance.", columns=2, height=3.8)
    bands = spectral_bands(model, scenario, progress=progress)
    plot.bands(bands, left, nga_west2=bool(find_spec("pygmm")))
    split = variance_split(model, scenario, PERIODS, n=_SPLIT_RECORDS, progress=progress)
    plot.variance_split(split.loc[_SPLIT_PERIODS], right)


def _show_forecast(page: Page, model: Model) -> None:
    region = model.attrs["own_region"] or "a new region"
    axes = page.axes(f"The forecast's medians at Vs30 400 m/s in {region}, with epistemic 5-95 % bands.", columns=2)
    for ax, period in zip(axes, (0, 1), strict=True):
        plot.attenuation(model, period, ax, nga_west2=bool(find_spec("pygmm")))
    means = _means_by_term(model.forecast_summary())[_SHOWN_MEASURES]
    caption = "The forecast: posterior means, for the natural logarithms of measures in cm/s², cm/s and s"
    page.tables.append((caption, means.reset_index()))


def _show_coefficients(page: Page, model: Model, anchored: bool) -> None:
    parameters = model.groups["posterior"]["parameter"].values[_SHOWN_PARAMETERS]
    evidence = "the records and the NGA-West2 medians" if anchored else "the records"
    caption = f"What {evidence} taught of the backbone, which is a record's smooth envelope and spectrum."
    axes = page.axes(caption, columns=3, height=3)
    for ax, parameter in zip(axes, parameters, strict=True):
        plot.prior_posterior(model, parameter, ax=ax)
    means = _means_by_term(model.summary()).rename(columns=parameter_in_words)
    envelope, spectrum = means.iloc[:, :_ENVELOPE_PARAMETERS], means.iloc[:, _ENVELOPE_PARAMETERS:]
    page.tables.append(("The backbone's envelope: posterior means", envelope.reset_index()))
    caption = "The backbone's spectrum: posterior means. A fall is the value at the start over that at the end"
    page.tables.append((caption, spectrum.reset_index()))


def _means_by_term(summary: pd.DataFrame) -> pd.DataFrame:
    means = summary["mean"].unstack(0, sort=False).round(2)
    return means.rename(index=term_in_words).rename_axis("Term")


def _draw_residuals(page: Page, model: Model) -> None:
    caption = "Event terms and residuals of the backbone. A trend marks something that the predictors miss."
    if "threshold" in model.groups["posterior"]:
        caption += " This model corrects for a preference for strong records, so energies lie above zero."
    axes = page.axes(caption, rows=2, columns=3, height=5.6)
    for row, parameter in zip(axes.reshape(2, 3), ("ln_energy", "ln_duration"), strict=True):
        plot.event_terms(model, parameter, row[0])
        plot.residuals(model, "rrup_km", parameter, row[1])
        plot.residuals(model, "vs30_m_s", parameter, row[2])
