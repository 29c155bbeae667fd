"""A forecast's population: made from its posterior, and kept in the group ``forecast_population`` of a model's file."""

from collections.abc import Mapping
from dataclasses import fields

import numpy as np
import xarray as xr
from jaxtyping import Float

from bayes_gm.arrays import single_precision
from bayes_gm.inference.forecast.posterior import Summary
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.population.correlations import baker_jayaram
from bayes_gm.population.forecast import ForecastPopulation
from bayes_gm.population.measure_grid import PERIODS, SPECTRUM, STEERED
from bayes_gm.population.peaks import PeakModel

_MOST_DRAWS = 200
_PGA_PERIOD, _STIFF_PERIOD = 0.01, 0.05  # s; shorter oscillators than the second all follow the ground
_BROAD_SHAPES = 4  # a cubic in ln T
# Steering and the other sources of scatter add correlation, so the terms aim at this power of the published one.
_CORRELATION_POWER = 1.8
_LEAST_OWN_SHARE = 0.1  # of a record term's variance, where simulation alone would add all of it
_SQUARE = ("steered", "other")
_DIMS: dict[str, tuple[str, ...]] = {
    "coefficients": ("draw", "column", "steered"),
    "event_factor": ("part", *_SQUARE),
    "station_factor": ("part", *_SQUARE),
    "record_factor": ("part", *_SQUARE),
}
_PEAK_DIMS = {"weights": ("term",), "offsets": ("steered",), "scatter": ("part", *_SQUARE), "warp": ("coordinate",)}


def forecast_population(
    summary: Summary,
    draws: Float[np.ndarray, "chains draws columns size"],
    peaks: PeakModel,
    hierarchy: Hierarchy,
    regions: tuple[str, ...],
    own_region: str,
) -> ForecastPopulation:
    """Each kept draw of the coefficients gets the terms of a new region."""
    pooled = draws.reshape(-1, *draws.shape[2:])
    kept = pooled[np.linspace(0, len(pooled) - 1, min(len(pooled), _MOST_DRAWS)).astype(int)]
    kept = (kept - kept.mean(0) + summary.coefficients)[..., STEERED]
    of_regions = symmetric_root(summary.scatter["region"].mean[:, STEERED, STEERED])
    deviates = np.random.default_rng(0).normal(size=(len(kept), *of_regions.shape[:2]))
    new_region = np.matvec(of_regions, (deviates - deviates.mean(0)) / deviates.std(0))

    population = ForecastPopulation(
        coefficients=np.concatenate([kept, new_region], axis=1),
        event_factor=symmetric_root(level_covariances(summary, "event")),
        station_factor=symmetric_root(level_covariances(summary, "station")),
        record_factor=record_factor(level_covariances(summary, "record"), np.asarray(peaks.scatter)),
        peaks=peaks,
        predictors=hierarchy.forecast_predictors,
        regional_predictors=hierarchy.regional_predictors,
        regions=regions,
        own_region=own_region,
    )
    return single_precision(population)


def level_covariances(summary: Summary, level: str) -> Float[np.ndarray, "2 size size"]:
    """For small and for large earthquakes. In the large, broad spectral shapes vary as published correlations imply.

    The posterior's are too high: a few old earthquakes with doubtful magnitudes, and stations known mostly from small
    ones, are off at all periods alike. The variances, and the roughness from period to period, stay the posterior's.
    """
    small, large = summary.scatter[level].mean[[0, -1], STEERED, STEERED]
    periods, of_spectrum = np.r_[_PGA_PERIOD, PERIODS], large[SPECTRUM, SPECTRUM]
    sd = np.sqrt(np.diag(of_spectrum))
    published = baker_jayaram(periods).clip(0) ** _CORRELATION_POWER * np.outer(sd, sd)
    shapes = np.linalg.qr(sd[:, None] * np.vander(np.log(periods + _STIFF_PERIOD), _BROAD_SHAPES))[0]
    wanted, present = symmetric_root(shapes.T @ np.stack([published, of_spectrum]) @ shapes)
    change = np.eye(len(large))
    change[SPECTRUM, SPECTRUM] += shapes @ (wanted @ np.linalg.inv(present) - np.eye(_BROAD_SHAPES)) @ shapes.T
    change *= np.sqrt(np.diag(large) / np.diag(change @ large @ change.T))[:, None]
    return np.stack([small, change @ large @ change.T])


def record_factor(
    recorded: Float[np.ndarray, "2 size size"], simulated: Float[np.ndarray, "2 size size"]
) -> Float[np.ndarray, "2 size size"]:
    """A root of the scatter that is left for the record term to give, with the right variance of each measure."""
    root = symmetric_root(recorded - simulated)
    whole, added = (np.diagonal(values, axis1=1, axis2=2) for values in (recorded, simulated))
    wanted = np.maximum(whole - added, _LEAST_OWN_SHARE * whole)
    return root * np.sqrt(wanted / np.sum(root**2, 2).clip(1e-12))[:, :, None]


def population_dataset(population: ForecastPopulation) -> xr.Dataset:
    variables = {name: (dims, getattr(population, name)) for name, dims in _DIMS.items()}
    variables |= {f"peak_{name}": (dims, getattr(population.peaks, name)) for name, dims in _PEAK_DIMS.items()}
    return xr.Dataset({name: (dims, np.asarray(values, np.float32)) for name, (dims, values) in variables.items()})


def stored_population(
    group: xr.Dataset | Mapping[str, np.ndarray], hierarchy: Hierarchy, regions: list[str], own_region: str
) -> ForecastPopulation:
    """The inverse of `population_dataset`."""
    peaks = PeakModel(*(np.asarray(group[f"peak_{field.name}"]) for field in fields(PeakModel)))
    coefficients, event, station, record = (np.asarray(group[name]) for name in _DIMS)
    predictors, regional = hierarchy.forecast_formulas
    return ForecastPopulation(
        coefficients, event, station, record, peaks, predictors, regional, tuple(regions), own_region
    )


def symmetric_root(covariances: Float[np.ndarray, "parts size size"]) -> Float[np.ndarray, "parts size size"]:
    """Symmetric, so that a blend of two roots is near the root of their blend."""
    values, vectors = np.linalg.eigh(covariances)
    return (vectors * np.sqrt(values.clip(0))[:, None]) @ vectors.mT
