"""Measures of very many records: for many scenarios beside one, and on a Dask cluster that loses a worker."""

import os
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import bayes_gm as gm
from benchmarks.timing import Row, Times, seconds

SCENARIOS, EACH, MILLION = 10_000, 60, 10**6
# Records are short, so that the work for each scenario has the least to hide behind.
MAGNITUDE, RRUP, VS30, DT, PERIODS = 5.0, 15.0, 450.0, 0.02, (0.2, 1.0, 3.0)
SCENARIO = gm.Scenario(MAGNITUDE, RRUP, VS30)


def peak_megabytes() -> int:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) >> 10


def on_cluster(count: int) -> tuple[float, str]:
    """The seconds, and the peak memory. One of two workers is killed on the way, and Dask starts another."""
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        env={"BAYES_GM_THREADS": "1"},
    )
    with cluster, Client(cluster) as client, tempfile.TemporaryDirectory() as folder:
        victim = min(client.run(os.getpid).values())

        def kill_when_under_way() -> None:
            while len(list(Path(folder).glob("*/part-*"))) < 10:
                time.sleep(0.2)
            os.kill(victim, signal.SIGKILL)

        threading.Thread(target=kill_when_under_way, daemon=True).start()
        delivery = gm.Delivery(Path(folder) / "suite.zarr", True, PERIODS, client)
        taken = seconds(lambda: gm.simulate(None, SCENARIO, count, dt=DT, delivery=delivery).sizes)
        psa = gm.load_suite(delivery.output)["psa"]
        assert psa.sizes["record"] == count and (psa > 0).all() and victim not in client.run(os.getpid).values()
        return taken, f"workers {max(client.run(peak_megabytes).values())} MB, client {peak_megabytes()} MB"


def run() -> Iterator[Row]:
    warnings.simplefilter("ignore", gm.GroundMotionWarning)
    (few, few_memory), (many, memory) = on_cluster(MILLION // 10), on_cluster(MILLION)
    remark = f"peaks: {memory}; for a tenth, {few_memory}"
    yield Row(
        "Measures of a million records, M 5 at 15 km, on two Dask workers", "a tenth of them", Times(many, few), remark
    )

    jitter = np.random.default_rng(0).uniform(0.99, 1.01, (SCENARIOS, 3))
    table = pd.DataFrame(jitter * [MAGNITUDE, RRUP, VS30], columns=["magnitude", "rrup_km", "vs30_m_s"])
    delivery = gm.Delivery(measures_only=True, periods=PERIODS)
    gm.simulate(None, SCENARIO, 2000, dt=DT, delivery=delivery)
    ours = seconds(lambda: gm.simulate(None, table, EACH, dt=DT, delivery=delivery).sizes)
    peer = seconds(lambda: gm.simulate(None, SCENARIO, SCENARIOS * EACH, dt=DT, delivery=delivery).sizes)
    work = f"Measures of {SCENARIOS:,} such scenarios, {EACH} records each"
    yield Row(work, "as many records of one", Times(ours, peer), f"{ours / peer:.2f} times as long")
