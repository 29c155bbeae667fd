"""NUTS for any NumPyro model, preconditioned by the model's Laplace approximation."""

import numbers
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, Float
from numpyro import handlers
from numpyro.distributions import biject_to
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo, constrain_fn, potential_energy

from bayes_gm.errors import InputError, quoted
from bayes_gm.jax_settings import standard_settings
from bayes_gm.threads import in_threads

Snapshot = dict[str, np.ndarray]

# NumPyro keeps its effect handlers on one global stack, so only one thread may trace a model at a time.
TRACING = threading.RLock()

MOST_KEPT_DRAWS = 200_000  # of all chains together
_COUNT_RANGES = {"chains": (1, 64), "warmup": (10, 100_000), "draws": (4, 100_000), "extensions": (0, 20)}
_SEGMENT = 25  # steps of each chain between snapshots


@dataclass(frozen=True)
class Chains:
    """How long to sample. Chains that have not converged take ``draws`` / 2 more, up to ``extensions`` times."""

    chains: int = 4
    warmup: int = 80
    draws: int = 600
    target_acceptance: float = 0.85
    extensions: int = 4

    def __post_init__(self) -> None:
        for name, (least, most) in _COUNT_RANGES.items():
            count = getattr(self, name)
            if not isinstance(count, numbers.Integral) or not least <= int(count) <= most:
                raise InputError(
                    f"{name} is {quoted(count)}: give a whole number, at least {least} and at most {most:,}"
                )
        if self.chains * self.draws > MOST_KEPT_DRAWS:
            raise InputError(f"chains times draws is {self.chains * self.draws:,}: give at most {MOST_KEPT_DRAWS:,}")
        if not isinstance(self.target_acceptance, numbers.Real) or not 0 < float(self.target_acceptance) < 1:
            raise InputError(f"the target acceptance is {quoted(self.target_acceptance)}: give one above 0 and below 1")

    def extended(self, extension: int) -> "Chains":
        """The same chains after this many extensions, as far as the limits allow."""
        draws = self.draws + extension * (self.draws // 2)
        return replace(self, draws=min(draws, _COUNT_RANGES["draws"][1], MOST_KEPT_DRAWS // self.chains))

    @property
    def steps(self) -> int:
        return self.chains * (self.warmup + self.draws)


class Gaussian(NamedTuple):
    """The unconstrained parameters are ``mode + factor @ z``, with z about standard normal."""

    mode: Float[np.ndarray, " dimension"]
    factor: Float[np.ndarray, "dimension dimension"]


class Draws(NamedTuple):
    """Every site's values and the sampler's statistics, each with leading axes (chain, draw)."""

    values: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]


class Sampler:
    """Samples ``model(*arguments)`` in float64. Arguments are traced, so new data of the same shape compile nothing."""

    def __init__(self, model: Callable[..., None]) -> None:
        self._model = model
        self._gradient = jax.jit(jax.value_and_grad(self._potential))
        self._constrain = jax.jit(lambda points, arguments: jax.lax.map(partial(self._values, arguments), points))
        self._layouts: dict[str, dict[str, tuple[int, ...]]] = {}
        self._kernels: dict[tuple[int, float], tuple[Callable, Callable]] = {}

    def approximate(self, *arguments: Any, start: Gaussian | None = None) -> Gaussian:
        """The posterior's mode and curvature. ``start``, from similar data, shortens the search."""
        with standard_settings(x64=True):
            arguments = jax.device_put(arguments)
            dimension = sum(int(np.prod(shape)) for shape in self._shapes(arguments).values())
            found = start or Gaussian(np.zeros(dimension), np.eye(dimension))
            # A second search, whitened by the first one's curvature, finishes in a few steps.
            for _ in range(1 if start else 2):
                found = self._refine(found, arguments, 300 if start else 150)
            return found

    def from_approximation(self, gaussian: Gaussian, *arguments: Any, draws: int, seed: int = 0) -> Draws:
        """Draws from the Laplace approximation itself."""
        z = np.random.default_rng(seed).standard_normal((1, draws, len(gaussian.mode)))
        return Draws(self._constrained(gaussian, z, arguments), {})

    def sample(
        self,
        *arguments: Any,
        chains: Chains,
        seed: int = 0,
        gaussian: Gaussian | None = None,
        resume: Snapshot | None = None,
        on_segment: Callable[[Snapshot, int], None] = lambda snapshot, steps: None,
    ) -> Draws:
        """Run NUTS. ``on_segment`` gets a snapshot and the steps done; ``resume`` goes on from a snapshot."""
        gaussian = Gaussian(resume["mode"], resume["factor"]) if resume else gaussian or self.approximate(*arguments)
        start, step = self._kernel(chains)
        with standard_settings(x64=True):
            fixed = jax.device_put((gaussian, arguments))
            states = []
            for chain in range(chains.chains):
                # NumPyro would compile the whole gradient again to evaluate the starting point.
                z = np.random.default_rng([seed, chain]).standard_normal(len(gaussian.mode))
                value, gradient = jax.device_get(self._gradient(gaussian.mode + gaussian.factor @ z, fixed[1]))
                states.append(start(seed, chain, ParamInfo(z, value, gaussian.factor.T @ gradient), fixed))
            trace = np.zeros((chains.chains, 0, len(gaussian.mode) + len(_STATISTICS)))
            if resume:
                leaves, structure = jax.tree.flatten(states)
                states = jax.tree.unflatten(structure, [jnp.asarray(resume[f"state{i}"]) for i in range(len(leaves))])
                trace = resume["trace"]

        def advance(state: Any, steps: int) -> tuple[Any, np.ndarray]:
            rows = []
            for _ in range(steps):
                state, row = step(state, fixed)
                rows.append(np.asarray(row))
            return state, np.array(rows)

        total = chains.warmup + chains.draws
        while trace.shape[1] < total:
            done = list(in_threads(partial(advance, steps=min(_SEGMENT, total - trace.shape[1])), states, x64=True))
            states = [state for state, _ in done]
            trace = np.concatenate([trace, [rows for _, rows in done]], axis=1)
            saved = {f"state{i}": np.asarray(leaf) for i, leaf in enumerate(jax.tree.leaves(states))}
            on_segment({**gaussian._asdict(), "trace": trace, **saved}, trace.shape[0] * trace.shape[1])

        kept = trace[:, chains.warmup :]
        statistics: dict[str, np.ndarray] = {
            name: kept[..., i].astype(kind) for i, (name, (_, kind)) in enumerate(_STATISTICS.items())
        }
        return Draws(self._constrained(gaussian, kept[..., len(_STATISTICS) :], arguments), statistics)

    def _refine(self, found: Gaussian, arguments: tuple, iterations: int) -> Gaussian:
        def evaluate(z: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = jax.device_get(self._gradient(found.mode + found.factor @ z, arguments))
            finite = np.isfinite(value) and np.isfinite(gradient).all()
            return (value, found.factor.T @ gradient) if finite else (1e300, np.zeros_like(z))

        options = {"maxiter": iterations, "maxcor": 30, "gtol": 1e-2, "ftol": 1e-12}
        z = scipy.optimize.minimize(evaluate, np.zeros(len(found.mode)), jac=True, method="L-BFGS-B", options=options).x
        value, gradient = evaluate(z)
        if value >= 1e300:
            raise InputError("the posterior density is not finite at the prior's centre: check the data for extremes")
        hessian = (
            np.array([g for _, g in in_threads(evaluate, z + 1e-5 * np.eye(len(z)), x64=True)]) - gradient
        ) / 1e-5
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        # Short of the mode a direction may be flat or concave. Do not stretch it without bound.
        return Gaussian(found.mode + found.factor @ z, found.factor @ axes / np.sqrt(np.maximum(curvatures, 0.25)))

    def _kernel(self, chains: Chains) -> tuple[Callable, Callable]:
        def whitened(gaussian: Gaussian, arguments: tuple) -> Callable[[Array], Array]:
            return lambda z: self._potential(gaussian.mode + gaussian.factor @ z, arguments)

        initialise, advance = hmc(potential_fn_gen=whitened, algo="NUTS")

        def start(seed: Array, chain: Array, point: ParamInfo, fixed: tuple) -> Any:
            key = jax.random.fold_in(jax.random.PRNGKey(seed), chain)
            return initialise(
                point, chains.warmup, step_size=0.2,
                adapt_mass_matrix=False, target_accept_prob=chains.target_acceptance, model_args=fixed, rng_key=key,
            )  # fmt: skip

        def step(state: Any, fixed: tuple) -> tuple[Any, Array]:
            state = advance(state, fixed)
            return state, jnp.concatenate([jnp.array([read(state) for read, _ in _STATISTICS.values()]), state.z])

        return self._kernels.setdefault((chains.warmup, chains.target_acceptance), (jax.jit(start), jax.jit(step)))

    def _shapes(self, arguments: tuple) -> dict[str, tuple[int, ...]]:
        """The unconstrained shape of each latent site."""
        layout = str(jax.tree.map(jnp.shape, arguments))
        if layout in self._layouts:
            return self._layouts[layout]
        shapes = {}

        def zero(site: dict) -> Array | None:
            if site["type"] != "sample" or site["is_observed"]:
                return None
            transform = biject_to(site["fn"].support)
            shapes[site["name"]] = transform.inverse_shape(site["fn"].shape())
            return transform(jnp.zeros(shapes[site["name"]]))

        with TRACING:
            jax.eval_shape(lambda given: handlers.substitute(self._model, substitute_fn=zero)(*given), arguments)
        return self._layouts.setdefault(layout, shapes)

    def _unflatten(self, point: Array, arguments: tuple) -> dict[str, Array]:
        shapes = self._shapes(arguments)
        parts = jnp.split(point, np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])[:-1])
        return {name: part.reshape(shape) for (name, shape), part in zip(shapes.items(), parts, strict=True)}

    def _potential(self, point: Array, arguments: tuple) -> Array:
        with TRACING:
            return potential_energy(self._model, arguments, {}, self._unflatten(point, arguments))

    def _values(self, arguments: tuple, point: Array) -> dict[str, Array]:
        with TRACING:
            return constrain_fn(
                self._model, arguments, {}, self._unflatten(point, arguments), return_deterministic=True
            )

    def _constrained(self, gaussian: Gaussian, z: np.ndarray, arguments: tuple) -> dict[str, np.ndarray]:
        points = (gaussian.mode + z @ gaussian.factor.T).reshape(-1, z.shape[-1])
        with standard_settings(x64=True):
            values = jax.device_get(self._constrain(points, arguments))
        return {name: value.reshape(*z.shape[:2], *value.shape[1:]) for name, value in values.items()}


# ArviZ's name for each statistic, how to read it from NumPyro's state, and its type.
_STATISTICS: dict[str, tuple[Callable[[Any], Array], type]] = {
    "diverging": (lambda state: state.diverging, bool),
    "energy": (lambda state: state.energy, float),
    "lp": (lambda state: -state.potential_energy, float),
    "n_steps": (lambda state: state.num_steps, int),
    "acceptance_rate": (lambda state: state.accept_prob, float),
    "step_size": (lambda state: state.adapt_state.step_size, float),
}
