"""The hand-written parts of inference, each beside the library that might replace it.

Times are CPU seconds. On a busy machine set OPENBLAS_NUM_THREADS=1, since its waiting threads count too.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
import scipy.sparse.linalg
from jax.flatten_util import ravel_pytree
from numpyro.infer import MCMC, NUTS, init_to_median
from numpyro.infer.util import initialize_model

import bayes_gm as gm
from bayes_gm.inference.hierarchy.small_matrices import invert
from bayes_gm.inference.hierarchy.stations import SchurSolver, block_diagonal, loading
from bayes_gm.inference.sampling import Sampler
from benchmarks.timing import Row, Times

TABLE = Path(__file__).parents[1] / "data" / "fitted_parameters.csv"
SIZE = 12  # parameters of a record, on the broadband link
WARMUP, SEGMENT, SEGMENTS = 100, 25, 4  # steps; a checkpoint follows each segment


def cpu_seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    jax.block_until_ready(call())
    return time.process_time() - start


def first_and_best(call: Callable[[], object], rounds: int = 1) -> tuple[float, float]:
    return cpu_seconds(call), min(cpu_seconds(call) for _ in range(rounds))


def numpyro_run(data: tuple) -> Callable[[], object]:
    """One chain that stops after each segment, as checkpoints and extensions need."""
    kernel = NUTS(gm.shape_model, init_strategy=init_to_median)
    mcmc = MCMC(kernel, num_warmup=WARMUP, num_samples=SEGMENT, progress_bar=False, jit_model_args=True)

    def sample() -> object:
        mcmc.warmup(jax.random.key(0), *data)
        for _ in range(SEGMENTS):
            mcmc.run(mcmc.post_warmup_state.rng_key, *data)
            mcmc.post_warmup_state = mcmc.last_state
        return mcmc.get_samples()

    return sample


def blackjax_run(data: tuple) -> Callable[[], object]:
    """The same chain. The warm-up and a segment are each compiled once, with the data as arguments."""
    import blackjax

    model = initialize_model(jax.random.key(0), gm.shape_model, model_args=data, dynamic_args=True)
    start, unravel = ravel_pytree(model.param_info.z)

    def log_density(data: tuple, point: jax.Array) -> jax.Array:
        return -model.potential_fn(*data)(unravel(point))

    @jax.jit
    def warm_up(key: jax.Array, data: tuple) -> tuple:
        adaptation = blackjax.window_adaptation(blackjax.nuts, partial(log_density, data))
        return adaptation.run(key, start, WARMUP)[0]

    @jax.jit
    def segment(key: jax.Array, state: tuple, tuning: dict[str, jax.Array], data: tuple) -> tuple:
        kernel = blackjax.nuts(partial(log_density, data), **tuning)
        return jax.lax.scan(lambda state, key: kernel.step(key, state), state, jax.random.split(key, SEGMENT))

    def sample() -> object:
        state, tuning = warm_up(jax.random.key(0), data)
        for number in range(SEGMENTS):
            state, _ = segment(jax.random.key(number + 1), state, tuning, data)
        return state

    return sample


def sampler_rows() -> Iterator[Row]:
    """On the smallest model, where the driver's own cost shows most."""
    table = gm.load_fit(TABLE).table
    event = np.unique(table["event_id"].values, return_inverse=True)[1]
    data = (table["ln_shape"].values, table["ln_shape_error"].values, event)
    chains = gm.Chains(chains=1, warmup=WARMUP, draws=SEGMENT * SEGMENTS)
    first, again = first_and_best(partial(Sampler(gm.shape_model).sample, *data, chains=chains))

    peers = {"NumPyro's MCMC with post_warmup_state": numpyro_run}
    if find_spec("blackjax"):
        peers["blackjax"] = blackjax_run
    for name, prepare in peers.items():
        peers_first, peers_again = first_and_best(prepare(data))
        yield Row(f"NUTS, {chains.steps} steps with checkpoints, compile included", name, Times(first, peers_first))
        yield Row("The same run again", name, Times(again, peers_again, first - again))


def lapack_invert(matrices: jax.Array) -> tuple[jax.Array, jax.Array]:
    return jnp.linalg.inv(matrices), jnp.linalg.slogdet(matrices)[1]


def inverse_row(count: int = 500) -> Row:
    roots = np.random.default_rng(0).normal(size=(count, SIZE, 2 * SIZE))
    matrices = jnp.asarray(roots @ roots.mT)

    def deviance(inverter: Callable, matrices: jax.Array) -> jax.Array:
        inverse, log_determinant = inverter(matrices)
        return inverse.sum() + log_determinant.sum()

    ours, peer = (jax.jit(jax.grad(partial(deviance, inverter))) for inverter in (invert, lapack_invert))
    first, best = first_and_best(partial(ours, matrices), rounds=20)
    _, peers_best = first_and_best(partial(peer, matrices), rounds=20)
    gap = jnp.abs(ours(matrices) - peer(matrices)).max()
    work = f"Gradient through {count} inverses and determinants of size {SIZE}"
    return Row(work, "jax.numpy.linalg", Times(best, peers_best, first - best), f"differ by {gap:.0e}")


def stations_row(records: int = 5000, events: int = 300, stations: int = 1500) -> Row:
    random = np.random.default_rng(0)
    roots = random.normal(size=(records, SIZE, 2 * SIZE))
    weight = block_diagonal(roots @ roots.mT / SIZE)
    loadings = [loading(random.integers(count, size=records), count, SIZE) for count in (events, stations)]
    both = scipy.sparse.hstack(loadings, "csr")
    precision = both.T @ weight @ both + scipy.sparse.eye_array(both.shape[1])
    blocks, whole = precision.tobsr((SIZE, SIZE)), precision.tocsc()
    right = random.normal(size=both.shape[1])
    solutions = []

    def by_schur() -> None:
        solutions.append(SchurSolver(blocks, events).solve(right))

    def by_superlu() -> None:
        factor = scipy.sparse.linalg.splu(whole, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        solutions.append(factor.solve(right))

    times = Times(cpu_seconds(by_schur), cpu_seconds(by_superlu))
    work = f"Terms of {events} events and {stations} stations from {records:,} records, by a Schur complement"
    return Row(work, "SciPy's splu", times, f"differ by {np.abs(solutions[0] - solutions[1]).max():.0e}")


def run() -> Iterator[Row]:
    yield stations_row()
    with jax.enable_x64(True):
        yield inverse_row()
        yield from sampler_rows()
