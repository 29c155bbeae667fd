"""What matching gives: a record or a pair, with its misfit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from bayes_gm.errors import counted
from bayes_gm.results.record import Record
from bayes_gm.spectra.design import DesignSpectrum


class _Judged(ABC):
    """How near a spectrum came to its target."""

    tolerance: float
    duration_change: float
    scale: float

    @property
    def misfit(self) -> float:
        """The largest |PSA / target - 1| on the dense grid."""
        return float(np.abs(self._errors()[1]).max())

    @property
    def converged(self) -> bool:
        """Whether the misfit is within the tolerance."""
        return self.misfit <= self.tolerance

    @property
    def verdict(self) -> str:
        """One sentence for a user, with the figures."""
        periods, errors = self._errors()
        positive = periods[periods > 0]
        extent = f"{counted(len(periods), 'period')} from {positive[0]:.3g} to {positive[-1]:.3g} s"
        worst_period = periods[np.abs(errors).argmax()]
        figures = f"{self.misfit:.1%} off at worst, at {worst_period:.3g} s, over {extent}"
        if periods[0] == 0:
            figures += " and the PGA"
        figures += f"; the 5-95 % duration changed by {round(100 * self.duration_change):+d}%"
        if self.scale != 1:
            figures += f"; the whole record was first scaled by {self.scale:.3g}"
        if self.converged:
            return f"Matched: {figures}."
        return f"NOT matched ({figures}): try scaling first, a narrower range of periods, a shorter time step or another record."

    @abstractmethod
    def _errors(self) -> tuple[np.ndarray, np.ndarray]:
        """Periods in s, and the spectrum over the target, less 1."""


@dataclass(frozen=True, eq=False)
class Match(_Judged):
    """A matched record, and how near its spectrum is to the target.

    Attributes:
        record: The matched record.
        target: The spectrum that it was matched to.
        psa: The record's spectrum in cm/s^2, at the periods of ``target``; shape (periods,).
        tolerance: The largest misfit that counts as a match.
        duration_change: Relative, of the 5-95 % duration.
        method: The method, or the two methods, that made it.
        dense_periods: A grid in s that resolves the spectrum between the target's periods, and holds them too; shape (dense,).
        dense_errors: PSA / target - 1 on that grid.
        scale: The factor on the whole record, before it was matched.
    """

    record: Record
    target: DesignSpectrum
    psa: Float[np.ndarray, " periods"]
    tolerance: float
    duration_change: float
    method: str
    dense_periods: Float[np.ndarray, " dense"] | None = None
    dense_errors: Float[np.ndarray, " dense"] | None = None
    scale: float = 1.0

    @property
    def records(self) -> tuple[Record]:
        """The one record, as a `PairMatch` gives its two."""
        return (self.record,)

    def _errors(self) -> tuple[np.ndarray, np.ndarray]:
        if self.dense_periods is None or self.dense_errors is None:
            return self.target.periods, self.psa / self.target.psa - 1
        return self.dense_periods, self.dense_errors


@dataclass(frozen=True, eq=False)
class PairMatch(_Judged):
    """Two horizontals that were matched together, and how near their RotD100 is to the target.

    Attributes:
        first: The first matched horizontal.
        second: The other, with the same time step and length.
        target: The spectrum that they were matched to.
        rotd100: The pair's spectrum in cm/s^2, at the periods of ``target``; shape (periods,).
        tolerance: The largest misfit that counts as a match.
        duration_change: Relative, of the 5-95 % duration of the two components' energy together.
        dense_periods: A grid in s that resolves the spectrum, and holds the target's periods; shape (dense,).
        dense_errors: RotD100 / target - 1 on that grid.
        scale: The factor on both records, before they were matched.
    """

    first: Record
    second: Record
    target: DesignSpectrum
    rotd100: Float[np.ndarray, " periods"]
    tolerance: float
    duration_change: float
    dense_periods: Float[np.ndarray, " dense"]
    dense_errors: Float[np.ndarray, " dense"]
    scale: float = 1.0

    @property
    def records(self) -> tuple[Record, Record]:
        """The first and the second."""
        return self.first, self.second

    def _errors(self) -> tuple[np.ndarray, np.ndarray]:
        return self.dense_periods, self.dense_errors
