"""A thousand records from one model of a real record, and from the shipped model, beside sgsim making as many samples."""

import warnings
from collections.abc import Iterator

import numpy as np

import bayes_gm as gm
from benchmarks import sgsim_model
from benchmarks.timing import DT, NPTS, Row, real_rows, side_by_side

COUNT, PERIODS = 1000, np.geomspace(0.1, 5, 20)
SCENARIO = gm.Scenario(7, 50, 450, region="california")


def run() -> Iterator[Row]:
    warnings.simplefilter("ignore", gm.GroundMotionWarning)
    record = gm.read(real_rows().query("dt_s == @DT and npts == '4096'")["path"].iloc[0], units="g")
    target, model = gm.fit(record).target, sgsim_model.fit(record, trimmed=False)
    works = {
        "1,000 records from one fitted model": lambda: gm.simulate_like(target, COUNT, dt=DT),
        "1,000 records of the README's scenario": lambda: gm.simulate(None, SCENARIO, COUNT),
    }
    peers = model.simulate(100, seed=0).ac  # this compiles
    observed = gm.response_spectrum(record.acceleration, DT, PERIODS)

    def error(x: np.ndarray) -> float:
        return float(np.sqrt(np.mean(np.log(gm.response_spectrum(x[:100], DT, PERIODS) / observed).mean(0) ** 2)))

    for work, ours in works.items():
        suite = ours()
        repeats = int(suite["npts"].sum()) / (NPTS * COUNT)
        times = side_by_side(ours, lambda: model.simulate(COUNT, seed=0).ac, repeats, rounds=2)
        remark = f"{float(suite['npts'].mean()):,.0f} samples a record"
        if "fitted" in work:
            remark += f"; RMS error of ln PSA: ours {error(suite['acceleration'].values):.2f}, sgsim {error(peers):.2f}"
        yield Row(work, "sgsim, for as many samples", times, remark)
