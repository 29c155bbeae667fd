"""A thousand records from one model of a real record, beside sgsim."""

from collections.abc import Iterator

import jax
import numpy as np

import bayes_gm as gm
from bayes_gm.threads import in_threads
from benchmarks import sgsim_model
from benchmarks.timing import DT, NPTS, Row, real_rows, side_by_side

COUNT, BATCH, PERIODS = 1000, 20, np.geomspace(0.1, 5, 20)


def run() -> Iterator[Row]:
    record = gm.read(real_rows().query("dt_s == @DT and npts == '4096'")["path"].iloc[0], units="g")
    target, model = jax.tree.map(np.float32, gm.fit(record).target), sgsim_model.fit(record, trimmed=False)
    model.simulate(2, seed=0)  # compiles
    batch = jax.jit(jax.vmap(lambda key, target: gm.tfsrm(key, target, NPTS, DT), (0, None)))
    keys, found = np.asarray(jax.random.split(jax.random.PRNGKey(0), (COUNT // BATCH, BATCH))), {}

    def ours() -> None:
        found["ours"] = np.concatenate(list(in_threads(lambda own: np.asarray(batch(own, target)), keys, x64=False)))

    times = side_by_side(ours, lambda: found.update(sgsim=model.simulate(COUNT, seed=0).ac), rounds=0)
    observed = gm.response_spectrum(record.acceleration, DT, PERIODS)
    errors = {name: np.log(gm.response_spectrum(x[:100], DT, PERIODS) / observed).mean(0) for name, x in found.items()}
    accuracy = ", ".join(f"{name} {np.sqrt(np.mean(error**2)):.2f}" for name, error in errors.items())
    yield Row("1,000 records from one fitted model", "sgsim", times, f"RMS error of ln PSA: {accuracy}")
