"""Simulations whose records are fixed. `CASES` ran on the first release, so only its names and arguments may appear there."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_gm as gm

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format_1"
FORMAT_2 = FIXTURES.resolve().with_name("format_2")
MODELS = Path(gm.__file__).parents[1] / "models"
FIRST_RECALIBRATED = MODELS / "recalibrated-1.nc"
FIRST_COHERENCE = MODELS / "coherence.nc"

# A small, near earthquake at a long step gives short records, so that most cases share one compiled kernel.
DT = 0.05
SCENARIO = gm.Scenario(5.0, 12.0, 500.0)
SITES = pd.DataFrame({"station": ["A", "B"], "east_m": [0.0, 150.0], "north_m": [0.0, 40.0]})
KEPT_SAMPLES = 300


def burst(seed):
    """Noise under an envelope. NumPy keeps the stream of its legacy generator the same in every version."""
    time = DT * np.arange(400)
    noise = np.random.RandomState(seed).standard_normal(len(time))
    return gm.Record(40 * time**2 * np.exp(-time / 1.5) * noise, DT)


def _simulate(model, seed, **options):
    return gm.simulate(model, SCENARIO, 2, seed, dt=DT, **options)


def _observed(seed):
    array = gm.StationArray([burst(1), burst(2)], [[-60.0, 0.0], [300.0, 0.0]])
    return gm.simulate_observed(array, gm.Supports(SITES, "published"), 2, seed)


CASES = {
    "recalibrated": lambda seed: _simulate(FIRST_RECALIBRATED, seed),
    "published": lambda seed: _simulate("published", seed),
    "stored_model": lambda seed: _simulate(FIXTURES / "arviz0" / "model.nc", seed),
    "two_components": lambda seed: _simulate(FIRST_RECALIBRATED, seed, components=2),
    "posterior_mean": lambda seed: _simulate(FIRST_RECALIBRATED, seed, epistemic=False),
    "shared_event": lambda seed: _simulate(FIRST_RECALIBRATED, seed, records_per_event=2),
    "event": lambda seed: _simulate(FIRST_RECALIBRATED, seed, event="12"),
    "station": lambda seed: _simulate(FIRST_RECALIBRATED, seed, station="Amboy"),
    "ipac": lambda seed: _simulate(FIRST_RECALIBRATED, seed, marginal="fitted"),
    "sites": lambda seed: _simulate(FIRST_RECALIBRATED, seed, supports=gm.Supports(SITES, FIRST_COHERENCE, 2000.0)),
    "like": lambda seed: gm.simulate_like(burst(0), 2, seed),
    "observed": _observed,
}
FORMAT_2_CASES = {
    "forecast": lambda seed: _simulate(FORMAT_2 / "model.nc", seed, components=2),
    "forecast_terms": lambda seed: _simulate(
        FORMAT_2 / "model.nc", seed, components=2, station="S0", event="quake 0-1"
    ),
}
SEED = 3


def simulated(case, seed=SEED):
    """The lengths of a case's records, their first samples, and the marginal's shapes if it has any."""
    with warnings.catch_warnings():
        # The long step cuts off high frequencies, and the stored model is a toy.
        warnings.simplefilter("ignore", gm.GroundMotionWarning)
        suite = (CASES | FORMAT_2_CASES)[case](seed)
    arrays = {"npts": suite["npts"].values, "acceleration": suite["acceleration"].values[..., :KEPT_SAMPLES]}
    if "marginal_shape" in suite:
        arrays["marginal_shape"] = suite["marginal_shape"].values
    return arrays
