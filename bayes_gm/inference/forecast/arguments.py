"""The data and the prior of `forecast_model`."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

LEVELS = ("region", "event", "station", "record")


class Scatter(NamedTuple):
    """The inverse Wishart priors of a level's covariances.

    Events and records have two parts, for small and large earthquakes. Regions have one for each regional predictor.
    """

    mean: Float[np.ndarray, "parts size size"]
    weight: Float[np.ndarray, " parts"]  # it counts as this many terms

    @property
    def degrees(self) -> Float[np.ndarray, " parts"]:
        return self.weight + self.mean.shape[-1] + 1

    @property
    def scale(self) -> Float[np.ndarray, "parts size size"]:
        return self.weight[:, None, None] * self.mean


class KnownTerms(NamedTuple):
    """Normal priors of the events or stations that an earlier calibration has seen. They are numbered first."""

    mean: Float[np.ndarray, "known size"]
    sd: Float[np.ndarray, "known size"]
    correlation: Float[np.ndarray, "size size"]

    @classmethod
    def none(cls, size: int) -> "KnownTerms":
        return cls(np.zeros((0, size)), np.zeros((0, size)), np.eye(size))

    @property
    def roots(self) -> Float[np.ndarray, "known size size"]:
        return self.sd[:, :, None] * np.linalg.cholesky(self.correlation)


class ForecastPrior(NamedTuple):
    """The coefficients, with the terms of known regions, are normal. ``root`` is their Cholesky factor."""

    mean: Float[np.ndarray, "known_columns size"]
    root: Float[np.ndarray, "known_columns*size known_columns*size"]
    scatter: Mapping[str, Scatter]
    events: KnownTerms
    stations: KnownTerms


class MeasureRows(NamedTuple):
    """A row for each record. Beyond the prior's columns, ``design`` has the regional predictors of each new region."""

    values: Float[np.ndarray, "rows size"]  # NaN where blank
    design: Float[np.ndarray, "rows columns"]
    event: Int[np.ndarray, " rows"]
    station: Int[np.ndarray, " rows"]
    largeness: Float[np.ndarray, " events"]  # the share of a large earthquake's scatter

    @property
    def stations(self) -> int:
        return int(self.station.max()) + 1

    def shares(self, prior: ForecastPrior) -> dict[str, Float[np.ndarray, "_units _parts"]]:
        """By level, how much of each part of its covariance each term has that the prior does not know."""
        by_size = np.c_[1 - self.largeness, self.largeness]
        predictors = len(prior.scatter["region"].mean)
        regional_columns = np.arange(self.design.shape[1] - len(prior.mean))
        return {
            "region": np.eye(predictors)[regional_columns % predictors],
            "event": by_size[len(prior.events.mean) :],
            "station": np.ones((self.stations - len(prior.stations.mean), 1)),
            "record": by_size[self.event],
        }
