"""The form of the hierarchy, as a user chooses it."""

import numbers
import reprlib
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from bayes_gm.errors import InputError
from bayes_gm.population.links import BROADBAND, get_link
from bayes_gm.population.predictors import (
    DEFAULT_PREDICTORS,
    FORECAST_PREDICTORS,
    MOST_PREDICTORS,
    REGIONAL_PREDICTORS,
    check_limits,
)
from bayes_gm.spectra.tfpsd import TFPSD

_LONGEST_QUOTE = 60  # characters of a user's value in a message


@dataclass(frozen=True)
class Hierarchy:
    """The form of the hierarchy, and how far its prior lets it move from the published model.

    Attributes:
        link: "broadband" (the ten parameters and a low-frequency lobe), "centred" or "log".
        predictors: Formulas in M, Rrup, Rjb, Vs30, reverse and normal; an intercept is always added.
        station_terms: Whether records at one station share a term.
        level_discrepancy: Prior scale of the error in each parameter's mean over the published range,
            in units of its published scatter.
        trend_discrepancy: The same for each independent trend across that range.
        scale_spread: Prior standard deviation of the logarithm of each level's scales.
        concentration: Of the LKJ prior on each level's departure from the published correlations.
        nga_west2_discrepancy: If given, the medians of the NGA-West2 models count as evidence beside the records,
            with an error of this standard deviation in ln PSA. It needs the broadband link.
        texture: Whether the model also learns what the backbone misses in the records: see `Textured`.
        forecast: Whether spectra and durations come from a hierarchy of measures, which flatfiles calibrate. The fields
            above then bear only on the waveform's shape. A table of measures turns it on.
        forecast_predictors: The formulas of that hierarchy.
        regional_predictors: Those on which, beside a constant, its regions differ.

    Examples:
        >>> import bayes_gm as gm
        >>> gm.Hierarchy(predictors=("M - 6.5", "log(Rrup)"), station_terms=True).levels
        ('event', 'record', 'component', 'station')
    """

    link: str = "broadband"
    predictors: tuple[str, ...] = DEFAULT_PREDICTORS
    station_terms: bool = False
    level_discrepancy: float = 0.6
    trend_discrepancy: float = 0.1
    scale_spread: float = 0.5
    concentration: float = 4.0
    nga_west2_discrepancy: float | None = None
    texture: bool = False
    forecast: bool = False
    forecast_predictors: tuple[str, ...] = FORECAST_PREDICTORS
    regional_predictors: tuple[str, ...] = REGIONAL_PREDICTORS

    def __post_init__(self) -> None:
        if not isinstance(self.link, str):
            raise _wrong_type("link", self.link, 'a string, such as "broadband"')
        if not issubclass(get_link(self.link[:_LONGEST_QUOTE]).family, TFPSD):
            raise InputError(
                f"the {self.link} link has no published prior for a hierarchy: use broadband, centred or log"
            )
        for name in ("station_terms", "texture", "forecast"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise _wrong_type(name, getattr(self, name), "a boolean, true or false, without quotes")
            object.__setattr__(self, name, bool(getattr(self, name)))
        for name in ("predictors", "forecast_predictors", "regional_predictors"):
            object.__setattr__(self, name, _checked_predictors(name, getattr(self, name)))
        for name in ("level_discrepancy", "trend_discrepancy", "scale_spread", "concentration"):
            object.__setattr__(self, name, _positive(name, getattr(self, name)))
        if self.nga_west2_discrepancy is None:
            return
        name = "nga_west2_discrepancy"
        object.__setattr__(self, name, _positive(name, self.nga_west2_discrepancy))
        if self.link != BROADBAND.name:
            raise InputError(
                f"the NGA-West2 medians need the broadband link, not {self.link}: start from the published prior"
            )

    @property
    def forecast_formulas(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The forecast's predictors, and its regional ones."""
        return self.forecast_predictors, self.regional_predictors

    @property
    def levels(self) -> tuple[str, ...]:
        """The levels at which records scatter, each with a covariance of its own."""
        always = ("event", "record", "component")
        return (*always, "station") if self.station_terms else always


def _wrong_type(name: str, value: object, wanted: str) -> InputError:
    return InputError(
        f"{name} is {reprlib.repr(value)[:_LONGEST_QUOTE]}, of type {type(value).__name__}: give {wanted}"
    )


def _checked_predictors(name: str, predictors: object) -> tuple[str, ...]:
    wanted = "a list of formulas as strings, such as ['M - 6.5', 'log(Rrup)']"
    if isinstance(predictors, np.ndarray):
        predictors = predictors.tolist()
    if isinstance(predictors, str | Mapping) or not isinstance(predictors, Collection):
        raise _wrong_type(name, predictors, wanted)
    if len(predictors) > MOST_PREDICTORS:
        raise InputError(f"{name} has over {MOST_PREDICTORS} formulas: keep those that matter")
    for formula in predictors:
        if not isinstance(formula, str):
            raise _wrong_type(f"one of {name}", formula, wanted)
        check_limits(formula)
    return tuple(predictors)


def _positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise _wrong_type(name, value, "a positive number, without quotes")
    number = value if isinstance(value, int) else float(value)
    if not 0 < number < sys.float_info.max:
        raise InputError(f"{name} is {reprlib.repr(number)}: give a positive number")
    return number
