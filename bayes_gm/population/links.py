"""Links: the unconstrained scales on which a target's parameters are fitted, and are Gaussian across records."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logit
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.arrays import Scalar, as_float
from bayes_gm.errors import InputError
from bayes_gm.spectra.broadband import BroadbandTFPSD
from bayes_gm.spectra.husid_filter import HusidFilter
from bayes_gm.spectra.tfpsd import RATIO_MARGIN, TFPSD, drift

Vector = Float[Array, " parameters"]


@dataclass(frozen=True)
class Link:
    """A one-to-one map between a target's parameters and unconstrained real numbers. `get_link` gives one.

    Both directions are differentiable, and take any leading axes.

    Attributes:
        name: "log", "centred", "broadband" or "husid".
        names: Of the unconstrained values, in their order.
        family: The class of its targets.

    Examples:
        >>> import jax
        >>> import bayes_gm as gm
        >>> link = gm.get_link("log")
        >>> target = link.to_target(jax.numpy.zeros(link.size))
        >>> float(target.energy), float(target.rb), float(link.from_target(target)[0])
        (1.0, 0.5, 0.0)
    """

    name: str
    names: tuple[str, ...]
    family: type[Any]
    _to_target: Callable[[Vector], Any] = field(repr=False)
    _from_target: Callable[[Any], Vector] = field(repr=False)

    def to_target(self, vector: Float[ArrayLike, "*batch size"]) -> Any:
        """The target of these unconstrained values. Its fields have the shape ``batch``."""
        values = as_float(np.asarray(vector) if isinstance(vector, list | tuple) else vector)
        if values.shape[-1:] != (self.size,):
            raise InputError(f"the values have the shape {values.shape}: give {', '.join(self.names)} on the last axis")
        return _over_batch(self._to_target, values.ndim - 1)(values)

    def from_target(self, target: Any) -> Float[Array, "*batch size"]:
        """The unconstrained values of a target."""
        leaves, structure = jax.tree.flatten(target)
        batch = jnp.shape(target.energy)
        if batch:
            target = jax.tree.unflatten(structure, jnp.broadcast_arrays(*leaves))
        return _over_batch(self._from_target, len(batch))(target)

    @property
    def size(self) -> int:
        """The number of unconstrained values."""
        return len(self.names)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The target's own fields."""
        return tuple(member.name for member in fields(self.family) if not member.metadata.get("static"))


def _over_batch(function: Callable[[Any], Any], axes: int) -> Callable[[Any], Any]:
    for _ in range(axes):
        function = jax.vmap(function)
    return function


class _Log(NamedTuple):
    """Each parameter of a `TFPSD` on its own scale."""

    ln_energy: Scalar
    ln_duration: Scalar
    gamma: Scalar
    ln_delta: Scalar
    ln_fb0: Scalar
    ln_fbt: Scalar
    ln_fc0: Scalar
    ln_fct: Scalar
    logit_rb: Scalar
    logit_rc: Scalar


def _log_to_target(vector: Vector) -> TFPSD:
    u = _Log(*vector)
    return TFPSD(
        energy=jnp.exp(u.ln_energy),
        duration=jnp.exp(u.ln_duration),
        gamma=u.gamma,
        delta=jnp.exp(u.ln_delta),
        fb0=jnp.exp(u.ln_fb0),
        fbt=jnp.exp(u.ln_fbt),
        fc0=jnp.exp(u.ln_fc0),
        fct=jnp.exp(u.ln_fct),
        rb=jax.nn.sigmoid(u.logit_rb),
        rc=jax.nn.sigmoid(u.logit_rc),
    )


def _log_coordinates(target: TFPSD) -> _Log:
    return _Log(
        ln_energy=jnp.log(target.energy),
        ln_duration=jnp.log(target.duration),
        gamma=target.gamma,
        ln_delta=jnp.log(target.delta),
        ln_fb0=jnp.log(target.fb0),
        ln_fbt=jnp.log(target.fbt),
        ln_fc0=jnp.log(target.fc0),
        ln_fct=jnp.log(target.fct),
        logit_rb=logit(jnp.clip(target.rb, RATIO_MARGIN, 1 - RATIO_MARGIN)),
        logit_rc=logit(jnp.clip(target.rc, RATIO_MARGIN, 1 - RATIO_MARGIN)),
    )


def _log_from_target(target: TFPSD) -> Vector:
    return jnp.array(_log_coordinates(target))


class _Centred(NamedTuple):
    """Records fix the frequency law where the energy is, not at the ends: this describes it at the median time."""

    ln_energy: Scalar
    ln_duration: Scalar
    gamma: Scalar
    ln_delta: Scalar
    ln_median_frequency: Scalar
    ln_log_bandwidth: Scalar  # of the standard deviation of ln f
    ln_fb_fall: Scalar  # a fall is the value at the start over that at the end
    ln_fc_fall: Scalar
    logit_rb: Scalar
    logit_rc: Scalar


def _centred_to_target(vector: Vector) -> TFPSD:
    u = _Centred(*vector[: len(_Centred._fields)])  # a broadband vector starts with these
    delta = jnp.exp(u.ln_delta)
    log_sd = jnp.exp(u.ln_log_bandwidth)
    mean = jnp.exp(u.ln_median_frequency + log_sd**2 / 2)
    bandwidth = mean * jnp.sqrt(jnp.expm1(log_sd**2))

    # Fb and Fc drift by one law, so they go through it as a pair.
    middles = jnp.stack([bandwidth, mean])
    falls = jnp.exp(jnp.array([u.ln_fb_fall, u.ln_fc_fall]))
    ratios = jax.nn.sigmoid(jnp.array([u.logit_rb, u.logit_rc]))
    median_fraction = jax.nn.sigmoid(-u.gamma / delta)
    done = drift(median_fraction, ratios)
    ends = middles / (falls * (1 - done) + done)
    fb0, fc0 = ends * falls
    fbt, fct = ends
    rb, rc = ratios
    return TFPSD(jnp.exp(u.ln_energy), jnp.exp(u.ln_duration), u.gamma, delta, fb0, fbt, fc0, fct, rb, rc)


def _centred_from_target(target: TFPSD) -> Vector:
    plain = _log_coordinates(target)
    log_median, log_sd = target.log_moments(target.time_at(0.5))
    u = _Centred(
        ln_energy=plain.ln_energy,
        ln_duration=plain.ln_duration,
        gamma=plain.gamma,
        ln_delta=plain.ln_delta,
        ln_median_frequency=log_median,
        ln_log_bandwidth=jnp.log(log_sd),
        ln_fb_fall=plain.ln_fb0 - plain.ln_fbt,
        ln_fc_fall=plain.ln_fc0 - plain.ln_fct,
        logit_rb=plain.logit_rb,
        logit_rc=plain.logit_rc,
    )
    return jnp.array(u)


class _Lobe(NamedTuple):
    """The coordinates that follow the centred ones in the broadband link."""

    logit_low_share: Scalar
    ln_low_frequency: Scalar


def _broadband_to_target(vector: Vector) -> BroadbandTFPSD:
    lobe = _Lobe(*vector[len(_Centred._fields) :])
    return BroadbandTFPSD(
        **vars(_centred_to_target(vector)),
        low_share=jax.nn.sigmoid(lobe.logit_low_share),
        low_frequency=jnp.exp(lobe.ln_low_frequency),
    )


def _broadband_from_target(target: TFPSD) -> Vector:
    if not isinstance(target, BroadbandTFPSD):
        raise InputError("the broadband link needs a BroadbandTFPSD")
    lobe = _Lobe(logit_low_share=logit(target.low_share), ln_low_frequency=jnp.log(target.low_frequency))
    return jnp.concatenate([_centred_from_target(target), jnp.array(lobe)])


class _Husid(NamedTuple):
    """The filter is given by its geometric mean and its fall from 5 to 95 %, so that it stays positive."""

    ln_energy: Scalar
    ln_duration: Scalar  # from 5 to 95 %
    ln_d5_30: Scalar  # these three are over d45_75
    ln_d30_45: Scalar
    ln_d75_95: Scalar
    ln_lead: Scalar  # d0_5 over the duration
    ln_tail: Scalar  # d95_100 over the duration
    ln_frequency: Scalar
    ln_frequency_fall: Scalar
    ln_damping: Scalar
    ln_damping_fall: Scalar
    ln_corner: Scalar


def _husid_to_target(vector: Vector) -> HusidFilter:
    u = _Husid(*vector)
    duration = jnp.exp(u.ln_duration)
    shares = jax.nn.softmax(jnp.array([u.ln_d5_30, u.ln_d30_45, 0, u.ln_d75_95]))
    d5_30, d30_45, d45_75, d75_95 = duration * shares

    def trend(ln_mean: Scalar, ln_fall: Scalar) -> tuple[Array, Array]:
        """The value at 45 % of the energy, and its change a second."""
        early = jnp.exp(ln_mean + ln_fall / 2)
        late = jnp.exp(ln_mean - ln_fall / 2)
        rate = (late - early) / duration
        return early + rate * (d5_30 + d30_45), rate

    frequency, frequency_rate = trend(u.ln_frequency, u.ln_frequency_fall)
    damping, damping_rate = trend(u.ln_damping, u.ln_damping_fall)
    return HusidFilter(
        energy=jnp.exp(u.ln_energy),
        d0_5=duration * jnp.exp(u.ln_lead),
        d5_30=d5_30,
        d30_45=d30_45,
        d45_75=d45_75,
        d75_95=d75_95,
        d95_100=duration * jnp.exp(u.ln_tail),
        frequency=frequency,
        frequency_rate=frequency_rate,
        damping=damping,
        damping_rate=damping_rate,
        corner=jnp.exp(u.ln_corner),
    )


def _husid_from_target(target: HusidFilter) -> Vector:
    _, at_5, _, at_45, _, at_95, _ = target.knots
    duration = at_95 - at_5

    def ln_mean_and_fall(value: Scalar, rate: Scalar) -> tuple[Array, Array]:
        early = value + rate * (at_5 - at_45)
        late = value + rate * (at_95 - at_45)
        return jnp.log(jnp.sqrt(early * late)), jnp.log(early / late)

    ln_frequency, ln_frequency_fall = ln_mean_and_fall(target.frequency, target.frequency_rate)
    ln_damping, ln_damping_fall = ln_mean_and_fall(target.damping, target.damping_rate)
    u = _Husid(
        ln_energy=jnp.log(target.energy),
        ln_duration=jnp.log(duration),
        ln_d5_30=jnp.log(target.d5_30 / target.d45_75),
        ln_d30_45=jnp.log(target.d30_45 / target.d45_75),
        ln_d75_95=jnp.log(target.d75_95 / target.d45_75),
        ln_lead=jnp.log(target.d0_5 / duration),
        ln_tail=jnp.log(target.d95_100 / duration),
        ln_frequency=ln_frequency,
        ln_frequency_fall=ln_frequency_fall,
        ln_damping=ln_damping,
        ln_damping_fall=ln_damping_fall,
        ln_corner=jnp.log(target.corner),
    )
    return jnp.array(u)


LOG = Link("log", _Log._fields, TFPSD, _log_to_target, _log_from_target)
CENTRED = Link("centred", _Centred._fields, TFPSD, _centred_to_target, _centred_from_target)
BROADBAND = Link(
    "broadband", _Centred._fields + _Lobe._fields, BroadbandTFPSD, _broadband_to_target, _broadband_from_target
)
HUSID = Link("husid", _Husid._fields, HusidFilter, _husid_to_target, _husid_from_target)
LINKS = {link.name: link for link in (LOG, CENTRED, BROADBAND, HUSID)}


def get_link(name: str) -> Link:
    """The link of this name, between a target's parameters and the scale on which the models are Gaussian.

    Args:
        name: "log" or "centred" for the ten parameters, "broadband" with the low lobe, or "husid" for a `HusidFilter`.
    """
    if name not in LINKS:
        raise InputError(f"there is no link {name!r}: choose from {', '.join(LINKS)}")
    return LINKS[name]
