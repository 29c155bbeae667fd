"""L-BFGS-B over named parameters, on a scale that is logarithmic for the positive ones."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, PyTree
from scipy.optimize import Bounds, OptimizeResult, minimize

from bayes_gm.errors import InputError

NamedValues = dict[str, PyTree]  # numbers, arrays, or pytrees of them
Point = Float[np.ndarray, " dimension"]

_REACH = 7.0  # of ln(value / start), so that a bold trial step stays finite
_LEAST_UNIT = 0.1  # of a parameter that is searched on a linear scale
_STALLED = 1e-3  # the relative fall of the loss, below which the search has ended
_STALLED_STEPS = 10  # over which that fall is measured
_PENALTY = 10  # times the first loss, in place of one that is not finite
_OPTIONS = {"maxcor": 30, "ftol": 1e-14, "gtol": 1e-9}
_LINE_SEARCH_FAILED = 2  # SciPy's status


class SearchScale:
    """The map between named values and the search's points. It needs float64."""

    def __init__(self, values: NamedValues, bounds: Mapping[str, tuple[float, float]]) -> None:
        flat, self._unravel = ravel_pytree(values)
        start = np.asarray(flat)
        lows, highs = {}, {}
        for name in sorted(values):
            lows[name], highs[name] = _limits(name, values[name], bounds)
        low, high = (np.asarray(ravel_pytree(limits)[0]) for limits in (lows, highs))
        self._positive = (low >= 0) & (start > 0)
        self._unit = np.where(self._positive, start, np.maximum(np.abs(start), _LEAST_UNIT))
        self.start = self._encode(start)
        self.limits = Bounds(self._encode(low), self._encode(high))

    def decode(self, point: Point | Array) -> NamedValues:
        exponential = jnp.exp(point * self._positive)  # masked, so that the unused branch cannot overflow
        return self._unravel(jnp.where(self._positive, exponential, point) * self._unit)

    def out_of_reach(self, point: Point) -> bool:
        """Whether a parameter has gone as far from its start as the search allows."""
        limit = np.where(point > 0, self.limits.ub, self.limits.lb)
        return bool(np.any(np.isclose(np.abs(point), _REACH) & np.isclose(limit, point)))

    def _encode(self, values: np.ndarray) -> Point:
        ratio = values / self._unit
        logarithm = np.log(np.maximum(ratio, 1e-30)).clip(-_REACH, _REACH)
        return np.where(self._positive, logarithm, ratio)


class SearchResult(NamedTuple):
    point: Point
    history: list[float]
    converged: bool


def search(
    loss_and_gradient: Callable[[Point], tuple[Array, Array]], scale: SearchScale, max_steps: int, tolerance: float
) -> SearchResult:
    """Minimise until the loss is within ``tolerance`` of 0, or stalls."""
    history: list[float] = []

    def evaluate(point: Point) -> tuple[float, np.ndarray]:
        loss, gradient = jax.device_get(loss_and_gradient(point))
        if np.isfinite(loss) and np.isfinite(gradient).all():
            return float(loss), gradient
        if not history:
            raise InputError("the loss or its gradient is not finite at the start: check the parameters and the loss")
        return _PENALTY * abs(history[0]) + 1, np.zeros_like(point)

    def after_step(intermediate_result: OptimizeResult) -> None:
        history.append(float(intermediate_result.fun))
        if _settled(history, tolerance):
            raise StopIteration

    history.append(evaluate(scale.start)[0])
    options = {"maxiter": max_steps, **_OPTIONS}
    result = minimize(
        evaluate, scale.start, jac=True, method="L-BFGS-B", bounds=scale.limits, callback=after_step, options=options
    )
    # A peak response has kinks, at which the line search ends although the loss has settled.
    at_kink = result.status == _LINE_SEARCH_FAILED and len(history) > 1
    return SearchResult(result.x, history, bool(_settled(history, tolerance) or result.success or at_kink))


def _limits(name: str, value: PyTree, bounds: Mapping[str, tuple[float, float]]) -> tuple[np.ndarray, np.ndarray]:
    """For each entry of one parameter. Without bounds, a positive parameter stays so."""
    entries = np.asarray(ravel_pytree(value)[0])
    low, high = bounds.get(name, (0 if np.all(entries > 0) else -np.inf, np.inf))
    if not np.all((entries >= low) & (entries <= high)):
        raise InputError(f"{name} starts outside its bounds, {low:g} to {high:g}: move the start or the bounds")
    return np.full(entries.size, low, float), np.full(entries.size, high, float)


def _settled(history: list[float], tolerance: float) -> bool:
    latest = history[-1]
    if 0 <= latest <= tolerance:
        return True
    return len(history) > _STALLED_STEPS and history[-1 - _STALLED_STEPS] - latest <= _STALLED * abs(latest)
