"""A ground-motion model's medians as further evidence on the hierarchy's coefficients.

    its median ln PSA = the population's mean ln PSA + smooth error + rough error

at each of some reference scenarios and periods. The population's mean is linearised in its mean parameters, so the
evidence is Gaussian. It bears on each parameter as far as that moves the spectrum, so on durations too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from bayes_gm.inference.hierarchy.prior import Anchor, design_matrix

# Of the smooth error: in magnitude, and in the logarithms of distance, Vs30 and period. Periods share most of it.
_CORRELATION_LENGTHS = np.array([1.0, 1.0, 1.0, 8.0])
_ROUGH_SD = 0.15  # what few predictors, two lognormal lobes and the linearisation cannot follow


class Medians(NamedTuple):
    """The population meets a row's median if its mean parameters u have ``slopes @ u = value``."""

    points: Float[np.ndarray, "rows 4"]  # magnitude, Rrup, Vs30, period
    mechanisms: np.ndarray
    slopes: Float[np.ndarray, "rows size"]
    values: Float[np.ndarray, " rows"]
    rjb: Float[np.ndarray, " rows"] | None = None


def anchor(medians: Medians, predictors: Sequence[str], discrepancy: float) -> Anchor:
    """``discrepancy`` is the standard deviation of the smooth error."""
    magnitude, rrup, vs30, _ = medians.points.T
    design = design_matrix(predictors, magnitude, rrup, vs30, medians.mechanisms, medians.rjb)
    by_coefficient = design[:, :, None] * medians.slopes[:, None]
    rows = by_coefficient.reshape(len(design), -1)

    places = np.c_[magnitude, np.log(medians.points[:, 1:])] / _CORRELATION_LENGTHS
    squared_distances = np.sum((places[:, None] - places) ** 2, axis=-1)
    smooth = discrepancy**2 * np.exp(-squared_distances / 2)
    root = np.linalg.cholesky(smooth + _ROUGH_SD**2 * np.eye(len(rows)))
    whitened = np.linalg.solve(root, np.c_[rows, medians.values])
    # The same sum of squares in as many terms as there are coefficients.
    reduced = np.asarray(np.linalg.qr(whitened, mode="r"))
    return Anchor(reduced[:, :-1], reduced[:, -1])
