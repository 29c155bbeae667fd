"""A near-fault velocity pulse, and its response spectrum."""

from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.ndimage import map_coordinates
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.arrays import Scalar, as_float

FEWEST_CYCLES, MOST_CYCLES = 2.0, 3.2  # of Dabaghi and Der Kiureghian (2018)
_DAMPING = 0.05
# The table of spectra: cycles, phases, and ln (T / Tp).
_CYCLES, _PHASES, _LN_RATIOS = (
    np.linspace(FEWEST_CYCLES, MOST_CYCLES, 3),
    np.linspace(0, np.pi, 9),
    np.linspace(-4, 4, 65),
)
_STEPS_A_CYCLE, _SPAN_CYCLES, _WRAP_DECAY = 32, 16, 10.0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Pulse:
    """The pulse of Mavroeidis and Papageorgiou (2003), with the term by which Dabaghi and Der Kiureghian (2018) end it
    at rest. It is a pytree, and differentiable in all its fields.

    Attributes:
        amplitude: Vp, in cm/s.
        period: Tp, in s.
        cycles: gamma, above 1: the pulse lasts this many periods.
        phase: nu, in radians.
        time: Of its centre, in s.

    Examples:
        >>> import bayes_gm as gm
        >>> pulse = gm.Pulse(amplitude=80.0, period=2.0, cycles=2.0, phase=0.0, time=5.0)
        >>> round(float(pulse.velocity(5.0))), pulse.acceleration(1000, 0.01).shape
        (80, (1000,))
    """

    amplitude: Scalar
    period: Scalar
    cycles: Scalar
    phase: Scalar
    time: Scalar

    @property
    def half_duration(self) -> Scalar:
        """In s."""
        return self.cycles * self.period / 2

    def velocity(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """In cm/s, at these times in s."""
        return self.amplitude * unit_velocity((as_float(time) - self.time) / self.period, self.cycles, self.phase, jnp)

    def acceleration(self, npts: int, dt: Scalar) -> Float[Array, " npts"]:
        """In cm/s^2, from time 0. It is a central difference, so that the trapezoid rule too leaves it at rest."""
        return sampled_acceleration(self, npts, dt, jnp)

    def ln_spectrum(self, periods: Float[np.ndarray, " periods"]) -> Float[Array, " periods"]:
        """ln of the 5 % damped PSA in cm/s^2 for an amplitude of 1 cm/s, from a table for 2 to 3.2 cycles."""
        ratios = jnp.log(as_float(periods) / self.period)
        places = [
            (value - nodes[0]) / float(nodes[1] - nodes[0]) + 0 * ratios
            for value, nodes in ((self.cycles, _CYCLES), (self.phase % np.pi, _PHASES), (ratios, _LN_RATIOS))
        ]
        table = jnp.asarray(_spectra(), ratios.dtype)
        return map_coordinates(table, places, order=1, mode="nearest") - jnp.log(self.period)


def sampled_acceleration(pulse: Pulse, npts: int, dt: Scalar, xp: ModuleType) -> Any:
    turns = (dt * xp.arange(-1, npts + 1) - pulse.time) / pulse.period
    velocity = pulse.amplitude * unit_velocity(turns, pulse.cycles, pulse.phase, xp)
    return (velocity[..., 2:] - velocity[..., :-2]) / (2 * dt)


def unit_velocity(turns: Any, cycles: Any, phase: Any, xp: ModuleType) -> Any:
    """At times from the centre, in periods. ``xp`` is NumPy or ``jax.numpy``."""
    drift = xp.cos(phase) * xp.sin(np.pi * cycles) / (2 * np.pi * cycles * (1 - cycles**2))
    window = 1 + xp.cos(2 * np.pi * xp.clip(turns / cycles, -0.5, 0.5))
    return (xp.cos(2 * np.pi * turns + phase) / 2 - drift) * window


@cache
def _spectra() -> Float[np.ndarray, "cycles phases ratios"]:
    """For a period of 1 s. A complex frequency damps what would wrap round."""
    times = np.arange(_STEPS_A_CYCLE * _SPAN_CYCLES) / _STEPS_A_CYCLE
    decay = np.exp(-_WRAP_DECAY * times / _SPAN_CYCLES)
    velocity = unit_velocity(times - MOST_CYCLES / 2, _CYCLES[:, None, None], _PHASES[:, None], np)
    s = _WRAP_DECAY / _SPAN_CYCLES + 2j * np.pi * np.fft.rfftfreq(len(times), 1 / _STEPS_A_CYCLE)
    tuning = s * np.exp(_LN_RATIOS)[:, None] / (2 * np.pi)
    responses = np.fft.irfft(np.fft.rfft(velocity * decay)[:, :, None] * s / (1 + 2 * _DAMPING * tuning + tuning**2))
    return np.log(np.abs(responses / decay)[..., : len(times) // 2].max(-1))
