"""Find the error in a record's baseline from the motion that it leaves where the ground is at rest.

The forms are those of Iwan et al. (1985) and Boore (2001). None constrains the displacement, so a fling is kept.
"""

from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

Series = Float[np.ndarray, " npts"]

_BLOCKS = 24
_SHORTEST_BLOCK = 4  # samples
_STRONG_PHASE = (0.02, 0.9)  # shares of the energy, between which the ground may move for good
_FLING_ALLOWANCE = 10.0  # times the travel that shaking explains
_LEAST_SCATTER = 0.02  # of the largest, so that no quiet block decides alone
_STEP_ROUNDS, _STEP_TIMES = 3, 60  # each round tries this many times, about the best of the round before
_LATEST_STEP = 0.9  # of the record, so that some of it is left to show the step
_TREND_POINTS = 2000  # enough for a trend that is smooth over a quarter of the record
_TERM_COST, _TERM_GAIN = 10.0, 2.5  # a form with more terms must lower chi-squared by this much, and this many times
_FREE_END_COST = 15.0  # likewise, a fit that leaves a final velocity
_GAIN_OVER_SETTLING = 8.0  # likewise, any form, if without its mean the record ends as after a fling
_END_SHARE = 0.1  # of the record, over which the final displacement is averaged
_ASTRAY = 0.4  # of PGD
_SHAKING_SHARE = 0.95  # of the energy
_SETTLED = 0.25  # of the final displacement


class Baseline(NamedTuple):
    """An error in acceleration, and chi-squared of the displacement without it."""

    description: str
    values: Series
    misfit: float
    terms: int


def integrated(values: Float[np.ndarray, "*rows npts"], dt: float) -> Float[np.ndarray, "*rows npts"]:
    """The running integral by the trapezoidal rule, from zero."""
    return scipy.integrate.cumulative_trapezoid(values, dx=dt, initial=0)


def find_baseline(acceleration: Series, dt: float) -> Baseline:
    """The simplest form that brings the ground to rest: an offset, with or without a trend, one step or two."""
    fit = _RestFit(acceleration, dt)
    offset, trend = np.ones_like(fit.time), fit.time / fit.time[-1]
    early, late = fit.strong_phase
    when = fit.best_step_time()
    step = fit.step(when)
    one_more = [fit("an offset and a trend", offset, trend), fit(f"an offset and a step at {when:.3g} s", offset, step)]
    two_more = [
        fit(f"an offset and steps at {early:.3g} and {late:.3g} s", offset, fit.step(early), fit.step(late)),
        fit(f"an offset, a trend and a step at {when:.3g} s", offset, trend, step),
    ]
    chosen = fit("an offset", offset)
    for forms in (one_more, two_more):
        best = min(forms, key=lambda form: form.misfit)
        if chosen.misfit > max(best.misfit + _TERM_COST, best.misfit * _TERM_GAIN):
            chosen = best
    # A corrected record's long-period noise would pass for steps. If its mean is all that keeps it from rest, that goes.
    mean = fit("an offset", offset, ends_at_rest=True)
    if wanders(acceleration - mean.values, dt):
        return chosen
    needed = _GAIN_OVER_SETTLING if strays(acceleration - mean.values, dt) else np.inf
    return chosen if mean.misfit > needed * chosen.misfit else mean


def strays(acceleration: Series, dt: float) -> bool:
    """Whether the displacement ends far from where it started."""
    displacement = integrated(integrated(acceleration, dt), dt)
    return bool(abs(_final_level(displacement)) > _ASTRAY * np.abs(displacement).max())


def wanders(acceleration: Series, dt: float) -> bool:
    """Whether the displacement neither returns nor settles."""
    return strays(acceleration, dt) and not _settles(acceleration, dt)


def _settles(acceleration: Series, dt: float) -> bool:
    """Whether the displacement reaches its final level during the shaking and stays there, as a fling does."""
    displacement = integrated(integrated(acceleration, dt), dt)
    arrived = np.cumsum(acceleration**2)
    after = displacement[np.searchsorted(arrived, _SHAKING_SHARE * arrived[-1]) :]
    final = _final_level(displacement)
    return bool(np.sqrt(np.mean((after - final) ** 2)) < _SETTLED * abs(final))


def _final_level(displacement: Series) -> float:
    return float(displacement[-max(int(_END_SHARE * len(displacement)), 1) :].mean())


class _RestFit:
    """Weighted least squares on the ground's travel in each of some blocks of time, which should be nil."""

    def __init__(self, acceleration: Series, dt: float) -> None:
        self.dt, self.time = dt, np.arange(len(acceleration)) * dt
        blocks = int(np.clip(len(acceleration) // _SHORTEST_BLOCK, 2, _BLOCKS))
        self._edges = np.linspace(0, len(acceleration) - 1, blocks + 1).astype(int)
        self._seen = self._motion(acceleration)
        arrived = np.cumsum((acceleration - np.median(acceleration)) ** 2)
        self.strong_phase = self.time[np.searchsorted(arrived, np.array(_STRONG_PHASE) * arrived[-1])]
        self._scatter = self._true_travel(integrated(acceleration, dt))

    def __call__(self, description: str, *shapes: Series, ends_at_rest: bool = False) -> Baseline:
        sizes, misfit = self._solve(self._motion(np.array(shapes)), ends_at_rest)
        return Baseline(description, sizes @ np.array(shapes), misfit, len(shapes))

    def step(self, start: float) -> Series:
        """A unit step at this time in s, which may lie between samples."""
        return np.clip((self.time - start) / self.dt + 0.5, 0, 1)

    def best_step_time(self) -> float:
        """The time in s at which one step, beside an offset, fits best."""
        edges = self.time[self._edges]

        def motion(start: float) -> Float[np.ndarray, " blocks+1"]:
            """`_motion` of a unit step, in closed form."""
            displacement = np.maximum(edges - start, 0) ** 2 / 2
            return np.append(np.diff(displacement), edges[-1] - start)

        def misfit(start: float) -> float:
            return self._solve(np.array([motion(0), motion(start)]))[1]

        low, high = self.time[1], _LATEST_STEP * self.time[-1]
        for _ in range(_STEP_ROUNDS):
            tried = np.linspace(low, high, _STEP_TIMES)
            best = int(np.argmin([misfit(start) for start in tried]))
            low, high = tried[max(best - 1, 0)], tried[min(best + 1, _STEP_TIMES - 1)]
        return float(tried[best])

    def _motion(self, acceleration: Float[np.ndarray, "*rows npts"]) -> Float[np.ndarray, "*rows blocks+1"]:
        """The travel in each block, then the final velocity."""
        velocity = integrated(acceleration, self.dt)
        travel = np.diff(integrated(velocity, self.dt)[..., self._edges])
        return np.concatenate([travel, velocity[..., -1:]], axis=-1)

    def _true_travel(self, velocity: Series) -> Float[np.ndarray, " blocks"]:
        """How far shaking alone moves the ground in each block, judged from the motion about a smooth trend."""
        window = max(len(velocity) // 4, 3)
        points = np.unique(np.linspace(0, len(velocity) - 1, _TREND_POINTS).astype(int))
        displacement = integrated(velocity, self.dt)[points]
        odd_window = (window * len(points) // len(velocity)) | 1
        trend = scipy.signal.savgol_filter(displacement, odd_window, polyorder=2)
        power = scipy.ndimage.uniform_filter1d((displacement - trend) ** 2, max(len(points) // 6, 1)).clip(0)
        centres = (self._edges[1:] + self._edges[:-1]) / 2
        scatter = np.sqrt(2 * np.interp(centres, points, power))  # travel is the difference of two displacements
        starts, ends = self.time[self._edges[:-1]], self.time[self._edges[1:]]
        strong = (ends > self.strong_phase[0]) & (starts < self.strong_phase[1])
        return (scatter + _LEAST_SCATTER * scatter.max() + 1e-100) * np.where(strong, _FLING_ALLOWANCE, 1)

    def _solve(
        self, motions: Float[np.ndarray, "terms blocks+1"], ends_at_rest: bool = False
    ) -> tuple[Float[np.ndarray, " terms"], float]:
        """The sizes that also leave no final velocity, unless the record was plainly cut while still in motion."""
        design, seen = motions[:, :-1] / self._scatter, self._seen[:-1] / self._scatter
        inverse = np.linalg.pinv(design @ design.T)
        free = inverse @ design @ seen
        # Least squares under one linear constraint, by a Lagrange multiplier.
        final_velocities = motions[:, -1]
        pull = inverse @ final_velocities
        at_rest = free + pull * (self._seen[-1] - free @ final_velocities) / (pull @ final_velocities)
        if_at_rest = float(np.sum((seen - at_rest @ design) ** 2))
        if_free = float(np.sum((seen - free @ design) ** 2))
        if ends_at_rest or if_at_rest < if_free + _FREE_END_COST:
            return at_rest, if_at_rest
        return free, if_free + _FREE_END_COST
