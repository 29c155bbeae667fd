"""What a match is asked to do: a spectrum at every period of a range, and the record to start from."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from scipy import fft

from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.synthesis.matching.changes import HIGH_CORNER, LOW_CORNER, Changes
from bayes_gm.synthesis.matching.oscillators import Motion, PairShaking, Shaking

Periods = Float[np.ndarray, " periods"]  # in samples

_WIDEST_FEATURE = 0.1  # in ln T
_CYCLES_A_FEATURE = 6.0  # a record of n cycles cannot have features narrower than about 1 / (6 n)
_CORNER_ERROR = 0.003  # in ln PSA; a target's period is controlled if the grid would miss its PSA by more
_NEAR_THE_TARGET = 0.3  # in ln PSA; such a record needs no large change at any period
_MOST_OUTSIDE = 0.5  # of the target, which the response to the motion outside its periods may reach
_SLIGHT_CUT = 0.8


@dataclass(frozen=True, eq=False)
class Goal:
    """A target for records with one time step. Its methods take periods in samples."""

    spectrum: DesignSpectrum
    dt: float

    @property
    def shortest(self) -> float:
        return self.spectrum.shortest / self.dt

    @property
    def longest(self) -> float:
        return float(self.spectrum.periods[-1]) / self.dt

    @property
    def own_periods(self) -> Periods:
        return self.spectrum.periods / self.dt

    def psa(self, periods: Periods) -> Float[np.ndarray, " periods"]:
        known, psa = self.own_periods, self.spectrum.psa
        positive = known > 0
        logarithmic = np.interp(np.log(periods.clip(1e-12)), np.log(known[positive]), np.log(psa[positive]))
        return np.where(periods < known[positive][0], np.interp(periods, known, psa), np.exp(logarithmic))

    def shaking(self, record: Motion) -> Shaking:
        kind = Shaking if record.ndim == 1 else PairShaking
        return kind(record, self.spectrum.damping, self.longest)

    def ratios(self, record: Motion, periods: Periods) -> Float[np.ndarray, " periods"]:
        """The record's PSA, or the pair's RotD100, over the target's."""
        return self.shaking(record).spectrum(periods) / self.psa(periods)

    def grid(self, npts: int, spacing: float) -> Periods:
        """Periods that lie ``spacing`` times the width of a spectrum's features apart, with the target's corners.

        That width, in ln T, is the damping ratio; it is more where the record holds only a few cycles.
        """
        fine = np.linspace(np.log(self.shortest), np.log(self.longest), 200)
        width = np.hypot(self.spectrum.damping, np.exp(fine) / (_CYCLES_A_FEATURE * npts)).clip(max=_WIDEST_FEATURE)
        steps = np.r_[0, np.cumsum(np.diff(fine) / (spacing * width[:-1]))]
        log_periods = np.interp(np.linspace(0, steps[-1], int(steps[-1]) + 2), steps, fine)
        tabulated = self.own_periods[self.own_periods > 0]
        between = np.interp(np.log(tabulated), log_periods, np.log(self.psa(np.exp(log_periods))))
        corners = tabulated[np.abs(between - np.log(self.psa(tabulated))) > _CORNER_ERROR]
        zero = self.own_periods[self.own_periods == 0]
        return np.sort(np.r_[zero, np.exp(log_periods), corners])


@dataclass(frozen=True, eq=False)
class Problem:
    """``seed`` is the user's record times ``scale``."""

    seed: Motion
    scale: float
    goal: Goal
    changes: Changes

    @classmethod
    def of(cls, record: Motion, goal: Goal, scale: bool = False) -> "Problem":
        """Motion outside the target's periods is kept, unless its own response would rule out a match.

        Then short periods are freed to change, and for long ones the whole record is scaled down.
        """
        factor = float(np.exp(-_log_ratios(record, goal).mean())) if scale else 1.0
        factor *= _cut_outside(factor * record, goal, long_side=True)
        seed = factor * record
        all_short = goal.own_periods[0] == 0 or _cut_outside(seed, goal, long_side=False) < 1
        shortest = 0.0 if all_short else goal.shortest
        is_near = bool(np.abs(_log_ratios(seed, goal)).max() < _NEAR_THE_TARGET)
        return cls(seed, factor, goal, Changes(seed, goal.dt, shortest, goal.longest, goal.spectrum.damping, is_near))


def _log_ratios(record: Motion, goal: Goal) -> Float[np.ndarray, " periods"]:
    return np.log(goal.ratios(record, np.geomspace(goal.shortest, goal.longest, 50)))


def _cut_outside(record: Motion, goal: Goal, long_side: bool) -> float:
    """The factor that the motion beyond one end of the range needs. It is no lower than that end's own."""
    npts = record.shape[-1]
    size = fft.next_fast_len(2 * npts, real=True)
    frequencies = fft.rfftfreq(size).clip(1e-12)
    beyond = LOW_CORNER / (frequencies * goal.longest) if long_side else frequencies * goal.shortest / HIGH_CORNER
    outside = fft.irfft(fft.rfft(record, size) * (1 - 1 / (1 + beyond**8)), size)[..., :npts]
    end = np.array([goal.longest if long_side else goal.shortest])
    needed = _MOST_OUTSIDE / max(goal.ratios(outside, end)[0], 1e-30)
    factor = max(needed, 1 / goal.ratios(record, end)[0])
    return float(factor) if factor < _SLIGHT_CUT else 1.0
