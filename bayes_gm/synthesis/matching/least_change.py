"""Gauss-Newton steps on the oscillators' crests: each is the least change that brings them near the target."""

from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float, Int

from bayes_gm.synthesis.matching.changes import HIGH_CORNER
from bayes_gm.synthesis.matching.held import held_of
from bayes_gm.synthesis.matching.oscillators import Motion
from bayes_gm.synthesis.matching.problem import Periods, Problem
from bayes_gm.synthesis.matching.search import Stepper

Vector = Float[np.ndarray, " conditions"]
Slope = tuple[slice, Float[np.ndarray, " samples"]]

SPACING = 0.33  # of the periods that it controls at first, in widths of a spectrum's features

# These were set by trial on real records.
_FIRST_AIM, _LAST_AIM, _URGENT = 0.65, 0.4, 0.7  # shares of the tolerance; a wide aim changes the record less
_AIM_FALL = 0.025  # in each step
_MOST_CRESTS, _MOST_STIFFEST_CRESTS = 10, 30  # the stiffest oscillator follows the record, and has many of one height
_NEAR = 0.88  # of the target; a step could lift a lesser crest above it from here
_RIDGE, _LEAST_RIDGE, _MOST_RIDGE = 0.02, 5e-4, 0.3  # of Levenberg and Marquardt, on conditions of unit norm
_RIDGE_FALL, _RIDGE_RISE = 0.6, 2.0
_MILD_RIDGE, _MILD_RIDGE_FALL, _NEAR_A_MATCH = 0.08, 0.75, 1.5
_URGENCY_RISE, _URGENCY_FALL, _MOST_URGENCY = 1.4, 0.9, 30.0
_HELD_RIDGE = 0.02
_STUCK_STEPS = 5
_NEWTON_STEPS, _STEP_LENGTHS = 5, (1, 0.7, 0.5, 0.3, 0.15, 0.05)
_ROUNDING = 1e-4  # of a float32 Gram matrix with a unit diagonal
_MOST_CONDITIONS, _MOST_ENTRIES = 3000, 2**26  # bound a step's memory
_SAMPLES_A_CYCLE = 2.4  # of the highest frequency in a change, which inner products need


class _Conditions(NamedTuple):
    """Crests, and the least and the most by which the size of each should grow."""

    oscillator: Int[np.ndarray, " conditions"]
    times: Vector
    directions: Float[np.ndarray, "conditions components"]
    least: Vector
    most: Vector


class LeastChange(Stepper):
    """It also holds what `held_of` lists."""

    PATIENCE = 30

    def __init__(self, problem: Problem, record: Motion, periods: Periods, tolerance: float) -> None:
        self._held = held_of(problem.seed)
        self._slack = np.concatenate([np.full(len(held.wanted), held.slack) for held in self._held])
        self._ridge, self._mild_ridge, self._aim = _RIDGE, _MILD_RIDGE, _FIRST_AIM
        self._urgency = np.zeros(0)  # by period; it grows while one misses, which tends to the least largest misfit
        self._steps_low = np.zeros(0, int)
        self._stride = max(int(problem.changes.shortest / (HIGH_CORNER * _SAMPLES_A_CYCLE)), 1)
        super().__init__(problem, record, periods, tolerance)

    def control(self, periods: Periods) -> None:
        super().control(periods)
        added = (0, len(self.periods) - len(self._urgency))
        self._urgency = np.pad(self._urgency, added, constant_values=2 if len(self._urgency) else 1)
        self._steps_low = np.pad(self._steps_low, added)
        self._merit = np.inf

    def measure(self) -> None:
        shaking = self.problem.goal.shaking(self.record)
        most = np.where(self.periods == self.periods.min(), _MOST_STIFFEST_CRESTS, _MOST_CRESTS)
        self._crests = list(map(shaking.crests, self.periods, most, _NEAR * self.psa))
        self.errors = np.abs([crests.heights[0] for crests in self._crests]) / self.psa - 1

    def step(self) -> None:
        self._adapt()
        changes, conditions = self.problem.changes, self._conditions()
        slopes = list(map(changes.slope, self.periods[conditions.oscillator], conditions.times))
        held_slopes = changes.pull_back(np.concatenate([held.slopes(self.record) for held in self._held]))
        held_gap = np.concatenate([held.wanted - held.of(self.record) for held in self._held])

        gram = self._gram(slopes, conditions.directions, held_slopes)
        norms = np.sqrt(np.abs(np.diag(gram)) + 1e-30)
        scale = 1 / norms
        least = np.r_[conditions.least, held_gap - self._slack] / norms
        most = np.r_[conditions.most, held_gap + self._slack] / norms
        ridges = np.r_[self._ridge / self._urgency[conditions.oscillator], np.full(len(held_gap), _HELD_RIDGE)]
        amounts = scale * _least_amounts(gram * np.outer(scale, scale), least, most, ridges + _ROUNDING)

        of_crests = np.zeros(held_slopes.shape[1:])
        for amount, direction, (samples, slope) in zip(amounts, conditions.directions, slopes, strict=False):
            if amount:
                of_crests[:, samples] += amount * direction[:, None] * slope
        of_held = amounts[len(slopes) :] @ held_slopes.reshape(len(held_gap), -1)
        u = (changes.weight * of_crests).ravel() + of_held
        self.record = self.record + changes(u.reshape(self.record.shape))
        self._aim = max(self._aim - _AIM_FALL, _LAST_AIM)
        self.measure()

    def _adapt(self) -> None:
        """Crests take over from one another, so a step that failed is kept, and the next is shorter."""
        excess = np.maximum(np.abs(self.errors) - _LAST_AIM * self.tolerance, 0)
        merit = float(excess @ excess)
        self._ridge *= _RIDGE_FALL if merit < self._merit else _RIDGE_RISE
        self._ridge, self._merit = min(max(self._ridge, self._least_ridge()), _MOST_RIDGE), merit
        urgent = np.abs(self.errors) > _URGENT * self.tolerance
        self._urgency = np.clip(self._urgency * np.where(urgent, _URGENCY_RISE, _URGENCY_FALL), 1, _MOST_URGENCY)
        self._steps_low = np.where(urgent & (self.errors < 0), self._steps_low + 1, 0)

    def _least_ridge(self) -> float:
        """Near a match, a bold step would change the record much to gain little; so it waits until mild ones fail."""
        if np.abs(self.errors).max() > _NEAR_A_MATCH * self.tolerance:
            return _LEAST_RIDGE
        self._mild_ridge = max(self._mild_ridge * _MILD_RIDGE_FALL, _LEAST_RIDGE)
        return self._mild_ridge

    def _conditions(self) -> _Conditions:
        """One crest of each oscillator must reach the target, and none may pass it."""
        aim, rows = self._aim * self.tolerance, []
        for oscillator, (crests, psa) in enumerate(zip(self._crests, self.psa, strict=True)):
            raised = _crest_to_raise(self._steps_low[oscillator], len(crests.heights))
            for rank, (height, time, direction) in enumerate(zip(*crests, strict=True)):
                if rank == raised or abs(height) > _NEAR * psa:
                    least = (1 - aim) * psa - abs(height) if rank == raised else -np.inf
                    rows.append((oscillator, time, direction, least, (1 + aim) * psa - abs(height)))
        every = _Conditions(*map(np.array, zip(*rows, strict=True)))
        violation = np.maximum(every.least, -every.most) / self.psa[every.oscillator]
        room = min(_MOST_CONDITIONS, _MOST_ENTRIES * self._stride // self.record.shape[-1])
        kept = np.argsort(-violation)[:room]
        return _Conditions(*(values[kept] for values in every))

    def _gram(
        self,
        slopes: list[Slope],
        directions: Float[np.ndarray, "crests components"],
        held_slopes: Float[np.ndarray, "held components npts"],
    ) -> Float[np.ndarray, "conditions conditions"]:
        """Inner products of the conditions' gradients, from as few samples as their band needs.

        A crest's gradient is one series times its direction, so a pair costs no more here than one record.
        """
        changes, stride = self.problem.changes, self._stride
        held, components = held_slopes.shape[:2]
        weight = changes.weight[::stride].astype(np.float32)
        gradients = np.zeros((len(slopes) + held * components, len(weight)), np.float32)
        for gradient, (samples, slope) in zip(gradients, slopes, strict=False):
            skipped = -samples.start % stride
            thinned = slope[skipped::stride]
            gradient[(samples.start + skipped) // stride :][: len(thinned)] = thinned
        gradients *= weight
        gradients[len(slopes) :] = held_slopes[..., ::stride].reshape(-1, len(weight))
        drifting = np.linalg.qr(changes.drifting[:, ::stride].T)[0].astype(np.float32)
        drift = (gradients @ drifting).astype(float)
        directions = np.vstack([directions, np.tile(np.eye(components), (held, 1))])
        by_row = stride * (gradients @ gradients.T - drift @ drift.T) * (directions @ directions.T)
        # What is held has a row for each component, and those add up.
        first_rows = np.r_[: len(slopes), len(slopes) : len(gradients) : components]
        return np.add.reduceat(np.add.reduceat(by_row, first_rows, 1), first_rows, 0)


def _crest_to_raise(steps_low: int, crests: int) -> int:
    """The highest; but neighbouring periods that peak together may not part, so a stuck one tries the others."""
    turn, step = divmod(steps_low, _STUCK_STEPS)
    return 1 + (turn - 1) % (crests - 1) if turn and step < 2 and crests > 1 else 0


def _least_amounts(gram: np.ndarray, least: Vector, most: Vector, ridges: Vector) -> Vector:
    """The a that minimises a' G a + sum(excess^2 / ridges), where excess is how far G a lies outside its bounds."""

    def cost(amounts: Vector, growth: Vector) -> float:
        excess = growth - np.clip(growth, least, most)
        return amounts @ growth + excess @ (excess / ridges)

    amounts, growth = np.zeros((2, len(gram)))
    for _ in range(_NEWTON_STEPS):
        wanted = np.clip(growth, least, most)
        active = np.flatnonzero(wanted != growth)
        if not len(active):
            break
        trial = np.zeros(len(gram))
        trial[active] = _solve(gram[np.ix_(active, active)] + np.diag(ridges[active]), wanted[active])
        reached = gram @ trial
        along = [(amounts + share * (trial - amounts), growth + share * (reached - growth)) for share in _STEP_LENGTHS]
        amounts, growth = min(along, key=lambda point: cost(*point))
    return amounts


def _solve(matrix: np.ndarray, right: Vector) -> Vector:
    try:
        return scipy.linalg.cho_solve(scipy.linalg.cho_factor(matrix, check_finite=False), right)
    except np.linalg.LinAlgError:  # rounding has left it short of positive definite
        return np.linalg.solve(matrix + 100 * _ROUNDING * np.eye(len(matrix)), right)
