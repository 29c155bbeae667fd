"""What a suite's page says of its match: a verdict, and the records' spectra beside the target."""

import numpy as np
import xarray as xr
from jaxtyping import Float

from bayes_gm.errors import counted
from bayes_gm.report.page import Page
from bayes_gm.report.plot.responses import label_spectra
from bayes_gm.report.plot.style import BLUE, GREY, ORANGE, legend, log_axes
from bayes_gm.results.record import G
from bayes_gm.results.suite import HORIZONTALS, horizontals_of, vertical_of
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.synthesis.matching.problem import Goal
from bayes_gm.workflows.matching.suite_marks import MatchedTo

_DRAWN_RECORDS, _DRAWN_PERIODS, _MOST_LISTED = 20, 200, 200


def describe_match(page: Page, suite: xr.Dataset, asked: MatchedTo) -> None:
    horizontals = horizontals_of(suite)
    if vertical_of(suite) is not None:
        page.add("note", "Matching left the vertical as it was, so it changed V/H.")
    if horizontals is None:
        return
    _judge(page, horizontals, asked)
    has_pairs = horizontals.sizes.get("component") == len(HORIZONTALS)
    if "acceleration" in horizontals and (has_pairs or not asked.rotd100):
        _draw(page, horizontals, asked)


def _judge(page: Page, horizontals: xr.Dataset, asked: MatchedTo) -> None:
    target, misfit = asked.target, horizontals["misfit"]
    measure = "the RotD100 of each pair" if asked.rotd100 else "the PSA of each horizontal"
    extent = f"from {target.periods[0]:.3g} to {target.periods[-1]:.3g} s"
    goal = f"{measure} within {100 * asked.tolerance:g} % of the target {extent}"
    worst = f"The largest misfit is {100 * float(misfit.max()):.1f} %."
    missed = misfit.isel(record=~horizontals["matched"].values)
    if missed.size:
        listed = [f"Record {each['record'].item()}: {100 * each.item():.1f} %" for each in missed[:_MOST_LISTED]]
        share = f"{missed.size:,} of {counted(misfit.size, 'record')}"
        page.add("bad", f"Matching failed for {share}. It was to bring {goal}. {worst}", listed)
    else:
        page.add("ok", f"Matching brought {goal}. {worst}")
    page.add("note", "Matched records have the target's spectrum, and lack the scatter of real ones.")

    scales = horizontals["match_scale"].values
    if (scales != 1).any():
        page.add("note", f"The horizontals were first scaled, by {scales.min():.3g} to {scales.max():.3g}.")


def _draw(page: Page, horizontals: xr.Dataset, asked: MatchedTo) -> None:
    target = asked.target
    periods = np.geomspace(target.shortest, target.periods[-1], _DRAWN_PERIODS)
    drawn = target.at(np.union1d(periods, target.periods[target.periods > 0]))
    worst_first = np.argsort(-horizontals["misfit"].values)[:_DRAWN_RECORDS]
    records = [horizontals.isel(record=index) for index in worst_first]
    among = "every record" if len(records) == horizontals.sizes["record"] else f"the {len(records)} that fit worst"
    name = "RotD100" if asked.rotd100 else "PSA"
    left, right = page.axes(f"The {name} of {among}, beside the target.", columns=2)

    unlabelled = {True: "Matched", False: "Not matched"}
    for record in records:
        is_matched = bool(record["matched"])
        style = {"color": BLUE if is_matched else ORANGE, "linewidth": 0.6}
        for ratios in _ratios(record, drawn, asked.rotd100):
            left.plot(drawn.periods, ratios * drawn.psa / G, label=unlabelled.pop(is_matched, None), **style)
            right.plot(drawn.periods, ratios, **style)
    left.plot(drawn.periods, drawn.psa / G, color="black", linestyle="--", label="Target")
    label_spectra(left, target.damping).set_ylabel(f"{name}, {100 * target.damping:g} % damping (g)")
    right.axhspan(1 - asked.tolerance, 1 + asked.tolerance, color=GREY, alpha=0.2, linewidth=0, label="Tolerance")
    right.set(xlabel="Period (s)", ylabel=f"{name} over the target")
    right.margins(x=0, y=0.3)
    log_axes(right, "x")
    legend(right, loc="upper left")


def _ratios(record: xr.Dataset, target: DesignSpectrum, rotd100: bool) -> Float[np.ndarray, "lines periods"]:
    """Over the target: the spectrum of the pair, or of each horizontal."""
    goal = Goal(target, float(record.attrs["dt"]))
    traces = np.atleast_2d(record["acceleration"].transpose(..., "time").values)[:, : int(record["npts"])]
    return np.array([goal.ratios(motion, goal.own_periods) for motion in ([traces] if rotd100 else traces)])
