"""IPAC by voices beside the dense algorithm in NumPy, with the same number of steps."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

import bayes_gm as gm
from benchmarks.tfsrm import ROWS, dense_transform, on_all_cores
from benchmarks.timing import DT, NPTS, WORKED, Row, side_by_side

COUNT, STEPS, SHAPE = 64, 5, 1.5


def run() -> Iterator[Row]:
    t, transform, random = np.arange(NPTS) * DT, dense_transform(), np.random.default_rng(0)
    magnitude = np.sqrt(np.asarray(WORKED.density(ROWS / (NPTS * DT), t)) * ROWS)
    sigma = np.sqrt(np.asarray(WORKED.variance(t)))
    active = np.flatnonzero(sigma > 0.03 * sigma.max())
    values = np.sort(stats.gennorm.rvs(SHAPE, size=len(active), random_state=random)) / stats.gennorm.std(SHAPE)

    def dense() -> np.ndarray:
        x = random.normal(size=NPTS)
        for _ in range(STEPS):
            coefficients = transform(x)
            shaped = np.fft.irfft((magnitude * coefficients / (np.abs(coefficients) + 1e-30)).sum(1))
            x = np.zeros(NPTS)
            x[active[np.argsort(shaped[active] / sigma[active])]] = values
            x *= sigma
        return x

    marginal = gm.GeneralizedGaussian(SHAPE)
    ours = on_all_cores(
        lambda key, target: gm.ipac(key, target, NPTS, DT, marginal, max_steps=STEPS, tolerance=0.0), COUNT
    )
    times = side_by_side(ours, dense, COUNT, rounds=2)
    residual = f"median residual {100 * np.median([found.residual for found in ours()]):.2f} %"
    yield Row(f"IPAC, {COUNT} records, {STEPS} steps", "the dense algorithm in NumPy", times, residual)
