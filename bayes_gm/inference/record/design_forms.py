"""Fit the design forms of Wang, Yu, De Risi and Li (2021, section 4.1) to a record."""

from itertools import product

import numpy as np
import scipy
from jaxtyping import Float

from bayes_gm.measures.intensity import GRAVITY
from bayes_gm.spectra.design import DesignSpectrum, asce7
from bayes_gm.spectra.envelopes import AminAng, FrequencyModel

_RISE_SHARE, _PLATEAU_SHARE, _DECAY_SHARE = 0.05, 0.8, 0.15  # of the energy
_PLATEAU_ENDS = np.array([0.05, 0.85])
_RISE_DILUTION = 5  # a quadratic rise holds a fifth of the energy of a plateau as long

_TRIED_DECAYS = np.array([0, 0.5, 1, 2, 4, 8])  # s of Eq. 29, times the record's length
_TRIED_HALF_CYCLES = np.linspace(0.1, 1.5, 15)  # in the record's length

# The logarithms of the plateau, of the period at its end, and of the long-period corner over that period.
_SHAPE_BOUNDS = ([-np.inf, -3, 0.01], [np.inf, 1.5, 5])
_FIRST_CORNERS = (np.log(0.5), 1.5)


def onset(x: Float[np.ndarray, " npts"]) -> int:
    """The sample from which an Amin-Ang rise holds at most 5 % of the energy. A longer lead-in would lengthen the motion."""
    arrived = np.cumsum(np.square(x, dtype=float))
    first, last = np.searchsorted(arrived, _PLATEAU_ENDS * arrived[-1])
    longest_rise = _RISE_DILUTION * _RISE_SHARE / _PLATEAU_SHARE * (last - first)
    return max(int(first - longest_rise), 0)


def fit_amin_ang(x: Float[np.ndarray, " npts"], dt: float) -> AminAng:
    """The plateau runs from 5 to 85 % of the energy, and the decay leaves the last 15 % after it."""
    arrived = np.r_[0, np.cumsum(np.square(x, dtype=float))]
    times = np.arange(len(arrived)) * dt
    rise, end = np.interp(_PLATEAU_ENDS * arrived[-1], arrived, times).tolist()
    energy_before_decay = rise / _RISE_DILUTION + end - rise
    decay = (1 - _DECAY_SHARE) / (_DECAY_SHARE * 2 * energy_before_decay)
    return AminAng(rise, end - rise, decay)


def fit_frequency_model(
    times: Float[np.ndarray, " times"], frequency: Float[np.ndarray, " times"], weights: Float[np.ndarray, " times"]
) -> FrequencyModel:
    """Weighted least squares for Eq. 29. f0 and p are linear, so s and omega come from a grid."""
    span, root = times[-1], np.sqrt(weights)
    best = FrequencyModel(float(np.average(frequency, weights=weights)), 0.0, 0.0, 0.0)
    least_misfit = np.inf
    for s, omega in product(_TRIED_DECAYS / span, _TRIED_HALF_CYCLES * np.pi / span):
        basis = np.column_stack([np.ones_like(times), np.exp(-s * times) * np.sin(omega * times)])
        f0, p = np.linalg.lstsq(basis * root[:, None], frequency * root, rcond=None)[0].tolist()
        fitted = basis @ [f0, p]
        misfit = np.sum(weights * (fitted - frequency) ** 2)
        if fitted.min() > 0 and misfit < least_misfit:
            best, least_misfit = FrequencyModel(f0, p, float(s), float(omega)), misfit
    return best


def fit_design_shape(spectrum: DesignSpectrum) -> DesignSpectrum:
    """The nearest spectrum, in ln PSA, with a rise, a plateau and branches of constant velocity and displacement."""

    def shape(u: np.ndarray) -> np.ndarray:
        ln_plateau, ln_corner, ln_ratio = u
        unit = asce7(1.0, np.exp(ln_corner), np.exp(ln_corner + ln_ratio), spectrum.periods)
        return np.exp(ln_plateau) * unit.psa / GRAVITY

    start = [np.log(spectrum.psa.max()), *_FIRST_CORNERS]
    solution = scipy.optimize.least_squares(lambda u: np.log(shape(u) / spectrum.psa), start, bounds=_SHAPE_BOUNDS)
    return DesignSpectrum(spectrum.periods, shape(solution.x), spectrum.damping)
