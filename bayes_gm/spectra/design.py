"""Response spectra to match: tables, and the shapes of Eurocode 8 and ASCE 7."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Float

from bayes_gm.errors import GroundMotionWarning, InputError, quoted
from bayes_gm.measures.intensity import GRAVITY

MATCHING_PERIODS = np.geomspace(0.04, 6, 81)  # those of Wang et al. (2021)

# In g. Hazard maps stay below these, so a larger value was probably meant in m/s^2.
_USUAL_AG = 0.8
_USUAL_SDS = 3.0

_ROUNDING = 1e-9  # relative, of a period at the end of a table
_RIGID_PERIOD = 0.01  # s
_LEAST_ETA = 0.55  # EN 1998-1:2004, Eq. 3.6
_EUROCODE_PLATEAU = 2.5  # over the PGA, at 5 % damping
_ASCE_PGA_SHARE = 0.4  # of S_DS
_ASCE_RISE = 0.2  # T_0 over T_S


class _Ground(NamedTuple):
    """The soil factor S, and the corner periods in s."""

    soil: float
    tb: float
    tc: float
    td: float


# EN 1998-1:2004, Tables 3.2 and 3.3, by spectrum type and ground type.
_EUROCODE = {
    1: {
        "A": _Ground(1.0, 0.15, 0.4, 2.0),
        "B": _Ground(1.2, 0.15, 0.5, 2.0),
        "C": _Ground(1.15, 0.2, 0.6, 2.0),
        "D": _Ground(1.35, 0.2, 0.8, 2.0),
        "E": _Ground(1.4, 0.15, 0.5, 2.0),
    },
    2: {
        "A": _Ground(1.0, 0.05, 0.25, 1.2),
        "B": _Ground(1.35, 0.05, 0.25, 1.2),
        "C": _Ground(1.5, 0.1, 0.25, 1.2),
        "D": _Ground(1.8, 0.1, 0.3, 1.2),
        "E": _Ground(1.6, 0.05, 0.25, 1.2),
    },
}


@dataclass(frozen=True, eq=False)
class DesignSpectrum:
    """A response spectrum to match, as a table.

    Attributes:
        periods: From 0 to 100 s, shape `(periods,)`; they are put in rising order. Period 0 gives the PGA.
        psa: The PSA at each, in cm/s^2.
        damping: The ratio of critical damping, from 0.005 to 0.5.

    Examples:
        >>> import bayes_gm as gm
        >>> spectrum = gm.DesignSpectrum(periods=[0.1, 0.5, 2.0], psa=[800.0, 800.0, 200.0])
        >>> spectrum.at([0.2, 1.0]).psa.round().tolist()
        [800.0, 400.0]
    """

    periods: Float[np.ndarray, " periods"]
    psa: Float[np.ndarray, " periods"]
    damping: float = 0.05

    def __post_init__(self) -> None:
        try:
            periods, psa = np.asarray(self.periods, float), np.asarray(self.psa, float)
        except (TypeError, ValueError):
            raise InputError("a spectrum's periods and PSA are not all numbers: give two lists of them") from None
        if periods.ndim != 1 or periods.shape != psa.shape or np.count_nonzero(periods) < 2:
            raise InputError("a spectrum needs two or more periods above 0, and a PSA for each")
        if not (np.all((periods >= 0) & (periods <= 100)) and np.all((psa > 0) & (psa < np.inf))):
            raise InputError("a spectrum needs periods from 0 to 100 s, and a positive PSA at each")
        if len(np.unique(periods)) < len(periods):
            raise InputError("a period is given twice: keep one PSA for each")
        check_damping(self.damping)
        object.__setattr__(self, "periods", np.sort(periods))
        object.__setattr__(self, "psa", psa[np.argsort(periods)])

    @property
    def shortest(self) -> float:
        """The shortest period above 0 to match. A PGA also sets the branch that rises from it."""
        return float(self.periods[0] or min(self.periods[1], MATCHING_PERIODS[0]))

    @property
    def pga(self) -> float | None:
        """The PSA at period 0, or at 0.01 s or less, if the spectrum has one."""
        return float(self.psa[0]) if self.periods[0] <= _RIGID_PERIOD else None

    @property
    def code(self) -> str:
        """Either "ec8" or "asce7" for a code's shape, and blank for a table."""
        return ""

    def at(self, periods: Float[ArrayLike, " other"]) -> "DesignSpectrum":
        """The spectrum at other periods, interpolated on logarithmic axes, and linearly from period 0.

        Args:
            periods: Two or more above 0, in s, within the spectrum's own range: it does not extrapolate.
        """
        periods = np.asarray(periods, float)
        first, last = self.periods[0], self.periods[-1]
        if periods.min() < first * (1 - _ROUNDING) or periods.max() > last * (1 + _ROUNDING):
            raise InputError(f"the spectrum runs from {first:g} to {last:g} s: stay within that")
        positive = self.periods > 0
        shortest = self.periods[positive][0]
        log_psa = np.interp(np.log(periods.clip(shortest)), np.log(self.periods[positive]), np.log(self.psa[positive]))
        linear = np.interp(periods, self.periods, self.psa)
        return DesignSpectrum(periods, np.where(periods < shortest, linear, np.exp(log_psa)), self.damping)

    def with_corners(self) -> "DesignSpectrum":
        """The spectrum with a period at each of its corners, so that interpolation cuts none. A table has them."""
        return self


@dataclass(frozen=True, eq=False)
class _CodeSpectrum(DesignSpectrum):
    """A code's shape. Between its periods it follows the formula, as interpolation would cut its corners by 1.6 %."""

    pga_share: float = 0.4  # of the plateau
    corners: tuple[float, ...] = ()
    name: str = ""

    @property
    def pga(self) -> float:
        return float(self.psa[0] * self.pga_share / _unit_shape(self.periods[:1], self.pga_share, self.corners)[0])

    @property
    def code(self) -> str:
        return self.name

    def at(self, periods: Float[ArrayLike, " other"]) -> DesignSpectrum:
        periods = super().at(periods).periods
        # The level is that of `psa`, so a copy with scaled ordinates stays consistent.
        plateaus = self.psa / _unit_shape(self.periods, self.pga_share, self.corners)
        psa = np.interp(periods, self.periods, plateaus) * _unit_shape(periods, self.pga_share, self.corners)
        return _CodeSpectrum(periods, psa, self.damping, self.pga_share, self.corners, self.name)

    def with_corners(self) -> DesignSpectrum:
        within = [corner for corner in self.corners if self.periods[0] < corner < self.periods[-1]]
        absent = [corner for corner in within if not np.isclose(corner, self.periods).any()]
        return self.at(np.union1d(self.periods, absent))


def check_damping(damping: float) -> None:
    if not 0.005 <= _number("the damping", damping) <= 0.5:
        raise InputError(f"the damping is {damping:g}: give a ratio from 0.005 to 0.5, not per cent; 5 % is 0.05")


def eurocode8(
    ag: float,
    ground: str,
    type: int = 1,
    periods: Float[ArrayLike, " periods"] = MATCHING_PERIODS,
    damping: float = 0.05,
) -> DesignSpectrum:
    """The horizontal elastic spectrum of EN 1998-1:2004. Its last branch is continued past 4 s.

    Args:
        ag: The design ground acceleration on type A ground, in g.
        ground: The ground type, "A" to "E".
        type: The spectrum type, 1 or 2 (Tables 3.2 and 3.3).
        periods: In s; by default 81 from 0.04 to 6 s.
        damping: The ratio of critical damping, from 0.005 to 0.5.

    Returns:
        The spectrum, with PSA in cm/s^2.

    Examples:
        >>> import bayes_gm as gm
        >>> gm.eurocode8(0.3, "B", periods=[0.0, 0.3, 1.0]).psa.round().tolist()
        [353.0, 883.0, 441.0]
    """
    check_damping(damping)
    if not 0 < _number("ag", ag) <= 3:
        raise InputError(f"ag is {ag:g}: Eurocode 8 needs it in g, above 0 and up to 3, so divide m/s^2 by 9.81")
    if type not in (1, 2) or str(ground).upper() not in _EUROCODE[type]:
        raise InputError("Eurocode 8 needs a ground type from A to E, and spectrum type 1 or 2")
    _doubt_unit("ag", ag, _USUAL_AG)
    soil, *corners = _EUROCODE[type][ground.upper()]
    eta = max((10 / (5 + 100 * damping)) ** 0.5, _LEAST_ETA)  # Eq. 3.6
    plateau = _EUROCODE_PLATEAU * eta * ag * soil
    return _shape("ec8", periods, ag * soil, plateau, corners, damping)


def asce7(
    sds: float, sd1: float, tl: float = 8.0, periods: Float[ArrayLike, " periods"] = MATCHING_PERIODS
) -> DesignSpectrum:
    """The two-period design spectrum of ASCE 7, at 5 % damping.

    Args:
        sds: S_DS, the PSA at short periods, in g.
        sd1: S_D1, the PSA at 1 s, in g.
        tl: T_L, the long-period transition, in s.
        periods: In s; by default 81 from 0.04 to 6 s.

    Returns:
        The spectrum, with PSA in cm/s^2.

    Examples:
        >>> import bayes_gm as gm
        >>> gm.asce7(sds=1.0, sd1=0.6, periods=[0.0, 0.3, 1.0]).psa.round().tolist()
        [392.0, 981.0, 588.0]
    """
    if not (0 < _number("sds", sds) <= 10 and 0 < _number("sd1", sd1) <= 10 and _number("tl", tl) >= sd1 / sds):
        raise InputError("ASCE 7 needs sds and sd1 in g, up to 10, and a tl in s of at least sd1 / sds")
    _doubt_unit("sds", sds, _USUAL_SDS)
    corners = [_ASCE_RISE * sd1 / sds, sd1 / sds, tl]
    return _shape("asce7", periods, _ASCE_PGA_SHARE * sds, sds, corners, damping=0.05)


def _number(name: str, value: float) -> float:
    if np.ndim(value) or np.asarray(value).dtype.kind not in "iuf":
        raise InputError(f"{name} is {quoted(value)}, of type {type(value).__name__}: give a number")
    return float(value)


def _doubt_unit(name: str, value: float, usual: float) -> None:
    if value > usual:
        in_g = 100 * value / GRAVITY
        message = f"{name} is {value:g} g, beyond usual design levels: if {value:g} m/s^2 is meant, give {in_g:.3g}"
        warnings.warn(message, GroundMotionWarning, stacklevel=3)


def _shape(
    name: str, periods: ArrayLike, pga: float, plateau: float, corners: list[float], damping: float
) -> DesignSpectrum:
    t = np.asarray(periods, float)
    psa = GRAVITY * plateau * _unit_shape(t, pga / plateau, tuple(corners))
    return _CodeSpectrum(t, psa, damping, pga / plateau, tuple(corners), name)


def _unit_shape(
    t: Float[np.ndarray, " periods"], pga_share: float, corners: tuple[float, ...]
) -> Float[np.ndarray, " periods"]:
    """A linear rise, a plateau of 1, then constant velocity and constant displacement."""
    rise, velocity, displacement = corners
    falling = velocity / np.maximum(t, velocity) / np.maximum(t / displacement, 1)
    return np.interp(t, [0, rise], [pga_share, 1]) * falling
