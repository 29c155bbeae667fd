"""RotD100 over RotD50 (Burks and Baker 2014)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy import fft

from bayes_gm.spectra.directionality import shahi_baker
from bayes_gm.workflows.suites.rotation import rotated_peaks, unit_vectors
from bayes_gm.workflows.validation.motions import DT, Motion
from bayes_gm.workflows.validation.sample import Sample, mean_by_event

ROTATED_PERIODS = np.array([0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5])  # s
_DAMPING = 0.05
_RINGING_PERIODS = 20  # of quiet after the record, in which a free vibration falls to 0.2 %
_STEPS_A_PERIOD = 30  # so that sampling misses at most 0.5 % of a peak
_DIRECTIONS = unit_vectors(1)


def ln_rotd_ratios(motions: Sequence[Motion]) -> Float[np.ndarray, "motions periods"]:
    """ln (RotD100 / RotD50) at `ROTATED_PERIODS`, and NaN for a single component."""
    ratios = np.full((len(motions), len(ROTATED_PERIODS)), np.nan)
    for row, motion in enumerate(motions):
        if motion.is_pair:
            ratios[row] = [_ln_ratio(_orbit(motion.acceleration, period)) for period in ROTATED_PERIODS]
    return ratios


def usable_ratios(
    ratios: Float[np.ndarray, "motions periods"], motions: Sequence[Motion]
) -> Float[np.ndarray, "motions periods"]:
    usable = np.array([motion.usable.holds(1 / ROTATED_PERIODS) for motion in motions])
    return np.where(usable, ratios, np.nan)


def directionality_table(
    sample: Sample,
    recorded: Float[np.ndarray, "records periods"],
    simulated: Float[np.ndarray, "records simulations periods"],
) -> pd.DataFrame:
    """Geometric means of the ratio by period, from its logarithms."""
    table = pd.DataFrame(index=pd.Index(ROTATED_PERIODS, name="period_s"))
    table["pairs"] = np.isfinite(recorded).sum(0)
    for name, ratios in (("recorded", recorded), ("simulated", simulated)):
        means, errors = np.array(
            [mean_by_event(at_period, sample.events) for at_period in np.moveaxis(ratios, -1, 0)]
        ).T
        table[name] = np.exp(means)
        table[f"{name}_se"] = np.exp(means) * errors
    table["published"] = shahi_baker(ROTATED_PERIODS)
    return table


def _orbit(pair: Float[np.ndarray, "2 time"], period: float) -> Float[np.ndarray, "2 steps"]:
    """The path of an oscillator in the horizontal plane, to a constant factor."""
    size = fft.next_fast_len(pair.shape[1] + int(_RINGING_PERIODS * period / DT), real=True)
    tuning = (fft.rfftfreq(size, DT) * period).astype(np.float32)
    response = fft.rfft(pair, size) / (1 - tuning**2 + 2j * _DAMPING * tuning)
    rate = int(np.ceil(_STEPS_A_PERIOD * DT / period))
    return fft.irfft(response, rate * size)


def _ln_ratio(orbit: Float[np.ndarray, "2 steps"]) -> float:
    peaks = rotated_peaks(orbit, _DIRECTIONS)
    return float(np.log(peaks.max() / np.median(peaks)))
