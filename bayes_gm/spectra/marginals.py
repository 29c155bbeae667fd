"""Marginal laws of x(t) / sigma(t). Each has zero mean and unit variance."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln, ndtri
from jaxtyping import Array, ArrayLike, Float, Int
from scipy import special

from bayes_gm.arrays import Scalar, as_float
from bayes_gm.errors import InputError

Values = Float[Array, " samples"]

_SCORES = np.linspace(-5.5, 5.5, 1101)  # the normal scores at which a law is tabulated
_NODES = np.linspace(0, 1, 2048)  # at which a density is integrated
_NODE_STRETCH = 4  # the nodes are even up to about x = 1 / 4, and geometric beyond
_GAUSSIAN_REACH = 40  # a generalised Gaussian is followed until its density is exp(-40)
_STUDENT_REACH = 60  # and Student's t until it is below exp(-60 / 2)
_KURTOSIS_SHAPES = (20, 0.28)  # their kurtoses are about 1.83 and 400
_LEAST_SPREAD = 1e-12  # of the largest value


class Marginal(ABC):
    """A law of x(t) / sigma(t) for `ipac`, with zero mean and unit variance.

    It is given as the rising map from a standard normal score. Subclasses are dataclass pytrees that define
    `from_normal`.

    Attributes:
        phases: The number of groups that `phase` makes: 1, unless the law varies in time.
    """

    phases: ClassVar[int] = 1

    @abstractmethod
    def from_normal(self, scores: Values, time: Values) -> Values:
        """The quantiles at Phi(scores), each at its time in s."""

    def to_order(self, values: Values, time: Values) -> Values:
        """Anything that rises with the values' probabilities. Only a law that varies needs more than the values."""
        return values

    def phase(self, time: Values) -> Int[Array, " samples"]:
        """Numbers below ``phases`` that gather the times with like laws. IPAC ranks each group apart."""
        return jnp.zeros(time.shape, jnp.int32)

    def quantile(self, probabilities: Float[ArrayLike, " samples"], time: Scalar = 0.0) -> Values:
        """The values of x / sigma at probabilities in (0, 1), shape `(samples,)`, at one `time` in s."""
        scores = ndtri(jnp.atleast_1d(as_float(probabilities)))
        return self.from_normal(scores, jnp.full_like(scores, time))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Gaussian(Marginal):
    """The standard normal law, which is the default marginal of `ipac`."""

    def from_normal(self, scores: Values, time: Values) -> Values:
        """The scores themselves."""
        return scores


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class GeneralizedGaussian(Marginal):
    """The law with density exp(-|x / scale|^shape), at the scale that gives unit variance.

    Attributes:
        shape: 2 is Gaussian, and 1 is Laplace's law. A smaller one has heavier tails.

    Examples:
        >>> import bayes_gm as gm
        >>> round(float(gm.GeneralizedGaussian(shape=1.0).kurtosis), 2)
        6.0
    """

    shape: Scalar | np.ndarray

    @classmethod
    def from_kurtosis(cls, kurtosis: Scalar) -> "GeneralizedGaussian":
        """The shape with this kurtosis, which must lie between 1.83 and 400; otherwise it is NaN."""
        shapes = np.geomspace(*_KURTOSIS_SHAPES, 4000)
        table = special.gammaln(5 / shapes) + special.gammaln(1 / shapes) - 2 * special.gammaln(3 / shapes)
        wanted = jnp.log(as_float(kurtosis))
        return cls(jnp.interp(wanted, table.astype(wanted.dtype), shapes.astype(wanted.dtype), np.nan, np.nan))

    @property
    def kurtosis(self) -> Float[Array, ""]:
        """The fourth moment, which is 3 for a Gaussian."""
        return jnp.exp(gammaln(5 / self.shape) + gammaln(1 / self.shape) - 2 * gammaln(3 / self.shape))

    def from_normal(self, scores: Values, time: Values) -> Values:
        """The quantiles at Phi(scores), which are the same at all times."""
        shape = jnp.asarray(self.shape, scores.dtype)
        scale = jnp.exp((gammaln(1 / shape) - gammaln(3 / shape)) / 2)
        return scale * _symmetric(lambda x: -(x**shape), _GAUSSIAN_REACH ** (1 / shape), scores)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class StudentT(Marginal):
    """Student's t, scaled to unit variance.

    Attributes:
        dof: The degrees of freedom. With 2 or fewer the quantiles are NaN.
    """

    dof: Scalar

    def from_normal(self, scores: Values, time: Values) -> Values:
        """The quantiles at Phi(scores), which are the same at all times."""
        dof = jnp.asarray(self.dof, scores.dtype)
        reach = jnp.sqrt(dof * jnp.expm1(_STUDENT_REACH / dof))
        values = _symmetric(lambda x: -(dof + 1) / 2 * jnp.log1p(x**2 / dof), reach, scores)
        return jnp.where(dof > 2, jnp.sqrt(1 - 2 / dof), np.nan) * values


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TabulatedMarginal(Marginal):
    """Any law, as a table. `from_samples` and `from_quantile_function` make one.

    Attributes:
        quantiles: At equally spaced normal scores from -5.5 to 5.5, shape `(1101,)`.

    Examples:
        The uniform law of unit variance reaches sqrt(3).

        >>> import bayes_gm as gm
        >>> uniform = gm.TabulatedMarginal.from_quantile_function(lambda probability: probability)
        >>> round(float(uniform.quantiles[-1]), 2)
        1.73
    """

    quantiles: Float[Array | np.ndarray, " scores"]

    @classmethod
    def from_quantile_function(cls, function: Callable[[np.ndarray], ArrayLike]) -> "TabulatedMarginal":
        """From a function of probabilities, such as a SciPy distribution's ``ppf``. It is shifted and scaled."""
        values = np.asarray(function(special.ndtr(_SCORES)), float)
        if values.shape != _SCORES.shape or not np.isfinite(values).all() or np.any(np.diff(values) < 0):
            raise InputError("the quantile function must give a finite, rising value for each probability in (0, 1)")
        weights = np.exp(-(_SCORES**2) / 2)
        values = values - np.average(values, weights=weights)
        sd = np.sqrt(np.average(values**2, weights=weights))
        if sd < _LEAST_SPREAD * np.abs(values).max() or np.ptp(values) == 0:
            raise InputError("the law has no spread: give one with at least two values")
        return cls(values / sd)

    @classmethod
    def from_samples(cls, samples: Float[ArrayLike, "..."]) -> "TabulatedMarginal":
        """The empirical law of samples of any shape, shifted and scaled to zero mean and unit variance."""
        return cls.from_quantile_function(lambda p: np.quantile(np.ravel(samples), p, method="hazen"))

    def from_normal(self, scores: Values, time: Values) -> Values:
        """The table, interpolated linearly at the scores."""
        return jnp.interp(scores, _SCORES.astype(scores.dtype), jnp.asarray(self.quantiles, scores.dtype))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class VaryingShape(Marginal):
    """A `GeneralizedGaussian` whose shape changes in time. Between the times given, quantiles are interpolated.

    Attributes:
        times: Rising, in s, shape `(knots,)`.
        shapes: The shape at each.
    """

    times: Float[ArrayLike, " knots"]
    shapes: Float[ArrayLike, " knots"]
    phases: ClassVar[int] = 6

    def from_normal(self, scores: Values, time: Values) -> Values:
        """The quantiles at Phi(scores), each at its time in s."""
        return self._blend(lambda grid, table: jnp.interp(scores, grid, table), time)

    def to_order(self, values: Values, time: Values) -> Values:
        """The values' normal scores, each under the law at its time in s."""
        return self._blend(lambda grid, table: jnp.interp(values, table, grid, "extrapolate", "extrapolate"), time)

    def phase(self, time: Values) -> Int[Array, " samples"]:
        """For each time in s, which of `phases` equal steps of ln shape holds its law."""
        shapes = jnp.log(jnp.asarray(self.shapes))
        scaled_shapes = (shapes - shapes.min()) / (jnp.ptp(shapes) + 1e-6)
        place = jnp.interp(time, jnp.asarray(self.times), scaled_shapes)
        return jnp.minimum((place * self.phases).astype(jnp.int32), self.phases - 1)

    def _blend(self, read: Callable[[Array, Array], Values], time: Values) -> Values:
        """Interpolate in time between the knots' values of `read(scores, quantiles)`."""
        grid, times = jnp.asarray(_SCORES[::4], time.dtype), jnp.asarray(self.times, time.dtype)

        def share(shape: Array, hat: Array) -> Values:
            weight = jnp.interp(time, times, hat)
            table = GeneralizedGaussian(shape).from_normal(grid, grid)
            return weight * read(grid, table)

        return jax.vmap(share)(jnp.asarray(self.shapes), jnp.eye(len(times), dtype=time.dtype)).sum(0)


def _symmetric(log_density: Callable[[Array], Array], reach: Array, scores: Values) -> Values:
    """Quantiles of an even density, from its tail integral up to `reach`.

    Unlike an inverse gamma or beta function this is in JAX, and differentiable in the density's parameters.
    """
    stretch = jnp.arcsinh(_NODE_STRETCH * reach) * jnp.asarray(_NODES, scores.dtype)
    x = jnp.sinh(stretch) / _NODE_STRETCH + 1e-12
    height = jnp.exp(log_density(x) + jnp.log(jnp.cosh(stretch)))
    areas = (height[1:] + height[:-1]) / 2
    tail = jnp.cumsum(areas[::-1])[::-1]
    node_scores = -ndtri(jnp.clip(tail / (2 * tail[0]), 1e-20, 0.5))
    return jnp.sign(scores) * jnp.interp(jnp.abs(scores), node_scores, x[:-1])
