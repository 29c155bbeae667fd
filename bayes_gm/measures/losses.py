"""Ready losses for `gradient_fit`. Each compares an ensemble with a target, and is about 1e-4 when 1 % off."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.errors import InputError
from bayes_gm.measures.elastoplastic import ductility_demand
from bayes_gm.measures.intensity import arias_intensity, significant_duration
from bayes_gm.measures.response import Periods, response_spectrum

Loss = Callable[[Float[Array, "records npts"], float], Float[Array, ""]]

_HUSID_WEIGHT = 4  # (0.01 / 0.005)^2
_LARGEST_SHARE = 1 + 1e-6  # allows for rounding


def spectrum_loss(periods: Periods, psa: Float[ArrayLike, " periods"], damping: float = 0.05) -> Loss:
    """A loss on an ensemble's geometric mean PSA: the mean square of its log ratio to a target.

    Args:
        periods: Natural periods in s, shape `(period,)`.
        psa: The target in cm/s^2 at those periods.
        damping: The ratio of critical damping, in [0, 1).

    Returns:
        `loss(x, dt)`, a scalar for accelerations in cm/s^2 of shape `(records, npts)`, for `gradient_fit`.
    """
    return _geometric(lambda x, dt: response_spectrum(x, dt, periods, damping), psa, "PSA")


def duration_loss(duration: float, start: float = 0.05, end: float = 0.95) -> Loss:
    """A loss on an ensemble's geometric mean `significant_duration`: the square of its log ratio to a target.

    Args:
        duration: The target in s.
        start: The share of the energy at which the duration starts.
        end: The share at which it ends.

    Returns:
        `loss(x, dt)`, a scalar for accelerations in cm/s^2 of shape `(records, npts)`, for `gradient_fit`.
    """
    return _geometric(lambda x, dt: significant_duration(x, dt, start, end), duration, "duration")


def arias_loss(intensity: float) -> Loss:
    """A loss on an ensemble's mean Arias intensity: the square of its log ratio to a target.

    Args:
        intensity: The target in cm/s.

    Returns:
        `loss(x, dt)`, a scalar for accelerations in cm/s^2 of shape `(records, npts)`, for `gradient_fit`.
    """
    return _geometric(lambda x, dt: arias_intensity(x, dt).mean(keepdims=True), intensity, "Arias intensity")


def ductility_loss(
    periods: Periods,
    strength: Float[ArrayLike, "#periods"],
    ductility: Float[ArrayLike, "#periods"],
    damping: float = 0.05,
    hardening: float = 0.0,
) -> Loss:
    """A loss on an ensemble's geometric mean `ductility_demand`: the mean square of its log ratio to a target.

    Args:
        periods: Elastic periods in s, shape `(period,)`.
        strength: The yield force over the mass in cm/s^2: one value, or one for each period.
        ductility: The target, likewise.
        damping: Viscous, as a ratio of critical at the initial stiffness.
        hardening: The stiffness after yield over that before.

    Returns:
        `loss(x, dt)`, a scalar for accelerations in cm/s^2 of shape `(records, npts)`, for `gradient_fit`.
    """
    return _geometric(
        lambda x, dt: ductility_demand(x, dt, periods, strength, damping, hardening), ductility, "ductility"
    )


def husid_loss(times: Float[ArrayLike, " times"], shares: Float[ArrayLike, " times"]) -> Loss:
    """A loss on an ensemble's Husid curve. A gap of 0.005 counts as an error of 1 % does in the other losses.

    Args:
        times: In s, shape `(times,)`.
        shares: The share of the energy, from 0 to 1, that should have arrived by each.

    Returns:
        `loss(x, dt)`, a scalar for accelerations in cm/s^2 of shape `(records, npts)`, for `gradient_fit`.
    """
    times, shares = np.asarray(times, float), np.asarray(shares, float)
    paired = times.ndim == 1 and times.shape == shares.shape
    if not (paired and np.all((times >= 0) & (shares >= 0) & (shares <= _LARGEST_SHARE))):
        raise InputError("a Husid curve needs times from 0 s up, and a share from 0 to 1 at each")

    def loss(x: Array, dt: float) -> Array:
        arrived = jnp.cumsum(jnp.mean(x**2, 0))
        places = jnp.asarray(times, x.dtype) / dt
        samples = jnp.arange(len(arrived), dtype=x.dtype)
        curve = jnp.interp(places, samples, arrived / arrived[-1])
        return _HUSID_WEIGHT * jnp.mean((curve - shares.astype(x.dtype)) ** 2)

    return loss


def _geometric(measure: Callable[[Array, float], Array], target: ArrayLike, name: str) -> Loss:
    wanted = np.asarray(target, float)
    if wanted.ndim > 1 or not np.all((wanted > 0) & (wanted < np.inf)):
        raise InputError(f"the target {name} is not a positive number or a flat list of them: correct it")

    def loss(x: Array, dt: float) -> Array:
        log_mean = jnp.log(measure(x, dt)).mean(0)
        return jnp.mean((log_mean - np.log(wanted).astype(x.dtype)) ** 2)

    return loss
