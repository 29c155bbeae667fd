"""The NumPyro model of one record, and its posterior by NUTS or by variational inference."""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float
from numpyro.infer import SVI, Trace_ELBO
from numpyro.infer.autoguide import AutoMultivariateNormal

from bayes_gm.inference.record.laplace import Laplace, Matrix, penalised_loss, record_prior
from bayes_gm.inference.record.observation import Observation
from bayes_gm.inference.sampling import TRACING, Chains, Draws, Gaussian, Sampler
from bayes_gm.population.links import CENTRED, Link

RECORD_CHAINS = Chains(warmup=150, draws=1000, target_acceptance=0.95)


def record_model(observation: Observation, fit: Laplace, link: Link = CENTRED, whittle: bool = False) -> None:
    """The site "u" holds the link's parameters, then the time shift. ``fit`` comes from `laplace`.

    A quasi-likelihood's curvature is no posterior's. It is stretched about its mode until it has the sandwich
    covariance (Ribatet, Cooley and Davison 2012), and keeps its skew. Whittle's likelihood is used as it is.
    """
    mean, sd = record_prior(observation, link)
    u = numpyro.sample("u", dist.Normal(mean, sd).to_event(1))
    stretched = u if whittle else fit.mode + _stretch(fit.curvature, fit.covariance) @ (u - fit.mode)
    # The stretch acts on prior and likelihood together, so the site's own prior is taken out again.
    own_prior = jnp.sum(((u - mean) / sd) ** 2) / 2
    numpyro.factor("cells", own_prior - penalised_loss(stretched, fit.scale, observation, link, whittle))


def record_nuts(
    observation: Observation, fit: Laplace, link: Link, whittle: bool, chains: Chains = RECORD_CHAINS, seed: int = 0
) -> Draws:
    spread = np.linalg.inv(fit.curvature) if whittle else fit.covariance
    gaussian = Gaussian(np.asarray(fit.mode), np.linalg.cholesky(spread))
    return _sampler(link, whittle).sample(observation, fit, chains=chains, seed=seed, gaussian=gaussian)


@partial(jax.jit, static_argnames=("link", "whittle"))
def record_svi(
    key: Array, observation: Observation, fit: Laplace, link: Link, whittle: bool
) -> tuple[Float[Array, " p"], Matrix]:
    """Mean and covariance of the best normal approximation, searched from the Laplace fit."""
    model = partial(record_model, observation, fit, link, whittle)
    guide = AutoMultivariateNormal(model, init_loc_fn=numpyro.infer.init_to_value(values={"u": fit.mode}))
    svi = SVI(model, guide, numpyro.optim.Adam(lambda step: 0.01 * 0.995**step), Trace_ELBO(num_particles=4))
    start = {"auto_loc": fit.mode, "auto_scale_tril": jnp.linalg.cholesky(fit.covariance)}
    with TRACING:
        found = svi.run(key, 800, progress_bar=False, stable_update=True, init_params=start).params
    return found["auto_loc"], found["auto_scale_tril"] @ found["auto_scale_tril"].T


@cache
def _sampler(link: Link, whittle: bool) -> Sampler:
    return Sampler(partial(record_model, link=link, whittle=whittle))


def _stretch(curvature: Matrix, covariance: Matrix) -> Matrix:
    """The M nearest the identity for which M' curvature M is the inverse of the covariance."""
    root = jnp.linalg.cholesky(curvature).T
    values, vectors = jnp.linalg.eigh(root @ covariance @ root.T)
    return jnp.linalg.solve(root, (vectors / jnp.sqrt(values)) @ vectors.T @ root)
