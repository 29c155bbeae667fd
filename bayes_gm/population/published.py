"""The scenario model of Cui (2020), Eqs. 4-25, 4-26, 4-31 and 4-32."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypedDict

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import log_ndtr, ndtr, ndtri
from jaxtyping import Array, Float
from scipy import special

from bayes_gm.population.scenario import Deviates, Population, Scenario
from bayes_gm.spectra.tfpsd import TFPSD

_PARAMETERS = 10
_CORRELATED = 8  # the first parameters, which depend on the scenario; rb and rc follow
_PLAIN_DISTANCE = 2  # the first of those, energy and duration, take ln Rrup; the rest take M ln Rrup
_LOWEST_FREQUENCY = 0.05  # Hz


class ParameterTable(TypedDict):
    """A ``[[parameter]]`` of ``models/published.toml``. Those of rb and rc have only the first two keys."""

    marginal: str
    constants: list[float]
    a: list[float]
    tau: float
    sigma: float
    correlation: list[float]


class Marginal(NamedTuple):
    """A parameter's fitted law."""

    name: str
    constants: tuple[float, ...]

    def from_normal(self, score: Array) -> Array:
        return _QUANTILES[self.name](score, *self.constants)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PublishedPopulation(Population):
    """Eight normal scores, linear in the scenario, mapped through fitted marginals; rb and rc are independent."""

    coefficients: Float[Array | np.ndarray, "8 4"]
    event_factor: Float[Array | np.ndarray, "8 8"]
    record_factor: Float[Array | np.ndarray, "8 8"]
    marginals: tuple[Marginal, ...] = field(metadata={"static": True})

    @classmethod
    def from_tables(cls, tables: Mapping[str, Sequence[ParameterTable]]) -> "PublishedPopulation":
        """Build it from the parameters' tables in ``models/published.toml``."""
        parameters = tables["parameter"]
        scores = parameters[:_CORRELATED]
        tau = np.array([score["tau"] for score in scores])
        sigma = np.array([score["sigma"] for score in scores])
        correlation = np.array([score["correlation"] for score in scores])
        total = np.hypot(tau, sigma)
        # Only the total residuals' correlation is published. Events take it too, and records take what is left.
        between = correlation * np.outer(tau, tau)
        within = correlation * np.outer(total, total) - between
        return cls(
            coefficients=np.array([score["a"] for score in scores]),
            event_factor=np.linalg.cholesky(between),
            record_factor=np.linalg.cholesky(within),
            marginals=tuple(Marginal(table["marginal"], tuple(table["constants"])) for table in parameters),
        )

    @property
    def size(self) -> int:
        return _PARAMETERS

    @property
    def draws(self) -> int:
        return 1

    def median_scores(self, scenario: Scenario) -> Float[Array, "8"]:
        """Z1 to Z8 without residuals (Eq. 4-32)."""
        distance = jnp.log(scenario.rrup) * jnp.where(jnp.arange(_CORRELATED) < _PLAIN_DISTANCE, 1, scenario.magnitude)
        a1, a2, a3, a4 = jnp.asarray(self.coefficients).T
        return a1 + a2 * scenario.magnitude + a3 * distance + a4 * jnp.log(scenario.vs30)

    def from_scores(self, scores: Float[Array, "10"]) -> TFPSD:
        """The target whose parameters have these standard normal scores (Eq. 4-31)."""
        return TFPSD(*(marginal.from_normal(score) for marginal, score in zip(self.marginals, scores, strict=True)))

    def target(self, scenario: Scenario, deviates: Deviates) -> TFPSD:
        # The thesis has no component term, so two horizontals differ in their phases alone.
        event_term = self.event_factor @ deviates.event[:_CORRELATED]
        record_term = self.record_factor @ deviates.record[:_CORRELATED]
        correlated = self.median_scores(scenario) + (event_term + record_term)
        return self.from_scores(jnp.concatenate([correlated, deviates.record[_CORRELATED:]]))


def _truncated_lognormal(z: Array, mean: float, sd: float, low: float, high: float) -> Array:
    bottom, top = (float(special.ndtr((np.log(bound) - mean) / sd)) for bound in (low, high))
    return jnp.exp(mean + sd * ndtri(bottom + (top - bottom) * ndtr(z)))


def _gamma(z: Array, shape: float, scale: float) -> Array:
    """JAX has no inverse of the incomplete gamma function, so its logarithm is interpolated in z."""
    grid = np.linspace(-10, 10, 2001)
    tail = special.ndtr(-np.abs(grid))
    table = np.log(np.where(grid < 0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)))
    return scale * jnp.exp(jnp.interp(z, jnp.asarray(grid, z.dtype), jnp.asarray(table, z.dtype)))


def _minus_log_cdf(z: Array) -> Array:
    """-ln Phi(z), which must not round to 0 in the upper tail."""
    return jnp.where(z > 0, -jnp.log1p(-ndtr(-jnp.abs(z))), -log_ndtr(z))


def _gev(z: Array, shape: float, location: float, scale: float) -> Array:
    """Its support reaches below 0 Hz, about once in a million draws at the far corner of the range: floor it."""
    return jnp.maximum(location + scale * (_minus_log_cdf(z) ** -shape - 1) / shape, _LOWEST_FREQUENCY)


def _ratio(z: Array, atom: float, slope: float, offset: float, scale: float) -> Array:
    """rb or rc: 0.5 with the probability `atom`, and otherwise up to 1 (Eqs. 4-25 and 4-26)."""
    curved = (log_ndtr(z) + slope * ndtr(z) + offset) / scale
    return jnp.where(ndtr(z) < atom, 0.5, jnp.clip(curved, 0.5, 1))


_QUANTILES: dict[str, Callable[..., Array]] = {
    "lognormal": lambda z, mean, sd: jnp.exp(mean + sd * z),
    "truncated lognormal": _truncated_lognormal,
    "johnson su": lambda z, nu, alpha, location, scale: location + scale * jnp.sinh((z - nu) / alpha),
    "weibull": lambda z, scale, shape: scale * _minus_log_cdf(-z) ** (1 / shape),
    "gamma": _gamma,
    "gev": _gev,
    "ratio": _ratio,
}
