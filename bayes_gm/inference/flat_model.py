"""A NumPyro model as a function of one unconstrained vector, and its Laplace approximation."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, PyTree
from numpyro import handlers
from numpyro.distributions import biject_to
from numpyro.infer.util import constrain_fn, potential_energy

from bayes_gm.errors import InputError
from bayes_gm.threads import in_threads

Arguments = tuple[PyTree, ...]  # of the model

# NumPyro keeps its effect handlers on one global stack, so only one thread may trace a model at a time.
TRACING = threading.RLock()

_NOT_FINITE = 1e300  # stands for such a potential, so that the line search backs off
_SEARCH_OPTIONS = {"maxcor": 30, "gtol": 1e-2, "ftol": 1e-12}
_DIFFERENCE_STEP = 1e-5  # for the Hessian, in whitened units
_LEAST_CURVATURE = 0.25  # short of the mode a direction may be flat or concave; it is stretched at most twofold


class Gaussian(NamedTuple):
    """The unconstrained parameters are ``mode + factor @ z``, with z about standard normal."""

    mode: Float[np.ndarray, " dimension"]
    factor: Float[np.ndarray, "dimension dimension"]


class FlatModel:
    """``model(*arguments)``, in float64. Arguments are traced, so new data of the same shape compile nothing."""

    def __init__(self, model: Callable[..., object]) -> None:
        self._model = model
        self._layouts: dict[str, dict[str, tuple[int, ...]]] = {}
        self._value_and_gradient = jax.jit(jax.value_and_grad(self.potential))
        self.site_values = jax.jit(self._site_values)

    def dimension(self, arguments: Arguments) -> int:
        return sum(math.prod(shape) for shape in self._shapes(arguments).values())

    def potential(self, point: Float[Array, " dimension"], arguments: Arguments) -> Float[Array, ""]:
        """Minus the log posterior, up to a constant."""
        with TRACING:
            return potential_energy(self._model, arguments, {}, self._unravel(point, arguments))

    def whitened_gradient(self, z: np.ndarray, gaussian: Gaussian, arguments: Arguments) -> tuple[float, np.ndarray]:
        """The potential, and its gradient by z."""
        point = gaussian.mode + gaussian.factor @ z
        value, gradient = jax.device_get(self._value_and_gradient(point, arguments))
        with np.errstate(invalid="ignore", over="ignore"):
            return value, gaussian.factor.T @ gradient

    def refine(self, gaussian: Gaussian, arguments: Arguments, iterations: int) -> Gaussian:
        """Search for the mode in the units of ``gaussian``, and measure the curvature there."""

        def evaluate(z: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self.whitened_gradient(z, gaussian, arguments)
            if np.isfinite(value) and np.isfinite(gradient).all():
                return value, gradient
            return _NOT_FINITE, np.zeros_like(z)

        start = np.zeros(len(gaussian.mode))
        options = {"maxiter": iterations, **_SEARCH_OPTIONS}
        z = scipy.optimize.minimize(evaluate, start, jac=True, method="L-BFGS-B", options=options).x
        value, gradient = evaluate(z)
        if value >= _NOT_FINITE:
            raise InputError("the posterior density is not finite at the prior's centre: check the data for extremes")

        neighbours = z + _DIFFERENCE_STEP * np.eye(len(z))
        gradients = np.array([nearby for _, nearby in in_threads(evaluate, neighbours, x64=True)])
        hessian = (gradients - gradient) / _DIFFERENCE_STEP
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        factor = gaussian.factor @ axes / np.sqrt(np.maximum(curvatures, _LEAST_CURVATURE))
        return Gaussian(gaussian.mode + gaussian.factor @ z, factor)

    def _site_values(self, points: Float[Array, "draws dimension"], arguments: Arguments) -> dict[str, Array]:
        """The latent and deterministic sites at each point."""
        constrain = partial(constrain_fn, self._model, arguments, {}, return_deterministic=True)
        with TRACING:
            return jax.lax.map(lambda point: constrain(self._unravel(point, arguments)), points)

    def _unravel(self, point: Float[Array, " dimension"], arguments: Arguments) -> dict[str, Array]:
        # JAX would sort a plain dict, and checkpoints hold the sites in the model's order.
        zeros = OrderedDict((name, jnp.zeros(shape)) for name, shape in self._shapes(arguments).items())
        _, unravel = ravel_pytree(zeros)
        return dict(unravel(point))

    def _shapes(self, arguments: Arguments) -> dict[str, tuple[int, ...]]:
        """The unconstrained shape of each latent site."""
        layout = str(jax.tree.map(jnp.shape, arguments))
        if layout in self._layouts:
            return self._layouts[layout]
        shapes = {}

        def note_shape(site: Mapping[str, Any]) -> Array | None:
            if site["type"] != "sample" or site["is_observed"]:
                return None
            transform = biject_to(site["fn"].support)
            shape = transform.inverse_shape(site["fn"].shape())
            shapes[site["name"]] = shape
            return transform(jnp.zeros(shape))

        noting_model = handlers.substitute(self._model, substitute_fn=note_shape)
        with TRACING:
            jax.eval_shape(lambda traced: noting_model(*traced), arguments)
        return self._layouts.setdefault(layout, shapes)
