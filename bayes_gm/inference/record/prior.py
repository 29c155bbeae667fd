"""The prior of one record's fit: independent normal laws on the link's scale."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from bayes_gm.inference.record.observation import Observation
from bayes_gm.population.links import Link

Vector = Float[Array, " p"]  # the link's parameters, then the time shift
Matrix = Float[Array, "p p"]

# Mean and standard deviation on the fitting scale. They follow the published population over its whole range.
# Energy and duration are centred on the record's own, and the last entry is the time shift, a nuisance.
_PRIOR = {
    "ln_energy": (0.0, 2.0),
    "ln_duration": (0.0, 1.0),
    "gamma": (1.6, 1.2),
    "ln_delta": (0.18, 0.25),
    "ln_median_frequency": (1.1, 0.8),
    "ln_log_bandwidth": (-0.35, 0.35),
    "ln_fb_fall": (0.7, 0.8),
    "ln_fc_fall": (0.9, 0.75),
    "logit_rb": (1.6, 1.6),
    "logit_rc": (1.6, 1.6),
    "logit_low_share": (-3.5, 2.5),
    "ln_low_frequency": (-0.8, 0.5),
    # The family of Broccardo and Dabaghi: intervals over that from 45 to 75 %, or over the duration.
    "ln_d5_30": (-0.3, 0.7),
    "ln_d30_45": (-1.0, 0.7),
    "ln_d75_95": (0.8, 0.7),
    "ln_lead": (-1.3, 0.7),
    "ln_tail": (0.3, 0.6),
    "ln_frequency": (1.3, 0.8),
    "ln_frequency_fall": (0.3, 0.6),
    "ln_damping": (-0.8, 0.6),
    "ln_damping_fall": (0.0, 0.7),
    "ln_corner": (-1.4, 0.8),
    "shift": (0.0, 0.5),
}


def coordinate_names(link: Link) -> tuple[str, ...]:
    """What each entry of a `Vector` is."""
    return (*link.names, "shift")


def record_prior(observation: Observation, link: Link) -> tuple[Vector, Vector]:
    """Mean and standard deviation of each coordinate."""
    mean, sd = jnp.array([_PRIOR[name] for name in coordinate_names(link)]).T
    recorded = jnp.log(jnp.array([observation.energy, observation.duration]))
    return mean.at[:2].set(recorded), sd  # every link starts with these two
