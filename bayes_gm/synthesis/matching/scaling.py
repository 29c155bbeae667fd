"""The first stage of a match: smooth gains in frequency and time, which keep the record's character."""

import numpy as np
import scipy
from jaxtyping import Float
from scipy import fft

from bayes_gm.synthesis.matching.changes import power
from bayes_gm.synthesis.matching.oscillators import Motion, Series
from bayes_gm.synthesis.matching.problem import Problem

HUSID_LEVELS = np.array([0.02, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.98])
_USUAL_PASSES, _MOST_PASSES = 4, 10
_AS_GOOD_AS_MATCHED, _NEAR_ENOUGH = 0.1, 0.25  # in ln PSA
_SMOOTHING = 0.08  # standard deviation in ln T; a sharper gain would ring, and lengthen the record
_GRID_STEP = 0.04


class Husid:
    """The shares of the seed's energy that have arrived at fixed times."""

    def __init__(self, seed: Motion) -> None:
        arrived = np.cumsum(power(seed))
        self.samples = np.searchsorted(arrived, HUSID_LEVELS * arrived[-1])
        self.wanted = self.of(seed)

    def of(self, record: Motion) -> Float[np.ndarray, " levels"]:
        arrived = np.cumsum(power(record))
        return arrived[self.samples] / arrived[-1]

    def slopes(self, record: Motion) -> Float[np.ndarray, "levels components npts"]:
        before = np.arange(record.shape[-1]) <= self.samples[:, None]
        return 2 * record * (before - self.of(record)[:, None])[:, None] / np.vdot(record, record)

    def gain(self, record: Motion) -> Series:
        """The factor at each time that gives a record the seed's shares."""
        wanted, present = (np.diff(shares, prepend=0, append=1) + 1e-6 for shares in (self.wanted, self.of(record)))
        middles = np.r_[self.samples[0], (self.samples[1:] + self.samples[:-1]) / 2, self.samples[-1]]
        return np.interp(np.arange(record.shape[-1]), middles, np.sqrt(wanted / present))


def scaled(problem: Problem) -> Motion:
    """The seed with about the target's spectrum. The components of a pair take the same gains."""
    seed, changes, goal = problem.seed, problem.changes, problem.goal
    span = np.log([goal.shortest, goal.longest])
    log_periods = np.linspace(span[0], span[1], int(np.ptp(span) / _GRID_STEP) + 2)
    size = fft.next_fast_len(changes.npts + int(4 * goal.longest), real=True)
    frequencies = fft.rfftfreq(size)
    log_period_of_bin = -np.log(np.maximum(frequencies, 0.1 / size))
    inside = changes.inside(frequencies)
    husid = Husid(seed)

    record = seed
    for done in range(_MOST_PASSES):
        shortfall = -np.log(goal.ratios(record, np.exp(log_periods)))
        smoothed = scipy.ndimage.gaussian_filter1d(shortfall, _SMOOTHING / _GRID_STEP, mode="nearest")
        if np.abs(smoothed).max() < (_NEAR_ENOUGH if done >= _USUAL_PASSES else _AS_GOOD_AS_MATCHED):
            break
        spectrum = fft.rfft(record, size) * np.exp(inside * np.interp(log_period_of_bin, log_periods, smoothed))
        whole, in_band = fft.irfft([spectrum, spectrum * inside], size)[..., : changes.npts]
        moved = whole + (husid.gain(whole) - 1) * in_band
        record = seed + changes.nearest(moved - seed)
    return record
