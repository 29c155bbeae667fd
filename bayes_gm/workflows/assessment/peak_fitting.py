"""Measure how simulated pairs stand to their targets, for `population.peaks`. `make peaks` runs this."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Array, Float
from scipy.stats import qmc

from bayes_gm.io.stores.models import load_model
from bayes_gm.population.hierarchical import HierarchicalPopulation
from bayes_gm.population.measure_grid import LARGE_MAGNITUDE, PERIODS, SMALL_MAGNITUDE, SPECTRUM
from bayes_gm.population.peaks import PeakModel, response_power
from bayes_gm.results.fit import SCENARIO_COLUMNS
from bayes_gm.results.forecast_population import level_covariances, record_factor
from bayes_gm.results.model import Model
from bayes_gm.spectra import texture_grid as grid
from bayes_gm.spectra.textured import Textured
from bayes_gm.workflows.assessment.pairs import DT, pair_labels, simulated_pairs
from bayes_gm.workflows.execution.batches import in_blocks
from bayes_gm.workflows.simulation.sources import FromModel
from bayes_gm.workflows.simulation.steered import Places, draw_measures
from bayes_gm.workflows.simulation.traces import draw_traces

_LOWEST, _HIGHEST = np.array([3.8, np.log(3), np.log(170)]), np.array([7.8, np.log(250), np.log(1200)])
_RECORDS, _ROUNDS, _BLOCK = 2048, 3, 64
_RIDGE = 1.0  # keeps the offsets, which the weights can mimic, near zero


def fit_peaks(model: Model) -> PeakModel:
    """Each round steers by the last one's result, and so measures on targets like those that the model will make."""
    population = model.population
    assert isinstance(population, HierarchicalPopulation) and population.forecast and model.forecast
    points = qmc.scale(qmc.Sobol(3, seed=0).random(_RECORDS), _LOWEST, _HIGHEST)
    scenarios = pd.DataFrame(np.c_[points[:, 0], np.exp(points[:, 1:])], columns=list(SCENARIO_COLUMNS))
    scenarios = scenarios.assign(rjb_km=np.nan, mechanism="strike-slip")
    recorded = level_covariances(model.forecast.summary, "record")

    peaks = replace(population.forecast.peaks, warp=warp_direction(model.groups["texture_data"]))
    for seed in range(_ROUNDS):
        factor = record_factor(recorded, np.asarray(peaks.scatter))
        forecast = replace(population.forecast, peaks=peaks, record_factor=factor)
        peaks = _refit(replace(population, forecast=forecast), scenarios, seed)
    return peaks


def warp_direction(texture_data: xr.Dataset) -> Float[np.ndarray, " size"]:
    """The regression of recorded profiles' intervals on ln (D5-75 / D5-95)."""
    intervals = texture_data["profile"].values[:, grid.PARTS.intervals].astype(float)
    ratio = np.log(np.exp(intervals[:, grid.knot(0.05) : grid.knot(0.75)]).sum(1))
    direction = np.zeros(grid.SIZE)
    direction[grid.PARTS.intervals] = np.polyfit(ratio, intervals, 1)[0]
    return direction


def _refit(population: HierarchicalPopulation, scenarios: pd.DataFrame, seed: int) -> PeakModel:
    forecast, texture = population.forecast, population.texture
    assert forecast is not None and texture is not None
    row, labels = pair_labels(np.arange(len(scenarios)), 1)
    psa, others = simulated_pairs(FromModel(population, scenarios, texture=texture), row, labels, PERIODS, seed)
    pga, _, *durations = others.T
    simulated = np.column_stack([pga, psa, *durations])

    # The targets that were steered are those without the components' own terms.
    row, labels = row[::2], {name: values[::2] for name, values in labels.items()}
    shared = replace(population, component_factor=0 * population.component_factor)
    source = FromModel(shared, scenarios, texture=replace(texture, component_factor=0 * texture.component_factor))
    targets = draw_traces(source, row, labels, seed, DT)[1].inputs.target
    rms, terms, of_target = (np.asarray(values, float) for values in in_blocks(_describe, targets, _BLOCK))

    oscillators = np.tile(np.eye(rms.shape[1]), (len(rms), 1))
    design = np.c_[terms.reshape(rms.size, -1), oscillators]
    ridge = np.diag(np.r_[np.full(terms.shape[2], 1e-3), np.full(rms.shape[1], _RIDGE)])
    fitted = np.linalg.solve(design.T @ design + ridge, design.T @ (simulated[:, SPECTRUM] - rms).ravel())
    weights, offsets = np.split(fitted, [terms.shape[2]])
    offsets = np.r_[offsets, np.mean(simulated[:, SPECTRUM.stop :] - of_target, 0)]

    wanted = draw_measures(forecast, scenarios, Places.new(forecast, scenarios), row, labels, seed)
    gaps = simulated - wanted
    print(f"simulated less drawn: mean {gaps.mean(0).round(2)}\nstandard deviation {gaps.std(0).round(2)}")
    noise = simulated - np.c_[rms + terms @ weights, of_target] - offsets
    middle = (SMALL_MAGNITUDE + LARGE_MAGNITUDE) / 2
    scatter = [
        np.cov(noise[chosen].T) for chosen in (scenarios["magnitude"] < middle, scenarios["magnitude"] >= middle)
    ]
    return PeakModel(weights, offsets, np.array(scatter), forecast.peaks.warp)


@jax.jit
@jax.vmap
def _describe(target: Textured) -> tuple[Array, Array, Array]:
    phases = target.phases()
    rms, terms = response_power(phases, phases.spectra(target.gain), target.durations[1])
    return rms + jnp.log(target.backbone.energy) / 2, terms, jnp.log(target.durations)


if __name__ == "__main__":
    arrays = {
        name: np.round(np.asarray(values, float), 5).tolist()
        for name, values in vars(fit_peaks(load_model(sys.argv[1]))).items()
    }
    Path(sys.argv[2]).write_text(json.dumps(arrays) + "\n", encoding="utf-8")
