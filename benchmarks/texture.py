"""What texture costs: `simulate` with the shipped model, beside the same call without it, and beside the first model."""

from collections.abc import Iterator
from functools import partial

import bayes_gm as gm
from benchmarks.timing import Row, side_by_side

COUNT = 1000
CASES = {"M 7 at 50 km": (gm.Scenario(7, 50, 450), 1), "M 5.5 at 15 km, two components": (gm.Scenario(5.5, 15, 450), 2)}


def run() -> Iterator[Row]:
    for name, (scenario, components) in CASES.items():
        suite = partial(gm.simulate, None, scenario, COUNT, components=components)
        peers = {
            "`texture=False`": partial(suite, texture=False),
            "`recalibrated-1`, with no texture or forecast": partial(
                gm.simulate, "recalibrated-1", scenario, COUNT, components=components
            ),
        }
        for peer, plain in peers.items():
            times = side_by_side(suite, plain, rounds=3)
            lengths = float(suite()["npts"].mean() / plain()["npts"].mean())
            remark = f"{times.ours / times.peer:.2f} times as long, for {lengths:.2f} times the samples"
            yield Row(f"{COUNT:,} records with texture, {name}", peer, times, remark)
