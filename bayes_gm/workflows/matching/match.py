"""Match records to a response spectrum, at every period of its range."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypedDict, Unpack, overload

import numpy as np
from jaxtyping import Float
from threadpoolctl import threadpool_limits

from bayes_gm.arrays import single_precision
from bayes_gm.errors import InputError, counted
from bayes_gm.io.paths import PathLike
from bayes_gm.io.tables.spectra import load_spectrum
from bayes_gm.results.record import Record
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.spectra.energy_compatible import Modulation
from bayes_gm.synthesis.matching import least_change, period_by_period
from bayes_gm.synthesis.matching.problem import Goal, Problem
from bayes_gm.synthesis.matching.scaling import scaled
from bayes_gm.synthesis.matching.search import Outcome, Stepper, dense_misfit, search
from bayes_gm.threads import in_threads
from bayes_gm.workflows.checks import check_choice, check_number, some_of, warn
from bayes_gm.workflows.execution.batches import padded_length
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.given_records import as_record, as_record_list
from bayes_gm.workflows.processing.alignment import resample

Method = Literal["gradient", "wang"]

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
class Match:
    """A matched record, and how near its spectrum is to the target.

    Attributes:
        record: The matched record.
        target: The spectrum that it was matched to.
        psa: The record's spectrum in cm/s^2, at the periods of ``target``; shape (periods,).
        tolerance: The largest misfit that counts as a match.
        duration_change: Relative, of the 5-95 % duration.
        method: The method, or the two methods, that made it.
        dense_periods: A grid in s that resolves the spectrum between the target's periods, and holds them too; shape (dense,).
        dense_errors: PSA / target - 1 on that grid.
        scale: The factor on the whole record, before it was matched.
    """

    record: Record
    target: DesignSpectrum
    psa: Float[np.ndarray, " periods"]
    tolerance: float
    duration_change: float
    method: str
    dense_periods: Float[np.ndarray, " dense"] | None = None
    dense_errors: Float[np.ndarray, " dense"] | None = None
    scale: float = 1.0

    @property
    def misfit(self) -> float:
        """The largest |PSA / target - 1| on the dense grid."""
        return float(np.abs(self._errors()[1]).max())

    @property
    def converged(self) -> bool:
        """Whether the misfit is within the tolerance."""
        return self.misfit <= self.tolerance

    @property
    def verdict(self) -> str:
        """One sentence for a user, with the figures."""
        periods, errors = self._errors()
        positive = periods[periods > 0]
        extent = f"{counted(len(periods), 'period')} from {positive[0]:.3g} to {positive[-1]:.3g} s"
        worst_period = periods[np.abs(errors).argmax()]
        figures = f"{self.misfit:.1%} off at worst, at {worst_period:.3g} s, over {extent}"
        if periods[0] == 0:
            figures += " and the PGA"
        figures += f"; the 5-95 % duration changed by {round(100 * self.duration_change):+d}%"
        if self.scale != 1:
            figures += f"; the whole record was first scaled by {self.scale:.3g}"
        if self.converged:
            return f"Matched: {figures}."
        return f"NOT matched ({figures}): try scaling first, a narrower range of periods, a shorter time step or another record."

    def _errors(self) -> tuple[np.ndarray, np.ndarray]:
        if self.dense_periods is None or self.dense_errors is None:
            return self.target.periods, self.psa / self.target.psa - 1
        return self.dense_periods, self.dense_errors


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
        problem = Problem.of(record.acceleration, Goal(self.target, record.dt), self.scale)
        outcome, method = self._best(problem)
        periods, errors = outcome.misfit
        psa = self.target.psa * (1 + np.interp(problem.goal.own_periods, periods, errors))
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

    def each(self, records: Sequence[Record], progress: bool = False) -> list[Match]:
        """Match several records, in threads."""
        matches = []
        # BLAS's own threads gain nothing on matrices of this size, and on busy cores they spin for minutes.
        with threadpool_limits(1, "blas"), progress_bar("Matching records", len(records), progress) as done:
            for matched in in_threads(self, records, x64=False):
                matches.append(matched)
                done(len(matches))
        return matches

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
        npts, goal = len(start), problem.goal
        if method == "gradient":
            return least_change.LeastChange(problem, start, goal.grid(npts, least_change.SPACING), self.tolerance)
        # A few padded lengths keep JAX from compiling for each record.
        padding = padded_length(npts) - npts
        seed, start = np.pad(np.array([problem.seed, start], np.float32), ((0, 0), (0, padding)))
        shaped = period_by_period.shape(seed, start, npts, goal.dt, single_precision(self.modulation))
        periods = goal.grid(npts, period_by_period.SPACING)
        return period_by_period.PeriodByPeriod(problem, shaped, periods, self.tolerance)


class _Options(TypedDict, total=False):
    method: Method
    tolerance: float
    fallback: bool
    dt: float | None
    scale: bool
    progress: bool


@overload
def match(records: Record | PathLike, target: DesignSpectrum | PathLike, **options: Unpack[_Options]) -> Match: ...  # type: ignore[overload-overlap]
@overload
def match(
    records: Sequence[Record | PathLike], target: DesignSpectrum | PathLike, **options: Unpack[_Options]
) -> list[Match]: ...
def match(
    records: Record | PathLike | Sequence[Record | PathLike],
    target: DesignSpectrum | PathLike,
    *,
    method: Method = "gradient",
    tolerance: float = 0.05,
    fallback: bool = True,
    dt: float | None = None,
    scale: bool = False,
    progress: bool = False,
) -> Match | list[Match]:
    """Match a record, or each of a list, to a spectrum. A record that misses the tolerance gives a warning.

    Motion outside the target's periods stays as it is, and with it any permanent displacement and the quiet ends.

    Args:
        records: A `Record` or a file, or a list of them.
        target: A `DesignSpectrum`, or what `load_spectrum` takes. It is also matched between its periods.
        method: "gradient" keeps the Husid curve. "wang" is the period-by-period method of Wang et al. (2021).
        tolerance: The largest |PSA / target - 1| allowed.
        fallback: Whether the other method finishes a record on which the first stalls.
        dt: Resample first to this step, of up to 1 s. Periods under two steps follow the PGA, and cannot be matched
            apart.
        scale: First scale the whole record to the target's level, so that its other periods keep their proportion.
        progress: Whether to show a progress bar.

    Returns:
        A `Match` for a record, or a list of them for a list.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> noise = np.random.default_rng(0).normal(0, 100, 1000)
        >>> record = gm.Record(noise * np.hanning(1000), dt=0.02)
        >>> target = gm.load_spectrum("ec8:ag=0.3,ground=B,type=1", shortest=0.2, longest=1)
        >>> matched = gm.match(record, target, scale=True)
        >>> matched.converged, matched.record.npts
        (True, 1000)
    """
    several = not isinstance(records, Record | str | os.PathLike)
    seeds = as_record_list(records) if several else [as_record(records)]
    matcher = Matcher(load_spectrum(target), method, tolerance, fallback, scale=scale)
    if dt is not None:
        check_number("the time step", dt, 0, _LONGEST_STEP_S, "in s", above=True)
    steps = [seed.dt if dt is None else dt for seed in seeds]
    for seed, step in zip(seeds, steps, strict=True):
        matcher.check_size(seed.source, seed.npts * seed.dt / step, step)
    resampled = [resample(seed, step) for seed, step in zip(seeds, steps, strict=True)]
    matches = matcher.each(resampled, progress)
    names = [seed.source or f"record {number}" for number, seed in enumerate(seeds)]
    _warn_of_shortfalls(matches, names, scale)
    return matches if several else matches[0]


def _warn_of_shortfalls(matches: list[Match], names: list[str], scaling_asked: bool) -> None:
    named = list(zip(names, matches, strict=True))
    failed = [name for name, matched in named if not matched.converged]
    if failed:
        share = f"{len(failed)} of {counted(len(matches), 'record')}"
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


def _duration(acceleration: Float[np.ndarray, " npts"]) -> float:
    """From 5 to 95 % of the energy, in samples."""
    arrived = np.r_[0, np.cumsum(acceleration**2)]
    start, end = np.interp(np.array([0.05, 0.95]) * arrived[-1], arrived, np.arange(len(arrived)))
    return float(end - start)
