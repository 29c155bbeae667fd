"""Read a flatfile's horizontals, and pair them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_gm.errors import InputError, counted, quoted
from bayes_gm.io.tables.catalogues import read_flatfile
from bayes_gm.io.tables.rows import Table
from bayes_gm.results.fit import SCENARIO_NUMBERS, SIGNATURE_COLUMNS
from bayes_gm.results.record import Record, names_a_vertical
from bayes_gm.workflows.fitting.catalogue import Row, input_hashes, is_vertical, map_records, with_defaults
from bayes_gm.workflows.processing.alignment import resample, stack
from bayes_gm.workflows.validation.motions import COMMON_BAND, DT, WHOLE_BAND, Band, Husid, Motion

RECORD_COLUMNS = ("event_id", "record_id", "station", "region", *SCENARIO_NUMBERS, "mechanism")
_NARROWEST_BAND = 4  # the ratio of its corners: two octaves
_SHORTEST_S = 0.2  # of D5-95
_LEAST_SHARE_IN_BAND = 0.01  # of the energy


class Component(NamedTuple):
    """A horizontal at steps of `DT`, and the `SIGNATURE_COLUMNS` of its file."""

    record: Record
    usable: Band
    signature: tuple[float, float, float]


class Recordings(NamedTuple):
    """The horizontal records of a flatfile."""

    table: pd.DataFrame  # a row for each motion
    motions: list[Motion]
    components: pd.DataFrame  # a row for each file, with its signature and the place of its ``motion``
    verticals: int
    left_out: list[str]
    hashes: dict[str, str]


def read_recordings(flatfile: Table, units: str | None, dt: float | None, skip_bad: bool, progress: bool) -> Recordings:
    listed = with_defaults(read_flatfile(flatfile, strict=False), units, dt)
    named_vertical = listed["component"].map(names_a_vertical).astype(bool)
    rows, outcomes = map_records(listed[~named_vertical], _components, "Reading records", progress, skip_bad)
    components = [outcome for outcome in outcomes if outcome is not None]
    horizontals = rows[np.array([outcome is not None for outcome in outcomes], bool)].reset_index(drop=True)
    horizontals[list(SIGNATURE_COLUMNS)] = np.reshape([component.signature for component in components], (-1, 3))
    horizontals["motion"] = horizontals.groupby(["event_id", "record_id"], sort=False).ngroup()

    motions = []
    for _, members in horizontals.groupby("motion"):
        _check_two_at_most(members, rows.attrs.get("source", "the flatfile"))
        motions.append(paired([components[index] for index in members.index]))
    table = horizontals.groupby("motion")[list(RECORD_COLUMNS)].first().reset_index(drop=True)
    verticals = int(named_vertical.sum()) + len(rows) - len(horizontals)
    return Recordings(table, motions, horizontals, verticals, rows.attrs["left_out"], input_hashes(rows))


def as_component(record: Record, lowest_hz: float, highest_hz: float) -> Component:
    """The record, if it can be compared. A usable frequency is NaN where it is not known."""
    stated = Band(np.fmax(lowest_hz, 0), np.fmin(highest_hz, 0.5 / record.dt))
    usable = stated.within(WHOLE_BAND)
    band = usable.within(COMMON_BAND)
    name = record.source or "a record"
    if band.highest < _NARROWEST_BAND * band.lowest:
        raise InputError(
            f"{name}: under two octaves are usable between {COMMON_BAND.lowest} and {COMMON_BAND.highest} Hz; "
            "check the usable band and the time step"
        )

    husid = Husid(record.acceleration, record.dt)
    start, end = husid.time_of([0.05, 0.95])
    energy, duration = husid.energy, end - start
    if duration < _SHORTEST_S:
        raise InputError(f"{name}: the motion lasts {duration:.2g} s; check the time step, or for a spike")

    resampled = resample(record, DT)
    (in_band,) = Motion(resampled.acceleration[None]).filtered(band).acceleration
    if Husid(in_band).energy < _LEAST_SHARE_IN_BAND * energy:
        raise InputError(
            f"{name}: has almost no energy from {band.lowest:g} to {band.highest:g} Hz; remove any offset, and check "
            "the time step"
        )
    return Component(resampled, usable, (record.pga, energy, duration))


def paired(components: Sequence[Component]) -> Motion:
    """One or two components on one clock, with the band in which both are usable."""
    acceleration, _ = stack([component.record for component in components], DT)
    return Motion(acceleration.astype(np.float32), components[0].usable.within(components[-1].usable))


def _components(records: Iterator[tuple[Record, Row]]) -> Iterator[Component | InputError | None]:
    """None stands for a vertical."""
    for record, row in records:
        if is_vertical(record, row.component):
            yield None
            continue
        try:
            yield as_component(record, row.lowest_usable_hz, row.highest_usable_hz)
        except InputError as error:
            yield error


def _check_two_at_most(members: pd.DataFrame, source: str) -> None:
    if len(members) > 2:
        first = members.iloc[0]
        raise InputError(
            f"{source}: record {quoted(first['record_id'])} has {counted(len(members), 'horizontal')}, from line "
            f"{first['line']} on; give each pair its own record_id, and a vertical the component V"
        )
