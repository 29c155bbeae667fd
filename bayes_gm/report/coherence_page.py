"""The report of a coherence model."""

from itertools import cycle

import xarray as xr

from bayes_gm.errors import counted
from bayes_gm.report import plot
from bayes_gm.report.page import Page
from bayes_gm.report.plot.coherences import Axis
from bayes_gm.report.plot.style import COLOURS, GREY, LINES
from bayes_gm.results.coherence_model import CoherenceModel
from bayes_gm.spectra.tfpsd import TFPSD

_ENVELOPE = TFPSD(5287.0, 19.85, 0.85, 1.33, 2.34, 1.90, 13.70, 3.45, 0.98, 0.91)  # the example of Cui (2020)
_FEWEST_EVENTS_FOR_SCATTER = 5
_AXES: tuple[Axis, ...] = ("frequency", "distance", "time")


def coherence_page(model: CoherenceModel) -> Page:
    page = Page("Coherence model", model.attrs, "load_coherence")
    summary = model.summary()
    terms = model.groups["latent_terms"]
    events = list(dict.fromkeys(terms["array"].values))

    page.add("ok" if model.converged else "bad", model.diagnostics.verdict)
    _describe_data(page, terms, len(events))
    unidentified = summary.index[summary["note"] != ""]
    if len(unidentified):
        page.add("note", f"The arrays do not identify {', '.join(unidentified)}, so the prior stays.")

    _draw_population(page, model)
    _draw_events(page, model, events)
    page.tables.append(("Coefficients for a typical earthquake", summary.reset_index()))
    return page


def _describe_data(page: Page, terms: xr.Dataset, event_count: int) -> None:
    text = f"It is fitted from 0.4 to 20 Hz, to all the listed stations of {counted(event_count, 'earthquake')}."
    components = zip(terms["array"].values, terms["direction"].values, strict=True)
    names = [f"{event} {direction}".strip() for event, direction in components]
    if event_count < _FEWEST_EVENTS_FOR_SCATTER:
        page.add("note", f"{text} With so few, the scatter between earthquakes rests on its prior.", names)
    else:
        page.add("ok", text, names)


def _draw_population(page: Page, model: CoherenceModel) -> None:
    caption = (
        "The median and 5-95 % band for a new earthquake; in time, under the envelope of the example of Cui (2020)."
    )
    for ax, against in zip(page.axes(caption, columns=3), _AXES, strict=True):
        plot.coherence(model, against, ax, target=_ENVELOPE, label="Posterior")
        plot.coherence("published", against, ax, target=_ENVELOPE, label="Published", color=GREY, linestyle="--")


def _draw_events(page: Page, model: CoherenceModel, events: list[str]) -> None:
    axes = page.axes("Each earthquake's own coefficients.", columns=2)
    for ax, against in zip(axes, _AXES[:2], strict=True):
        for event, colour, line in zip(events, COLOURS, cycle(LINES), strict=False):
            plot.coherence(model.typical(event), against, ax, label=event, color=colour, linestyle=line)
