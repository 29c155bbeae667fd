"""The matchers on arrays, at given periods. They call back to NumPy, so they run under ``jit`` and ``vmap``."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from bayes_gm.arrays import Scalar, as_float
from bayes_gm.errors import InputError
from bayes_gm.samples import takes_samples
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.spectra.energy_compatible import Modulation
from bayes_gm.synthesis.matching.least_change import LeastChange
from bayes_gm.synthesis.matching.period_by_period import PeriodByPeriod, Shaped, shape
from bayes_gm.synthesis.matching.problem import Goal, Problem
from bayes_gm.synthesis.matching.scaling import scaled
from bayes_gm.synthesis.matching.search import Stepper, search


class Matched(NamedTuple):
    """``misfit`` is the largest |PSA / target - 1| at the periods that were given."""

    acceleration: Float[Array, "*batch npts"]
    misfit: Float[Array, "*batch"]
    converged: Bool[Array, "*batch"]
    steps: Int[Array, "*batch"]


class _Task(NamedTuple):
    """One record's share of a call. Any field may be traced."""

    seed: ArrayLike
    length: ArrayLike
    psa: ArrayLike
    damping: ArrayLike
    tolerance: ArrayLike
    max_steps: ArrayLike

    def problem(self, dt: float, periods: np.ndarray) -> Problem:
        spectrum = DesignSpectrum(periods, np.asarray(self.psa), float(np.asarray(self.damping)))
        return Problem.of(np.asarray(self.seed, float)[: int(np.asarray(self.length))], Goal(spectrum, dt))

    def padded(self, record: np.ndarray) -> np.ndarray:
        seed = np.asarray(self.seed)
        return np.pad(record, (0, len(seed) - len(record))).astype(seed.dtype)


@takes_samples("x")
def gradient_match(
    x: Float[ArrayLike, "*batch npts"],
    dt: float,
    periods: Float[ArrayLike, " periods"],
    psa: Float[ArrayLike, " periods"],
    damping: Scalar = 0.05,
    *,
    tolerance: Scalar = 0.02,
    max_steps: Int[ArrayLike, ""] = 100,
    length: Int[ArrayLike, "*batch"] | None = None,
) -> Matched:
    """The records, changed as little as it takes to bring their PSA within ``tolerance`` of ``psa``.

    Only the given periods are controlled; `match` also controls those between them. Each record keeps its final
    velocity and displacement. One that does not converge comes back at its best step. There is no gradient.

    Args:
        x: Accelerations, in the unit of ``psa``.
        dt: The time step in s. It must be concrete.
        periods: Rising and concrete, in s. Period 0 is the PGA.
        psa: The target at those periods.
        damping: Of the target, as a ratio of critical.
        tolerance: On |PSA / target - 1|.
        max_steps: The most Gauss-Newton steps.
        length: Each record's samples before its padding.

    Returns:
        `acceleration`, in the unit and shape of `x`; and for each record its `misfit`, the largest
        |PSA / target - 1|, whether it `converged`, and its `steps`.
    """
    periods = _checked(periods)

    def stepper(task: _Task) -> Stepper:
        problem = task.problem(dt, periods)
        return LeastChange(problem, scaled(problem), periods / dt, float(np.asarray(task.tolerance)))

    return _each_record(partial(_matched, stepper), x, length, psa, damping, tolerance, max_steps)


@takes_samples("x")
def period_match(
    x: Float[ArrayLike, "*batch npts"],
    dt: float,
    periods: Float[ArrayLike, " periods"],
    psa: Float[ArrayLike, " periods"],
    damping: Scalar = 0.05,
    *,
    modulation: Modulation | None = None,
    tolerance: Scalar = 0.05,
    max_steps: Int[ArrayLike, ""] = 400,
    length: Int[ArrayLike, "*batch"] | None = None,
) -> Matched:
    """As `gradient_match`, by the method of Wang et al. (2021), which adjusts one period at a time.

    Args:
        x: Accelerations in the unit of `psa`, shape `(*batch, npts)`.
        dt: The time step in s. It must be concrete.
        periods: Rising and concrete, in s. Period 0 is the PGA.
        psa: The target at those periods.
        damping: Of the target, as a ratio of critical.
        modulation: It shapes each adjustment, and gives the frequency Fp(t) that the record is held to. By default
            it is each record's own B_eq.
        tolerance: On |PSA / target - 1|.
        max_steps: The most loops over the periods.
        length: Each record's samples before its padding.

    Returns:
        The same fields as `gradient_match`.
    """
    periods = _checked(periods)

    def start(task: _Task) -> np.ndarray:
        return task.padded(scaled(task.problem(dt, periods)))

    def stepper(task: _Task, shaped: Shaped) -> Stepper:
        return PeriodByPeriod(task.problem(dt, periods), shaped, periods / dt, float(np.asarray(task.tolerance)))

    def match_record(task: _Task) -> Matched:
        first = jax.pure_callback(start, jax.typeof(task.seed), task, vmap_method="sequential")
        return _matched(stepper, task, shape(task.seed, first, task.length, dt, modulation))

    return _each_record(match_record, x, length, psa, damping, tolerance, max_steps)


def _checked(periods: ArrayLike) -> Float[np.ndarray, " periods"]:
    values = np.asarray(periods, float)
    rising = values.ndim == 1 and np.all(np.diff(values) > 0)
    if not (rising and np.count_nonzero(values) >= 2 and values[0] >= 0 and values[-1] <= 100):
        raise InputError("the periods of a match must rise strictly from 0 to at most 100 s, with two or more above 0")
    return values


def _each_record(
    match: Callable[[_Task], Matched], x: ArrayLike, length: ArrayLike | None, *shared: ArrayLike
) -> Matched:
    x = as_float(x)
    batch, npts = x.shape[:-1], x.shape[-1]
    lengths = jnp.broadcast_to(jnp.asarray(npts if length is None else length), batch).ravel()
    arrays = [jnp.asarray(value) for value in shared]
    matched = jax.lax.map(lambda record: match(_Task(*record, *arrays)), (x.reshape(-1, npts), lengths))
    return jax.tree.map(lambda values: values.reshape((*batch, *values.shape[1:])), matched)


def _matched(stepper: Callable[..., Stepper], task: _Task, *extra: Shaped) -> Matched:
    seed = jnp.asarray(task.seed)

    def on_host(task: _Task, *extra: Shaped) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        outcome = search(stepper(task, *extra), int(np.asarray(task.max_steps)), dense=False)
        return (
            task.padded(outcome.record),
            np.asarray(outcome.misfit.worst, seed.dtype),
            np.asarray(outcome.steps, np.int32),
        )

    results = (
        jax.ShapeDtypeStruct(seed.shape, seed.dtype),
        jax.ShapeDtypeStruct((), seed.dtype),
        jax.ShapeDtypeStruct((), np.int32),
    )
    record, misfit, steps = jax.pure_callback(on_host, results, task, *extra, vmap_method="sequential")
    return Matched(record, misfit, misfit <= task.tolerance, steps)
