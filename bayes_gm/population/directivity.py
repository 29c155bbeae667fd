"""The published chance of a pulse, and the geometries over which it is averaged."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bayes_gm.arrays import Scalar
from bayes_gm.population.scenario import Scenario

# Minus the logit of any pulse, on 1, Rrup, sqrt(length) and angle: as in Dabaghi and Der Kiureghian (2018).
_STRIKE_SLIP, _DIPPING = (0.457, 0.126, -0.244, 0.013), (0.304, 0.072, -0.208, 0.021)
# log10 of a rupture's size in km, on 1 and M: Wells and Coppersmith (1994).
_LENGTH, _WIDTH = (-2.57, 0.62), (-1.01, 0.32)
# The site's place round the rupture, and the hypocentre's along it.
_SITES, _HYPOCENTRES = (grid.ravel() for grid in np.meshgrid((np.arange(12) + 0.5) / 12, [0.2, 0.4]))
_LEAST_KM = 0.01  # keeps gradients finite


def dips(mechanism: str) -> bool:
    return mechanism.startswith(("reverse", "normal"))


def rupture_size(magnitude: Scalar | np.ndarray, mechanism: str) -> Scalar | np.ndarray:
    """The median extent in km over which directivity builds: along strike, or up the dip."""
    intercept, slope = _WIDTH if dips(mechanism) else _LENGTH
    return 10 ** (intercept + slope * magnitude)


def published_logits(scenario: Scenario) -> Float[Array, " geometries"]:
    """For equally likely geometries. What the scenario gives of its own takes their place."""
    size, distance = rupture_size(scenario.magnitude, scenario.mechanism), scenario.rrup + _LEAST_KM
    sites, hypocentres = (jnp.asarray(values, jnp.result_type(size, float)) for values in (_SITES, _HYPOCENTRES))
    # Sites at one distance lie on a straight side, with a quarter circle at each end.
    along = sites * (size + np.pi * distance) - np.pi * distance / 2
    nearest = jnp.clip(along, 0, size)
    turn = (along - nearest) / distance
    hypocentre = hypocentres * size
    ruptured = jnp.abs(nearest - hypocentre)
    beyond = jnp.abs(nearest + distance * jnp.sin(turn) - hypocentre) - ruptured

    ruptured = _given_or(scenario.ruptured, ruptured)
    angle = _given_or(scenario.rupture_angle, jnp.rad2deg(jnp.arctan2(distance * jnp.cos(turn), ruptured + beyond)))
    constant, by_distance, by_length, by_angle = _DIPPING if dips(scenario.mechanism) else _STRIKE_SLIP
    return -(constant + by_distance * scenario.rrup + by_length * jnp.sqrt(ruptured + _LEAST_KM) + by_angle * angle)


def _given_or(given: Scalar | np.ndarray | None, typical: Array) -> Array:
    return typical if given is None else jnp.where(jnp.isnan(given), typical, given)
