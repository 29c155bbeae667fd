"""A two-block Gibbs sampler of `forecast_model`: all coefficients and terms at once, then all covariances."""

from collections.abc import Callable, Mapping

import numpy as np
from jaxtyping import Float

from bayes_gm.inference.forecast.arguments import LEVELS
from bayes_gm.inference.forecast.equations import Equations, Preconditioner, Problem, Unknowns
from bayes_gm.inference.forecast.levels import Covariances

_START_SPREAD = 0.3  # of the logarithm of each level's first scatter, so that chains start apart
# Where the rows outweigh the prior, covariances and terms hold each other back. A step then adds sweeps that leave out
# the costly coefficients, and its covariances overshoot.
_CHEAP_SWEEPS, _OVERSHOOT = 2, 0.8


class Chain:
    """One chain, and what it has kept. Of the many terms it keeps only sums.

    Args:
        problem: The prior and the rows.
        seed: Of its random numbers.
        describe: Turns a draw into the values whose variance is wanted.
    """

    def __init__(self, problem: Problem, seed: tuple[int, ...], describe: Callable[[Unknowns], Unknowns]) -> None:
        self.problem, self.random, self.describe = problem, np.random.default_rng(seed), describe
        self.covariances: Mapping[str, Covariances] = {
            name: scatter.mean * self.random.lognormal(0, _START_SPREAD)
            for name, scatter in problem.prior.scatter.items()
        }
        self.is_stiff = len(problem.values) > problem.prior.scatter["record"].weight.sum()
        self.unknowns = np.zeros(problem.shape)
        self.preconditioner: Preconditioner | None = None
        self.kept: dict[str, list[np.ndarray]] = {name: [] for name in ("coefficients", *LEVELS)}
        self.sums: Float[np.ndarray, "2 unknowns size"] = np.zeros((2, *problem.shape))

    def warm_up(self, steps: int, on_step: Callable[[], None] = lambda: None) -> None:
        for step in range(steps):
            if step & (step - 1) == 0:  # at each power of two, as the covariances settle
                self.preconditioner = None
            self._step(overshoot=0 if 2 * step < steps else _OVERSHOOT)
            on_step()

    def sample(self, steps: int, on_step: Callable[[], None] = lambda: None) -> None:
        for _ in range(steps):
            self._step(_OVERSHOOT)
            coefficients = self.unknowns[self.problem.places.coefficients]
            for name, values in {"coefficients": coefficients, **self.covariances}.items():
                self.kept[name].append(values.astype(np.float32))
            described = self.describe(self.unknowns)
            self.sums += [described, described**2]
            on_step()

    def _step(self, overshoot: float) -> None:
        for sweep in range(1 + _CHEAP_SWEEPS * self.is_stiff):
            self._sweep(terms_only=sweep > 0, overshoot=overshoot * self.is_stiff)

    def _sweep(self, terms_only: bool, overshoot: float) -> None:
        problem = self.problem
        equations = Equations(problem, self.covariances, self.preconditioner)
        self.preconditioner = equations.preconditioner
        self.unknowns = equations.draw(self.unknowns, self.random, terms_only)

        terms = {name: self.unknowns[getattr(problem.places, name)] for name in LEVELS[:-1]}
        terms["record"] = problem.values - problem.fitted(self.unknowns)
        self.covariances = {
            name: equations.laws[name].draw_covariances(
                terms[name], problem.prior.scatter[name], overshoot, self.random
            )
            for name in LEVELS
        }
