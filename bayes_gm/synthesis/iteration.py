"""The loop of IPAC, which alternates a power and an amplitude correction, and its derivative."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.tree_util import Partial
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from bayes_gm.arrays import Scalar
from bayes_gm.spectra.marginals import Marginal
from bayes_gm.synthesis import ranking
from bayes_gm.synthesis.ranking import Order, Series

Records = Float[Array, "*sites npts"]

_OVERSHOOT = 1.5  # halved whenever the residual rises, once the start is forgotten
_DIFFERENTIATED_STEPS = 10  # the last ones: reverse mode needs a fixed number, and earlier changes fade


class AmplitudeCorrection(NamedTuple):
    """Values that go, in the order of a record's ranks, to its samples. With sites, each field has them first."""

    sigma: Series
    level: Int[Array, " npts"]  # samples are ranked within their own
    ordered: Series  # by level, then value: normal scores if the marginal varies, and otherwise its quantiles
    varying: Marginal | None = None
    time: Series | None = None

    @property
    def levels(self) -> int:
        return ranking.LEVELS * (1 if self.varying is None else self.varying.phases)

    def ranked_values(self, x: Series) -> Series:
        values = ranking.standardise(x, self.sigma)
        if self.varying is not None and self.time is not None:
            values = self.varying.to_order(values, self.time)
        return values

    def order(self, x: Series) -> Order:
        return ranking.sort_order(self.ranked_values(x), self.level, self.levels)

    def record(self, order: Order) -> Series:
        values = ranking.place(self.ordered, order)
        if self.varying is not None and self.time is not None:
            values = self.varying.from_normal(values, self.time)
        return self.sigma * values

    def smooth_record(self, order: Order, x: Series) -> Series:
        """The `record` for the `order` of ``x``, with a derivative that follows the ranks as ``x`` changes."""
        drift = ranking.rank_drift(self.ranked_values(x)[order], self.ordered, self.level, self.levels)
        return self._replace(ordered=self.ordered + drift).record(order)


class _Iteration(NamedTuple):
    steps: Int[Array, ""]
    residual: Float[Array, ""]
    x: Records  # from which the next step starts
    record: Records
    overshoot: Float[Array, ""]


class _Problem(NamedTuple):
    start: Records
    power: Partial
    amplitude: AmplitudeCorrection
    max_steps: Int[ArrayLike, ""]
    tolerance: Scalar

    def first(self) -> _Iteration:
        residual, overshoot = (jnp.array(value, self.start.dtype) for value in (jnp.inf, _OVERSHOOT))
        return _Iteration(jnp.array(0), residual, self.start, jnp.zeros_like(self.start), overshoot)

    def unfinished(self, state: _Iteration) -> Bool[Array, ""]:
        return (state.steps == 0) | ((state.steps < self.max_steps) & (state.residual > self.tolerance))

    def step(self, state: _Iteration, smooth: bool = False) -> _Iteration:
        def corrected(amplitude: AmplitudeCorrection, shaped: Series) -> Series:
            order = amplitude.order(shaped)
            return amplitude.smooth_record(order, shaped) if smooth else amplitude.record(order)

        shaped = self.power(state.x)
        # A redundant transform's inverse loses a little of the energy, and that is no fault of the ranks.
        wanted_energy = jnp.sum(self.amplitude.sigma**2, -1, keepdims=True)
        shaped *= jnp.sqrt(wanted_energy / jnp.sum(shaped**2, -1, keepdims=True))
        x = (jax.vmap(corrected) if shaped.ndim > 1 else corrected)(self.amplitude, shaped)
        residual = jnp.sum((x - shaped) ** 2) / jnp.sum(shaped**2)
        # Overshooting the amplitude correction lets the next power correction undo less of it.
        worse = (residual > state.residual) & (state.steps > 1)
        overshoot = jnp.where(worse, state.overshoot / 2, state.overshoot)
        return _Iteration(state.steps + 1, residual, x + overshoot * (x - shaped), x, overshoot)


def iterate(
    start: Records, power: Partial, amplitude: AmplitudeCorrection, max_steps: Int[ArrayLike, ""], tolerance: Scalar
) -> tuple[Records, Float[Array, ""], Bool[Array, ""], Int[Array, ""]]:
    """The one loop, for any transform and any number of sites. It returns the fields of `IPACResult`.

    ``power`` must hold its arrays as arguments, not in a closure, so that derivatives reach them.
    """
    short = isinstance(max_steps, int) and max_steps <= _DIFFERENTIATED_STEPS
    last = _solve(short, _Problem(start, power, amplitude, max_steps, tolerance))
    return last.record, last.residual, last.residual <= tolerance, last.steps


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve(short: bool, problem: _Problem) -> _Iteration:
    return jax.lax.while_loop(problem.unfinished, problem.step, problem.first())


@_solve.defjvp
def _solve_jvp(short: bool, primals: tuple[_Problem], tangents: tuple[_Problem]) -> tuple[_Iteration, _Iteration]:
    return jax.jvp(partial(_solve_smoothly, short), primals, tangents)


def _solve_smoothly(short: bool, problem: _Problem) -> _Iteration:
    """The same steps, the last in a loop of fixed length. They reach no fixed point, so each is differentiated."""
    first = problem.first()
    if not short:
        fixed = jax.lax.stop_gradient(problem)
        skipped = _solve(short, fixed).steps - _DIFFERENTIATED_STEPS
        later = jax.lax.while_loop(lambda state: state.steps < skipped, fixed.step, fixed.first())
        first = jax.tree.map(partial(jnp.where, skipped > 0), later, first)

    @jax.checkpoint
    def advance(state: _Iteration, _: None) -> tuple[_Iteration, None]:
        following = problem.step(state, smooth=True)
        return jax.tree.map(partial(jnp.where, problem.unfinished(state)), following, state), None

    return jax.lax.scan(advance, first, length=_DIFFERENTIATED_STEPS)[0]
