"""Turn rows of measures, and what the prior has seen, into the arguments of `forecast_model`; and back."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from bayes_gm.arrays import next_power_of_two
from bayes_gm.errors import InputError
from bayes_gm.inference.forecast.arguments import ForecastPrior, KnownTerms, MeasureRows, Scatter
from bayes_gm.inference.forecast.posterior import Summary, Terms
from bayes_gm.inference.forecast.prior import REFERENCE_POINTS, first_prior
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.inference.hierarchy.prior import design_matrix
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.measure_grid import LARGE_MAGNITUDE, SIZE, SMALL_MAGNITUDE
from bayes_gm.population.predictors import design
from bayes_gm.population.scenario import Scenario
from bayes_gm.results.fit import SCENARIO_COLUMNS
from bayes_gm.results.forecast import Forecast, Seen
from bayes_gm.workflows.calibration.measure_rows import grid_values
from bayes_gm.workflows.execution.traced import kept_numpy

MOST_REGIONS = 20  # the coefficients' covariance grows with the square of their number
_LARGENESS_STEPS = 6  # so that few rows differ in their covariance


class _Numbering(NamedTuple):
    """The events or stations of the rows, with those that the prior knows first."""

    of_row: Int[np.ndarray, " rows"]
    names: pd.Index  # a station without a name comes after these
    known: Int[np.ndarray, " known"]  # their places in the prior


class Update:
    """Rows that `identify` has named, against the prior's forecast, if it has one."""

    def __init__(self, rows: pd.DataFrame, before: Forecast | None, hierarchy: Hierarchy) -> None:
        self._before = before
        old_regions = before.regions if before else ()
        self.regions = (*old_regions, *sorted(set(rows["region"]) - {"", *old_regions}))
        if len(self.regions) > MOST_REGIONS:
            raise InputError(f"there are {len(self.regions)} regions: merge them into at most {MOST_REGIONS}")
        old = before.seen if before else Seen.nothing()
        self._events, self._stations = (
            _numbering(rows["event_id"], old.events),
            _numbering(rows["station"], old.stations),
        )

        with standard_settings(x64=True):
            design = regional_design(rows, hierarchy, self.regions)
            self.prior = self._prior(before) if before else first_prior(*hierarchy.forecast_formulas)
        self._old_shift = np.zeros((len(self._events.names), design.shape[1]))
        if before:
            shift = before.summary.event_shift[self._events.known]
            self._old_shift[: len(shift), : shift.shape[1]] = shift
        event, station = self._events.of_row, self._stations.of_row
        magnitudes = rows["magnitude"].groupby(event).mean().to_numpy()
        largeness = np.interp(magnitudes, [SMALL_MAGNITUDE, LARGE_MAGNITUDE], [0, _LARGENESS_STEPS]).round()
        self.rows = MeasureRows(
            grid_values(rows), design - self._old_shift[event], event, station, largeness / _LARGENESS_STEPS
        )

    def forecast(self, summary: Summary, root: np.ndarray, seen: Seen) -> Forecast:
        """The posterior of this update, with the terms of the prior that it has not touched."""
        old = self._before.seen if self._before else Seen.nothing()
        events, stations = old.events.index.append(self._events.names), old.stations.index.append(self._stations.names)
        empty = Terms(*np.zeros((2, 0, SIZE)))
        earlier = self._before.summary if self._before else Summary(np.zeros(0), {}, empty, np.zeros((0, 0)), empty)
        new_columns = len(summary.coefficients) - earlier.event_shift.shape[1]
        shifts = np.pad(earlier.event_shift, ((0, 0), (0, new_columns))), self._old_shift + summary.event_shift

        def newest(names: pd.Index, *values: np.ndarray) -> np.ndarray:
            return np.concatenate(values)[: len(names)][~names.duplicated("last")]

        summary = summary._replace(
            events=Terms(*(newest(events, *pair) for pair in zip(earlier.events, summary.events, strict=True))),
            event_shift=newest(events, *shifts),
            stations=Terms(*(newest(stations, *pair) for pair in zip(earlier.stations, summary.stations, strict=True))),
        )
        in_order = (
            seen.events.loc[events.drop_duplicates(keep="last")],
            seen.stations.loc[stations.drop_duplicates(keep="last")],
        )
        return Forecast(self.regions, Seen(*in_order, seen.records), summary, root)

    def _prior(self, before: Forecast) -> ForecastPrior:
        summary = before.summary
        events = _known(summary.events, self._events.known, summary.scatter["event"])
        stations = _known(summary.stations, self._stations.known, summary.scatter["station"])
        return ForecastPrior(summary.coefficients, before.root, summary.scatter, events, stations)


def regional_design(
    rows: pd.DataFrame, hierarchy: Hierarchy, regions: tuple[str, ...]
) -> Float[np.ndarray, "rows columns"]:
    """The predictors, then the regional ones for each region in turn. A row of no region has none of those."""
    size = max(next_power_of_two(len(rows)), REFERENCE_POINTS)  # each length is traced anew
    scenarios = [np.resize(rows[name].to_numpy(), size) for name in (*SCENARIO_COLUMNS, "mechanism", "rjb_km")]
    common, regional = (
        design_matrix(formulas, *scenarios, design=_designed)[: len(rows)] for formulas in hierarchy.forecast_formulas
    )
    return np.hstack([common, *(regional * (rows["region"] == region).to_numpy()[:, None] for region in regions)])


def _designed(formulas: Sequence[str], scenarios: Scenario) -> Array:
    """`design`, with nothing to compile."""
    return _design_block(jax.tree.map(np.float64, scenarios), formulas=tuple(formulas))


@kept_numpy
def _design_block(scenarios: Scenario, *, formulas: tuple[str, ...]) -> Array:
    return design(formulas, scenarios)


def _numbering(names: pd.Series, known: pd.DataFrame) -> _Numbering:
    given = pd.Index(names[names != ""].unique())
    is_known = given.isin(known.index)
    ordered = given[is_known].append(given[~is_known])
    numbers = ordered.get_indexer(pd.Index(names))
    numbers[numbers < 0] = len(ordered) + np.arange(np.sum(numbers < 0))
    return _Numbering(numbers, ordered, known.index.get_indexer(given[is_known]))


def _known(terms: Terms, chosen: Int[np.ndarray, " known"], scatter: Scatter) -> KnownTerms:
    covariance = scatter.mean.mean(0)
    sd = np.sqrt(np.diag(covariance))
    return KnownTerms(terms.mean[chosen], terms.sd[chosen], covariance / sd / sd[:, None])
