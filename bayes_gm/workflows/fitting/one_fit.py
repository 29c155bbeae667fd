"""The two steps of fitting one record, as functions of plain values that a worker can run."""

import jax
import numpy as np

from bayes_gm.inference.record.flags import record_flags
from bayes_gm.inference.record.laplace import laplace
from bayes_gm.inference.record.measures import component_measures
from bayes_gm.inference.record.moments import moments
from bayes_gm.inference.record.observation import Observation, observe
from bayes_gm.inference.record.posterior import record_nuts, record_svi
from bayes_gm.inference.record.profile import record_profile
from bayes_gm.inference.record.shape import estimate_shape
from bayes_gm.population.links import get_link
from bayes_gm.spectra.texture_grid import KNOTS
from bayes_gm.workflows.execution.chunks import Outcome

_FEWEST_BANDS = 4
_SHORTEST_S = 0.2
_WHOLE_BAND_HZ = (0.1, 50)
_LEAST_SHARE_OF_WHOLE, _LEAST_SHARE_OF_PART = 0.5, 0.05  # of the energy, in the whole band and in a part of it


def examine(
    name: str, x: np.ndarray, dt: float, lowest: float, highest: float, vertical: bool, clock: float
) -> Outcome:
    """The fields of the record's `Observation`, its PGA, flags, shape, profile and measures; or else its ``problem``.

    ``clock`` is the time of the first sample in s.
    """
    observation = observe(x, dt, lowest, highest)
    problem = _problem(observation, lowest, highest)
    if problem:
        return {"problem": np.array(f"{name}: {problem}")}
    flags = " ".join(record_flags(x, dt, float(observation.duration)))
    facts = {"pga": np.abs(x).max(), "flags": np.array(flags), "shape": np.array(estimate_shape(x))}
    facts["profile"] = record_profile(x, dt, lowest, highest)
    facts["measures"] = component_measures(x, dt, lowest)
    husid = np.r_[0, np.cumsum(x**2)]
    facts["times"] = clock + np.interp([KNOTS[0], 0.05], husid / husid[-1], dt * np.arange(len(husid)))
    return observation._asdict() | facts | {"vertical": np.array(vertical)}


def _problem(observation: Observation, lowest: float, highest: float) -> str | None:
    """Why the record cannot be fitted."""
    if observation.usable.sum() < _FEWEST_BANDS:
        return "under two octaves are usable between 0.1 and 50 Hz; check the band and time step"
    if observation.duration < _SHORTEST_S:
        return f"the motion lasts {observation.duration:.2g} s; check the time step, or for a spike"
    whole_band = lowest <= _WHOLE_BAND_HZ[0] and highest > _WHOLE_BAND_HZ[1]
    least_share = _LEAST_SHARE_OF_WHOLE if whole_band else _LEAST_SHARE_OF_PART
    if observation.shares.sum() < least_share:
        return "most energy is outside the usable band; remove any offset, and check the time step"
    return None


def fit_one(
    observation: Observation, link_name: str, estimator: str, method: str, draws: int, seed: int, index: int
) -> Outcome:
    """The fields of `Laplace`, ``draws`` by (chain, draw, parameter), and any statistics of the sampler."""
    link, whittle = get_link(link_name), estimator == "whittle"
    fit = moments(observation) if estimator == "moments" else laplace(observation, link, whittle)
    fit = jax.device_get(fit)
    random = np.random.default_rng((seed, index))
    seed = int(random.integers(2**31))
    if method == "nuts":
        values, statistics = record_nuts(observation, fit, link, whittle, seed=seed)
        covariance = np.cov(values["u"].reshape(-1, len(fit.mode)).T)
        return fit._asdict() | statistics | {"covariance": covariance, "draws": values["u"][..., :-1]}

    mean, covariance = fit.mode, fit.covariance
    if method == "svi":
        mean, covariance = jax.device_get(record_svi(jax.random.key(seed), observation, fit, link, whittle))
    u = np.full((1, draws, len(mean)), np.nan)
    if np.isfinite(covariance).all():
        u = random.multivariate_normal(mean, covariance, (1, draws), check_valid="ignore")
    return fit._asdict() | {"covariance": covariance, "draws": u[..., :-1]}
