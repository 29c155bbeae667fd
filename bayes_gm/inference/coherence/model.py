"""The NumPyro model of the ten coherence coefficients."""

import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Float

from bayes_gm.inference.coherence.likelihood import SIZE, Evidence, component_terms
from bayes_gm.population.coherence_terms import CoherencePopulation


def coherence_model(evidence: Evidence, in_event: Float[np.ndarray, "events components"]) -> CoherencePopulation:
    """The NumPyro model of coherence: u = mean + event term + component term. It needs float64.

    u counts prior standard deviations from the published coefficients. Both terms are integrated out.

    Args:
        evidence: The results of `array_evidence` for each component of each array, stacked along a first axis.
        in_event: 1 where a component belongs to an event, and otherwise 0; shape (events, components).

    Returns:
        ``mean``, ``event_sd`` and ``component_sd``, each of shape (10,). `to_coherence` turns a u into a model.
    """
    with numpyro.plate("coefficients", SIZE):
        mean = numpyro.sample("mean", dist.Normal())
        event_sd = numpyro.sample("event_sd", dist.LogNormal(np.log(0.6), 0.5))
        component_sd = numpyro.sample("component_sd", dist.LogNormal(np.log(0.25), 0.5))

    terms = component_terms(mean, event_sd, component_sd, evidence, in_event)
    with numpyro.plate("events", len(in_event)):
        numpyro.factor("arrays", terms.by_event)
    return CoherencePopulation(mean, event_sd, component_sd)
