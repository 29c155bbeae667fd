"""Match records and pairs to a response spectrum, at every period of its range."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_gm.arrays import single_precision
from bayes_gm.errors import InputError, counted, quoted
from bayes_gm.results.record import Record
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.spectra.energy_compatible import Modulation
from bayes_gm.synthesis.matching import least_change, period_by_period
from bayes_gm.synthesis.matching.changes import power
from bayes_gm.synthesis.matching.oscillators import Motion
from bayes_gm.synthesis.matching.problem import Goal, Problem
from bayes_gm.synthesis.matching.scaling import scaled
from bayes_gm.synthesis.matching.search import Outcome, Stepper, dense_misfit, search
from bayes_gm.threads import in_threads
from bayes_gm.workflows.checks import check_choice, check_number, some_of, warn
from bayes_gm.workflows.execution.batches import padded_length
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.matching.matches import Match, PairMatch
from bayes_gm.workflows.processing.alignment import resample

Method = Literal["gradient", "wang"]
_Seed = TypeVar("_Seed")
_Result = TypeVar("_Result")

MOST_SAMPLES = 2**18
_FEWEST_SAMPLES = 32
_LONGEST_PERIOD = 10_000  # time steps
_MOST_STEPS = {"gradient": 100, "wang": 400}
_LOOPS_BEFORE_FALLBACK = 8  # Wang's loops close the last few per cent slowly
_NOTABLE_CHANGE = 0.15  # of the duration
_TOLERANCE_RANGE = (0.005, 0.99)
_LONGEST_STEP_S = 1
_SCREENING_PERIODS = 12  # enough to see cheaply that most records are not matched yet


@dataclass(frozen=True, eq=False)
class Matcher:
    """How to match. With ``fallback``, a record on which ``method`` stalls is finished by the other one."""

    target: DesignSpectrum
    method: Method = "gradient"
    tolerance: float = 0.05
    fallback: bool = True
    modulation: Modulation | None = None
    scale: bool = False

    def __post_init__(self) -> None:
        check_choice("the method", self.method, ("gradient", "wang"))
        check_number("the tolerance", self.tolerance, *_TOLERANCE_RANGE, "as a ratio, such as 0.05")

    def __call__(self, record: Record) -> Match:
        self.check_size(record.source, record.npts, record.dt)
        problem = Problem.of(record.acceleration, Goal(self.target.with_corners(), record.dt), self.scale)
        outcome, method = self._best(problem)
        periods, errors = outcome.misfit
        psa = self.target.psa * (1 + np.interp(self.target.periods / record.dt, periods, errors))
        return Match(
            record=replace(record, acceleration=outcome.record),
            target=self.target,
            psa=psa,
            tolerance=self.tolerance,
            duration_change=_duration(outcome.record) / _duration(record.acceleration) - 1,
            method=method,
            dense_periods=periods * record.dt,
            dense_errors=errors,
            scale=problem.scale,
        )

    def pair(self, records: Sequence[Record]) -> PairMatch:
        """Match the RotD100 of two horizontals, which have one time step and length."""
        first, second = records
        self.check_size(first.source, first.npts, first.dt)
        given = np.array([first.acceleration, second.acceleration])
        problem = Problem.of(given, Goal(self.target.with_corners(), first.dt), self.scale)
        outcome = self._already_matched(problem)
        if outcome is None:
            outcome = search(self._stepper("gradient", problem, scaled(problem)), _MOST_STEPS["gradient"])
        periods, errors = outcome.misfit
        return PairMatch(
            first=replace(first, acceleration=outcome.record[0]),
            second=replace(second, acceleration=outcome.record[1]),
            target=self.target,
            rotd100=self.target.psa * (1 + np.interp(self.target.periods / first.dt, periods, errors)),
            tolerance=self.tolerance,
            duration_change=_duration(outcome.record) / _duration(given) - 1,
            dense_periods=periods * first.dt,
            dense_errors=errors,
            scale=problem.scale,
        )

    def each(self, records: Sequence[Record], progress: bool = False) -> list[Match]:
        """Match several records, in threads."""
        return _in_parallel(self, records, "Matching records", progress)

    def each_pair(self, pairs: Sequence[Sequence[Record]], progress: bool = False) -> list[PairMatch]:
        """Match several pairs, in threads."""
        return _in_parallel(self.pair, pairs, "Matching pairs", progress)

    def resampled(self, records: Sequence[Record], dt: float | None) -> list[Record]:
        """The records at a step, or at their own. All are checked before any is resampled."""
        if dt is not None:
            check_number("the time step", dt, 0, _LONGEST_STEP_S, "in s", above=True)
        steps = [record.dt if dt is None else dt for record in records]
        for record, step in zip(records, steps, strict=True):
            self.check_size(record.source, record.npts * record.dt / step, step)
        return list(map(resample, records, steps))

    def check_size(self, source: str, npts: float, dt: float) -> None:
        """Refuse a record that is too short or too long, or whose step is too fine for the target."""
        name = source or "the record"
        if not _FEWEST_SAMPLES <= npts <= MOST_SAMPLES:
            samples = counted(round(npts), "sample") if np.isfinite(npts) else "too many samples"
            raise InputError(
                f"{name}: has {samples} at {dt:g} s, and matching takes from {_FEWEST_SAMPLES} to "
                f"{MOST_SAMPLES:,}; trim it, or give another time step"
            )
        if self.target.periods[-1] > _LONGEST_PERIOD * dt:
            raise InputError(
                f"{name}: the period {self.target.periods[-1]:g} s is over the limit of {_LONGEST_PERIOD:,} time steps; "
                "give a longer time step or a shorter period"
            )

    def _best(self, problem: Problem) -> tuple[Outcome, str]:
        """The nearest record, and the methods that made it."""
        unchanged = self._already_matched(problem)
        if unchanged is not None:
            return unchanged, self.method
        first_steps = _LOOPS_BEFORE_FALLBACK if self.fallback and self.method == "wang" else _MOST_STEPS[self.method]
        first = search(self._stepper(self.method, problem, scaled(problem)), first_steps)
        if first.misfit.worst <= self.tolerance or not self.fallback:
            return first, self.method
        other = "wang" if self.method == "gradient" else "gradient"
        second = search(self._stepper(other, problem, first.record), _MOST_STEPS["gradient"])
        if second.misfit.worst < first.misfit.worst:
            return second, f"{self.method}, then {other}"
        return first, self.method

    def _already_matched(self, problem: Problem) -> Outcome | None:
        goal = problem.goal
        periods = np.geomspace(goal.shortest, goal.longest, _SCREENING_PERIODS)
        if np.abs(goal.ratios(problem.seed, periods) - 1).max() > self.tolerance:
            return None
        misfit = dense_misfit(problem.seed, goal)
        return Outcome(problem.seed, misfit, 0) if misfit.worst <= self.tolerance else None

    def _stepper(self, method: str, problem: Problem, start: np.ndarray) -> Stepper:
        npts, goal = start.shape[-1], problem.goal
        if method == "gradient":
            return least_change.LeastChange(problem, start, goal.grid(npts, least_change.SPACING), self.tolerance)
        # A few padded lengths keep JAX from compiling for each record.
        padding = padded_length(npts) - npts
        seed, start = np.pad(np.array([problem.seed, start], np.float32), ((0, 0), (0, padding)))
        shaped = period_by_period.shape(seed, start, npts, goal.dt, single_precision(self.modulation))
        periods = goal.grid(npts, period_by_period.SPACING)
        return period_by_period.PeriodByPeriod(problem, shaped, periods, self.tolerance)


def check_pair_method(method: str) -> None:
    if method != "gradient":
        raise InputError(f"the method {quoted(method)} does not match RotD100: use gradient, which is the default")


def _in_parallel(work: Callable[[_Seed], _Result], seeds: Sequence[_Seed], label: str, progress: bool) -> list[_Result]:
    matches = []
    # BLAS's own threads gain nothing on matrices of this size, and on busy cores they spin for minutes.
    with threadpool_limits(1, "blas"), progress_bar(label, len(seeds), progress) as done:
        for matched in in_threads(work, seeds, x64=False):
            matches.append(matched)
            done(len(matches))
    return matches


def warn_of_shortfalls(
    matches: Sequence[Match | PairMatch], names: list[str], scaling_asked: bool, single: str = "record"
) -> None:
    named = list(zip(names, matches, strict=True))
    failed = [name for name, matched in named if not matched.converged]
    if failed:
        kind = "pair" if isinstance(matches[0], PairMatch) else single
        share = f"{len(failed)} of {counted(len(matches), kind)}"
        warn(f"the target is missed by over {matches[0].tolerance:.1%} in {share}: {some_of(failed)}")
    changed = [name for name, matched in named if abs(matched.duration_change) > _NOTABLE_CHANGE]
    if changed:
        warn(f"matching changed the 5-95 % duration by over {_NOTABLE_CHANGE:.0%}: {some_of(changed)}")
    scaled_down = [f"{name} by {matched.scale:.2g}" for name, matched in named if matched.scale < 1]
    if scaled_down and not scaling_asked:
        warn(
            "the motion at periods beyond the target's is too strong to keep, so the whole record was scaled, "
            f"and any permanent displacement with it: {some_of(scaled_down)}"
        )


def _duration(acceleration: Motion) -> float:
    """From 5 to 95 % of the energy, in samples."""
    arrived = np.r_[0, np.cumsum(power(acceleration))]
    start, end = np.interp(np.array([0.05, 0.95]) * arrived[-1], arrived, np.arange(len(arrived)))
    return float(end - start)
