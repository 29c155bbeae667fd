"""The NumPyro model that pools the shape of the marginal law over records and events."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float, Int


def shape_model(
    estimates: Float[np.ndarray, " fits"], errors: Float[np.ndarray, " fits"], event: Int[np.ndarray, " fits"]
) -> dict[str, Array]:
    """The NumPyro model of the generalised Gaussian's shape: ln shape = mean + event term + record term.

    Both terms are integrated out. The prior is centred on a shape of 2, which is the normal law.

    Args:
        estimates: Each fit's corrected ln shape, from `estimate_shape`; shape (fits,).
        errors: Their standard errors; shape (fits,).
        event: Each fit's earthquake, numbered from 0; shape (fits,).

    Returns:
        ``mean``, ``event_sd`` and ``record_sd``, by name.
    """
    mean = numpyro.sample("mean", dist.Normal(np.log(2), 0.5))
    event_sd = numpyro.sample("event_sd", dist.LogNormal(np.log(0.07), 0.8))
    record_sd = numpyro.sample("record_sd", dist.LogNormal(np.log(0.1), 0.8))
    numpyro.deterministic("shape", jnp.exp(mean))
    numpyro.factor("estimates", _log_likelihood(estimates - mean, record_sd**2 + errors**2, event_sd, event))
    return {"mean": mean, "event_sd": event_sd, "record_sd": record_sd}


def _log_likelihood(
    residual: Float[Array, " fits"], variance: Float[Array, " fits"], event_sd: Array, event: Int[np.ndarray, " fits"]
) -> Float[Array, ""]:
    """Up to a constant. There is room for as many events as fits, and an empty one adds nothing."""
    precision = 1 / variance
    event_precision = jnp.zeros(len(event)).at[event].add(precision)
    pull = jnp.zeros(len(event)).at[event].add(precision * residual)
    within = jnp.sum(precision * residual**2 - jnp.log(precision))
    between = jnp.sum(jnp.log1p(event_sd**2 * event_precision) - pull**2 / (event_precision + event_sd**-2))
    return -(within + between) / 2
