"""The loop that both matchers share: step on a few periods, check a dense grid, and take on the periods that miss."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from bayes_gm.synthesis.matching.oscillators import Motion
from bayes_gm.synthesis.matching.problem import Goal, Periods, Problem

DENSE_SPACING = 0.1  # of the width of a spectrum's features: 0.005 in ln T at 5 % damping
# Shares of the tolerance.
_WORTH_CHECKING, _GOOD_ENOUGH, _TAKEN_ON = 0.88, 0.94, 0.7
_REFINED_EXTREMES, _REFINEMENT = 40, 4
_HIDDEN = 0.015  # the most misfit that can lie between two periods of the grid


class Misfit(NamedTuple):
    """PSA / target - 1 at rising periods."""

    periods: Periods
    errors: Float[np.ndarray, " periods"]

    @property
    def worst(self) -> float:
        return float(np.abs(self.errors).max())

    def extremes(self) -> np.ndarray:
        """Indices of the local maxima of the misfit, the largest first."""
        size = np.abs(self.errors)
        maxima = np.flatnonzero((size >= np.r_[0, size[:-1]]) & (size >= np.r_[size[1:], 0]))
        return maxima[np.argsort(-size[maxima])]


class Outcome(NamedTuple):
    record: Motion
    misfit: Misfit
    steps: int


class Stepper(ABC):
    """A method of matching. It holds the record so far, and its errors at the periods that it controls."""

    PATIENCE: int  # steps without a better record, after which the search has stalled
    errors: Float[np.ndarray, " periods"]

    def __init__(self, problem: Problem, record: Motion, periods: Periods, tolerance: float) -> None:
        self.problem, self.record, self.tolerance = problem, record, tolerance
        self.periods = np.zeros(0)
        self.control(periods)

    def control(self, periods: Periods) -> None:
        """Take on further periods."""
        self.periods = np.r_[self.periods, np.setdiff1d(periods, self.periods)]
        self.psa = self.problem.goal.psa(self.periods)
        self.measure()

    @abstractmethod
    def measure(self) -> None:
        """Bring ``errors`` up to date."""

    @abstractmethod
    def step(self) -> None:
        """Change the record, and measure it."""


def dense_misfit(record: Motion, goal: Goal) -> Misfit:
    """On a grid that resolves the spectrum, with the target's own periods, and finer still round its worst points."""
    periods = np.union1d(goal.grid(record.shape[-1], DENSE_SPACING), goal.own_periods)
    coarse = Misfit(periods, goal.ratios(record, periods) - 1)
    worst = coarse.extremes()[:_REFINED_EXTREMES]
    worst = worst[np.abs(coarse.errors[worst]) > coarse.worst - _HIDDEN]
    below, above = (periods[(worst + side).clip(0, len(periods) - 1)].clip(goal.shortest) for side in (-1, 1))
    finer = np.linspace(below, above, 2 * _REFINEMENT + 1)[1:-1].ravel()
    periods, first = np.unique(np.r_[periods, finer], return_index=True)
    return Misfit(periods, np.r_[coarse.errors, goal.ratios(record, finer) - 1][first])


def search(stepper: Stepper, max_steps: int, dense: bool = True) -> Outcome:
    """The best record that the steps reach. Unless ``dense``, only the stepper's own periods count."""
    goal, tolerance = stepper.problem.goal, stepper.tolerance
    own_periods = stepper.periods
    checked: list[Outcome] = []
    best, least, best_step = stepper.record, np.inf, 0

    def check(record: Motion, steps: int) -> Misfit:
        misfit = dense_misfit(record, goal) if dense else Misfit(own_periods, goal.ratios(record, own_periods) - 1)
        checked.append(Outcome(record, misfit, steps))
        return misfit

    for steps in range(max_steps + 1):
        if np.abs(stepper.errors).max() <= (_WORTH_CHECKING if dense else 1) * tolerance:
            misfit = check(stepper.record, steps)
            if misfit.worst <= (_GOOD_ENOUGH if dense else 1) * tolerance:
                return checked[-1]
            missed = misfit.extremes()
            stepper.control(misfit.periods[missed[np.abs(misfit.errors[missed]) > _TAKEN_ON * tolerance]])
            least = np.inf
        if (worst := np.abs(stepper.errors).max()) < least:
            best, least, best_step = stepper.record, worst, steps
        if steps == max_steps or steps - best_step >= stepper.PATIENCE:
            break
        stepper.step()
    check(best, steps)
    return min(checked, key=lambda outcome: outcome.misfit.worst)._replace(steps=steps)
