"""The two steps of fitting one record, as functions of plain values that a worker can run."""

import jax
import numpy as np

from bayes_gm.inference.record.flags import record_flags
from bayes_gm.inference.record.laplace import laplace
from bayes_gm.inference.record.model import record_nuts, record_svi
from bayes_gm.inference.record.moments import moments
from bayes_gm.inference.record.observation import Observation, observe
from bayes_gm.inference.record.shape import estimate_shape
from bayes_gm.population.links import get_link
from bayes_gm.workflows.execution.chunks import Outcome
from bayes_gm.workflows.fitting.catalogue import VERTICAL

_FEWEST_BANDS = 4
_SHORTEST_S = 0.2


def examine(name: str, x: np.ndarray, dt: float, lowest: float, highest: float, vertical: bool) -> Outcome:
    """The fields of the record's `Observation`, its PGA, flags and marginal shape; or else its ``problem``."""
    found, problem = observe(x, dt, lowest, highest), VERTICAL * vertical
    if found.usable.sum() < _FEWEST_BANDS:
        problem = "under two octaves are usable between 0.1 and 50 Hz; check the band and time step"
    elif found.duration < _SHORTEST_S:
        problem = f"the motion lasts {found.duration:.2g} s; check the time step, or for a spike"
    elif found.shares.sum() < (0.5 if lowest <= 0.1 and highest > 50 else 0.05):
        problem = "most energy is outside the usable band; remove any offset, and check the time step"
    if problem:
        return {"problem": np.array(f"{name}: {problem}")}
    flags = " ".join(record_flags(x, dt, float(found.duration)))
    return found._asdict() | {"pga": np.abs(x).max(), "flags": np.array(flags), "shape": np.array(estimate_shape(x))}


def fit_one(
    observation: Observation, link_name: str, estimator: str, method: str, draws: int, seed: int, index: int
) -> Outcome:
    """The fields of `Laplace`, ``draws`` by (chain, draw, parameter), and any statistics of the sampler."""
    link, whittle = get_link(link_name), estimator == "whittle"
    found = jax.device_get(moments(observation) if estimator == "moments" else laplace(observation, link, whittle))
    random = np.random.default_rng((seed, index))
    seed = int(random.integers(2**31))
    if method == "nuts":
        values, statistics = record_nuts(observation, found, link, whittle, seed=seed)
        covariance = np.cov(values["u"].reshape(-1, len(found.mode)).T)
        return found._asdict() | statistics | {"covariance": covariance, "draws": values["u"][..., :-1]}
    mean, covariance = found.mode, found.covariance
    if method == "svi":
        mean, covariance = jax.device_get(record_svi(jax.random.key(seed), observation, found, link, whittle))
    u = np.full((1, draws, len(mean)), np.nan)
    if np.isfinite(covariance).all():
        u = random.multivariate_normal(mean, covariance, (1, draws), check_valid="ignore")
    return found._asdict() | {"covariance": covariance, "draws": u[..., :-1]}
