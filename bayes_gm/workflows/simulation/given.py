"""Records that are given their PSA at one period: the request, and the draws that follow from it."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float
from scipy import special

from bayes_gm.arrays import single_precision
from bayes_gm.errors import InputError
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.conditional import Level, level_odds, period_weights
from bayes_gm.population.forecast import ForecastPopulation, Place
from bayes_gm.population.measure_grid import PERIODS
from bayes_gm.population.pulses import PulsePopulation
from bayes_gm.population.scenario import Population, Scenario
from bayes_gm.results.record import G
from bayes_gm.workflows.checks import check_number, warn
from bayes_gm.workflows.execution.traced import kept_jit
from bayes_gm.workflows.simulation.draws import in_scenario_blocks

GIVEN_BLOCK = 64  # rows in a call, each with all its candidates
_FAINTEST_G, _STRONGEST_G = 1e-7, 20
_RARE, IMPOSSIBLE_EPSILON = 3.5, 6.0  # standard deviations
# How one simulated component stands to the RotD50 of its pair: its scatter's variance, and its shortfall in ln.
_COMPONENT_VARIANCE, _COMPONENT_SHORTFALL = 1.75, 0.03


@dataclass(frozen=True)
class Given:
    """The 5 % damped PSA that every record is to have: that of its one component, or the RotD50 of its two horizontals.

    Attributes:
        period: From 0, which gives the PGA, to 10 s.
        psa_g: In g.

    Examples:
        >>> import bayes_gm as gm
        >>> scenario, given = gm.Scenario(magnitude=6.0, rrup=15.0, vs30=400.0), gm.Given(period=1.0, psa_g=0.3)
        >>> suite = gm.simulate("recalibrated", scenario, n=2, given=given)
        >>> (gm.suite_spectra(suite, [1.0]).values.ravel() / 980.665).round(2).tolist()
        [0.3, 0.3]
    """

    period: float
    psa_g: float

    def __post_init__(self) -> None:
        check_number("the given period", self.period, 0, PERIODS[-1], "s")
        check_number("the given PSA", self.psa_g, _FAINTEST_G, _STRONGEST_G, "g")
        object.__setattr__(self, "period", float(self.period))
        object.__setattr__(self, "psa_g", float(self.psa_g))

    def __str__(self) -> str:
        return f"a PSA of {self.psa_g:.4g} g at {self.period:g} s" if self.period else f"a PGA of {self.psa_g:.4g} g"

    def level(self, components: int) -> Level:
        """What the forecast is conditioned on, for records of this many components."""
        weights, ln_value = period_weights(self.period), np.log(self.psa_g * G)
        if components == 1:
            return Level(weights, ln_value + _COMPONENT_SHORTFALL, np.array(_COMPONENT_VARIANCE), np.array(1.0))
        return Level(weights, ln_value, np.array(1.0), np.array(0.0))


class Odds(NamedTuple):
    """Of a level in each scenario, as logarithms."""

    density: Float[np.ndarray, " scenarios"]
    above: Float[np.ndarray, " scenarios"]
    below: Float[np.ndarray, " scenarios"]

    @property
    def epsilon(self) -> Float[np.ndarray, " scenarios"]:
        """The standard normal score of the level."""
        return np.where(self.above < self.below, -special.ndtri_exp(self.above), special.ndtri_exp(self.below))


@standard_settings(x64=False)
def scenario_odds(population: Population, scenarios: pd.DataFrame, places: Place, level: Level) -> Odds:
    fixed = jax.device_put(single_precision((population.forecast, population.pulses, tuple(level))))
    rows = np.arange(len(scenarios))
    odds = in_scenario_blocks(partial(_odds_block, *fixed), scenarios, rows, tuple(places), GIVEN_BLOCK)
    return Odds(*np.array(odds, float))


def check_plausible(given: Given, epsilon: Float[np.ndarray, " scenarios"], drawn: np.ndarray | None) -> None:
    """Of every scenario that was listed; or of the typical one ``drawn``, as a disaggregation rightly has a few rare ones."""
    epsilon = epsilon if drawn is None else epsilon[drawn]
    furthest = epsilon[np.abs(epsilon).argmax()]
    typical = abs(furthest) if drawn is None else np.median(np.abs(epsilon))
    if typical <= _RARE and abs(furthest) <= IMPOSSIBLE_EPSILON:
        return
    distance = f"{given} is {abs(furthest):.1f} standard deviations {'above' if furthest > 0 else 'below'} the median"
    if typical > IMPOSSIBLE_EPSILON:
        raise InputError(f"{distance}, which no such earthquake gives: check that it is in g, or change the scenario")
    warn(f"{distance} of a scenario, beyond what has been recorded: these records are an extrapolation")


@kept_jit
def _odds_block(
    forecast: ForecastPopulation,
    pulses: PulsePopulation | None,
    level: tuple[Array, ...],
    scenarios: Scenario,
    places: tuple[Array, ...],
) -> tuple[Array, ...]:
    odds = partial(level_odds, forecast, pulses, level=Level(*level))
    return jax.vmap(odds)(scenarios, Place(*places))
