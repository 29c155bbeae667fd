"""Both matchers beside reqpy-M, on real records and the Eurocode 8 spectrum, judged at 400 periods. Neither falls back."""

from collections.abc import Iterator

import numpy as np
from reqpy_M import generate_single_component_compatible_record

import bayes_gm as gm
from benchmarks.timing import DT, Row, Times, first_call, real_rows

COUNT, PEER_STRIDE, TARGET = 20, 4, gm.eurocode8(0.3, "B")
DENSE = np.geomspace(TARGET.periods[0], TARGET.periods[-1], 400)


def run() -> Iterator[Row]:
    rows = real_rows().query("dt_s == @DT")
    paths = rows["path"][rows["npts"].astype(int).between(1800, 7000)]
    records = [gm.read(path, units="g") for path in paths.iloc[np.linspace(0, len(paths) - 1, COUNT).astype(int)]]

    def reqpy(record: gm.Record) -> np.ndarray:
        given = record.acceleration, 1 / DT, TARGET.periods, TARGET.psa
        return generate_single_component_compatible_record(*given, T1PSA=0.04, T2PSA=6)["sc"]

    def accuracy(matched: list[np.ndarray], seeds: list[gm.Record]) -> str:
        x, before = (
            np.array([np.pad(one, (0, 7000 - len(one))) for one in own])
            for own in (matched, [r.acceleration for r in seeds])
        )
        wanted = np.exp(np.interp(np.log(DENSE), np.log(TARGET.periods), np.log(TARGET.psa)))
        errors = np.abs(np.asarray(gm.response_spectrum(x, DT, DENSE)) / wanted - 1)
        change = np.abs(gm.significant_duration(x, DT) / gm.significant_duration(before, DT) - 1).max()
        figures = (
            f"RMS {np.sqrt(np.mean(errors**2)):.3f}, worst {errors.max():.3f}, duration by up to {100 * change:.0f} %"
        )
        return f"{np.sum(errors.max(1) <= 0.05)} of {len(x)} within 5 %, {figures}"

    reqpy(gm.Record(records[0].acceleration[:600], DT))  # compiles
    theirs, few = [], records[::PEER_STRIDE]
    peer, peer_memory = first_call(lambda: theirs.extend(map(reqpy, few)))
    peer *= sum(record.npts for record in records) / sum(record.npts for record in few)
    for method in ("gradient", "wang"):
        matches: list[gm.Match] = []
        options = {"method": method, "fallback": False}
        ours, memory = first_call(lambda own=matches, options=options: own.extend(gm.match(records, TARGET, **options)))
        found = accuracy([found.record.acceleration for found in matches], records)
        found += f". reqpy-M: {accuracy(theirs, few)}" * (method == "gradient")
        times = Times(ours, peer, 0, f"{memory} / {peer_memory}")
        yield Row(f"Matching {COUNT} records, {method}", f"reqpy-M, scaled from {len(few)}", times, found)
