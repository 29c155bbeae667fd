"""The NumPyro model of one record."""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from bayes_gm.inference.record.laplace import Laplace
from bayes_gm.inference.record.likelihood import calibrated_point, penalised_loss
from bayes_gm.inference.record.observation import Observation
from bayes_gm.inference.record.prior import Vector, record_prior
from bayes_gm.population.links import CENTRED, Link


def record_model(observation: Observation, fit: Laplace, link: Link = CENTRED, whittle: bool = False) -> Vector:
    """The NumPyro model of one record. The site "u" holds the link's parameters, then the time shift.

    A quasi-likelihood's curvature is no posterior's. It is stretched about its mode until it has the sandwich
    covariance (Ribatet, Cooley and Davison 2012), and keeps its skew. Whittle's likelihood is used as it is.

    Args:
        observation: The result of `observe`.
        fit: The result of `laplace`, for the same observation, link and likelihood. Both need float64.
        link: The family, and the scale of its parameters.
        whittle: Whether to use Whittle's likelihood, or the quasi-likelihood.

    Returns:
        The value of "u". Its target is ``link.to_target(u[:-1])``.
    """
    mean, sd = record_prior(observation, link)
    with numpyro.plate("parameters", len(mean)):
        u = numpyro.sample("u", dist.Normal(mean, sd))

    point = u if whittle else calibrated_point(u, fit.mode, fit.curvature, fit.covariance)
    log_posterior = -penalised_loss(point, fit.scale, observation, link, whittle)
    # The stretch acts on prior and likelihood together, so the site's own prior is taken out again.
    log_prior = -jnp.sum(((u - mean) / sd) ** 2) / 2
    numpyro.factor("cells", log_posterior - log_prior)
    return u
