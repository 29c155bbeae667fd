"""The evolutionary high-pass and the energy correction of Broccardo and Dabaghi (Eqs. 15 to 18)."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from bayes_gm.arrays import Scalar, as_float, float_dtype, safe_sqrt, squared_magnitude
from bayes_gm.measures.intensity import displacement, velocity
from bayes_gm.spectra.husid_filter import HusidFilter
from bayes_gm.spectra.target import Target
from bayes_gm.synthesis.baseline import high_pass
from bayes_gm.synthesis.cells import record_end
from bayes_gm.synthesis.srm import srm

SETTLING_CYCLES = 1.25  # of the corner frequency, in which the filter's free response falls below 1 % of its peak
_STEPS = 512  # in time, of the grid for the energy correction
_BANDS = np.r_[0, np.geomspace(1e-4, 1, 96)]  # shares of the Nyquist frequency


class Motion(NamedTuple):
    """Histories in cm/s^2, cm/s and cm, or the evolutionary spectra of each."""

    acceleration: Float[Array, "... time"]
    velocity: Float[Array, "... time"]
    displacement: Float[Array, "... time"]


@partial(jax.jit, static_argnames="steps")
def high_passed_spectra(
    target: Target, frequencies: Float[ArrayLike, " frequencies"], step: Scalar, steps: int, corner: Scalar
) -> Motion:
    """The evolutionary spectra of a motion after `high_pass` (Broccardo and Dabaghi, Eq. 15).

    Args:
        target: The spectrum of acceleration before the filter.
        frequencies: In Hz, shape `(frequencies,)`.
        step: The spacing in s of the times, which start at 0.
        steps: The number of times.
        corner: The filter's frequency in Hz.

    Returns:
        The one-sided densities of `acceleration`, `velocity` and `displacement`, in cm^2/s^4, cm^2/s^2 and cm^2
        per Hz, each of shape `(frequencies, steps)`.
    """
    frequencies = as_float(frequencies)[:, None]
    amplitude = safe_sqrt(target.density(frequencies, jnp.arange(steps, dtype=frequencies.dtype) * step))
    # Eq. 15 is two one-pole filters in a row on the amplitude, each exact for an input that is linear in a step.
    omega = 2 * np.pi * corner
    pole = (omega + 2j * np.pi * frequencies[:, 0]) * step
    kept, mean = jnp.exp(-pole), -jnp.expm1(-pole) / pole

    def advance(state: Array, kick: Array) -> tuple[Array, Array]:
        state = kept * state + kick
        return state, state

    def lagged(values: Array) -> Array:
        kicks = step / pole * ((1 - mean) * values.T[1:] + (mean - kept) * values.T[:-1])
        _, states = jax.lax.scan(advance, 0 * kept, kicks)
        return jnp.pad(states, ((1, 0), (0, 0))).T

    once = lagged(amplitude)
    twice = lagged(once)
    motion = Motion(
        acceleration=amplitude - 2 * omega * once + omega**2 * twice, velocity=once - omega * twice, displacement=twice
    )
    return Motion(*(squared_magnitude(part) for part in motion))


def energy_correction(target: Target, dt: Scalar, duration: Scalar, corner: Scalar) -> Float[Array, ""]:
    """K of Eq. 18: the target's energy over what the high-pass leaves of it within ``duration`` s."""
    edges = jnp.asarray(_BANDS, float_dtype(target)) * (0.5 / dt)
    frequencies, step = (edges[1:] + edges[:-1]) / 2, duration / _STEPS
    before = target.density(frequencies[:, None], jnp.arange(_STEPS, dtype=edges.dtype) * step).sum(1)
    after = high_passed_spectra(target, frequencies, step, _STEPS, corner).acceleration.sum(1)
    return (jnp.diff(edges) @ before) / (jnp.diff(edges) @ after)


@partial(jax.jit, static_argnames=("npts", "corrected", "model", "padding"))
def husid_motion(
    key: PRNGKeyArray,
    target: HusidFilter,
    npts: int,
    dt: Scalar,
    *,
    corrected: bool = True,
    model: int = 2,
    length: Int[ArrayLike, ""] | None = None,
    padding: int | None = None,
) -> Motion:
    """Simulate one motion by the method of Broccardo and Dabaghi (Eqs. 15 to 18).

    It comes to rest by itself 1.25 / corner seconds after the target's end. Filtering a realisation is the same as
    simulating the complex M of Eq. 15. The paper's |M| drops the phases that make the three histories derivatives
    of one another.

    Args:
        key: A JAX random key.
        target: The spectrum, whose `corner` sets the high-pass.
        npts: The number of samples. It is static under `jit`.
        dt: The time step in s.
        corrected: Whether to restore the energy that the high-pass takes (Eq. 18).
        model: 2 draws normal amplitudes, and 1 only phases.
        length: The filter's input is zero after this many samples. It may be traced.
        padding: Samples added so that the end does not wrap round to the start; by default about an eighth.

    Returns:
        `acceleration`, `velocity` and `displacement`, in cm/s^2, cm/s and cm, each of shape `(npts,)`.
    """
    raw = replace(target, corner=0 * target.corner)
    x = srm(key, raw, npts, dt, model=model, highpass=None, length=length, padding=padding)
    x = high_pass(x, dt, target.corner)
    if corrected:
        x *= jnp.sqrt(energy_correction(raw, dt, record_end(npts, length, dt), target.corner))
    return Motion(x, velocity(x, dt), displacement(x, dt))
