"""The fast TFSRM beside the dense one."""

import jax
import numpy as np

import bayes_gm as gm
from benchmarks.timing import side_by_side

NPTS, DT, BATCH = 4096, 0.01, 16
WORKED = gm.TFPSD(5287.0, 19.85, 0.85, 1.33, 2.34, 1.90, 13.70, 3.45, 0.98, 0.91)


def run() -> list[dict]:
    keys = jax.random.split(jax.random.key(0), BATCH)
    targets = jax.tree.map(lambda value: np.full(BATCH, value, np.float32), WORKED)
    fast = jax.jit(jax.vmap(lambda key, target: gm.tfsrm(key, target, NPTS, DT)))

    def dense() -> jax.Array:
        return gm.tfsrm(keys[0], WORKED, NPTS, DT, method="dense")

    times = side_by_side(lambda: fast(keys, targets), dense, BATCH)
    error = np.abs(fast(keys, targets)[0] - dense()).max() / np.abs(dense()).max()
    work = f"TFSRM, {BATCH} records with their own parameters"
    return [{"work": work, "peer": "the dense path", **times, "accuracy": f"{100 * error:.2f} % of PGA apart"}]
