"""The first stage of a match: smooth gains in frequency and time, which keep the record's character."""

import numpy as np
import scipy
from scipy import fft

from bayes_gm.synthesis.matching.held import Husid
from bayes_gm.synthesis.matching.oscillators import Motion
from bayes_gm.synthesis.matching.problem import Problem

_USUAL_PASSES, _MOST_PASSES = 4, 10
_AS_GOOD_AS_MATCHED, _NEAR_ENOUGH = 0.1, 0.25  # in ln PSA
_SMOOTHING = 0.08  # standard deviation in ln T; a sharper gain would ring, and lengthen the record
_GRID_STEP = 0.04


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
