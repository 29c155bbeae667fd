"""Fit a target's parameters to any differentiable loss, through the simulator."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float
from scipy.optimize import Bounds, minimize

from bayes_gm.errors import GroundMotionWarning, InputError
from bayes_gm.jax_settings import standard_settings
from bayes_gm.measures.losses import Loss
from bayes_gm.spectra.target import Target
from bayes_gm.synthesis.tfsrm import tfsrm

MOST_SAMPLES = 2**24  # in the ensemble, all of whose intermediate values the gradient holds
_REACH = 7.0  # of ln(value / start), so that a bold trial step stays finite
_STALLED = 1e-3  # the relative fall of the loss over ten steps, below which the search has ended


@dataclass(frozen=True)
class GradientFit:
    """``history`` is the loss at the start and after each step. ``parameters`` holds the free ones, by name."""

    target: Target
    parameters: dict[str, Any]
    history: Float[np.ndarray, " steps+1"]
    converged: bool


def gradient_fit(
    start: Target | Mapping[str, Any],
    loss: Loss | Sequence[Loss],
    npts: int,
    dt: float,
    *,
    free: Sequence[str] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    build: Callable[..., Target] | None = None,
    simulator: Callable[..., Array] = tfsrm,
    n: int = 16,
    seed: int = 0,
    max_steps: int = 200,
    tolerance: float = 1e-7,
) -> GradientFit:
    """Minimise a loss of ``n`` records by L-BFGS-B, in float64. The noise is fixed, so the loss is deterministic.

    Args:
        start: A target; or numbers and arrays by name, from which ``build(**parameters)`` makes one.
        loss: ``loss(records, dt)``, or several to add up.
        free: The parameters that may change; by default all.
        bounds: (low, high) by name. Without one, a parameter that starts above zero stays so, unless its family
            declares other ``BOUNDS``.
        simulator: ``simulator(key, target, npts, dt)``. Record i has key i of ``jax.random.split(key(seed), n)``.
        tolerance: A loss at which to stop.
    """
    values, build = _parameters(start, build)
    names, bounds = list(values if free is None else free), dict(bounds or {})
    if unknown := sorted({*names, *bounds} - set(values)):
        raise InputError(f"there is no parameter {unknown[0]!r}: choose from {', '.join(values)}")
    if not names or n < 1:
        raise InputError("there is nothing to fit: free at least one parameter, and simulate at least one record")
    if n * npts > MOST_SAMPLES:
        raise InputError(
            f"{n:,} records of {npts:,} samples pass the limit of {MOST_SAMPLES:,} in all: lower n or npts"
        )
    losses = [loss] if callable(loss) else list(loss)
    with standard_settings(x64=True):
        values = jax.tree.map(lambda leaf: jnp.asarray(np.array(leaf, float)), values)
        first, limits, decode = _scales({name: values[name] for name in names}, getattr(start, "BOUNDS", {}) | bounds)
        keys = jax.random.split(jax.random.key(seed), n)

        @jax.jit
        @jax.value_and_grad
        def evaluate(u: Array) -> Array:
            target = build(**values | decode(u))
            records = jax.vmap(lambda key: simulator(key, target, npts, dt))(keys)
            return sum((term(records, dt) for term in losses), jnp.zeros(()))

        found, history, converged = _search(evaluate, first, limits, max_steps, tolerance)
        parameters, rest = jax.tree.map(_plain, (decode(found), values))
    target = build(**rest | parameters)
    if np.any(np.isclose(np.abs(found), _REACH) & np.isclose(np.where(found > 0, limits.ub, limits.lb), found)):
        converged = False
        warnings.warn(
            "a parameter has reached 1,000 times its start, or a thousandth: start nearer", GroundMotionWarning, 2
        )
    elif not converged:
        message = f"the loss is {history[-1]:.3g} and has not settled in {len(history) - 1} steps: raise max_steps"
        warnings.warn(message, GroundMotionWarning, stacklevel=2)
    if float(target.end_time) > 1.1 * npts * dt:
        message = (
            f"the target lasts {float(target.end_time):.3g} s, but records were cut at {npts * dt:.3g} s: raise npts"
        )
        warnings.warn(message, GroundMotionWarning, stacklevel=2)
    return GradientFit(target, parameters, np.array(history), converged)


def _plain(leaf: Array) -> Any:
    return np.asarray(leaf) if leaf.ndim else float(leaf)


def _parameters(start: Any, build: Callable[..., Target] | None) -> tuple[dict[str, Any], Callable[..., Target]]:
    if isinstance(start, Mapping) and build is not None:
        return dict(start), build
    if not isinstance(start, Target) or not is_dataclass(start) or build is not None:
        raise InputError("give a target to start from, or a dict of parameters and a function that builds one")
    own = {item.name: getattr(start, item.name) for item in fields(start) if not item.metadata.get("static")}
    return own, lambda **values: replace(start, **values)  # type: ignore[type-var, return-value]


def _scales(values: dict[str, Any], bounds: Mapping[str, tuple[float, float]]) -> tuple[np.ndarray, Bounds, Callable]:
    """The start and the limits on the search's scale, which is logarithmic for positive parameters, and the way back."""
    flat, unravel = ravel_pytree(values)
    start, limits = np.asarray(flat), []
    for name in sorted(values):
        own = np.asarray(ravel_pytree(values[name])[0])
        low, high = bounds.get(name, (0 if np.all(own > 0) else -np.inf, np.inf))
        if not np.all((own >= low) & (own <= high)):
            raise InputError(f"{name} starts outside its bounds, {low:g} to {high:g}: move the start or the bounds")
        limits += [(low, high)] * own.size
    low, high = np.array(limits, float).T
    positive = (low >= 0) & (start > 0)
    unit = np.where(positive, start, np.maximum(np.abs(start), 0.1))

    def encode(x: np.ndarray) -> np.ndarray:
        return np.where(positive, np.log(np.maximum(x / unit, 1e-30)).clip(-_REACH, _REACH), x / unit)

    def decode(u: Any) -> dict[str, Any]:
        return unravel(jnp.where(positive, jnp.exp(u * positive), u) * unit)

    return encode(start), Bounds(encode(low), encode(high)), decode


def _search(
    evaluate: Callable, first: np.ndarray, limits: Bounds, max_steps: int, tolerance: float
) -> tuple[np.ndarray, list[float], bool]:
    def finite(u: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = jax.device_get(evaluate(u))
        if np.isfinite(value) and np.isfinite(gradient).all():
            return float(value), gradient
        if not history:
            raise InputError("the loss or its gradient is not finite at the start: check the parameters and the loss")
        return 10 * abs(history[0]) + 1, np.zeros_like(u)

    def settled() -> bool:
        return 0 <= history[-1] <= tolerance or (
            len(history) > 10 and history[-11] - history[-1] <= _STALLED * abs(history[-1])
        )

    def note(intermediate_result: Any) -> None:
        history.append(float(intermediate_result.fun))
        if settled():
            raise StopIteration

    history: list[float] = []
    history.append(finite(first)[0])
    options = {"maxiter": max_steps, "maxcor": 30, "ftol": 1e-14, "gtol": 1e-9}
    found = minimize(finite, first, jac=True, method="L-BFGS-B", bounds=limits, callback=note, options=options)
    # A peak response has kinks, at which the line search ends although the loss has settled.
    return found.x, history, bool(settled() or found.success or (found.status == 2 and len(history) > 1))
