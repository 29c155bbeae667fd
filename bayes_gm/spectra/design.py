"""Response spectra to match: tables, and the shapes of Eurocode 8 and ASCE 7."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import ArrayLike, Float

from bayes_gm.errors import InputError
from bayes_gm.measures.intensity import GRAVITY

MATCHING_PERIODS = np.geomspace(0.04, 6, 81)  # those of Wang et al. (2021)

# EN 1998-1:2004, Tables 3.2 and 3.3: the soil factor S, and the corner periods TB, TC and TD in s.
_EUROCODE = {
    1: {"A": (1.0, 0.15, 0.4, 2.0), "B": (1.2, 0.15, 0.5, 2.0), "C": (1.15, 0.2, 0.6, 2.0),
        "D": (1.35, 0.2, 0.8, 2.0), "E": (1.4, 0.15, 0.5, 2.0)},
    2: {"A": (1.0, 0.05, 0.25, 1.2), "B": (1.35, 0.05, 0.25, 1.2), "C": (1.5, 0.1, 0.25, 1.2),
        "D": (1.8, 0.1, 0.3, 1.2), "E": (1.6, 0.05, 0.25, 1.2)},
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class DesignSpectrum:
    """PSA in cm/s^2 at rising periods in s. A period of 0 gives the PGA."""

    periods: Float[np.ndarray, " periods"]
    psa: Float[np.ndarray, " periods"]
    damping: float = 0.05

    def __post_init__(self) -> None:
        periods, psa = np.asarray(self.periods, float), np.asarray(self.psa, float)
        if periods.ndim != 1 or periods.shape != psa.shape or np.count_nonzero(periods) < 2:
            raise InputError("a spectrum needs two or more periods above 0, and a PSA for each")
        if not (np.all((periods >= 0) & (periods <= 100)) and np.all((psa > 0) & (psa < np.inf))):
            raise InputError("a spectrum needs periods from 0 to 100 s, and a positive PSA at each")
        if len(np.unique(periods)) < len(periods):
            raise InputError("a period is given twice: keep one PSA for each")
        if not 0.005 <= self.damping <= 0.5:
            raise InputError(f"the damping is {self.damping:g}: give a ratio from 0.005 to 0.5, such as 0.05")
        object.__setattr__(self, "periods", np.sort(periods))
        object.__setattr__(self, "psa", psa[np.argsort(periods)])

    @property
    def shortest(self) -> float:
        """The shortest period above 0 to match. A PGA also sets the branch that rises from it."""
        return float(self.periods[0] or min(self.periods[1], MATCHING_PERIODS[0]))

    def at(self, periods: Float[ArrayLike, " other"]) -> "DesignSpectrum":
        """Interpolated on logarithmic axes, and linearly from period 0. It does not extrapolate."""
        periods, positive = np.asarray(periods, float), self.periods > 0
        if periods.min() < self.periods[0] * (1 - 1e-9) or periods.max() > self.periods[-1] * (1 + 1e-9):
            raise InputError(f"the spectrum runs from {self.periods[0]:g} to {self.periods[-1]:g} s: stay within that")
        logs = np.interp(np.log(periods.clip(1e-12)), np.log(self.periods[positive]), np.log(self.psa[positive]))
        psa = np.where(periods < self.periods[positive][0], np.interp(periods, self.periods, self.psa), np.exp(logs))
        return DesignSpectrum(periods, psa, self.damping)


def eurocode8(
    ag: float,
    ground: str,
    type: int = 1,
    periods: Float[ArrayLike, " periods"] = MATCHING_PERIODS,
    damping: float = 0.05,
) -> DesignSpectrum:
    """The horizontal elastic spectrum of EN 1998-1:2004 for ``ag`` in g. Its last branch is continued past 4 s."""
    if ground.upper() not in _EUROCODE.get(type, {}) or not 0 < ag <= 3:
        raise InputError("Eurocode 8 needs ag in g, up to 3; a ground type from A to E; and spectrum type 1 or 2")
    soil, *corners = _EUROCODE[type][ground.upper()]
    eta = max((10 / (5 + 100 * abs(damping))) ** 0.5, 0.55)
    return _shape(periods, ag * soil, 2.5 * eta * ag * soil, corners, damping)


def asce7(
    sds: float, sd1: float, tl: float = 8.0, periods: Float[ArrayLike, " periods"] = MATCHING_PERIODS
) -> DesignSpectrum:
    """The two-period design spectrum of ASCE 7, at 5 % damping: S_DS and S_D1 in g, T_L in s."""
    if not (0 < sds <= 10 and 0 < sd1 <= 10 and tl >= sd1 / sds):
        raise InputError("ASCE 7 needs sds and sd1 in g, up to 10, and a tl in s of at least sd1 / sds")
    return _shape(periods, 0.4 * sds, sds, [0.2 * sd1 / sds, sd1 / sds, tl], 0.05)


def _shape(periods: ArrayLike, pga: float, plateau: float, corners: list[float], damping: float) -> DesignSpectrum:
    """A linear rise, a plateau, then constant velocity and constant displacement."""
    t, (rise, velocity, displacement) = np.asarray(periods, float), corners
    falling = velocity / np.maximum(t, velocity) * displacement / np.maximum(t, displacement)
    return DesignSpectrum(t, GRAVITY * np.interp(t, [0, rise], [pga, plateau]) * falling, damping)
