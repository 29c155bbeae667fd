"""Add new fits to those that a prior has seen, so that none counts twice and no two earthquakes are confused."""

import numpy as np
import xarray as xr

from bayes_gm.io.fits import SIGNATURE_COLUMNS
from bayes_gm.workflows.checks import some_of, warn

_SAME_WAVEFORM = 0.005  # in the logarithms of PGA, energy and duration: a change of file format or of units
_REPROCESSED = 0.05  # in the logarithm of energy, for a record with the same id and scenario


def merge(seen: xr.Dataset | None, new: xr.Dataset) -> xr.Dataset:
    """The table of both, without the new fits that repeat an earlier one."""
    start = 0 if seen is None else seen.sizes["fit"]
    both = new if seen is None else xr.concat([seen, new], "fit")
    twins = _twins(both, start)
    events, records = (both[name].values.astype(object) for name in ("event_id", "record_id"))
    given_events, given_records = events.copy(), records.copy()
    magnitude, distance = both["magnitude"].values, both["rrup_km"].values

    # Ids are the users' own, so one alone does not make two earthquakes, or two records, the same.
    for event in dict.fromkeys(given_events[start:]):
        rows = start + np.flatnonzero(given_events[start:] == event)
        repeats = {row: twins[row] for row in rows.tolist() if 0 <= twins.get(row, -1) < start}
        namesakes = np.flatnonzero((events[:start] == event) & (abs(magnitude[:start] - magnitude[rows[0]]) < 0.051))
        if repeats:
            events[rows] = events[next(iter(repeats.values()))]
        elif len(namesakes):
            warn(
                f"event {event!r} has the id and magnitude of one that the prior has seen, and is taken to be that one"
            )
        elif event in events[:start]:
            events[rows] = _unused(event, {*events})
        earlier = np.flatnonzero(events[:start] == events[rows[0]])
        for record in dict.fromkeys(given_records[rows]):
            own = rows[given_records[rows] == record]
            same_id = earlier[records[earlier] == record]
            if known := [repeats[row] for row in own.tolist() if row in repeats]:
                records[own] = records[known[0]]
            elif len(same_id) and not np.isclose(distance[same_id[0]], distance[own[0]], rtol=0.2):
                records[own] = _unused(record, {*records})

    files = both["file"].values
    if known_files := [files[row] for row, twin in twins.items() if twin < start]:
        warn(
            f"the prior has already seen {len(known_files)} of these records, which count once: {some_of(known_files)}"
        )
    if copies := [f"{files[row]} = {files[twin]}" for row, twin in twins.items() if twin >= start]:
        warn(f"{len(copies)} records repeat another in the catalogue, and count once: {some_of(copies)}")
    both = both.assign(event_id=("fit", events.astype(str)), record_id=("fit", records.astype(str)))
    return both.isel(fit=[row for row in range(len(files)) if row not in twins])


def _twins(table: xr.Dataset, start: int) -> dict[int, int]:
    """For each row from ``start`` on that repeats an earlier row, that row."""
    signature = np.log(np.column_stack([table[name].values for name in SIGNATURE_COLUMNS]))
    magnitude, distance, record = (table[name].values for name in ("magnitude", "rrup_km", "record_id"))
    twins: dict[int, int] = {}
    for row in range(start, len(signature)):
        gap = abs(signature[:row] - signature[row])
        near = (abs(magnitude[:row] - magnitude[row]) < 0.15) & (
            abs(distance[:row] - distance[row]) < 2 + distance[row] / 5
        )
        same = (gap.max(1, initial=0) < 1e-5) | near & (gap.max(1, initial=0) < _SAME_WAVEFORM)
        # Within one catalogue, the same id marks the other component.
        same[:start] |= (near & (record[:row] == record[row]) & (gap[:, 1] < _REPROCESSED) & (gap[:, 2] < 0.03))[:start]
        if same.any():
            twins[row] = int(np.argmin(np.where(same, gap.sum(1), np.inf)))
    return twins


def _unused(name: str, taken: set[str]) -> str:
    return next(new for number in range(2, len(taken) + 3) if (new := f"{name} ({number})") not in taken)
