"""Add new fits to those that a prior has seen, so that none counts twice and no two earthquakes are confused."""

from collections import defaultdict
from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from bayes_gm.errors import counted, quoted
from bayes_gm.io.tables.names import as_name, name_key, unify, unify_events
from bayes_gm.results.fit import SIGNATURE_COLUMNS
from bayes_gm.workflows.checks import some_of, warn

_SAME_WAVEFORM = 0.005  # in the logarithms of PGA, energy and duration: a change of file format or of units
_IDENTICAL = 1e-5  # likewise: the rounding of a table
_MOST_ALIKE = 32  # earlier and later records of nearly one signature that are compared
_REPROCESSED = 0.05  # in the logarithm of energy, for a record with the same id and scenario
_REPROCESSED_DURATION = 0.03  # likewise
_SAME_MAGNITUDE = 0.051  # of one event: a rounding to tenths
_NEAR_MAGNITUDE = 0.15  # of one waveform in two catalogues
_NEAR_KM, _NEAR_SHARE = 2, 0.2  # likewise of its distance


def merge(seen: xr.Dataset | None, new: xr.Dataset) -> xr.Dataset:
    """The table of both, without the new fits that repeat an earlier one."""
    start = 0 if seen is None else seen.sizes["fit"]
    both = new if seen is None else xr.concat([seen, new], "fit")
    both = _respelled(both, start)
    twins = find_twins(both, start)
    repeats = {row: twin for row, twin in twins.items() if twin < start}
    events = _event_ids(both, start, repeats)
    records = _record_ids(both, start, repeats, events)

    _warn_of_twins(both["file"].values, start, twins)
    both = both.assign(event_id=("fit", events.astype(str)), record_id=("fit", records.astype(str)))
    return both.isel(fit=[row for row in range(both.sizes["fit"]) if row not in twins])


def _warn_of_twins(files: np.ndarray, start: int, twins: dict[int, int]) -> None:
    known = [files[row] for row, twin in twins.items() if twin < start]
    if known:
        count = "counts" if len(known) == 1 else "count"
        warn(f"the prior has already seen {len(known)} of these records, which {count} once: {some_of(known)}")
    copies = [f"{files[row]} = {files[twin]}" for row, twin in twins.items() if twin >= start]
    if copies:
        repeat = counted(len(copies), "record repeats", "records repeat")
        count = "counts" if len(copies) == 1 else "count"
        warn(f"{repeat} another in the catalogue, and {count} once: {some_of(copies)}")


def _respelled(table: xr.Dataset, start: int) -> xr.Dataset:
    """The rows from ``start`` on take the first spelling of each event and station, unless they match a seen one."""
    given = {"event_id": table["event_id"].values.tolist()}
    unified = {"event_id": unify_events(given["event_id"], table["magnitude"].values)}
    if "station" in table:
        given["station"] = table["station"].values.tolist()
        unified["station"] = unify([as_name(name) for name in given["station"]])
    for column, names in given.items():
        kept = {name for name in names[:start] if as_name(name)}
        pairs = zip(names[start:], unified[column][start:], strict=True)
        later = [name if name in kept else first for name, first in pairs]
        table = table.assign({column: ("fit", np.array(names[:start] + later, str))})
    return table


def _event_ids(table: xr.Dataset, start: int, repeats: dict[int, int]) -> np.ndarray:
    """Each row's event. Ids are the users' own, so one alone does not make two events the same.

    ``repeats`` gives, for a new row with a waveform that the prior has seen, the prior's row.
    """
    events, magnitude = table["event_id"].values.astype(object), table["magnitude"].values
    seen = _rows_by(events[:start])
    names = _Names(events)
    namesakes = []
    for event, rows in _rows_by(events[start:], start).items():
        repeated = [repeats[row] for row in rows if row in repeats]
        if repeated:
            events[rows] = events[repeated[0]]
        elif event not in seen:
            continue
        elif np.any(abs(magnitude[seen[event]] - magnitude[rows[0]]) < _SAME_MAGNITUDE):
            namesakes.append(quoted(event))
        else:
            events[rows] = names.unused(str(event))
    if namesakes:
        warn(
            f"an event with the id and magnitude of one that the prior has seen is taken to be that one: {some_of(namesakes)}"
        )
    return events


def _record_ids(table: xr.Dataset, start: int, repeats: dict[int, int], events: np.ndarray) -> np.ndarray:
    """Each row's record, given its final event. A seen id at another distance is another record."""
    records, distance = table["record_id"].values.astype(object), table["rrup_km"].values
    keys = [name_key(record) for record in records]
    seen = _rows_by(zip(events[:start], keys[:start], strict=True))
    names = _Names(records)
    for event_rows in _rows_by(table["event_id"].values[start:], start).values():
        for key, members in _rows_by(keys[row] for row in event_rows).items():
            rows = [event_rows[member] for member in members]
            first = rows[0]
            repeated = [repeats[row] for row in rows if row in repeats]
            same_id = seen.get((events[first], key))
            if repeated:
                records[rows] = records[repeated[0]]
            elif not same_id:
                records[rows] = records[first]
            elif np.isclose(distance[same_id[0]], distance[first], rtol=_NEAR_SHARE):
                records[rows] = records[same_id[0]]
            else:
                records[rows] = names.unused(records[first])
    return records


def _rows_by(keys: Iterable[Hashable], first_row: int = 0) -> dict[Hashable, list[int]]:
    rows = defaultdict(list)
    for row, key in enumerate(keys, first_row):
        rows[key].append(row)
    return dict(rows)


def find_twins(table: xr.Dataset, start: int) -> dict[int, int]:
    """For each row from ``start`` on that repeats an earlier row, that row."""
    measures = np.column_stack([table[name].values for name in SIGNATURE_COLUMNS])
    signature = np.log(measures.clip(1e-30))
    magnitude, distance, record = (table[name].values for name in ("magnitude", "rrup_km", "record_id"))
    # Only rows with a signature close by, or with the same id, can be twins, so no row meets all the others.
    distinct, first_row = np.unique(signature, axis=0, return_index=True)
    tree = KDTree(distinct)
    _, neighbours = tree.query(signature[start:], _MOST_ALIKE, p=np.inf, distance_upper_bound=_SAME_WAVEFORM)
    seen_records = _rows_by(map(name_key, record[:start]))
    twins: dict[int, int] = {}
    for row, close in enumerate(neighbours, start):
        alike = first_row[close[close < len(distinct)]]
        # Within one catalogue, the same id marks the other component, so only the prior's rows count.
        same_id = np.array(seen_records.get(name_key(record[row]), []), int)
        earlier = np.union1d(alike[alike < row], same_id)
        if not len(earlier):
            continue
        gap = abs(signature[earlier] - signature[row])
        _, energy_gap, duration_gap = gap.T
        near_magnitude = abs(magnitude[earlier] - magnitude[row]) < _NEAR_MAGNITUDE
        near_distance = abs(distance[earlier] - distance[row]) < _NEAR_KM + _NEAR_SHARE * distance[row]
        reprocessed = np.isin(earlier, same_id) & (energy_gap < _REPROCESSED) & (duration_gap < _REPROCESSED_DURATION)
        same_waveform = (gap.max(1) < _SAME_WAVEFORM) | reprocessed
        same = (gap.max(1) < _IDENTICAL) | (near_magnitude & near_distance & same_waveform)
        if same.any():
            twins[row] = int(earlier[np.argmin(np.where(same, gap.sum(1), np.inf))])
    return twins


class _Names:
    """Hands out names that no row has."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)
        self._last: dict[str, int] = {}

    def unused(self, name: str) -> str:
        number = self._last.get(name, 1) + 1
        while f"{name} ({number})" in self._taken:
            number += 1
        self._last[name] = number
        return f"{name} ({number})"
