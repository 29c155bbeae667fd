"""What a hazard analysis gives for one site: a hazard curve, and the earthquakes behind one of its levels."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import ArrayLike, Float

from bayes_gm.errors import InputError

_LARGEST_MAGNITUDE = 10.5  # the centre of a last bin may lie above any earthquake
_FARTHEST_KM = 2000.0
_ROUNDING = 1e-9  # relative, of a value at the end of a curve


@dataclass(frozen=True, eq=False)
class Disaggregation:
    """The share of each magnitude and distance in the hazard at one level.

    Bins of one magnitude and distance are summed, those of no weight are dropped, and the weights are normalised.

    Attributes:
        magnitude: Of each bin, shape `(bins,)`.
        rrup_km: The rupture distance of each bin.
        weight: Each bin's share of the annual rate. They sum to 1.
        period: Of the spectral acceleration, in s. It is 0 for PGA, and None for another measure or an unknown one.
        psa_g: The level, in g, if it is known and is not that of another measure.
        annual_rate: At which the level is exceeded, if it is known.
        is_by_occurrence: Whether the weights are for motions at the level. Usually they are for those above it.
        source: The file that it was read from.
        measure: Its name, such as "SA(0.2)", "PGV" or "AvgSA"; empty if it is not known.

    Examples:
        >>> import bayes_gm as gm
        >>> shares = gm.Disaggregation(magnitude=[6.0, 7.0], rrup_km=[10.0, 30.0], weight=[3.0, 1.0])
        >>> shares.weight.tolist(), shares.mean_magnitude, shares.mean_rrup_km
        ([0.75, 0.25], 6.25, 15.0)
    """

    magnitude: Float[np.ndarray, " bins"]
    rrup_km: Float[np.ndarray, " bins"]
    weight: Float[np.ndarray, " bins"]
    period: float | None = None
    psa_g: float | None = None
    annual_rate: float | None = None
    is_by_occurrence: bool = False
    source: str = ""
    measure: str = ""

    def __post_init__(self) -> None:
        magnitude, rrup_km, weight = _columns(magnitude=self.magnitude, rrup_km=self.rrup_km, weight=self.weight)
        if (weight < 0).any() or not weight.any():
            raise InputError("a disaggregation needs weights of 0 or more, and one above 0: correct them")
        _check_period(self.period)
        for name, value in (("psa_g", self.psa_g), ("annual_rate", self.annual_rate)):
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"the disaggregation's {name} is {value:g}: give a positive number")
        counts = weight > 0
        bins, bin_of_row = np.unique(np.column_stack([magnitude, rrup_km])[counts], axis=0, return_inverse=True)
        magnitude, rrup_km = bins.T
        if magnitude.min() <= 0 or magnitude.max() > _LARGEST_MAGNITUDE:
            raise InputError(f"the magnitudes run from {magnitude.min():g} to {magnitude.max():g}: correct them")
        if rrup_km.min() < 0 or rrup_km.max() > _FARTHEST_KM:
            raise InputError(f"the distances run from {rrup_km.min():g} to {rrup_km.max():g}: give them in km")
        summed = np.bincount(bin_of_row.ravel(), weight[counts])
        object.__setattr__(self, "magnitude", magnitude)
        object.__setattr__(self, "rrup_km", rrup_km)
        object.__setattr__(self, "weight", summed / summed.sum())

    @property
    def mean_magnitude(self) -> float:
        """Weighted by rate."""
        return float(self.weight @ self.magnitude)

    @property
    def mean_rrup_km(self) -> float:
        """Weighted by rate."""
        return float(self.weight @ self.rrup_km)


@dataclass(frozen=True, eq=False)
class HazardCurve:
    """The annual rate at which each level of motion is exceeded. It is straight between its points, in log-log.

    Attributes:
        period: Of the spectral acceleration, in s. It is 0 for PGA, and None for an average Sa or an unknown measure.
        levels_g: Positive, shape `(levels,)`; they are put in rising order.
        annual_rates: Positive, and never rising with the level.
        source: The file that it was read from.

    Examples:
        >>> import bayes_gm as gm
        >>> curve = gm.HazardCurve(period=1.0, levels_g=[0.1, 1.0], annual_rates=[1e-2, 1e-4])
        >>> round(curve.level_at(1 / 2500), 3), round(1 / curve.rate_at(0.2))
        (0.5, 400)
    """

    period: float | None
    levels_g: Float[np.ndarray, " levels"]
    annual_rates: Float[np.ndarray, " levels"]
    source: str = ""

    def __post_init__(self) -> None:
        levels, rates = _columns(levels_g=self.levels_g, annual_rates=self.annual_rates)
        _check_period(self.period)
        if len(levels) < 2 or levels.min() <= 0 or rates.min() <= 0:
            raise InputError("a hazard curve needs two or more positive levels, and a positive rate for each")
        order = np.argsort(levels)
        levels, rates = levels[order], rates[order]
        if not np.diff(levels).all():
            raise InputError("a level of the hazard curve is given twice: keep one rate for each")
        if (rises := np.diff(rates) > 0).any():
            raise InputError(f"the hazard curve rises after {levels[rises.argmax()]:g} g: give rates of exceedance")
        object.__setattr__(self, "levels_g", levels)
        object.__setattr__(self, "annual_rates", rates)

    def level_at(self, rate: float) -> float:
        """The level that is exceeded at an annual rate.

        Args:
            rate: The inverse of the return period in years. One beyond the curve is refused.

        Returns:
            The level in g. Where the curve is flat, it is the highest that has this rate.
        """
        rates, highest = np.unique(self.annual_rates[::-1], return_index=True)
        levels = self.levels_g[::-1]
        self._check_within(rate, rates, "annual rate")
        rate = float(np.clip(rate, rates[0], rates[-1]))
        if (exact := rates == rate).any():
            return float(levels[highest[exact.argmax()]])
        return _log_log(rate, self.annual_rates[::-1], levels)

    def rate_at(self, level: float) -> float:
        """The annual rate at which a level is exceeded.

        Args:
            level: In g. One beyond the curve is refused.

        Returns:
            The rate, in 1/year.
        """
        self._check_within(level, self.levels_g, "level in g")
        return _log_log(level, self.levels_g, self.annual_rates)

    def _check_within(self, value: float, rising: Float[np.ndarray, " points"], name: str) -> None:
        if not rising[0] * (1 - _ROUNDING) <= value <= rising[-1] * (1 + _ROUNDING):
            file = f"{self.source}: " if self.source else ""
            raise InputError(
                f"{file}the {name}, {value:g}, is beyond the hazard curve, which runs from {rising[0]:.4g} to "
                f"{rising[-1]:.4g}; give one within it, or compute the curve at more levels"
            )


def _log_log(value: float, rising: Float[np.ndarray, " points"], ordinates: Float[np.ndarray, " points"]) -> float:
    return float(np.exp(np.interp(np.log(value), np.log(rising), np.log(ordinates))))


def _check_period(period: float | None) -> None:
    if period is not None and not 0 <= period < np.inf:
        raise InputError(f"the period is {period:g}: give it in s, or 0 for PGA")


def _columns(**columns: ArrayLike) -> list[Float[np.ndarray, " rows"]]:
    problem = InputError(f"{' and '.join(columns)} must be lists of finite numbers, of one length: correct them")
    try:
        arrays = [np.asarray(column, float) for column in columns.values()]
    except (TypeError, ValueError):
        raise problem from None
    if any(array.ndim != 1 or array.shape != arrays[0].shape or not np.isfinite(array).all() for array in arrays):
        raise problem
    return arrays
