"""Add new fits to those that a prior has seen, so that none counts twice and no two earthquakes are confused."""

from collections import defaultdict
from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from bayes_gm.errors import quoted
from bayes_gm.io.tables.names import as_name, name_key, unify, unify_events
from bayes_gm.results.fit import SIGNATURE_COLUMNS
from bayes_gm.workflows.checks import some_of, warn

_SAME_WAVEFORM = 0.005  # in the logarithms of PGA, energy and duration: a change of file format or of units
_IDENTICAL = 1e-5  # likewise: the rounding of a table
_MOST_ALIKE = 32  # earlier and later records of nearly one signature that are compared
_REPROCESSED = 0.05  # in the logarithm of energy, for a record with the same id and scenario


def merge(seen: xr.Dataset | None, new: xr.Dataset) -> xr.Dataset:
    """The table of both, without the new fits that repeat an earlier one."""
    start = 0 if seen is None else seen.sizes["fit"]
    both = new if seen is None else xr.concat([seen, new], "fit")
    both = _respelled(both, start)
    twins = _twins(both, start)
    events, records = _ids(both, start, twins)

    files = both["file"].values
    if known_files := [files[row] for row, twin in twins.items() if twin < start]:
        warn(
            f"the prior has already seen {len(known_files)} of these records, which count once: {some_of(known_files)}"
        )
    if copies := [f"{files[row]} = {files[twin]}" for row, twin in twins.items() if twin >= start]:
        warn(f"{len(copies)} records repeat another in the catalogue, and count once: {some_of(copies)}")
    both = both.assign(event_id=("fit", events.astype(str)), record_id=("fit", records.astype(str)))
    return both.isel(fit=[row for row in range(len(files)) if row not in twins])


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


def _ids(table: xr.Dataset, start: int, twins: dict[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's event and record. Ids are the users' own, so one alone does not make two of them the same."""
    events, records = (table[name].values.astype(object) for name in ("event_id", "record_id"))
    magnitude, distance = table["magnitude"].values, table["rrup_km"].values
    record_keys = [name_key(record) for record in records]
    seen_events = _rows_by(events[:start])
    seen_records = _rows_by(zip(events[:start], record_keys[:start], strict=True))
    taken_events, taken_records = _Names(events), _Names(records)
    repeats = {row: twin for row, twin in twins.items() if twin < start}
    namesakes = []
    for event, positions in _rows_by(events[start:]).items():
        rows = [start + position for position in positions]
        if repeated := [repeats[row] for row in rows if row in repeats]:
            events[rows] = events[repeated[0]]
        elif any(abs(magnitude[row] - magnitude[rows[0]]) < 0.051 for row in seen_events.get(event, [])):
            namesakes.append(quoted(event))
        elif event in seen_events:
            events[rows] = taken_events.unused(str(event))
        for key, members in _rows_by(record_keys[row] for row in rows).items():
            components = [rows[member] for member in members]
            first = components[0]
            same_id = seen_records.get((events[first], key))
            if repeated := [repeats[row] for row in components if row in repeats]:
                records[components] = records[repeated[0]]
            elif same_id and not np.isclose(distance[same_id[0]], distance[first], rtol=0.2):
                records[components] = taken_records.unused(records[first])
            else:
                records[components] = records[same_id[0] if same_id else first]
    if namesakes:
        warn(
            f"event {some_of(namesakes)} has the id and magnitude of one that the prior has seen, and is taken to be "
            "that one"
        )
    return events, records


def _rows_by(keys: Iterable[Hashable]) -> dict[Hashable, list[int]]:
    rows = defaultdict(list)
    for row, key in enumerate(keys):
        rows[key].append(row)
    return dict(rows)


def _twins(table: xr.Dataset, start: int) -> dict[int, int]:
    """For each row from ``start`` on that repeats an earlier row, that row."""
    signature = np.log(np.column_stack([table[name].values for name in SIGNATURE_COLUMNS]).clip(1e-30))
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
        near_magnitude = abs(magnitude[earlier] - magnitude[row]) < 0.15
        near = near_magnitude & (abs(distance[earlier] - distance[row]) < 2 + distance[row] / 5)
        reprocessed = np.isin(earlier, same_id) & (gap[:, 1] < _REPROCESSED) & (gap[:, 2] < 0.03)
        same = (gap.max(1) < _IDENTICAL) | near & ((gap.max(1) < _SAME_WAVEFORM) | reprocessed)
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
