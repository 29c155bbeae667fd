"""TFSRM with a posterior draw for each record, beside the dense algorithm and beside the least that any method must do."""

from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
import numpy as np

import bayes_gm as gm
from bayes_gm.arrays import single_precision
from bayes_gm.threads import in_threads
from bayes_gm.workflows.simulation.steps.synthesise import synthesise_batches
from bayes_gm.workflows.simulation.synthesis import Synthesis
from bayes_gm.workflows.simulation.trace_inputs import TraceInputs
from benchmarks.timing import DT, NPTS, WORKED, Row, side_by_side

COUNT, BATCH = 512, 16
ROWS = np.arange(NPTS // 2 + 1)[:, None]


def dense_transform() -> Callable[[np.ndarray], np.ndarray]:
    """The S-transform in NumPy, with its tables made beforehand."""
    shifted = (ROWS + np.arange(NPTS)) % NPTS
    window = np.exp(-2 * (np.pi * np.fft.fftfreq(NPTS, 1 / NPTS) / np.maximum(ROWS, 1e-3)) ** 2)
    return lambda x: np.fft.ifft(np.fft.fft(x)[shifted] * window)


def drawn(count: int) -> tuple[np.ndarray, gm.TFPSD]:
    keys = np.asarray(jax.random.split(jax.random.PRNGKey(0), count))
    population = single_precision(gm.load_model().population.backbones())
    return keys, jax.device_get(jax.jit(jax.vmap(lambda key: population.sample(key, gm.Scenario(6.5, 20, 450))))(keys))


def on_all_cores(one: Callable, count: int = COUNT, batch: int = BATCH) -> Callable[[], list]:
    """``one(key, target)`` for each of ``count`` draws of the shipped model, in batches under `jit` and `vmap`."""
    keys, targets = drawn(count)
    batches = [jax.tree.map(lambda values, i=i: values[i : i + batch], (keys, targets)) for i in range(0, count, batch)]
    batched = jax.jit(jax.vmap(one))
    return lambda: list(in_threads(lambda own: jax.device_get(batched(*own)), batches, x64=False))


def simulated(key: jax.Array, target: gm.TFPSD) -> jax.Array:
    return gm.tfsrm(key, target, NPTS, DT)


def least(key: jax.Array, _: gm.TFPSD) -> jax.Array:
    return jnp.fft.irfft(jnp.fft.rfft(jax.random.normal(key, (NPTS,))))


def as_in_a_suite() -> Callable[[], list]:
    """Through the step that `simulate` takes, for records that fill a transform of `NPTS` with their padding."""
    keys, targets = drawn(COUNT)
    inputs, lengths = TraceInputs(keys, targets), np.full(COUNT, NPTS * 7 // 8)
    return lambda: [batch.acceleration for batch in synthesise_batches(inputs, TraceInputs(), lengths, DT, Synthesis())]


def run() -> Iterator[Row]:
    ours = on_all_cores(simulated)
    transform, random = dense_transform(), np.random.default_rng(0)
    gain = random.random((len(ROWS), NPTS))

    times = side_by_side(ours, lambda: np.fft.irfft((gain * transform(random.normal(size=NPTS))).sum(1)), COUNT)
    fast, dense = (gm.tfsrm(jax.random.key(0), WORKED, NPTS, DT, method=method) for method in ("voices", "dense"))
    work, error = (
        f"TFSRM, {COUNT} records, each with its posterior draw",
        np.abs(fast - dense).max() / np.abs(dense).max(),
    )
    yield Row(work, "the dense enhancement alone, in NumPy", times, f"{100 * error:.2f} % of PGA from the dense path")
    ways = {
        f"The same, in batches of {BATCH}": (ours, on_all_cores(least)),
        "The same, as `simulate` runs it": (as_in_a_suite(), on_all_cores(least)),
        "256 records in one `vmap`": (on_all_cores(simulated, 256, 256), on_all_cores(least, 256, 256)),
    }
    for work, (ours, floor) in ways.items():
        times = side_by_side(ours, floor)
        yield Row(
            work, "noise and one FFT pair, batched alike", times, f"{times.ours / times.peer:.1f} times that floor"
        )
