"""What a hazard file holds, whichever program wrote it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from bayes_gm.errors import InputError
from bayes_gm.io.tables.hazard.measures import Measure
from bayes_gm.results.hazard import Disaggregation, HazardCurve
from bayes_gm.results.record import G
from bayes_gm.spectra.design import DesignSpectrum

USGS_YEARS = 50.0  # the USGS gives rates, and quotes their probabilities in this time
_LARGEST_PSA_G = 30.0

Hazard: TypeAlias = HazardCurve | Disaggregation | DesignSpectrum


class Kind(StrEnum):
    CURVE = "hazard curve"
    SPECTRUM = "uniform hazard spectrum"
    DISAGGREGATION = "disaggregation"


class Site(NamedTuple):
    name: str = ""
    lon: float | None = None
    lat: float | None = None


class Entry(NamedTuple):
    """One result at each site. A curve has no probability, and a spectrum no single measure."""

    measure: Measure = Measure()
    probability: float | None = None


@dataclass(frozen=True)
class Contents:
    """A file's sites and entries. ``read`` takes the position of a site and an entry, and checks only that result."""

    kind: Kind
    program: str
    years: float | None  # the time that the probabilities are for
    sites: Sequence[Site]
    entries: Sequence[Entry]
    read: Callable[[int, Entry], Hazard]
    tolerance: float = 0.01  # relative, of a chosen probability: 475 years are 9.99 % in 50

    @property
    def measures(self) -> list[Measure]:
        distinct = dict.fromkeys(entry.measure for entry in self.entries)
        return sorted(distinct, key=lambda measure: math.inf if measure.period is None else measure.period)

    @property
    def holds_spectra(self) -> bool:
        """Curves at several periods give a spectrum for any probability."""
        periods = [measure for measure in self.measures if measure.period]
        return self.kind is Kind.SPECTRUM or (self.kind is Kind.CURVE and len(periods) > 1)


def rate_of(probability: float, years: float) -> float:
    """The annual rate of a Poisson process."""
    return -math.log1p(-probability) / years


def probability_of(rate: float, years: float) -> float:
    return -math.expm1(-rate * years)


def curve_of(
    measure: Measure, levels: Float[np.ndarray, " levels"], rates: Float[np.ndarray, " levels"], source: str
) -> HazardCurve:
    """The curve through the levels that are exceeded neither never nor surely."""
    if not measure.is_in_g:
        raise InputError(f"its curve is of {measure.name}, which is no acceleration; give that of PGA or of an Sa")
    if len(levels) != len(rates) or np.isnan(rates).any() or (rates < 0).any():
        raise InputError("its curve lacks a rate of 0 or more at some level; export it again")
    usable = (rates > 0) & np.isfinite(rates)
    if usable.sum() < 2:
        raise InputError(
            "fewer than two of its levels have a probability between 0 and 1 at this site; choose another site, or "
            "compute the curve at other levels"
        )
    return HazardCurve(measure.period, levels[usable], rates[usable], source)


def spectrum_of(periods: Sequence[float], psa_g: Float[np.ndarray, " periods"]) -> DesignSpectrum:
    for period, level in zip(periods, psa_g, strict=True):
        if level <= 0:
            raise InputError(
                f"its spectrum is {level:g} at {period:g} s, where the hazard curve does not reach this probability; "
                "choose a smaller one with --poe, or compute the curve at lower levels"
            )
        if level > _LARGEST_PSA_G:
            raise InputError(f"its spectrum is {level:g} at {period:g} s, which is impossible in g; give it in g")
    return DesignSpectrum(np.asarray(periods), G * psa_g)
