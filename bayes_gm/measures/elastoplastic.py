"""A bilinear oscillator with kinematic hardening, under the band-limited record."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from bayes_gm.arrays import pad_time
from bayes_gm.samples import takes_samples

from ._arguments import as_damping, as_records, as_step, checked, is_traced
from ._oscillator import MARGIN, upsample
from .response import Periods

_BETA = 1 / 12  # Newmark's, with gamma = 1/2: Fox and Goodwin's scheme, whose period is right to fourth order
_STEPS_A_PERIOD = 60  # for the shortest period, within the limits on steps a sample
_FEWEST_STEPS_A_PERIOD = 10
_FEWEST_STEPS_A_SAMPLE, _MOST_STEPS_A_SAMPLE = 2, 16
_SHORTEST_PERIOD = 1.999  # in dt: 2, less rounding
_LONGEST_PERIOD = 100  # s

# Traced periods cannot set the steps a sample, or the samples of free vibration after the record.
_TRACED_RATE, _TRACED_TAIL = 4, 256


class _State(NamedTuple):
    """A linear spring beside an elastic, perfectly plastic one. Forces are for a unit mass."""

    displacement: Array
    velocity: Array
    acceleration: Array
    plastic_force: Array
    peak: Array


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
    peak, at_yield = _response(x, dt, periods, strength, damping, hardening, history=False)
    return peak / at_yield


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
    """The displacement's history or else its peak, and the yield displacement."""
    x = as_records(x)
    step = as_step(dt, x.dtype)

    def in_range(period: Array) -> Array:
        shortest = 0 if is_traced(dt) else _SHORTEST_PERIOD * dt
        return (period >= shortest) & (period <= _LONGEST_PERIOD)

    values = checked(periods, x.dtype, "period", in_range, f"from 2 dt to {_LONGEST_PERIOD} s", scalar=False).ravel()
    strength = checked(strength, x.dtype, "strength", lambda v: v > 0, "positive", scalar=False)
    damping = as_damping(damping, x.dtype)
    hardening = checked(hardening, x.dtype, "hardening", lambda v: (v >= 0) & (v <= 1), "a ratio from 0 to 1")
    rate, tail = _TRACED_RATE, _TRACED_TAIL
    if not is_traced(dt, periods):
        steps = np.asarray(periods, float) / np.asarray(dt, float)
        needed = np.ceil(_STEPS_A_PERIOD / steps.min())
        rate = int(np.clip(needed, _FEWEST_STEPS_A_SAMPLE, _MOST_STEPS_A_SAMPLE))
        tail = int(steps.max())
    values = jnp.where(values * rate >= _FEWEST_STEPS_A_PERIOD * step, values, jnp.nan)
    stiffness = (2 * np.pi / values) ** 2
    response = _integrate(x, step / rate, stiffness, strength, damping, hardening, rate, tail, history)
    return response, strength / stiffness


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
    fine = upsample(pad_time(x, 0, tail), rate)
    viscous = 2 * damping * jnp.sqrt(stiffness)
    mass = 1 + viscous * h / 2 + _BETA * h**2 * hardening * stiffness
    plastic_stiffness = (1 - hardening) * stiffness
    limit = (1 - hardening) * strength

    def advance(state: _State, ground: Array) -> tuple[_State, Array | None]:
        # Newmark's predictors.
        moved = h * state.velocity + (0.5 - _BETA) * h**2 * state.acceleration
        v = state.velocity + h / 2 * state.acceleration
        load = -ground[..., None] - viscous * v - hardening * stiffness * (state.displacement + moved)
        trial = state.plastic_force + plastic_stiffness * moved
        # The step is solved as if elastic. Clipping that force solves it exactly, with no iteration.
        change = plastic_stiffness * _BETA * h**2 * (load - trial) / (mass + plastic_stiffness * _BETA * h**2)
        force = jnp.clip(trial + change, -limit, limit)
        a = (load - force) / mass
        u = state.displacement + (moved + _BETA * h**2 * a)
        following = _State(u, v + h / 2 * a, a, force, jnp.maximum(state.peak, jnp.abs(u)))
        return following, u if history else None

    shape = jnp.broadcast_shapes((*x.shape[:-1], len(stiffness)), strength.shape)
    zero = jnp.zeros(shape, x.dtype)
    final, displacements = jax.lax.scan(advance, _State(zero, zero, zero, zero, zero), jnp.moveaxis(fine, -1, 0))
    if displacements is None:
        return final.peak + 0 * final.displacement  # a maximum can drop NaN
    at_samples = displacements[MARGIN * rate :: rate][: x.shape[-1]]
    return jnp.moveaxis(at_samples, 0, -1)
