"""Learn the law of pulses: their chance, period and direction from rows, and their size and time from waveforms."""

from collections.abc import Sequence

import jax
import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from bayes_gm.inference.flat_model import FlatModel, Gaussian
from bayes_gm.inference.pulses.model import PulseRows, first_prior, pulse_model
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.directivity import dips, published_logits
from bayes_gm.population.pulses import PulseLaw
from bayes_gm.population.scenario import Scenario
from bayes_gm.results.fit import SCENARIO_COLUMNS, Fit
from bayes_gm.workflows.calibration.triples import signatures

_SCENARIO = ["event_id", "mechanism", *SCENARIO_COLUMNS]
_OF_ROWS, _OF_WAVEFORMS = ["pulse", "pulse_period_s", "pulse_angle_from_strike_deg"], ["pulse_depth", "pulse_lag"]
_FARTHEST_KM = 60  # beyond it a record tells almost nothing
_EVENT_CORRELATION = 0.05  # of two records' likelihoods: n of one earthquake count as n / (1 + (n - 1) times this)
_DRAWS, _SEARCH_STEPS = 200, 200


def pulse_group(before: xr.Dataset | None, rows: pd.DataFrame | None, fits: Sequence[Fit]) -> xr.Dataset | None:
    """The posterior after new rows, and those waveforms that it has not seen. If neither tells of pulses, it is ``before``."""
    seen = np.zeros(0, np.int64) if before is None else before["seen"].values
    parts = [] if rows is None else [rows.reindex(columns=[*_SCENARIO, *_OF_ROWS]).dropna(subset="pulse")]
    for table in (each.table for each in fits if "pulse_depth" in each.table):
        is_new = np.isfinite(table["pulse_depth"].values) & ~np.isin(signatures(table), seen)
        seen = np.r_[seen, signatures(table)[is_new]]
        new = table[[*_SCENARIO, "record_id", *_OF_WAVEFORMS]].to_dataframe()[is_new]
        parts.append(new.drop_duplicates(["event_id", "record_id"]))
    parts = [part[part["rrup_km"] <= _FARTHEST_KM] for part in parts]
    if not any(map(len, parts)):
        return before

    evidence = pd.concat([part for part in parts if len(part)], ignore_index=True)
    prior = first_prior() if before is None else Gaussian(before["mean"].values, before["root"].values)
    posterior = _posterior(prior, evidence.reindex(columns=[*_SCENARIO, *_OF_ROWS, *_OF_WAVEFORMS]))
    deviates = np.random.default_rng(0).normal(size=(_DRAWS, len(prior.mode)))
    variables = {
        "laws": (("draw", "parameter"), posterior.mode + (deviates - deviates.mean(0)) @ posterior.factor.T),
        "mean": ("parameter", posterior.mode),
        "root": (("parameter", "deviate"), posterior.factor),
        "seen": ("record", seen),
    }
    return xr.Dataset(variables, {"parameter": list(PulseLaw._fields)})


@standard_settings(x64=True)
def _posterior(prior: Gaussian, evidence: pd.DataFrame) -> Gaussian:
    """Laplace's approximation."""
    magnitude, rrup = (evidence[name].to_numpy(float) for name in SCENARIO_COLUMNS[:2])
    is_dipping = evidence["mechanism"].map(dips).to_numpy(bool)
    logits = np.where(is_dipping[:, None], _logits(magnitude, rrup, "reverse"), _logits(magnitude, rrup, "strike-slip"))
    label, period, from_strike, depth, lag = evidence[[*_OF_ROWS, *_OF_WAVEFORMS]].to_numpy(float).T
    period, from_strike = np.where(label > 0, [period, from_strike], np.nan)
    observed = [label, np.log(np.where(period > 0, period, np.nan)), np.deg2rad(from_strike - 90), np.log(depth), lag]
    counts = pd.DataFrame(np.isfinite(observed).T).groupby(evidence["event_id"].to_numpy()).transform("sum").to_numpy()
    weights = 1 / (1 + _EVENT_CORRELATION * np.maximum(counts - 1, 0))
    rows = PulseRows(magnitude, rrup, is_dipping.astype(float), logits, *observed, weights)  # type: ignore[call-arg]

    start = Gaussian(np.zeros_like(prior.mode), np.eye(len(prior.mode)))
    whitened = FlatModel(pulse_model).refine(start, (prior, rows), _SEARCH_STEPS)
    return Gaussian(prior.mode + prior.factor @ whitened.mode, prior.factor @ whitened.factor)


def _logits(magnitude: np.ndarray, rrup: np.ndarray, mechanism: str) -> Float[np.ndarray, "rows geometries"]:
    return np.asarray(jax.jit(jax.vmap(published_logits))(Scenario(magnitude, rrup, rrup, mechanism)))
