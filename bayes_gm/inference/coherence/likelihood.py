"""The likelihood of the coherence coefficients, with the event and component terms integrated out."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bayes_gm.inference.hierarchy.small_matrices import invert

SIZE = 10  # coefficients


class Evidence(NamedTuple):
    """A normal log-likelihood of u, ``u @ pull - u @ precision @ u / 2``. The precision may be singular."""

    precision: Float[Array | np.ndarray, "*batch 10 10"]
    pull: Float[Array | np.ndarray, "*batch 10"]


class ComponentTerms(NamedTuple):
    """Each event's marginal log-likelihood, and the conditional mean and variance of each component's u."""

    by_event: Float[Array, " events"]
    mean: Float[Array, "components 10"]
    variance: Float[Array, "components 10"]

    @property
    def log_likelihood(self) -> Float[Array, ""]:
        return self.by_event.sum()


def component_terms(
    mean: Float[Array, " 10"],
    event_sd: Float[Array, " 10"],
    component_sd: Float[Array, " 10"],
    evidence: Evidence,
    in_event: Float[np.ndarray, "events components"],
) -> ComponentTerms:
    """Integrate out the component terms, then the event terms."""
    evidence = Evidence(jnp.asarray(evidence.precision), jnp.asarray(evidence.pull))
    of_components, component_covariance, remaining = _integrate(evidence, component_sd)
    precision = jnp.tensordot(in_event, remaining.precision, 1)
    pull = in_event @ remaining.pull
    at_mean = (pull - precision @ mean / 2) @ mean
    about_mean = Evidence(precision, pull - precision @ mean)
    of_events, event_covariance, _ = _integrate(about_mean, event_sd)

    event_u = mean + in_event.T @ jnp.matvec(event_covariance, about_mean.pull)
    inherited = jnp.eye(SIZE) - component_covariance @ evidence.precision
    u = jnp.matvec(inherited, event_u) + jnp.matvec(component_covariance, evidence.pull)
    covariance = component_covariance + inherited @ jnp.tensordot(in_event.T, event_covariance, 1) @ inherited.mT
    return ComponentTerms(in_event @ of_components + at_mean + of_events, u, jnp.diagonal(covariance, axis1=1, axis2=2))


def _integrate(evidence: Evidence, sd: Array) -> tuple[Array, Array, Evidence]:
    """Integrate a normal term out of each u: the log of its constant, the term's covariance, and what is left."""
    precision, pull = evidence
    covariance, log_determinant = invert(precision + jnp.diag(sd**-2))
    shift = jnp.matvec(covariance, pull)
    constant = (jnp.sum(pull * shift, 1) - log_determinant) / 2 - jnp.log(sd).sum()
    remaining = Evidence(precision - precision @ covariance @ precision, pull - jnp.matvec(precision, shift))
    return constant, covariance, remaining
