"""The scenario model of Cui (2020), Eqs. 4-25, 4-26, 4-31 and 4-32."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import log_ndtr, ndtr, ndtri
from jaxtyping import Array, Float
from scipy import special

from bayes_gm.population.scenario import Deviates, Population, Scenario
from bayes_gm.spectra.tfpsd import TFPSD

Marginal = tuple[str, tuple[float, ...]]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PublishedPopulation(Population):
    """Eight normal scores, linear in the scenario, mapped through fitted marginals; rb and rc are independent."""

    coefficients: Float[Array, "8 4"]
    event_factor: Float[Array, "8 8"]
    record_factor: Float[Array, "8 8"]
    marginals: tuple[Marginal, ...] = field(metadata={"static": True})

    @classmethod
    def from_tables(cls, tables: dict[str, Any]) -> "PublishedPopulation":
        """Build it from the contents of ``models/published.toml``."""
        scores = tables["parameter"][:8]
        tau, sigma = (np.array([score[key] for score in scores]) for key in ("tau", "sigma"))
        correlation = np.array([score["correlation"] for score in scores])
        total = np.hypot(tau, sigma)
        # Only the total residuals' correlation is published. Events take it too, and records take what is left.
        between = correlation * np.outer(tau, tau)
        within = correlation * np.outer(total, total) - between
        arrays: list[Any] = [np.array([score["a"] for score in scores]), *map(np.linalg.cholesky, (between, within))]
        marginals = tuple((each["marginal"], tuple(each["constants"])) for each in tables["parameter"])
        return cls(arrays[0], arrays[1], arrays[2], marginals)

    @property
    def size(self) -> int:
        return 10

    @property
    def draws(self) -> int:
        return 1

    def median_scores(self, scenario: Scenario) -> Float[Array, "8"]:
        """Z1 to Z8 without residuals (Eq. 4-32)."""
        distance = jnp.log(scenario.rrup) * jnp.where(jnp.arange(8) < 2, 1, scenario.magnitude)
        a = jnp.asarray(self.coefficients).T
        return a[0] + a[1] * scenario.magnitude + a[2] * distance + a[3] * jnp.log(scenario.vs30)

    def from_scores(self, scores: Float[Array, "10"]) -> TFPSD:
        """The target whose parameters have these standard normal scores (Eq. 4-31)."""
        return TFPSD(*(_QUANTILES[name](z, *c) for z, (name, c) in zip(scores, self.marginals, strict=True)))

    def target(self, scenario: Scenario, deviates: Deviates) -> TFPSD:
        # The thesis has no component term, so two horizontals differ in their phases alone.
        residuals = self.event_factor @ deviates.event[:8] + self.record_factor @ deviates.record[:8]
        return self.from_scores(jnp.concatenate([self.median_scores(scenario) + residuals, deviates.record[8:]]))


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
    return jnp.maximum(location + scale * (_minus_log_cdf(z) ** -shape - 1) / shape, 0.05)


def _ratio(z: Array, atom: float, slope: float, offset: float, scale: float) -> Array:
    return jnp.where(ndtr(z) < atom, 0.5, jnp.clip((log_ndtr(z) + slope * ndtr(z) + offset) / scale, 0.5, 1))


_QUANTILES: dict[str, Any] = {
    "lognormal": lambda z, mean, sd: jnp.exp(mean + sd * z),
    "truncated lognormal": _truncated_lognormal,
    "johnson su": lambda z, nu, alpha, location, scale: location + scale * jnp.sinh((z - nu) / alpha),
    "weibull": lambda z, scale, shape: scale * _minus_log_cdf(-z) ** (1 / shape),
    "gamma": _gamma,
    "gev": _gev,
    "ratio": _ratio,
}
