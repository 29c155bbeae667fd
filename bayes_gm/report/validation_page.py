"""The page of a validation."""

import json
import math
from collections.abc import Iterable

import pandas as pd

from bayes_gm.errors import counted
from bayes_gm.report import validation_figures as figures
from bayes_gm.report.sectioned_page import Section, SectionedPage
from bayes_gm.workflows.validation.classifier import Classification
from bayes_gm.workflows.validation.ductility import HARDENING
from bayes_gm.workflows.validation.result import Validation
from bayes_gm.workflows.validation.verdict import MEETS, MISSES, UNCLEAR

_TELLING_FEATURES = 10
_UNKNOWN = "\N{EN DASH}"
_PLUS_MINUS = "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}"


def validation_page(validation: Validation) -> SectionedPage:
    page = SectionedPage("Validation", validation.attrs, loader="")
    _add_findings(page, validation)
    sections = [
        _verdict(validation),
        _side_by_side(validation),
        _classifier(validation.classifier) if validation.classifier else None,
        _residuals(validation),
        _durations(validation.durations),
        _period_correlation(validation),
        _frequency_correlation(validation),
        None if validation.directionality is None else _directionality(validation.directionality),
        _ductility(validation.ductility),
        _cumulative_curves(validation),
        _anderson(validation.anderson),
    ]
    page.sections += [section for section in sections if section]
    return page


def _add_findings(page: SectionedPage, validation: Validation) -> None:
    verdicts = validation.verdict["verdict"].tolist()
    met, missed, unclear = (verdicts.count(verdict) for verdict in (MEETS, MISSES, UNCLEAR))
    tally = f"Of {met + missed + unclear} limits, the simulations meet {met} and miss {missed}"
    doubt = f"; these records cannot settle the other {unclear}." if unclear else "."
    page.add("bad" if missed else "note" if unclear else "ok", tally + doubt)
    for number, note in enumerate(validation.notes):
        is_overlap = number == 0 and validation.records["seen"].any()
        page.add("bad" if is_overlap else "note", note)
    if validation.left_out:
        page.left_out(list(validation.left_out))


def _verdict(validation: Validation) -> Section:
    records, verdict = validation.records, validation.verdict
    magnitudes, distances, sites = (records[name] for name in ("magnitude", "rrup_km", "vs30_m_s"))
    simulations = counted(json.loads(validation.attrs["settings"])["n"], "simulation")
    text = (
        f"The sample is {validation.extent}: M {magnitudes.min():g} to {magnitudes.max():g}, at {distances.min():.3g} "
        f"to {distances.max():.0f} km from the rupture, on Vs30 from {sites.min():.0f} to {sites.max():.0f} m/s. Each "
        f"record's scenario has {simulations}, and a record counts only at its usable periods. Records of one "
        "earthquake are alike, so each ± and each error bar is one standard error with the earthquake as the unit. "
        "A figure misses if it is beyond its limit by more than two standard errors. It is unclear if noise could "
        "explain a miss or hide one. The limits are those that this package sets itself, and come from no building code."
    )
    columns = {
        "Measure": verdict.index,
        "Figure": _with_errors(verdict["value"], verdict["se"], 3),
        "Yardstick": verdict["yardstick"],
        "Verdict": verdict["verdict"],
    }
    return Section("Verdict", text, None, {"": _table(columns)})


def _side_by_side(validation: Validation) -> Section:
    text = (
        "The records are spread evenly over the magnitudes, and each is beside the first simulation of its scenario: "
        "none is chosen for its looks. A simulation knows only the scenario, so compare their character and not their "
        "peaks. The two share a time axis, and each has its own vertical scale."
    )
    return Section("Records side by side", text, figures.side_by_side(validation), {})


def _classifier(classifier: Classification) -> Section:
    text = (
        "Boosted trees were trained to tell each recorded component from a simulation of its scenario, and tested on "
        "whole earthquakes left out. The AUC is the chance that they rank a recorded one as the more real: 0.5 is a "
        f"guess, and 1 is always. It is {classifier.auc:.2f}, and {classifier.auc_without_ends:.2f} without the lead-in "
        "and the tail, which triggers and trimming also shape. Both motions are filtered to 0.25 to 15 Hz, or to the "
        "record's usable band if that is narrower, and no feature holds the amplitude. A time such as t5 is that at "
        "which 5 % of the energy has arrived."
    )
    features = classifier.features.head(_TELLING_FEATURES)
    columns = {
        "Feature": features.index,
        "AUC lost if it is shuffled": _numbers(features["auc_lost"], 3),
        "AUC of it alone": _numbers(features["auc_alone"], 2),
    }
    for name in ("recorded", "simulated"):
        pairs = zip(_numbers(features[name], 2), _numbers(features[f"{name}_sd"], 2), strict=True)
        columns[name.capitalize()] = [f"{mean}\N{NO-BREAK SPACE}({spread})" for mean, spread in pairs]
    caption = "The most telling features, with their means and standard deviations"
    return Section("Can a classifier tell them apart?", text, None, {caption: _table(columns)})


def _residuals(validation: Validation) -> Section:
    text = (
        "A residual is ln PSA of a record, 5 % damped, less the mean of its simulations: above zero, the record is the "
        "stronger. Dots are records, and lines join the means of groups. A catalogue that favours strong records has "
        "positive residuals even under a true model, most of all for small and distant earthquakes. The CRPS "
        "(continuous ranked probability score) is the error of the whole forecast, in ln units. The 90 % interval takes "
        "the simulated PSA as lognormal."
    )
    scores = validation.scores
    columns = {
        "Period (s)": [f"{period:g}" for period in scores.index],
        "Components": scores["components"],
        "Mean residual": _with_errors(scores["residual"], scores["residual_se"], 2),
        "CRPS": _with_errors(scores["crps"], scores["crps_se"], 2),
        "CRPS of the model's own records": _numbers(scores["expected_crps"], 2),
        "In the 90 % interval (%)": _with_errors(100 * scores["coverage"], 100 * scores["coverage_se"], 0),
    }
    return Section("Response spectra", text, figures.residuals(validation), {"Scores by period": _table(columns)})


def _durations(durations: pd.DataFrame) -> Section:
    text = (
        "D5-75 and D5-95 are the times in which the Arias intensity grows from 5 % to 75 % and to 95 %. These are "
        "medians over components. A range holds its lower magnitude, and has no standard error with under three earthquakes."
    )
    columns = {
        "Duration": durations.index.get_level_values("measure"),
        "Magnitudes": durations.index.get_level_values("magnitudes"),
        "Records": durations["records"],
        "Earthquakes": durations["earthquakes"],
        "Recorded (s)": _with_errors(durations["recorded"], durations["recorded_se"], 1),
        "Simulated (s)": _with_errors(durations["simulated"], durations["simulated_se"], 1),
        "Simulated over recorded": _with_errors(durations["ratio"], durations["ratio_se"], 2),
    }
    return Section("Significant durations", text, None, {"": _table(columns)})


def _period_correlation(validation: Validation) -> Section:
    draws = validation.psa_correlation.draws
    text = (
        "How the peaks and troughs of a spectrum go together sets the spread of a yielding structure's response, and so "
        "its risk of collapse (Burks and Baker 2014). Recorded residuals of ln PSA are taken about a regression of these "
        f"records on magnitude, distance and Vs30. The simulated correlation rests on {draws:,} independent draws, and "
        f"is good to {1 / math.sqrt(draws):.3f}. The verdict gives the gap over all pairs of periods from 0.05 to 5 s."
    )
    return Section("Correlation between periods", text, figures.period_correlations(validation.psa_correlation), {})


def _frequency_correlation(validation: Validation) -> Section:
    text = "The same for residuals of ln Fourier amplitude, in half-octave bands from 0.25 to 16 Hz."
    figure = figures.frequency_correlations(validation.fourier_correlation)
    return Section("Correlation between frequencies", text, figure, {})


def _directionality(table: pd.DataFrame) -> Section:
    text = (
        "The geometric mean of the largest PSA over all horizontal directions, divided by the median one. It is 1 for "
        "motion in a circle, and 1.41 for motion along a line."
    )
    return Section("Directionality", text, figures.directionality(table), {})


def _ductility(table: pd.DataFrame) -> Section:
    text = (
        f"A bilinear oscillator, with 5 % damping and {100 * HARDENING:g} % hardening, has the strength of each motion's "
        "own PSA divided by R. Its peak ductility then shows what the elastic spectrum at that period does not. The "
        "figures are geometric means, and the shaded band is the limit."
    )
    columns = {
        "R": table.index.get_level_values("reduction"),
        "Period (s)": [f"{period:g}" for period in table.index.get_level_values("period_s")],
        "Components": table["components"],
        "Recorded": _numbers(table["recorded"], 2),
        "Simulated": _numbers(table["simulated"], 2),
        "Simulated over recorded": _with_errors(table["ratio"], table["ratio_se"], 2),
    }
    return Section("Inelastic response", text, figures.ductility(table), {"Peak ductility": _table(columns)})


def _cumulative_curves(validation: Validation) -> Section:
    text = (
        "The three curves of Rezaeian et al. (2015), as medians over components, filtered as for the classifier. Each "
        "motion starts at 5 % of its energy. The average error is the area between two curves over that under the "
        "record's. The shape error is 1 if the simulated curve is always the lower, and -1 if it is always the higher. "
        "Even a true model errs as much as one of its simulations does against another."
    )
    errors = validation.curve_errors
    columns = {
        "Curve": errors.index.str.capitalize(),
        "Average error": _numbers(errors["average"], 2),
        "Average error between two simulations": _numbers(errors["average_between_simulations"], 2),
        "Shape error": _numbers(errors["shape"], 2),
    }
    figure = figures.cumulative_curves(validation.curves)
    return Section("Build-up of intensity, frequency and bandwidth", text, figure, {"Median errors": _table(columns)})


def _anderson(scores: pd.DataFrame) -> Section:
    text = (
        "The ten scores of Anderson (2004), averaged over components and over the bands 0.25 to 1, 1 to 4 and 4 to 15 Hz, "
        "with the motions aligned at 5 % of their energy. Under 4 is poor, 4 to 6 fair, 6 to 8 good and over 8 excellent. "
        "That scale is for a simulation of one known rupture and path. A model of scenarios can only hope to score against "
        "a record as it does against itself."
    )
    with_mean = pd.concat([scores, scores.mean().to_frame("Mean").T])
    columns = {
        "Criterion": with_mean.index,
        "A simulation against its record": _numbers(with_mean["against_record"], 1),
        "Against another simulation": _numbers(with_mean["against_simulation"], 1),
    }
    return Section("Goodness of fit", text, None, {"": _table(columns)})


def _table(columns: dict[str, Iterable[object]]) -> pd.DataFrame:
    return pd.DataFrame({heading: [str(cell) for cell in cells] for heading, cells in columns.items()})


def _numbers(values: Iterable[float], decimals: int) -> list[str]:
    return [_UNKNOWN if math.isnan(value) else f"{value:z.{decimals}f}" for value in values]


def _with_errors(values: Iterable[float], errors: Iterable[float], decimals: int) -> list[str]:
    pairs = zip(_numbers(values, decimals), _numbers(errors, decimals), strict=True)
    return [value if error == _UNKNOWN else value + _PLUS_MINUS + error for value, error in pairs]
