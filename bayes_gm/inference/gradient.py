"""Fit a target's parameters to any differentiable loss, through the simulator."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from bayes_gm.errors import GroundMotionWarning, InputError, counted
from bayes_gm.inference.bounded_search import NamedValues, SearchScale, search
from bayes_gm.jax_settings import standard_settings
from bayes_gm.measures.losses import Loss
from bayes_gm.spectra.target import Target
from bayes_gm.synthesis.tfsrm import tfsrm

MOST_SAMPLES = 2**24  # in the ensemble, all of whose intermediate values the gradient holds
_OVERRUN = 1.1  # of the records' length, that the target may last without a warning


@dataclass(frozen=True)
class GradientFit:
    """The result of `gradient_fit`.

    Attributes:
        target: The target at the fitted parameters.
        parameters: The free parameters by name, as numbers and NumPy arrays.
        history: The loss at the start and after each step; shape (steps + 1,).
        converged: Whether the loss settled, with every parameter within a factor of 1,000 of its start.
    """

    target: Target
    parameters: NamedValues
    history: Float[np.ndarray, " steps+1"]
    converged: bool


def gradient_fit(
    start: Target | Mapping[str, PyTree],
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
        npts: The samples of each simulated record.
        dt: Their time step in s.
        free: The parameters that may change; by default all.
        bounds: (low, high) by name. Without one, a parameter that starts above zero stays so, unless its family
            declares other ``BOUNDS``.
        build: Makes a target from the named parameters, if ``start`` is a mapping.
        simulator: ``simulator(key, target, npts, dt)``. Record i has key i of ``jax.random.split(key(seed), n)``.
        n: The records in the ensemble. n times npts is at most 2**24.
        seed: Of their noise.
        max_steps: The most steps of the search.
        tolerance: A loss at which to stop.

    Returns:
        The fitted target, its free parameters and the history of the loss. A search that does not settle also warns.
    """
    values, build = _parameters(start, build)
    names = list(values if free is None else free)
    bounds = dict(bounds or {})
    _check_request(values, names, bounds, n, npts)
    losses = [loss] if callable(loss) else list(loss)

    with standard_settings(x64=True):
        values = jax.tree.map(lambda leaf: jnp.asarray(np.array(leaf, float)), values)
        scale = SearchScale({name: values[name] for name in names}, getattr(start, "BOUNDS", {}) | bounds)
        keys = jax.random.split(jax.random.key(seed), n)

        def total_loss(point: Array) -> Array:
            target = build(**values | scale.decode(point))
            records = jax.vmap(lambda key: simulator(key, target, npts, dt))(keys)
            return sum((term(records, dt) for term in losses), jnp.zeros(()))

        point, history, settled = search(jax.jit(jax.value_and_grad(total_loss)), scale, max_steps, tolerance)
        fitted = jax.tree.map(_plain, scale.decode(point))
        initial = jax.tree.map(_plain, values)
    target = build(**initial | fitted)

    out_of_reach = scale.out_of_reach(point)
    if out_of_reach:
        _warn("a parameter has reached 1,000 times its start, or a thousandth: start nearer")
    elif not settled:
        steps = counted(len(history) - 1, "step")
        _warn(f"the loss is {history[-1]:.3g} and has not settled in {steps}: raise max_steps")
    end_time = float(target.end_time)
    if end_time > _OVERRUN * npts * dt:
        _warn(f"the target lasts {end_time:.3g} s, but records were cut at {npts * dt:.3g} s: raise npts")
    return GradientFit(target, fitted, np.array(history), settled and not out_of_reach)


def _parameters(
    start: Target | Mapping[str, PyTree], build: Callable[..., Target] | None
) -> tuple[NamedValues, Callable[..., Target]]:
    """The starting values by name, and the function that makes a target of them."""
    if isinstance(start, Mapping) and build is not None:
        return dict(start), build
    if not isinstance(start, Target) or not is_dataclass(start) or build is not None:
        raise InputError("give a target to start from, or a dict of parameters and a function that builds one")
    names = [field.name for field in fields(start) if not field.metadata.get("static")]
    values = {name: getattr(start, name) for name in names}
    return values, lambda **changed: replace(start, **changed)  # type: ignore[type-var, return-value]


def _check_request(
    values: NamedValues, free: list[str], bounds: Mapping[str, tuple[float, float]], n: int, npts: int
) -> None:
    unknown = {*free, *bounds} - set(values)
    if unknown:
        raise InputError(f"there is no parameter {min(unknown)!r}: choose from {', '.join(values)}")
    if not free or n < 1:
        raise InputError("there is nothing to fit: free at least one parameter, and simulate at least one record")
    if n * npts > MOST_SAMPLES:
        ensemble = f"{counted(n, 'record')} of {counted(npts, 'sample')}"
        raise InputError(f"{ensemble} would pass the limit of {MOST_SAMPLES:,} in all: lower n or npts")


def _plain(leaf: Array) -> np.ndarray | float:
    return np.asarray(leaf) if leaf.ndim else float(leaf)


def _warn(message: str) -> None:
    warnings.warn(message, GroundMotionWarning, stacklevel=3)  # at the caller of `gradient_fit`
