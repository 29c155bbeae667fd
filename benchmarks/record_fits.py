"""Fits of real records of mixed lengths beside sgsim's, and how well each reproduces a record's spectrum."""

from collections.abc import Iterator

import numpy as np

import bayes_gm as gm
from bayes_gm.workflows.suites.spectra import record_spectra, trace_spectra
from benchmarks import sgsim_model
from benchmarks.timing import Row, Times, first_call, real_rows, seconds

COUNT, PEER_COUNT, PERIODS, DRAWS = 300, 8, np.geomspace(0.1, 5, 20), 32


def run() -> Iterator[Row]:
    rows = real_rows()
    records = [gm.read(path, units="g") for path in rows["path"].iloc[np.linspace(0, len(rows) - 1, COUNT).astype(int)]]
    (cold, our_memory), warm = first_call(lambda: gm.fit(records)), seconds(lambda: gm.fit(records))
    # sgsim's time grows faster than a record's length, so scaling up from short ones flatters it.
    short = [record for record in records if record.dt == 0.01 and record.npts < 4200][::3][:PEER_COUNT]
    sgsim_model.fit(short[0])  # compiles
    models = []
    peer, peer_memory = first_call(lambda: models.extend(map(sgsim_model.fit, short)))
    observed = np.log(record_spectra(short, PERIODS))

    def error(suites: list) -> float:
        means = [np.log(trace_spectra(list(x), 0.01, PERIODS)).mean(0) for x in suites]
        return float(np.median(np.sqrt(np.mean((means - observed) ** 2, axis=1))))

    ours = error([gm.simulate_like(record, DRAWS, family="tfpsd")["acceleration"].values for record in short])
    accuracy = (
        f"median RMS error of ln PSA {ours:.2f}; sgsim {error([own.simulate(DRAWS, seed=0).ac for own in models]):.2f}"
    )
    times = Times(cold, peer * COUNT / len(short), cold - warm, f"{our_memory} / {peer_memory}")
    yield Row(
        f"Fitting {COUNT} records, compile included", f"sgsim, scaled from {len(short)} short ones", times, accuracy
    )
