"""Timing that keeps compilation and memory apart, and the inputs that several benchmarks share."""

import os
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import pandas as pd

import bayes_gm as gm
from bayes_gm.io.tables.catalogues import read_flatfile

DATA = Path(os.environ.get("BAYES_GM_DATA", "../shared/data"))
FLATFILES = [DATA / "flatfiles" / f"{name}.csv.gz" for name in ("nga_west2", "italy", "new_zealand")]
NPTS, DT = 4096, 0.01
WORKED = gm.TFPSD(5287.0, 19.85, 0.85, 1.33, 2.34, 1.90, 13.70, 3.45, 0.98, 0.91)


class Times(NamedTuple):
    ours: float
    peer: float
    compile: float = 0.0
    memory: str = ""


class Row(NamedTuple):
    work: str
    beside: str
    times: Times
    accuracy: str = ""

    def __str__(self) -> str:
        ours, peer, compiling, memory = self.times
        numbers = " | ".join(f"{float(f'{value:.3g}'):g}" for value in (ours, peer, peer / ours))
        return f"| {self.work} | {self.beside} | {numbers} | {compiling:.0f} | {memory} | {self.accuracy} |"


def real_rows() -> pd.DataFrame:
    return read_flatfile(DATA / "records" / "flatfile.csv")


def seconds(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(call())
    return time.perf_counter() - start


def first_call(call: Callable[[], Any]) -> tuple[float, str]:
    """Its seconds, and how far it raises the process's peak memory, in MB. Only Linux can reset that peak."""

    def megabytes(name: str) -> int:
        return int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) >> 10

    try:
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        return seconds(call), "?"
    before = megabytes("VmRSS")
    return seconds(call), str(megabytes("VmHWM") - before)


def side_by_side(ours: Callable[[], Any], peer: Callable[[], Any], peer_repeats: float = 1, rounds: int = 5) -> Times:
    """The best time of each, taken in turns. The peer's is scaled up if it does only a part of the work."""
    (first, our_memory), (peers_first, peer_memory) = first_call(ours), first_call(peer)
    turns = [(seconds(ours), seconds(peer)) for _ in range(rounds)] or [(seconds(ours), peers_first)]
    best, peers = map(min, zip(*turns, strict=True))
    return Times(best, peers * peer_repeats, max(first - best, 0), f"{our_memory} / {peer_memory}")
