"""Parametric fits of real records beside sgsim's: how well each reproduces the record's spectrum."""

import os
from pathlib import Path

import numpy as np

import bayes_gm as gm
from bayes_gm.io.tables import read_flatfile
from bayes_gm.workflows.spectra import record_spectra, trace_spectra
from benchmarks.timing import seconds

FLATFILE = Path(os.environ.get("BAYES_GM_DATA", "../shared/data")) / "records" / "flatfile.csv"
PERIODS, DRAWS = np.geomspace(0.1, 5, 20), 32


def run() -> list[dict]:
    try:
        from sgsim import Functions, GroundMotion, ModelInverter
    except ImportError:
        return []
    rows = read_flatfile(FLATFILE)
    rows = rows[(rows["dt_s"] == 0.01) & (rows["npts"].astype(int) < 7000)][::5]
    records = [gm.read(row.path, units=row.units) for row in rows.itertuples()]
    observed, models = np.log(record_spectra(records, PERIODS)), []

    def error(suites: list) -> float:
        means = [np.log(trace_spectra(list(x), 0.01, PERIODS)).mean(0) for x in suites]
        return float(np.median(np.sqrt(np.mean((means - observed) ** 2, axis=1))))

    def peer() -> None:
        for record in records:
            motion = GroundMotion(record.dt, record.acceleration.copy())
            shapes = (
                Functions.BetaSingle(),
                Functions.Linear(),
                Functions.Constant(),
                Functions.Linear(),
                Functions.Constant(),
            )
            models.append(ModelInverter(motion.trim_by_energy((0.001, 0.999)), *shapes).fit())

    cold, warm, peer_s = seconds(lambda: gm.fit(records)), seconds(lambda: gm.fit(records)), seconds(peer)
    errors = {
        family: error([gm.simulate_like(r, DRAWS, family=family)["acceleration"].values for r in records])
        for family in ("tfpsd", "broadband")
    }
    errors["sgsim"] = error([model.simulate(DRAWS, seed=0).ac for model in models])
    accuracy = "median RMS error of ln PSA: " + ", ".join(f"{name} {value:.3f}" for name, value in errors.items())
    times = {"ours_s": warm, "peer_s": peer_s, "compile_s": cold - warm}
    return [{"work": f"Fitting {len(records)} real records", "peer": "sgsim", **times, "accuracy": accuracy}]
