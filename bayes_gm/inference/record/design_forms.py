"""Fit the design forms of Wang, Yu, De Risi and Li (2021, section 4.1) to a record."""

import numpy as np
import scipy
from jaxtyping import Float

from bayes_gm.measures.intensity import GRAVITY
from bayes_gm.spectra.design import DesignSpectrum, asce7
from bayes_gm.spectra.envelopes import AminAng, FrequencyModel


def onset(x: Float[np.ndarray, " npts"]) -> int:
    """The sample from which an Amin-Ang rise holds at most 5 % of the energy. A longer lead-in would lengthen the motion."""
    arrived = np.cumsum(np.square(x, dtype=float))
    first, last = np.searchsorted(arrived, np.array([0.05, 0.85]) * arrived[-1])
    return max(int(first - 5 * 0.05 / 0.8 * (last - first)), 0)


def fit_amin_ang(x: Float[np.ndarray, " npts"], dt: float) -> AminAng:
    """The plateau runs from 5 to 85 % of the energy, and the decay leaves the last 15 % after it."""
    arrived = np.r_[0, np.cumsum(np.square(x, dtype=float))]
    rise, end = np.interp(np.array([0.05, 0.85]) * arrived[-1], arrived, np.arange(len(arrived)) * dt).tolist()
    return AminAng(rise, end - rise, 0.85 / (0.15 * 2 * (rise / 5 + end - rise)))


def fit_frequency_model(
    times: Float[np.ndarray, " times"], frequency: Float[np.ndarray, " times"], weights: Float[np.ndarray, " times"]
) -> FrequencyModel:
    """Weighted least squares for Eq. 29. f0 and p are linear, so s and omega come from a grid."""
    span, root = times[-1], np.sqrt(weights)
    candidates = []
    for s in np.array([0, 0.5, 1, 2, 4, 8]) / span:
        for omega in np.linspace(0.1, 1.5, 15) * np.pi / span:
            basis = np.column_stack([np.ones_like(times), np.exp(-s * times) * np.sin(omega * times)])
            f0, p = np.linalg.lstsq(basis * root[:, None], frequency * root, rcond=None)[0].tolist()
            fitted = basis @ [f0, p]
            if fitted.min() > 0:
                candidates.append(
                    (np.sum(weights * (fitted - frequency) ** 2), FrequencyModel(f0, p, float(s), float(omega)))
                )
    level = FrequencyModel(float(np.average(frequency, weights=weights)), 0.0, 0.0, 0.0)
    return min(candidates, key=lambda found: found[0], default=(0, level))[1]


def fit_design_shape(spectrum: DesignSpectrum) -> DesignSpectrum:
    """The nearest spectrum, in ln PSA, with a rise, a plateau and branches of constant velocity and displacement."""

    def shape(u: np.ndarray) -> np.ndarray:
        corner, late = np.exp(u[1]), np.exp(u[1] + u[2])
        return np.exp(u[0]) * asce7(1.0, corner, late, spectrum.periods).psa / GRAVITY

    start = [np.log(spectrum.psa.max()), np.log(0.5), 1.5]
    found = scipy.optimize.least_squares(
        lambda u: np.log(shape(u) / spectrum.psa), start, bounds=([-np.inf, -3, 0.01], [np.inf, 1.5, 5])
    )
    return DesignSpectrum(spectrum.periods, shape(found.x), spectrum.damping)
