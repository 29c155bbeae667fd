"""NUTS for any NumPyro model, preconditioned by the model's Laplace approximation.

The transition and its step-size adaptation are NumPyro's. Only the loop around them is written here, because
(``python -m benchmarks libraries``):

- NumPyro's ``MCMC`` compiles again on every call, and so after every checkpoint.
- blackjax is slower on a first run, which is the usual one, and its warm-up is one call with no checkpoint. Once
  compiled it saves about a millisecond a step, which shows only on the smallest models.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.util import ParamInfo

from bayes_gm.inference.chains import Chains
from bayes_gm.inference.flat_model import Arguments, FlatModel, Gaussian
from bayes_gm.jax_settings import standard_settings
from bayes_gm.threads import in_threads

Snapshot = dict[str, np.ndarray]  # all that a run needs to go on
Problem = tuple[Gaussian, Arguments]
Trace = Float[np.ndarray, "chains steps statistics+dimension"]

_SEGMENT = 25  # steps of each chain between snapshots
_FIRST_STEP_SIZE = 0.2  # in whitened units
_SEARCH_ITERATIONS = 300  # for the mode, over all searches

# ArviZ's name for each statistic, and its type, in the order of `_trace_row`.
_STATISTICS = {
    "diverging": bool,
    "energy": float,
    "lp": float,
    "n_steps": int,
    "acceptance_rate": float,
    "step_size": float,
}


class Draws(NamedTuple):
    """Every site's values and the sampler's statistics, each with leading axes (chain, draw)."""

    values: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]


class _Kernel(NamedTuple):
    start: Callable[[int, int, ParamInfo, Problem], HMCState]
    step: Callable[[HMCState, Problem], tuple[HMCState, Array]]


class Sampler:
    """Samples ``model(*arguments)`` in float64. Arguments are traced, so new data of the same shape compile nothing."""

    def __init__(self, model: Callable[..., object]) -> None:
        self._model = FlatModel(model)
        self._kernels: dict[tuple[int, float], _Kernel] = {}

    def approximate(self, *arguments: PyTree, start: Gaussian | None = None) -> Gaussian:
        """The posterior's mode and curvature. ``start``, from similar data, shortens the search."""
        with standard_settings(x64=True):
            arguments = jax.device_put(arguments)
            if start is not None:
                return self._model.refine(start, arguments, _SEARCH_ITERATIONS)
            dimension = self._model.dimension(arguments)
            standard = Gaussian(np.zeros(dimension), np.eye(dimension))
            rough = self._model.refine(standard, arguments, _SEARCH_ITERATIONS // 2)
            # A second search, whitened by the first one's curvature, finishes in a few steps.
            return self._model.refine(rough, arguments, _SEARCH_ITERATIONS // 2)

    def from_approximation(self, gaussian: Gaussian, *arguments: PyTree, draws: int, seed: int = 0) -> Draws:
        """Draws from the Laplace approximation itself."""
        z = np.random.default_rng(seed).standard_normal((1, draws, len(gaussian.mode)))
        return Draws(self._site_values(gaussian, z, arguments), {})

    def sample(
        self,
        *arguments: PyTree,
        chains: Chains,
        seed: int = 0,
        gaussian: Gaussian | None = None,
        resume: Snapshot | None = None,
        on_segment: Callable[[Snapshot, int], None] = lambda snapshot, steps: None,
    ) -> Draws:
        """Run NUTS. ``on_segment`` gets a snapshot and the steps done; ``resume`` goes on from a snapshot."""
        if resume:
            gaussian = Gaussian(resume["mode"], resume["factor"])
        elif gaussian is None:
            gaussian = self.approximate(*arguments)
        kernel = self._kernel(chains)

        with standard_settings(x64=True):
            problem = jax.device_put((gaussian, arguments))
            states = []
            for chain in range(chains.chains):
                # NumPyro would compile the whole gradient again to evaluate the starting point.
                z = np.random.default_rng([seed, chain]).standard_normal(len(gaussian.mode))
                point = ParamInfo(z, *self._model.whitened_gradient(z, gaussian, problem[1]))
                states.append(kernel.start(seed, chain, point, problem))
            trace = np.zeros((chains.chains, 0, len(_STATISTICS) + len(gaussian.mode)))
            if resume:
                states, trace = _restore(resume, like=states), resume["trace"]

        length = chains.warmup + chains.draws
        while trace.shape[1] < length:
            advance = partial(_advance, kernel, problem, min(_SEGMENT, length - trace.shape[1]))
            segments = list(in_threads(advance, states, x64=True))
            states = [state for state, _ in segments]
            trace = np.concatenate([trace, [rows for _, rows in segments]], axis=1)
            on_segment(_snapshot(gaussian, states, trace), chains.chains * trace.shape[1])

        z, statistics = _split_trace(trace[:, chains.warmup :])
        return Draws(self._site_values(gaussian, z, arguments), statistics)

    def _kernel(self, chains: Chains) -> _Kernel:
        def whitened_potential(gaussian: Gaussian, arguments: Arguments) -> Callable[[Array], Array]:
            return lambda z: self._model.potential(gaussian.mode + gaussian.factor @ z, arguments)

        initialise, transition = hmc(potential_fn_gen=whitened_potential, algo="NUTS")

        def start(seed: int, chain: int, point: ParamInfo, problem: Problem) -> HMCState:
            return initialise(
                point,
                chains.warmup,
                step_size=_FIRST_STEP_SIZE,
                adapt_mass_matrix=False,
                target_accept_prob=chains.target_acceptance,
                model_args=problem,
                rng_key=jax.random.fold_in(jax.random.PRNGKey(seed), chain),
            )

        def step(state: HMCState, problem: Problem) -> tuple[HMCState, Array]:
            state = transition(state, problem)
            return state, _trace_row(state)

        tuning = (chains.warmup, chains.target_acceptance)
        return self._kernels.setdefault(tuning, _Kernel(jax.jit(start), jax.jit(step)))

    def _site_values(
        self, gaussian: Gaussian, z: Float[np.ndarray, "chains draws dimension"], arguments: Arguments
    ) -> dict[str, np.ndarray]:
        chains, draws, dimension = z.shape
        points = (gaussian.mode + z @ gaussian.factor.T).reshape(-1, dimension)
        with standard_settings(x64=True):
            sites = jax.device_get(self._model.site_values(points, arguments))
        return {name: values.reshape(chains, draws, *values.shape[1:]) for name, values in sites.items()}


def _advance(kernel: _Kernel, problem: Problem, steps: int, state: HMCState) -> tuple[HMCState, np.ndarray]:
    rows = []
    for _ in range(steps):
        state, row = kernel.step(state, problem)
        rows.append(np.asarray(row))
    return state, np.array(rows)


def _trace_row(state: HMCState) -> Float[Array, " statistics+dimension"]:
    statistics = [
        state.diverging,
        state.energy,
        -state.potential_energy,
        state.num_steps,
        state.accept_prob,
        state.adapt_state.step_size,
    ]
    return jnp.concatenate([jnp.array(statistics), state.z])


def _split_trace(trace: Trace) -> tuple[Float[np.ndarray, "chains steps dimension"], dict[str, np.ndarray]]:
    statistics: dict[str, np.ndarray] = {}
    for column, (name, dtype) in enumerate(_STATISTICS.items()):
        statistics[name] = trace[..., column].astype(dtype)
    return trace[..., len(_STATISTICS) :], statistics


def _snapshot(gaussian: Gaussian, states: list[HMCState], trace: Trace) -> Snapshot:
    leaves = {f"state{number}": np.asarray(leaf) for number, leaf in enumerate(jax.tree.leaves(states))}
    return {"mode": gaussian.mode, "factor": gaussian.factor, "trace": trace, **leaves}


def _restore(snapshot: Snapshot, like: list[HMCState]) -> list[HMCState]:
    fresh, structure = jax.tree.flatten(like)
    leaves = [jnp.asarray(snapshot[f"state{number}"]) for number in range(len(fresh))]
    return jax.tree.unflatten(structure, leaves)
