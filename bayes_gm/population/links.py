"""Links: the unconstrained scales on which a target's parameters are fitted, and are Gaussian across records."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.special import logit
from jaxtyping import Array, Float

from bayes_gm.errors import InputError
from bayes_gm.spectra.broadband import BroadbandTFPSD
from bayes_gm.spectra.husid_filter import HusidFilter
from bayes_gm.spectra.tfpsd import TFPSD, drift

Vector = Float[Array, " parameters"]


@dataclass(frozen=True)
class Link:
    """A one-to-one map between a target and a vector of real numbers with these ``names``."""

    name: str
    names: tuple[str, ...]
    family: type[Any]
    to_target: Callable[[Vector], Any] = field(repr=False)
    from_target: Callable[[Any], Vector] = field(repr=False)

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The target's own fields."""
        return tuple(own.name for own in fields(self.family) if not own.metadata.get("static"))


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


def _husid_to_target(u: Vector) -> HusidFilter:
    """The filter is given by its geometric mean and its fall from 5 to 95 %, so that it stays positive."""
    duration = jnp.exp(u[1])
    inner = duration * jax.nn.softmax(jnp.insert(u[2:5], 2, 0))
    lead, tail = duration * jnp.exp(u[5:7])
    early, late = jnp.exp(u[7:11:2] + u[8:11:2] / 2), jnp.exp(u[7:11:2] - u[8:11:2] / 2)
    rate = (late - early) / duration
    middle = early + rate * (inner[0] + inner[1])
    return HusidFilter(jnp.exp(u[0]), lead, *inner, tail, middle[0], rate[0], middle[1], rate[1], jnp.exp(u[11]))  # type: ignore[call-arg, arg-type]


def _husid_from_target(t: HusidFilter) -> Vector:
    duration, since = t.knots[5] - t.knots[1], t.knots[1:6:4] - t.knots[3]
    ratios = [t.d5_30 / t.d45_75, t.d30_45 / t.d45_75, t.d75_95 / t.d45_75, t.d0_5 / duration, t.d95_100 / duration]
    ends = (t.frequency + t.frequency_rate * since, t.damping + t.damping_rate * since)
    trends = [value for early, late in ends for value in (jnp.sqrt(early * late), early / late)]
    return jnp.log(jnp.array([t.energy, duration, *ratios, *trends, t.corner]))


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
HUSID = Link(
    "husid",
    (*_TIME[:2], "ln_d5_30", "ln_d30_45", "ln_d75_95", "ln_lead", "ln_tail", "ln_frequency", "ln_frequency_fall",
     "ln_damping", "ln_damping_fall", "ln_corner"),
    HusidFilter,
    _husid_to_target,
    _husid_from_target,
)  # fmt: skip
LINKS = {link.name: link for link in (LOG, CENTRED, BROADBAND, HUSID)}


def get_link(name: str) -> Link:
    if name not in LINKS:
        raise InputError(f"there is no link {name!r}: choose from {', '.join(LINKS)}")
    return LINKS[name]
