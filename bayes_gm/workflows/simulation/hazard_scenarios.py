"""Scenarios that are drawn from a disaggregation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.results.hazard import Disaggregation
from bayes_gm.results.model import Model
from bayes_gm.workflows.checks import warn
from bayes_gm.workflows.simulation.given import Given, Odds
from bayes_gm.workflows.simulation.scenarios import RANGE_KEYS

_GOLDEN = (5**0.5 - 1) / 2
_SAME = 0.1  # relative, of a period or a level
_NEGLIGIBLE = 0.005  # of the weight


@dataclass(frozen=True, eq=False)
class SiteHazard:
    """A site, and the earthquakes that make up its hazard. `simulate` takes it in place of a scenario.

    Attributes:
        disaggregation: A `Disaggregation`, or a file that holds just one.
        vs30: Of the site, in m/s.
        mechanism: Of every earthquake, since a disaggregation gives none.

    Examples:
        >>> import bayes_gm as gm
        >>> shares = gm.Disaggregation(magnitude=[5.5, 6.0], rrup_km=[10.0, 15.0], weight=[3.0, 1.0])
        >>> suite = gm.simulate("recalibrated", gm.SiteHazard(shares, vs30=400.0), n=4)
        >>> sorted(suite["magnitude"].values.tolist())
        [5.5, 5.5, 5.5, 6.0]
    """

    disaggregation: Disaggregation | PathLike
    vs30: float
    mechanism: str = "strike-slip"

    def shares(self, period: float | None) -> Disaggregation:
        """The disaggregation. Of a file with several periods, it is that for this one."""
        if isinstance(self.disaggregation, Disaggregation):
            return self.disaggregation
        from bayes_gm.io.tables.hazard import read_disaggregation  # most simulations need no reader

        return read_disaggregation(self.disaggregation, preferred_period=period)

    def table(self, shares: Disaggregation) -> pd.DataFrame:
        """A scenario for each bin."""
        site = {"vs30_m_s": self.vs30, "mechanism": self.mechanism}
        return pd.DataFrame({"magnitude": shares.magnitude, "rrup_km": shares.rrup_km, **site})


def weights_at_level(shares: Disaggregation, given: Given, odds: Odds) -> Float[np.ndarray, " bins"]:
    """A file weighs the earthquakes that exceed a level. Those that just reach it are smaller, and further away."""
    _warn_of_mismatch(shares, given)
    if shares.is_by_occurrence:
        return shares.weight
    weights = shares.weight * np.exp(odds.density - odds.above)
    if not weights.sum() > 0:
        raise InputError(f"{given} is far below what these earthquakes give: check the level, which is in g")
    return weights / weights.sum()


def drawn_rows(weights: Float[np.ndarray, " bins"], n: int, seed: int) -> Int[np.ndarray, " records"]:
    """Each record's bin. Steps of the golden ratio spread even a few records by the weights, whatever ``n`` is."""
    places = (np.random.default_rng(seed).random() + _GOLDEN * np.arange(n)) % 1
    return np.searchsorted(weights.cumsum(), places, side="right").clip(max=len(weights) - 1)


def warn_of_extrapolation(scenarios: pd.DataFrame, weights: Float[np.ndarray, " bins"], model: Model) -> None:
    for name, key in RANGE_KEYS.items():
        low, high = model.range[key]
        outside = weights[~scenarios[name].between(low, high)].sum()
        if outside > _NEGLIGIBLE:
            warn(
                f"{outside:.0%} of the hazard has a {name} outside the range of the {model.name} model, {low:g} to "
                f"{high:g}: those records are an extrapolation"
            )


def other_measure(shares: Disaggregation, shortest: float, longest: float) -> str | None:
    """What the disaggregation is for, if that is known to be no period from ``shortest`` to ``longest``."""
    if shares.period is None:
        return shares.measure or None
    is_within = shortest * (1 - _SAME) <= shares.period <= longest * (1 + _SAME)
    return None if is_within else f"a period of {shares.period:g} s"


def _warn_of_mismatch(shares: Disaggregation, given: Given) -> None:
    difference = other_measure(shares, given.period, given.period)
    if shares.psa_g is not None and not np.isclose(shares.psa_g, given.psa_g, rtol=_SAME):
        difference = difference or f"{shares.psa_g:.3g} g"
    if difference:
        warn(
            f"the disaggregation is for {difference}, and the records are given {given}: its weights may not hold there"
        )
