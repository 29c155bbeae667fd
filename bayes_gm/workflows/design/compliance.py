"""Judge a suite by its code, clause by clause. The figures come from its waveforms as they now are."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from bayes_gm.errors import InputError, counted
from bayes_gm.io.exports.suite_files import check_suite
from bayes_gm.io.stores.suites import Suite, given_suite
from bayes_gm.results.record import G
from bayes_gm.results.suite import vertical_of
from bayes_gm.workflows.design.codes import (
    DIRECTION_TOLERANCE,
    LONGEST_SHARE,
    SHORTEST_SHARE,
    SHORTEST_STRONG_PHASE_S,
    Brief,
)
from bayes_gm.workflows.design.spectra import Judged, judged
from bayes_gm.workflows.matching.suite_marks import matched_to

BRIEF_ATTRIBUTE = "design"
MOST_EXCESS = 1.1  # of the mean's average, over what the code asks
PLAUSIBLE_EPSILON = 3.0


class Clause(NamedTuple):
    """One rule of a code, and how a suite stands to it."""

    number: str
    rule: str
    figure: str
    passes: bool


@dataclass(frozen=True, eq=False)
class Compliance:
    """How a suite stands to its code. Printing it gives the table.

    Attributes:
        code: Such as "ASCE 7-22".
        clauses: Each one that is checked, with its ``number``, ``rule``, ``figure`` and whether it ``passes``.
        unchecked: The rules that are left to the engineer.
        notes: What was done to the target and the records.
        cautions: What the code allows, but the engineer should know: overdesign, and an implausible target.
        measure: The name of the spectra that are judged.
        periods: In s.
        target: In cm/s^2.
        spectra: Each record's, in cm/s^2.
        floor: The share of the target that their mean must reach.
    """

    code: str
    clauses: list[Clause]
    unchecked: list[str]
    notes: list[str]
    cautions: list[str]
    measure: str
    periods: Float[np.ndarray, " periods"]
    target: Float[np.ndarray, " periods"]
    spectra: Float[np.ndarray, "records periods"]
    floor: float

    @property
    def passes(self) -> bool:
        """Whether every clause that is checked passes."""
        return all(clause.passes for clause in self.clauses)

    @property
    def verdict(self) -> str:
        """In one sentence."""
        if self.passes:
            return f"The suite passes each of the {len(self.clauses)} checks of {self.code}."
        failed = dict.fromkeys(clause.number for clause in self.clauses if not clause.passes)
        return f"The suite fails {self.code}, at {' and '.join(failed)}."

    def __str__(self) -> str:
        lines = [self.verdict]
        lines += [
            f"  {'pass' if ok else 'FAIL'}  {number}: {rule}: {figure}" for number, rule, figure, ok in self.clauses
        ]
        lines += [*self.cautions, *self.notes, "Not checked:", *(f"  {rule}" for rule in self.unchecked)]
        return "\n".join(lines)


def check_design(suite: Suite) -> Compliance:
    """Judge a suite from `design` again, from its waveforms, so that any later selection or scaling counts.

    Args:
        suite: A suite or its file.

    Returns:
        Each clause with its figure, and those that are not checked.
    """
    with given_suite(suite) as dataset:
        if BRIEF_ATTRIBUTE not in dataset.attrs:
            raise InputError("this suite names no code to check: give one that `design` made")
        check_suite(dataset)
        brief = Brief.from_text(dataset.attrs[BRIEF_ATTRIBUTE])
        return _compliance(dataset, brief, judged(dataset, brief.code, brief.target.periods))


def scale_factors(suite: xr.Dataset) -> Float[np.ndarray, " records"]:
    """Of each record's first horizontal, with any that a later match gave it."""
    factors = suite["scale_factor"] * suite.get("match_scale", 1)
    return factors.transpose("record", ...).values.reshape(suite.sizes["record"], -1)[:, 0]


def implausibility(epsilons: tuple[float, float]) -> str | None:
    """A sentence, if the target lies far out in the scenario's distribution at some period."""
    furthest = max(epsilons, key=abs)
    if abs(furthest) <= PLAUSIBLE_EPSILON:
        return None
    side, remedy = ("above", "larger or nearer") if furthest > 0 else ("below", "smaller or more distant")
    return (
        f"The target is not plausible for this scenario: it lies up to {abs(furthest):.1f} standard deviations {side} "
        f"the median, so the records are an extrapolation. Give a {remedy} earthquake, or the site's disaggregation."
    )


def _compliance(suite: xr.Dataset, brief: Brief, measures: Judged) -> Compliance:
    code, target = brief.code, brief.target
    is_matched = matched_to(suite) is not None
    floor = code.matched_floor if is_matched else code.floor
    ratios = measures.spectrum.mean(0) / target.psa
    of_code = _asce_clauses if code.is_asce else _eurocode_clauses
    clauses, unchecked = of_code(brief, measures, ratios, is_matched)
    if vertical_of(suite) is not None:
        unchecked.append("The vertical spectrum. The vertical is the model's own, times its record's scale factor.")
    unchecked.append("The standard's own wording, and any national or local amendment to it.")

    cautions = list(filter(None, [implausibility(brief.epsilons)]))
    asked = max(floor, 1.0)
    if ratios.mean() > MOST_EXCESS * asked:
        cautions.append(
            f"The suite overdesigns: its mean is on average {ratios.mean() / asked - 1:.0%} above the need."
        )
    notes = [*brief.notes, _scaling(suite, is_matched), _excess_and_scatter(measures, ratios)]
    measure = "RotD100" if code.is_asce else "geometric mean of the horizontals" if measures.psa.shape[1] > 1 else "PSA"
    spectra = measures.spectrum
    return Compliance(
        code.title, clauses, unchecked, notes, cautions, measure, target.periods, target.psa, spectra, floor
    )


def _asce_clauses(
    brief: Brief, measures: Judged, ratios: Float[np.ndarray, " periods"], is_matched: bool
) -> tuple[list[Clause], list[str]]:
    code, periods = brief.code, brief.periods_s
    clauses = [_count("16.2.2", brief, len(measures.pga), "pair"), _span("16.2.3.1", brief)]
    unchecked = [
        "16.2.1: that the target is the site's MCE_R spectrum, in the maximum direction.",
        "16.2.2: that the scenario is that of the earthquakes which control the hazard, and that simulated motions "
        "may stand in for recorded ones.",
        "16.2.3.1: that the range reaches the modes which hold 90 % of the mass.",
    ]
    if periods[-1] < LONGEST_SHARE * max(brief.structure_periods_s) * (1 - 1e-9):
        unchecked.append("16.2.3.1: that analysis justifies a range that ends below 2 Tmax.")
    if is_matched:
        clauses.append(_floor("16.2.3.3", "The mean RotD100 of matched pairs", code.matched_floor, ratios, periods))
    else:
        clauses.append(_floor("16.2.3.2", "The mean RotD100", code.floor, ratios, periods))
        rule = "On average over the range, the mean reaches the target"
        clauses.append(Clause("16.2.3.2", rule, f"{ratios.mean():.1%}", bool(ratios.mean() >= code.least_average)))

    if brief.is_near_fault:
        unchecked.append("16.2.4: that H1 is applied fault-normal and H2 fault-parallel, as the site is near-fault.")
        if is_matched:
            unchecked.append("16.2.3.3: that matching has kept the pulses, which it must at a near-fault site.")
        return clauses, unchecked
    by_direction = measures.psa.mean(0)
    gaps = np.abs(by_direction / by_direction.mean(0) - 1).max(0)
    rule = f"Each direction's mean is within {DIRECTION_TOLERANCE:.0%} of the mean of all components"
    figure = f"at most {gaps.max():.1%}, at {periods[gaps.argmax()]:.3g} s"
    clauses.append(Clause("16.2.4", rule, figure, bool(gaps.max() <= DIRECTION_TOLERANCE)))
    unchecked.append("11.4.1: that no fault, other than the scenario's, makes the site near-fault.")
    return clauses, unchecked


def _eurocode_clauses(
    brief: Brief, measures: Judged, ratios: Float[np.ndarray, " periods"], is_matched: bool
) -> tuple[list[Clause], list[str]]:
    number, count, shortest = "3.2.3.1.2", len(measures.pga), measures.duration.min()
    rule = f"The stationary part, taken as D5-95, lasts at least {SHORTEST_STRONG_PHASE_S:g} s"
    clauses = [
        _count(number, brief, count, "record"),
        _span(number, brief),
        _floor(number, "The mean spectrum", brief.code.floor, ratios, brief.periods_s),
        Clause(number, rule, f"the shortest is {shortest:.1f} s", bool(shortest >= SHORTEST_STRONG_PHASE_S)),
    ]
    unchecked = [
        "3.2.2.2: that the target is the site's elastic spectrum.",
        "3.2.3.1.3: that the scenario suits the sources and the ground of the site.",
    ]
    if brief.least_pga is None:
        unchecked.append(f"{number}: that the mean PGA is at least ag S, since the target has no value at period 0.")
    else:
        pga, rule = measures.pga.mean(), f"The mean PGA is at least ag S, {brief.least_pga / G:.3f} g"
        clauses.append(Clause(number, rule, f"{pga / G:.3f} g", bool(pga >= brief.least_pga)))
    usable = "mean" if count >= brief.code.usual_records else "worst"
    unchecked.append(
        f"4.3.3.4.3: that the design takes the {usable} response, as it does with {counted(count, 'record')}."
    )
    return clauses, unchecked


def _count(number: str, brief: Brief, count: int, noun: str) -> Clause:
    fewest = brief.code.fewest_records
    return Clause(number, f"There are at least {fewest} {noun}s", str(count), count >= fewest)


def _span(number: str, brief: Brief) -> Clause:
    shortest, longest = brief.periods_s[0], brief.periods_s[-1]
    low = SHORTEST_SHARE * min(brief.structure_periods_s)
    high = brief.code.least_longest * max(brief.structure_periods_s)
    covers = shortest <= low * (1 + 1e-9) and longest >= high * (1 - 1e-9)
    high = min(LONGEST_SHARE * max(brief.structure_periods_s), max(longest, high))
    return Clause(number, f"The periods cover {low:.3g} to {high:.3g} s", f"{shortest:.3g} to {longest:.3g} s", covers)


def _floor(number: str, what: str, floor: float, ratios: Float[np.ndarray, " periods"], periods: list[float]) -> Clause:
    figure = f"at least {ratios.min():.1%}, at {periods[ratios.argmin()]:.3g} s"
    return Clause(number, f"{what} is nowhere below {floor:.0%} of the target", figure, bool(ratios.min() >= floor))


def _scaling(suite: xr.Dataset, is_matched: bool) -> str:
    matching = "The horizontals were matched to the target." if is_matched else "No record was matched."
    least, largest = (f"{extreme(scale_factors(suite)):.3f}" for extreme in (np.min, np.max))
    if least == largest:
        return f"{matching} Every record took the scale factor {least}."
    return f"{matching} The records took scale factors from {least} to {largest}."


def _excess_and_scatter(measures: Judged, ratios: Float[np.ndarray, " periods"]) -> str:
    scatter = np.log(measures.spectrum).std(0, ddof=min(len(measures.pga) - 1, 1)).mean()
    return (
        f"The mean runs from {ratios.min():.0%} to {ratios.max():.0%} of the target, and averages {ratios.mean():.1%}. "
        f"Between records, ln PSA has a standard deviation of {scatter:.2f}."
    )
