"""Read the records that a flatfile lists, checking all of them before any long work."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from bayes_gm.errors import InputError
from bayes_gm.io.formats import archive, seismological
from bayes_gm.io.paths import PathLike
from bayes_gm.io.records.reading import read
from bayes_gm.io.source import ZIP_MARK, Source, naming
from bayes_gm.io.stores.netcdf import file_hash
from bayes_gm.io.tables.catalogues import is_flatfile_header, read_flatfile
from bayes_gm.io.tables.rows import MOST_LISTED, listed, raise_problems
from bayes_gm.results.fit import SCENARIO_NUMBERS
from bayes_gm.results.provenance import array_hash
from bayes_gm.results.record import Record, names_a_vertical
from bayes_gm.workflows.checks import warn
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.given_records import as_record, as_record_list

T = TypeVar("T")
Row: TypeAlias = Any  # of `DataFrame.itertuples`, whose fields are the columns
Sources: TypeAlias = Record | PathLike | Sequence[Record | PathLike] | pd.DataFrame

VERTICAL = "is a vertical, and the model is of horizontal motion; leave it out"
_HEAD_BYTES, _HEAD_CHARACTERS, _HEAD_LINES = 200_000, 50_000, 50  # searched for a flatfile's header
_VERTICAL_FILE_NAME = re.compile(r"([-_](UP|V\d?|Z|VER|VRT)|DWN|[\d._-]UD[12]?|[BH][NL]Z)(\.\w+)?$")
_UNKNOWN = {
    **dict.fromkeys(("event_id", "record_id", "station", "region", "mechanism", "units"), ""),
    **dict.fromkeys((*SCENARIO_NUMBERS, "dt_s", "lowest_usable_hz", "highest_usable_hz"), np.nan),
}


def is_flatfile(path: PathLike) -> bool:
    """Whether a file is meant as one."""
    return bool(flatfile_header(path))


def flatfile_header(path: PathLike) -> list[str]:
    """The cells of the first line in a file's head that names some of a flatfile's columns, if any does."""
    with naming(path):
        source = Source(path)
        if seismological.recognises(source) or archive.recognises(source):
            return []
        if not source.data.startswith(ZIP_MARK):  # a workbook cannot be cut
            source = Source(path, source.data[:_HEAD_BYTES])
        head = source.text[:_HEAD_CHARACTERS].lower().split("\n")[:_HEAD_LINES]
    return next(filter(is_flatfile_header, (re.split(r"[,;\t|]", line) for line in head)), [])


def catalogue(
    source: Sources,
    *,
    units: str | None = None,
    dt: float | None = None,
    channel: str | int | None = None,
    inventory: PathLike | None = None,
) -> pd.DataFrame:
    """A row for each good record, as `read_flatfile` gives. The options of `read` fill what a flatfile leaves blank."""

    def record_of(given: Record | PathLike) -> Record:
        if isinstance(given, str | os.PathLike):
            return read(given, units=units, dt=dt, channel=channel, inventory=inventory)
        return as_record(given)

    if isinstance(source, pd.DataFrame) or (isinstance(source, str | os.PathLike) and is_flatfile(source)):
        return with_defaults(read_flatfile(source, strict=False), units, dt, channel, inventory)
    if isinstance(source, str | os.PathLike):
        source = record_of(source)
    items = source if isinstance(source, list | tuple) else as_record_list(source)
    rows = []
    for number, record in enumerate(map(record_of, items)):
        name = Path(record.source).name or f"record {number}"
        rows.append({**_UNKNOWN, "file": name, "record": record})
    if not rows:
        raise InputError("there is nothing to fit: give a Record, a list of them, a record's file or a flatfile")
    return pd.DataFrame(rows)


def with_defaults(
    rows: pd.DataFrame,
    units: str | None = None,
    dt: float | None = None,
    channel: str | int | None = None,
    inventory: PathLike | None = None,
) -> pd.DataFrame:
    """The rows, with these options of `read` in their blank cells."""
    given = {"units": units, "channel": channel, "inventory": inventory}
    filled = {name: rows[name].replace("", str(value)) for name, value in given.items() if value is not None}
    return rows.assign(**filled, dt_s=rows["dt_s"].fillna(np.nan if dt is None else dt))


def row_record(row: Row) -> Record:
    if isinstance(getattr(row, "record", None), Record):
        return row.record
    return read(row.path, units=row.units, dt=row.dt_s, channel=row.channel, inventory=row.inventory)


def is_vertical(record: Record, component: str = "") -> bool:
    """By its header, by a table's name for it, or by the file names of PEER and NIED."""
    # A table that names the component outranks the file's name.
    name = Path(record.metadata.get("member", record.source)).name.removesuffix(".gz")
    by_file = not component and _VERTICAL_FILE_NAME.search(name)
    return record.vertical or names_a_vertical(component) or bool(by_file)


def map_records(
    rows: pd.DataFrame,
    work: Callable[[Iterator[tuple[Record, Row]]], Iterable[T | InputError]],
    description: str,
    progress: bool,
    skip_bad: bool = False,
) -> tuple[pd.DataFrame, list[T]]:
    """The good rows, and their results. One error lists every problem of the table and of its records.

    ``work`` takes each record with its row, and gives for each a result or an error.
    """
    errors: dict[int, InputError] = {}
    readable: list[int] = []

    def records() -> Iterator[tuple[Record, Row]]:
        for index, row in enumerate(rows.itertuples()):
            try:
                record = row_record(row)
                readable.append(index)
                if record.sensor_place:
                    warn(
                        f"{record.source or row.file}: the sensor is {record.sensor_place}, and the model is of "
                        "free-field motion at the surface; leave it out, or use the surface sensor"
                    )
                yield record, row
            except InputError as error:
                errors[index] = error

    results: list[T] = []
    with progress_bar(description, len(rows), progress) as done:
        for position, outcome in enumerate(work(records())):
            if isinstance(outcome, InputError):
                errors[readable[position]] = outcome
            else:
                results.append(outcome)
            done(len(results) + len(errors))
    return _without_bad_rows(rows, errors, skip_bad), results


def _without_bad_rows(rows: pd.DataFrame, errors: dict[int, InputError], skip_bad: bool) -> pd.DataFrame:
    """Raise the problems of the table and of its records, or else warn of them and leave those rows out."""
    lines = list(rows["line"]) if "line" in rows else [0] * len(rows)
    of_records = [(lines[index], str(error)) for index, error in errors.items()]
    problems = [*rows.attrs.get("problems", []), *of_records]
    source = rows.attrs.get("source")
    some_are_good = len(errors) < len(rows)
    if not (skip_bad and some_are_good):
        remedy = "correct or remove these rows"
        if some_are_good and "problems" in rows.attrs:
            remedy += ", or pass --skip-bad"
        raise_problems(source, problems, remedy)

    kept = rows.drop(index=rows.index[list(errors)]).reset_index(drop=True)
    kept.attrs["left_out"] = listed(problems)
    if problems:
        message = [f"{source or 'the records'}: these are left out", *listed(problems)[:MOST_LISTED]]
        if len(problems) > MOST_LISTED:
            message.append(f"and {len(problems) - MOST_LISTED:,} more")
        warn("\n  ".join(message))
    return kept


def read_all(rows: pd.DataFrame, skip_bad: bool = False) -> tuple[pd.DataFrame, list[Record]]:
    """The good rows, and their records."""
    return map_records(rows, lambda pairs: (record for record, _ in pairs), "Reading records", False, skip_bad)


def input_hashes(rows: pd.DataFrame) -> dict[str, str]:
    """The SHA-256 of the flatfile and one over all its records, or one for each record given directly."""
    if "path" not in rows:
        named = zip(rows["file"], rows["record"], strict=True)
        return {name: array_hash(record.acceleration, record.dt) for name, record in named}
    records = array_hash(np.array([file_hash(path) for path in rows["path"]], "S"))
    if "source" not in rows.attrs:  # a DataFrame
        return {"records": records}
    return {Path(rows.attrs["source"]).name: file_hash(rows.attrs["source"]), "records": records}
