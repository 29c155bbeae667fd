"""What a third component and a given PSA cost, beside the plain suite."""

from collections.abc import Iterator
from functools import partial

import bayes_gm as gm
from benchmarks.timing import Row, side_by_side

COUNT, SCENARIO = 1000, gm.Scenario(7, 20, 450)
GIVEN = gm.Given(1.0, 1.7)  # three standard deviations above the median


def run() -> Iterator[Row]:
    single = partial(gm.simulate, None, SCENARIO, COUNT)
    pairs = partial(single, components=2)
    cases = {
        ("records of three components", "two"): (partial(single, components=3), pairs),
        ("records given a rare PSA", "free ones"): (partial(single, given=GIVEN), single),
        ("pairs given a rare RotD50", "free ones"): (partial(pairs, given=GIVEN), pairs),
    }
    for (work, beside), (ours, plain) in cases.items():
        times = side_by_side(ours, plain, rounds=3)
        yield Row(f"{COUNT:,} {work}, M 7 at 20 km", beside, times, f"{times.ours / times.peer:.2f} times as long")
