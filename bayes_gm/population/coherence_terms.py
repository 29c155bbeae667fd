"""The population of coherence models: the ten coefficients of `CuiCoherence` on an unconstrained scale."""

from dataclasses import fields
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from bayes_gm.arrays import as_float
from bayes_gm.spectra.coherence import CuiCoherence

COEFFICIENTS = tuple(field.name for field in fields(CuiCoherence))
_PUBLISHED = np.array(jax.tree.leaves(CuiCoherence()))
# The prior's standard deviations: of a1 itself, of the logit of c1, and of the logarithms of the other sizes.
_SPREAD = np.array([0.5, 0.8, 0.8, 1.0, 0.3, 0.8, 0.6, 0.5, 0.5, 0.4])
_A1, _C1 = COEFFICIENTS.index("a1"), COEFFICIENTS.index("c1")


def to_coherence(u: Float[ArrayLike, "*batch 10"]) -> CuiCoherence:
    """The coherence model of unconstrained values, as `coherence_model` samples them.

    Args:
        u: Prior standard deviations from the published coefficients, whose signs are kept; shape `(*batch, 10)`.
    """
    u = as_float(u)
    change = u * _SPREAD.astype(u.dtype)
    a1 = float(_PUBLISHED[_A1]) + change[..., _A1]
    published_logit = float(np.log(_PUBLISHED[_C1] / (1 - _PUBLISHED[_C1])))
    c1 = jax.nn.sigmoid(published_logit + change[..., _C1])
    values = _PUBLISHED.astype(u.dtype) * jnp.exp(change)
    values = values.at[..., _A1].set(a1).at[..., _C1].set(c1)
    return CuiCoherence(*jnp.moveaxis(values, -1, 0))


class CoherencePopulation(NamedTuple):
    """Posterior draws of u = mean + event term + component term, with independent coefficients in each term."""

    mean: Float[np.ndarray, "draws 10"]
    event_sd: Float[np.ndarray, "draws 10"]
    component_sd: Float[np.ndarray, "draws 10"]

    def coherence(
        self,
        draw: Int[ArrayLike, "*batch"],
        event: Float[Array | np.ndarray, "*batch 10"],
        component: Float[Array | np.ndarray, "*batch 10"],
    ) -> CuiCoherence:
        """The model for a posterior draw and standard normal deviates."""
        mean, event_sd, component_sd = (jnp.asarray(values)[draw] for values in self)
        return to_coherence(mean + event_sd * event + component_sd * component)
