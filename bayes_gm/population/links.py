"""Links: the unconstrained scales on which a target's parameters are fitted, and are Gaussian across records."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import jax
import jax.numpy as jnp
from jax.scipy.special import logit
from jaxtyping import Array, Float

from bayes_gm.errors import InputError
from bayes_gm.spectra.broadband import BroadbandTFPSD
from bayes_gm.spectra.tfpsd import TFPSD, drift

Vector = Float[Array, " parameters"]


@dataclass(frozen=True)
class Link:
    """A one-to-one map between a target and a vector of real numbers with these ``names``."""

    name: str
    names: tuple[str, ...]
    family: type[TFPSD]
    to_target: Callable[[Vector], TFPSD]
    from_target: Callable[[TFPSD], Vector]

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The target's own fields."""
        return tuple(field.name for field in fields(self.family))


def _log_to_target(u: Vector) -> TFPSD:
    positive, ratios = jnp.exp(u), jax.nn.sigmoid(u[8:10])
    return TFPSD(positive[0], positive[1], u[2], *positive[3:8], *ratios)


def _log_from_target(t: TFPSD) -> Vector:
    positive = jnp.log(jnp.array([t.energy, t.duration, t.delta, t.fb0, t.fbt, t.fc0, t.fct]))
    ratios = logit(jnp.clip(jnp.array([t.rb, t.rc]), 1e-6, 1 - 1e-6))
    return jnp.concatenate([positive[:2], jnp.array([t.gamma]), positive[2:], ratios])


def _centred_to_target(u: Vector) -> TFPSD:
    """Records fix the frequency law where the energy is, not at the ends: describe it at the median time."""
    gamma, delta, log_sd = u[2], jnp.exp(u[3]), jnp.exp(u[5])
    ratios = jax.nn.sigmoid(u[8:10])
    mean = jnp.exp(u[4] + log_sd**2 / 2)
    middle = jnp.stack([mean * jnp.sqrt(jnp.expm1(log_sd**2)), mean])
    falls, done = jnp.exp(u[6:8]), drift(jax.nn.sigmoid(-gamma / delta), ratios)
    fbt, fct = ends = middle / (falls * (1 - done) + done)
    fb0, fc0 = ends * falls
    return TFPSD(jnp.exp(u[0]), jnp.exp(u[1]), gamma, delta, fb0, fbt, fc0, fct, *ratios)


def _centred_from_target(t: TFPSD) -> Vector:
    u = _log_from_target(t)
    log_median, log_sd = t.log_moments(t.time_at(0.5))
    return u.at[4:8].set(jnp.array([log_median, jnp.log(log_sd), u[4] - u[5], u[6] - u[7]]))


def _broadband_to_target(u: Vector) -> BroadbandTFPSD:
    return BroadbandTFPSD(**vars(_centred_to_target(u)), low_share=jax.nn.sigmoid(u[10]), low_frequency=jnp.exp(u[11]))


def _broadband_from_target(t: TFPSD) -> Vector:
    if not isinstance(t, BroadbandTFPSD):
        raise InputError("the broadband link needs a BroadbandTFPSD")
    return jnp.concatenate([_centred_from_target(t), jnp.array([logit(t.low_share), jnp.log(t.low_frequency)])])


_TIME = ("ln_energy", "ln_duration", "gamma", "ln_delta")
_RATIOS = ("logit_rb", "logit_rc")
_CENTRED = (*_TIME, "ln_median_frequency", "ln_log_bandwidth", "ln_fb_fall", "ln_fc_fall", *_RATIOS)

LOG = Link("log", (*_TIME, "ln_fb0", "ln_fbt", "ln_fc0", "ln_fct", *_RATIOS), TFPSD, _log_to_target, _log_from_target)
CENTRED = Link("centred", _CENTRED, TFPSD, _centred_to_target, _centred_from_target)
BROADBAND = Link(
    "broadband",
    (*_CENTRED, "logit_low_share", "ln_low_frequency"),
    BroadbandTFPSD,
    _broadband_to_target,
    _broadband_from_target,
)
LINKS = {link.name: link for link in (LOG, CENTRED, BROADBAND)}


def get_link(name: str) -> Link:
    if name not in LINKS:
        raise InputError(f"there is no link {name!r}: choose from {', '.join(LINKS)}")
    return LINKS[name]
