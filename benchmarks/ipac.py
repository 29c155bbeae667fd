"""IPAC by voices beside the dense algorithm in NumPy, with the same number of steps."""

import jax
import numpy as np
from scipy import stats

import bayes_gm as gm
from benchmarks.tfsrm import BATCH, DT, NPTS, WORKED
from benchmarks.timing import side_by_side

STEPS, SHAPE = 5, 1.5


def run() -> list[dict]:
    t, rows = np.arange(NPTS) * DT, np.arange(NPTS // 2 + 1)[:, None]
    shifted = (rows + np.arange(NPTS)) % NPTS
    window = np.exp(-2 * (np.pi * np.fft.fftfreq(NPTS, 1 / NPTS) / np.maximum(rows, 1e-3)) ** 2)
    magnitude = np.sqrt(np.asarray(WORKED.density(rows / (NPTS * DT), t)) * rows)
    sigma, random = np.sqrt(np.asarray(WORKED.variance(t))), np.random.default_rng(0)
    active = np.flatnonzero(sigma > 0.03 * sigma.max())
    values = np.sort(stats.gennorm.rvs(SHAPE, size=len(active), random_state=random)) / stats.gennorm.std(SHAPE)

    def dense() -> np.ndarray:
        x = random.normal(size=NPTS)
        for _ in range(STEPS):
            coefficients = np.fft.ifft(np.fft.fft(x)[shifted] * window)
            shaped = np.fft.irfft((magnitude * coefficients / (np.abs(coefficients) + 1e-30)).sum(1))
            x = np.zeros(NPTS)
            x[active[np.argsort(shaped[active] / sigma[active])]] = values
            x *= sigma
        return x

    def one(key: jax.Array, target: gm.TFPSD, shape: jax.Array) -> gm.IPACResult:
        return gm.ipac(key, target, NPTS, DT, gm.GeneralizedGaussian(shape), max_steps=STEPS, tolerance=0.0)

    fast, keys = jax.jit(jax.vmap(one)), jax.random.split(jax.random.key(0), BATCH)
    own = jax.tree.map(lambda value: np.full(BATCH, value, np.float32), (WORKED, SHAPE))
    times = side_by_side(lambda: fast(keys, *own), dense, BATCH, rounds=3)
    work = f"IPAC, {BATCH} records with their own parameters, {STEPS} steps"
    residual = f"median residual {100 * np.median(fast(keys, *own).residual):.2f} %"
    return [{"work": work, "peer": "the dense algorithm in NumPy", **times, "accuracy": residual}]
