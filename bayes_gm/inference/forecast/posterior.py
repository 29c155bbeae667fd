"""Run the chains, and reduce their draws to what a forecast and its next update need."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float
from threadpoolctl import threadpool_limits

from bayes_gm.inference.forecast.arguments import LEVELS, ForecastPrior, MeasureRows, Scatter
from bayes_gm.inference.forecast.equations import Equations, Problem, Unknowns
from bayes_gm.inference.forecast.gibbs import Chain
from bayes_gm.threads import in_threads

_WITHIN_EVENT_VARIANCE, _EVENT_VARIANCE = 0.4, 0.15  # typical of ln PSA


class Terms(NamedTuple):
    """The posterior of each event's or station's term."""

    mean: Float[np.ndarray, "units size"]
    sd: Float[np.ndarray, "units size"]


class Summary(NamedTuple):
    """A posterior, without the rows.

    An earthquake's records fix the sum of its term and of the coefficients' part, so the two are far from independent.
    ``events`` is therefore of ``term + event_shift @ coefficients``, which is nearly so.
    """

    coefficients: Float[np.ndarray, "columns size"]
    scatter: dict[str, Scatter]
    events: Terms
    event_shift: Float[np.ndarray, "events columns"]
    stations: Terms


class Sampling:
    """Chains on one problem, which can be lengthened."""

    def __init__(self, prior: ForecastPrior, rows: MeasureRows, chains: int, seed: int) -> None:
        self.problem = Problem(prior, rows)
        variance = np.r_[np.mean(prior.events.sd**2, 1), np.full(len(rows.largeness), _EVENT_VARIANCE)]
        evidence = self.problem.of_event.sum(1) * variance[: len(rows.largeness)]
        self._shift = (evidence / (evidence + _WITHIN_EVENT_VARIANCE))[:, None] * self.problem.event_design
        self._chains = [Chain(self.problem, (seed, number), self._shifted) for number in range(chains)]
        self._length = 0

    def advance(self, warmup: int, length: int, on_step: Callable[[], None] = lambda: None) -> None:
        """Bring each chain to this many kept draws."""

        def run(chain: Chain) -> None:
            if not self._length:
                chain.warm_up(warmup, on_step)
            chain.sample(length - self._length, on_step)

        with threadpool_limits(1):
            list(in_threads(run, self._chains, x64=False))
        self._length = length

    def draws(self) -> dict[str, Float[np.ndarray, "chains draws ..."]]:
        """The ``coefficients``, and the covariances of each level."""
        return {name: np.array([chain.kept[name] for chain in self._chains]) for name in ("coefficients", *LEVELS)}

    def summary(self) -> Summary:
        """The means are exact, given the mean covariances."""
        mean = self._shifted(self._at_mean_covariances().mean(self._chains[0].unknowns))
        first, second = np.mean([chain.sums for chain in self._chains], 0) / self._length
        sd = np.sqrt(second - first**2)
        places, draws = self.problem.places, self.draws()
        return Summary(
            coefficients=mean[places.coefficients],
            scatter={level: _as_inverse_wishart(draws[level]) for level in LEVELS},
            events=Terms(mean[places.event], sd[places.event]),
            event_shift=self._shift,
            stations=Terms(mean[places.station], sd[places.station]),
        )

    def coefficient_root(self) -> Float[np.ndarray, "columns*size columns*size"]:
        """The Cholesky factor of the coefficients' covariance. They are too many for the draws to give it."""
        equations = self._at_mean_covariances()
        # In these coordinates the covariance is near the identity, so a loose tolerance serves every direction.
        basis = equations.preconditioner.precision_root
        with threadpool_limits(1):
            whitened = np.array(list(in_threads(equations.covariance_times, basis.T, x64=False))) @ basis
        factor = scipy.linalg.solve_triangular(basis.T, np.linalg.cholesky((whitened + whitened.T) / 2))
        return np.linalg.cholesky(factor @ factor.T)

    def _at_mean_covariances(self) -> Equations:
        draws = self.draws()
        return Equations(self.problem, {level: draws[level].mean((0, 1), float) for level in LEVELS})

    def _shifted(self, unknowns: Unknowns) -> Unknowns:
        places, shifted = self.problem.places, unknowns.copy()
        shifted[places.event] += self._shift @ unknowns[places.coefficients]
        return shifted


def _as_inverse_wishart(draws: Float[np.ndarray, "chains draws parts size size"]) -> Scatter:
    """With the same mean, and the same typical spread of its variances."""
    variances = np.diagonal(draws, axis1=-2, axis2=-1).astype(float)
    weight = 2 + 2 * np.median(variances.mean((0, 1)) ** 2 / variances.var((0, 1)), -1)
    return Scatter(draws.mean((0, 1), float), weight)
