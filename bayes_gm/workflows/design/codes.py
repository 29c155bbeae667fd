"""What each code asks of a suite, and a design's brief."""

import json
from dataclasses import asdict, dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from bayes_gm.spectra.design import DesignSpectrum

CodeName: TypeAlias = Literal["asce7-22", "asce7-16", "ec8"]

SHORTEST_SHARE, LONGEST_SHARE = 0.2, 2.0  # of the first-mode periods
DIRECTION_TOLERANCE = 0.1
_MOST_ALLOWANCE = 0.05  # which ten samples a cycle need
SHORTEST_STRONG_PHASE_S = 10.0
NEAR_FAULT = ((7.0, 15.0), (6.0, 10.0))  # a magnitude, and the Rjb in km within which it makes a site near-fault


class Code(NamedTuple):
    """Shares are of the target."""

    title: str
    is_asce: bool
    fewest_records: int
    usual_records: int
    least_longest: float  # over the longest first-mode period, where analysis justifies it
    floor: float  # for the suite's mean, at every period
    matched_floor: float
    least_average: float  # for its average over the periods

    @property
    def measure(self) -> str:
        return "RotD100" if self.is_asce else "PSA"


_ASCE = Code("ASCE 7-22", True, 11, 11, 1.5, 0.9, 1.1, 1.0)
CODES = {
    "asce7-22": _ASCE,
    "asce7-16": _ASCE._replace(title="ASCE 7-16"),
    "ec8": Code("EN 1998-1:2004", False, 3, 7, LONGEST_SHARE, 0.9, 0.9, 0.0),
}


@dataclass(frozen=True)
class Brief:
    """All that is needed to judge a suite. A designed suite keeps it as an attribute.

    Attributes:
        code_name: A key of `CODES`.
        structure_periods_s: The first-mode periods.
        periods_s: Those at which the code is checked.
        psa_cm_s2: The target at each.
        pga_cm_s2: The target at period 0, if it is known.
        is_near_fault: Whether H1 is fault-normal and H2 fault-parallel, for that reason.
        epsilons: The least and the largest score of the target in the scenario's own distribution.
        notes: What was done to the target or to the records, in sentences.
    """

    code_name: str
    structure_periods_s: list[float]
    periods_s: list[float]
    psa_cm_s2: list[float]
    pga_cm_s2: float | None
    is_near_fault: bool = False
    epsilons: tuple[float, float] = (0.0, 0.0)
    notes: tuple[str, ...] = ()

    @property
    def code(self) -> Code:
        return CODES[self.code_name]

    @property
    def target(self) -> DesignSpectrum:
        return DesignSpectrum(np.array(self.periods_s), np.array(self.psa_cm_s2))

    def guarded_target(self, dt: float) -> DesignSpectrum:
        """With what a program loses that joins samples by straight lines, and takes peaks only at samples."""
        target = self.target
        lost = np.minimum((np.pi * dt / target.periods) ** 2 / 2, _MOST_ALLOWANCE)
        return DesignSpectrum(target.periods, target.psa / (1 - lost))

    @property
    def checks_directions(self) -> bool:
        return self.code.is_asce and not self.is_near_fault

    @property
    def least_pga(self) -> float | None:
        """For the suite's mean, in cm/s^2."""
        return None if self.code.is_asce else self.pga_cm_s2

    def text(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_text(cls, text: str) -> "Brief":
        return cls(**json.loads(text))
