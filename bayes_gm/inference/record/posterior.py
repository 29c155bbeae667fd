"""The posterior of one record, by NUTS or by variational inference."""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray
from numpyro.infer import SVI, Trace_ELBO, init_to_value
from numpyro.infer.autoguide import AutoMultivariateNormal
from numpyro.optim import Adam

from bayes_gm.inference.chains import Chains
from bayes_gm.inference.flat_model import TRACING, Gaussian
from bayes_gm.inference.record.laplace import Laplace
from bayes_gm.inference.record.model import record_model
from bayes_gm.inference.record.observation import Observation
from bayes_gm.inference.record.prior import Matrix, Vector
from bayes_gm.inference.sampling import Draws, Sampler
from bayes_gm.population.links import Link

RECORD_CHAINS = Chains(warmup=150, draws=1000, target_acceptance=0.95)
_SVI_STEPS = 800
_SVI_PARTICLES = 4
_LEARNING_RATE = 0.01
_DECAY = 0.995  # of that rate, at each step


def record_nuts(
    observation: Observation, fit: Laplace, link: Link, whittle: bool, chains: Chains = RECORD_CHAINS, seed: int = 0
) -> Draws:
    """Draws of `record_model`, preconditioned by the Laplace fit."""
    covariance = np.linalg.inv(fit.curvature) if whittle else fit.covariance
    gaussian = Gaussian(np.asarray(fit.mode), np.linalg.cholesky(covariance))
    return _sampler(link, whittle).sample(observation, fit, chains=chains, seed=seed, gaussian=gaussian)


@partial(jax.jit, static_argnames=("link", "whittle"))
def record_svi(
    key: PRNGKeyArray, observation: Observation, fit: Laplace, link: Link, whittle: bool
) -> tuple[Vector, Matrix]:
    """Mean and covariance of the best normal approximation, searched from the Laplace fit."""
    model = partial(record_model, observation, fit, link, whittle)
    guide = AutoMultivariateNormal(model, init_loc_fn=init_to_value(values={"u": fit.mode}))
    optimiser = Adam(lambda step: _LEARNING_RATE * _DECAY**step)
    svi = SVI(model, guide, optimiser, Trace_ELBO(num_particles=_SVI_PARTICLES))
    start = {"auto_loc": fit.mode, "auto_scale_tril": jnp.linalg.cholesky(fit.covariance)}
    with TRACING:
        best = svi.run(key, _SVI_STEPS, progress_bar=False, stable_update=True, init_params=start).params
    factor = best["auto_scale_tril"]
    return best["auto_loc"], factor @ factor.T


@cache
def _sampler(link: Link, whittle: bool) -> Sampler:
    return Sampler(partial(record_model, link=link, whittle=whittle))
