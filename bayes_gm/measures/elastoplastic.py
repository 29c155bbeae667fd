"""A bilinear oscillator with kinematic hardening, under the band-limited record."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from bayes_gm.samples import takes_samples

from ._arguments import as_records, as_step, checked, is_traced
from ._oscillator import MARGIN, upsample
from .response import Periods

_BETA = 1 / 12  # Newmark's, with gamma = 1/2: Fox and Goodwin's scheme, whose period is right to fourth order
_STEPS_A_PERIOD = 60
_FEWEST_STEPS_A_PERIOD = 10


@takes_samples("x")
def ductility_demand(
    x: Float[ArrayLike, "*batch time"],
    dt: ArrayLike,
    periods: Periods,
    strength: Float[ArrayLike, "*#batch #period"],
    damping: ArrayLike = 0.05,
    hardening: ArrayLike = 0.0,
) -> Float[Array, "*batch period"]:
    """The peak displacement of a bilinear oscillator over its yield displacement. Below 1 it stayed elastic.

    The step of integration follows from concrete `dt` and `periods`. If either is traced it is dt / 4, and a period
    under 2.5 dt gives NaN.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.
        dt: The time step in s. With a `Record` it may be left out.
        periods: Elastic periods in s, from 2 dt to 100 s, shape `(period,)`.
        strength: The yield force over the mass, in the unit of `x`. It broadcasts against `(*batch, period)`.
        damping: Viscous, as a ratio of critical at the initial stiffness.
        hardening: The stiffness after yield over that before, from 0 to 1.

    Returns:
        The ductility, shape `(*batch, period)`.

    Examples:
        Resonance takes the PSA to 957 cm/s^2, so an oscillator of twice that strength gets half way to yield.

        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> x = 100 * np.sin(2 * np.pi * np.arange(1000) / 100)  # 1 Hz, for 10 s
        >>> round(gm.ductility_demand(x, 0.01, periods=[1.0], strength=2 * 957.0).item(), 2)
        0.5
    """
    u, yielded = _response(x, dt, periods, strength, damping, hardening, history=False)
    return u / yielded


@takes_samples("x")
def elastoplastic_response(
    x: Float[ArrayLike, "*batch time"],
    dt: ArrayLike,
    periods: Periods,
    strength: Float[ArrayLike, "*#batch #period"],
    damping: ArrayLike = 0.05,
    hardening: ArrayLike = 0.0,
) -> Float[Array, "*batch period time"]:
    """The displacement, relative to the ground, of the oscillator of `ductility_demand`.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.
        dt: The time step in s. With a `Record` it may be left out.
        periods: Elastic periods in s, from 2 dt to 100 s, shape `(period,)`.
        strength: The yield force over the mass, in the unit of `x`. It broadcasts against `(*batch, period)`.
        damping: Viscous, as a ratio of critical at the initial stiffness.
        hardening: The stiffness after yield over that before, from 0 to 1.

    Returns:
        The displacement in cm at the record's sample times, shape `(*batch, period, time)`.
    """
    return _response(x, dt, periods, strength, damping, hardening, history=True)[0]


def _response(
    x: ArrayLike,
    dt: ArrayLike,
    periods: Periods,
    strength: ArrayLike,
    damping: ArrayLike,
    hardening: ArrayLike,
    history: bool,
) -> tuple[Array, Array]:
    x = as_records(x)
    step = as_step(dt, x.dtype)
    rule = "from 2 dt to 100 s"
    values = checked(
        periods, x.dtype, "period", lambda v: (v >= (0 if is_traced(dt) else 1.999 * dt)) & (v <= 100), rule, False
    ).ravel()
    strength = checked(strength, x.dtype, "strength", lambda v: v > 0, "positive", scalar=False)
    damping = checked(damping, x.dtype, "damping", lambda v: (v >= 0) & (v < 1), "a ratio in [0, 1), such as 0.05")
    hardening = checked(hardening, x.dtype, "hardening", lambda v: (v >= 0) & (v <= 1), "a ratio from 0 to 1")
    rate, tail = 4, 256
    if not is_traced(dt, periods):
        steps = np.asarray(periods, float) / np.asarray(dt, float)
        rate, tail = int(np.clip(np.ceil(_STEPS_A_PERIOD / steps.min()), 2, 16)), int(steps.max())
    values = jnp.where(values * rate >= _FEWEST_STEPS_A_PERIOD * step, values, jnp.nan)
    stiffness = (2 * np.pi / values) ** 2
    return _integrate(
        x, step / rate, stiffness, strength, damping, hardening, rate, tail, history
    ), strength / stiffness


@partial(jax.jit, static_argnames=("rate", "tail", "history"))
def _integrate(
    x: Array,
    h: Array,
    stiffness: Array,
    strength: Array,
    damping: Array,
    hardening: Array,
    rate: int,
    tail: int,
    history: bool,
) -> Array:
    fine = upsample(jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, tail)]), rate)
    viscous = 2 * damping * jnp.sqrt(stiffness)
    mass = 1 + viscous * h / 2 + _BETA * h**2 * hardening * stiffness
    soft, limit = (1 - hardening) * stiffness, (1 - hardening) * strength

    def advance(state: tuple, ground: Array) -> tuple[tuple, Array | None]:
        # A linear spring beside an elastic, perfectly plastic one, whose force is ``held``. Each step is exact.
        u, v, a, held, peak = state
        moved, v = h * v + (0.5 - _BETA) * h**2 * a, v + h / 2 * a
        load, trial = -ground[..., None] - viscous * v - hardening * stiffness * (u + moved), held + soft * moved
        held = jnp.clip(trial + soft * _BETA * h**2 * (load - trial) / (mass + soft * _BETA * h**2), -limit, limit)
        a = (load - held) / mass
        u += moved + _BETA * h**2 * a
        return (u, v + h / 2 * a, a, held, jnp.maximum(peak, jnp.abs(u))), u if history else None

    rest = jnp.zeros(jnp.broadcast_shapes((*x.shape[:-1], len(stiffness)), strength.shape), x.dtype)
    (u, *_, peak), every = jax.lax.scan(advance, (rest,) * 5, jnp.moveaxis(fine, -1, 0))
    return peak + 0 * u if every is None else jnp.moveaxis(every[MARGIN * rate :: rate][: x.shape[-1]], 0, -1)
