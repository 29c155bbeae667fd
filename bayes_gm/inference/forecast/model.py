"""The hierarchy of measures as a NumPyro model. `gibbs` samples the same posterior much faster."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float

from bayes_gm.inference.forecast.arguments import ForecastPrior, KnownTerms, MeasureRows, Scatter


def forecast_model(prior: ForecastPrior, rows: MeasureRows) -> Float[Array, "columns size"]:
    """The NumPyro model of a flatfile's measures. Any of NumPyro's samplers runs on it, in float64.

        ln measures = design @ (coefficients, regional terms) + event term + station term + record term

    Events and stations are crossed. Each term is a vector over the measures, so a blank cell is simply left out.

    Args:
        prior: The first result of `forecast_arguments`.
        rows: Its second result.

    Returns:
        The coefficients, with the regional terms after them.
    """
    covariances = {level: sample_covariances(level, scatter) for level, scatter in prior.scatter.items()}
    shares = rows.shares(prior)

    known = numpyro.sample("known", dist.MultivariateNormal(prior.mean.ravel(), scale_tril=prior.root))
    regional = sample_terms("region", covariances["region"], shares["region"])
    coefficients = numpyro.deterministic("coefficients", jnp.concatenate([known.reshape(prior.mean.shape), regional]))
    events = sample_terms("event", covariances["event"], shares["event"], prior.events)
    stations = sample_terms("station", covariances["station"], shares["station"], prior.stations)

    mean = rows.design @ coefficients + events[rows.event] + stations[rows.station]
    covariance = jnp.tensordot(shares["record"], covariances["record"], 1)
    # A blank cell becomes a standard normal one at its mean, which only adds a constant.
    given = np.isfinite(rows.values)
    covariance = jnp.where(given[:, :, None] & given[:, None], covariance, np.eye(given.shape[1]))
    with numpyro.plate("records", len(mean)):
        numpyro.sample("measures", dist.MultivariateNormal(mean * given, covariance), obs=np.nan_to_num(rows.values))
    return coefficients


def sample_covariances(level: str, scatter: Scatter) -> Float[Array, "parts size size"]:
    """Inverse Wishart, with the prior's mean."""
    wishart = dist.WishartCholesky(scatter.degrees, rate_matrix=scatter.scale)
    root = numpyro.sample(f"{level}_precision_root", wishart.to_event(1))
    return numpyro.deterministic(f"{level}_covariance", jnp.linalg.inv(root @ root.mT))


def sample_terms(
    level: str,
    covariances: Float[Array, "parts size size"],
    shares: Float[np.ndarray, "new parts"],
    known: KnownTerms | None = None,
) -> Float[Array, "units size"]:
    """The terms that the prior knows, and then the new ones."""
    size = covariances.shape[-1]
    known = known or KnownTerms.none(size)
    means = np.pad(known.mean, ((0, len(shares)), (0, 0)))
    if not len(means):
        return jnp.asarray(means)
    roots = jnp.concatenate([known.roots, jnp.linalg.cholesky(jnp.tensordot(shares, covariances, 1))])
    with numpyro.plate(f"{level}s", len(means)):
        deviates = numpyro.sample(f"{level}_deviates", dist.Normal().expand([size]).to_event(1))
        return numpyro.deterministic(f"{level}_term", means + jnp.matvec(roots, deviates))
