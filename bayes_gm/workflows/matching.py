"""Match records to a response spectrum, and check the result with `response_spectrum`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from jaxtyping import Float

from bayes_gm.arrays import single_precision
from bayes_gm.errors import InputError
from bayes_gm.io.netcdf import PathLike
from bayes_gm.io.reading import read
from bayes_gm.io.record import Record
from bayes_gm.io.spectra import load_spectrum
from bayes_gm.measures.intensity import significant_duration
from bayes_gm.measures.response import response_spectrum
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.spectra.energy_compatible import Modulation
from bayes_gm.synthesis.matching import gradient_match
from bayes_gm.synthesis.period_by_period import period_match
from bayes_gm.threads import in_threads
from bayes_gm.workflows.alignment import resample
from bayes_gm.workflows.batches import padded_length
from bayes_gm.workflows.checks import check_choice, some_of, warn
from bayes_gm.workflows.progress import progress_bar

Method = Literal["gradient", "wang"]
_WIDEST, _NARROWEST = 0.063, 0.02  # steps of ln T between the periods that are controlled
_MOST_SAMPLES = 2**18
_NOTABLE_CHANGE = 0.15  # of the duration


@dataclass(frozen=True, eq=False)
class Match:
    """A matched record. ``psa`` is its spectrum in cm/s^2, at the periods of ``target``."""

    record: Record
    target: DesignSpectrum
    psa: Float[np.ndarray, " periods"]
    tolerance: float
    duration_change: float  # relative, of the 5-95 % duration
    method: str

    @property
    def misfit(self) -> float:
        """The largest |PSA / target - 1|."""
        return float(np.abs(self.psa / self.target.psa - 1).max())

    @property
    def converged(self) -> bool:
        return self.misfit <= self.tolerance

    @property
    def verdict(self) -> str:
        periods = self.target.periods
        worst = periods[np.abs(self.psa / self.target.psa - 1).argmax()]
        figures = (
            f"{self.misfit:.1%} off at worst, at {worst:.3g} s, over {len(periods)} periods from {periods[0]:.3g} to "
            f"{periods[-1]:.3g} s; the 5-95 % duration changed by {round(100 * self.duration_change):+d}%"
        )
        if self.converged:
            return f"Matched: {figures}."
        return f"NOT matched ({figures}): try a narrower range of periods, a shorter time step or another record."


@dataclass(frozen=True, eq=False)
class Matcher:
    """How to match. With ``fallback``, a record on which ``method`` stalls is finished by the other one."""

    target: DesignSpectrum
    method: Method = "gradient"
    tolerance: float = 0.05
    fallback: bool = True
    modulation: Modulation | None = None

    def __post_init__(self) -> None:
        check_choice("the method", self.method, ("gradient", "wang"))
        if not 0.005 <= self.tolerance < 1:
            raise InputError(f"the tolerance is {self.tolerance:g}: give a ratio from 0.005 to below 1, such as 0.05")

    def __call__(self, record: Record) -> Match:
        """It needs float32 to be JAX's default, to compile little."""
        if record.npts > _MOST_SAMPLES or self.target.periods[-1] > 1e4 * record.dt:
            raise InputError(
                f"{record.source}: is too long or too finely sampled to match; trim it, or give a longer time step"
            )
        controlled = self.target.at(_controlled(self.target))
        seed = np.float32(np.pad(record.acceleration, (0, padded_length(record.npts) - record.npts)))
        first = self._attempt(self.method, seed, seed, record, controlled)
        if first.match.converged or not self.fallback:
            return first.match
        second = self._attempt(
            "wang" if self.method == "gradient" else "gradient", first.padded, seed, record, controlled
        )
        both = replace(second.match, method=f"{first.match.method}, then {second.match.method}")
        return both if both.misfit < first.match.misfit else first.match

    def _attempt(self, method: str, start: Any, seed: Any, record: Record, controlled: DesignSpectrum) -> "_Attempt":
        given = start, record.dt, controlled.periods, controlled.psa, controlled.damping
        # Each aims inside the tolerance, since the spectrum between its periods counts too.
        if method == "gradient":
            found = gradient_match(*given, tolerance=0.4 * self.tolerance, length=record.npts)
        else:
            shaping = single_precision(self.modulation)
            found = period_match(*given, modulation=shaping, tolerance=0.9 * self.tolerance, length=record.npts)
        x = np.asarray(found.acceleration)
        psa = np.asarray(response_spectrum(x, record.dt, self.target.periods, self.target.damping), float)
        after, before = np.asarray(significant_duration(np.stack([x, seed]), record.dt), float)
        matched = replace(record, acceleration=x[: record.npts].astype(float))
        return _Attempt(x, Match(matched, self.target, psa, self.tolerance, after / before - 1, method))

    def each(self, records: Sequence[Record], progress: bool = False) -> list[Match]:
        matches = []
        with progress_bar("Matching records", len(records), progress) as done:
            for found in in_threads(self, records, x64=False):
                matches.append(found)
                done(len(matches))
        return matches


class _Attempt(NamedTuple):
    padded: np.ndarray
    match: Match


@overload
def match(records: Record | PathLike, target: DesignSpectrum | PathLike, **options: Any) -> Match: ...  # type: ignore[overload-overlap]
@overload
def match(records: Sequence[Record | PathLike], target: DesignSpectrum | PathLike, **options: Any) -> list[Match]: ...
def match(  # type: ignore[misc]
    records: Record | PathLike | Sequence[Record | PathLike],
    target: DesignSpectrum | PathLike,
    *,
    method: Method = "gradient",
    tolerance: float = 0.05,
    fallback: bool = True,
    dt: float | None = None,
    progress: bool = False,
) -> Match | list[Match]:
    """Match a record, or each of a list, to a spectrum. A record that misses the tolerance gives a warning.

    Args:
        target: A `DesignSpectrum`, or what `load_spectrum` takes. A sparse one is also matched between its periods.
        method: "gradient" keeps the Husid curve. "wang" is the period-by-period method of Wang et al. (2021).
        fallback: Whether the other method finishes a record on which the first stalls.
        dt: Resample to this step first. Periods under two steps follow the PGA, and cannot be matched apart from it.
    """
    several = not isinstance(records, Record | str | os.PathLike)
    given: Any = records if several else [records]
    seeds = [record if isinstance(record, Record) else read(record) for record in given]
    matcher = Matcher(load_spectrum(target), method, tolerance, fallback)
    matches = matcher.each([resample(seed, seed.dt if dt is None else dt) for seed in seeds], progress)
    names = np.array([seed.source or f"record {number}" for number, seed in enumerate(seeds)])
    if failed := [i for i, found in enumerate(matches) if not found.converged]:
        warn(
            f"{len(failed)} of {len(seeds)} records miss the target by over {tolerance:.1%}: {some_of(list(names[failed]))}"
        )
    if changed := [i for i, found in enumerate(matches) if abs(found.duration_change) > _NOTABLE_CHANGE]:
        warn(f"matching changed the 5-95 % duration by over {_NOTABLE_CHANGE:.0%}: {some_of(list(names[changed]))}")
    return matches if several else matches[0]


def _controlled(target: DesignSpectrum) -> Float[np.ndarray, " controlled"]:
    """The target's periods, thinned where they crowd and filled in where they are sparse."""
    periods = target.periods
    positive = np.union1d(target.shortest, periods[periods > 0])
    kept = [positive[0]]
    for period in positive[1:]:
        if (gap := np.log(period / kept[-1])) >= _NARROWEST or period == positive[-1]:
            kept += list(np.geomspace(kept[-1], period, int(np.ceil(gap / _WIDEST)) + 1)[1:])
    return np.r_[periods[periods == 0], kept]
