"""Whole commands, each in its own process: start-up, scaling with the number of records, and peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.timing import Row, Times, real_rows

SIMULATE = ["simulate", "--magnitude", "7", "--rrup", "50", "--vs30", "450", "-o", "suite.nc", "-q", "-n"]


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:

        def measured(code: str, *arguments: str) -> tuple[float, int]:
            start = time.perf_counter()
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            _, status, usage = os.wait4(
                subprocess.Popen([sys.executable, "-c", code, *arguments], cwd=folder, **quiet).pid, 0
            )
            if status:
                raise RuntimeError(f"{code} {arguments} failed")
            return time.perf_counter() - start, usage.ru_maxrss >> 10

        def command(*arguments: str) -> tuple[float, int]:
            return measured("from bayes_gm.cli.main import main; main()", *arguments)

        first, _ = command(*SIMULATE, "100")
        turns = [(command(*SIMULATE, "100"), measured("import jax, numpyro, xarray")) for _ in range(3)]
        (ours, memory), (peer, peer_memory) = map(min, zip(*turns, strict=True))
        times = Times(ours, peer, first - ours, f"{memory} / {peer_memory}")
        yield Row(
            "A second `simulate -n 100`", "importing JAX, NumPyro and xarray", times, f"{ours / peer:.2f} times as long"
        )

        (few, few_memory), (many, memory) = (
            command(*SIMULATE, n, "--magnitude", "6", "--rrup", "15") for n in ("10000", "100000")
        )
        times = Times(many, few, 0, f"{memory} / {few_memory}")
        yield Row(
            "`simulate -n 100000` to NetCDF, M 6 at 15 km", "10,000 records", times, f"{many / few:.1f} times as long"
        )

        rows = real_rows()
        longest = rows.iloc[rows["npts"].astype(int).argmax()]
        (cold, memory), (warm, warm_memory) = (
            command("fit", longest["path"], "--units", "g", "-o", "fit.nc") for _ in range(2)
        )
        times = Times(cold, warm, cold - warm, f"{memory} / {warm_memory}")
        yield Row(f"`fit` of {int(longest['npts']):,} samples", "its second run", times)
