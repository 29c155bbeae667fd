"""The three places that a suite's targets can come from."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from bayes_gm.population.conditional import Level
from bayes_gm.population.scenario import Population
from bayes_gm.population.texture import TexturePopulation
from bayes_gm.spectra.target import Target
from bayes_gm.synthesis.layout import Layout
from bayes_gm.workflows.simulation.given import Given
from bayes_gm.workflows.simulation.steered import Places

if TYPE_CHECKING:  # most simulations need not import the matching code
    from bayes_gm.workflows.matching.match import Matcher


@dataclass(frozen=True, eq=False)
class FromModel:
    """Each trace draws a target of its own, for a row of a `scenario_table`."""

    population: Population
    scenarios: pd.DataFrame
    records_per_event: int = 1
    texture: TexturePopulation | None = None
    places: Places | None = None  # for a forecast; by default new ones in the scenarios' regions
    marks_pulses: bool = False  # whether the suite says that it has none, if the population draws none
    rows: Int[np.ndarray, " records"] | None = None  # each record's scenario; by default each has ``n`` records
    level: Level | None = None  # on which the forecast is conditioned
    given: Given | None = None  # to which records are then tuned
    epsilon: Float[np.ndarray, " scenarios"] | None = None  # the level's standard normal score


@dataclass(frozen=True, eq=False)
class FromTarget:
    """All traces have one target. With a ``matcher`` they are then matched to its spectrum.

    With a ``texture`` the target is a backbone, for which each trace draws one.
    """

    target: Target
    matcher: "Matcher | None" = None
    texture: TexturePopulation | None = None


class Observation(NamedTuple):
    """One component as the stations recorded it. ``layout`` holds the stations, then the supports."""

    component: str
    acceleration: Float[np.ndarray, "stations samples"]
    target: Target
    layout: Layout


@dataclass(frozen=True, eq=False)
class FromStations:
    """Each component is conditioned on its observation. All have one length."""

    observations: list[Observation]


Source: TypeAlias = FromModel | FromTarget | FromStations
