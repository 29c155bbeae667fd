"""A recorded component's measures on the forecast's grid. It runs in NumPy, so records of any length compile nothing."""

import numpy as np
from jaxtyping import Float

from bayes_gm.population.measure_grid import ARIAS_M_S, DAMPING, PERIODS
from bayes_gm.synthesis.matching.oscillators import Shaking


def component_measures(x: Float[np.ndarray, " npts"], dt: float, lowest_hz: float = 0) -> Float[np.ndarray, " size"]:
    """The logarithms of `MEASURES`, with NaN beyond the usable periods."""
    psa = Shaking(x, DAMPING, PERIODS[-1] / dt).spectrum(PERIODS / dt)
    husid = np.r_[0, np.cumsum(x**2)]
    start, *ends = np.interp([0.05, 0.75, 0.95], husid / husid[-1], dt * np.arange(len(husid)))
    pgv = np.abs(np.cumsum(x) - x / 2).max() * dt
    usable = np.where(PERIODS * lowest_hz > 1, np.nan, psa)
    return np.log(np.r_[np.abs(x).max(), usable, ends - start, pgv, ARIAS_M_S * dt * husid[-1]])
