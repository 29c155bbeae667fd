"""The populations of verticals and of pulses, from the groups of a model's file."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayes_gm.population.pulses import PulsePopulation
from bayes_gm.population.vertical import MEASURE_PREDICTORS, SHAPE_PREDICTORS, Coupling, VerticalPopulation

Groups = Mapping[str, xr.Dataset | Mapping[str, np.ndarray]]

PULSES, VERTICAL_SHAPES, VERTICAL_MEASURES = "pulse_posterior", "vertical_shapes", "vertical_measures"
FURTHER_GROUPS = (PULSES, VERTICAL_SHAPES, VERTICAL_MEASURES)


def stored_pulses(groups: Groups) -> PulsePopulation | None:
    return PulsePopulation(np.asarray(groups[PULSES]["laws"], np.float32)) if PULSES in groups else None


def stored_vertical(groups: Groups, regions: list[str]) -> VerticalPopulation | None:
    """The measures' coupling has a constant for each of the first of the forecast's ``regions``."""
    if VERTICAL_SHAPES not in groups:
        return None

    def coupling(name: str, predictors: tuple[str, ...]) -> Coupling:
        arrays = (np.asarray(groups[name][field], np.float32) for field in ("coefficients", "slopes", "factors"))
        coefficients, slopes, factors = arrays
        known = tuple(regions[: coefficients.shape[1] - len(predictors) - 1])
        return Coupling(coefficients, slopes, factors, predictors, known)

    measures = coupling(VERTICAL_MEASURES, MEASURE_PREDICTORS) if VERTICAL_MEASURES in groups else None
    texture = np.asarray(groups[VERTICAL_SHAPES]["texture"], np.float32)
    return VerticalPopulation(coupling(VERTICAL_SHAPES, SHAPE_PREDICTORS), texture, measures)
