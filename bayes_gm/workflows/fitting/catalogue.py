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
Sources: TypeAlias = Record | PathLike | Sequence[Record | PathLike] | pd.DataFrame

VERTICAL = "is a vertical, and the model is of horizontal motion; leave it out"
_HEAD_BYTES = 200_000
_UNKNOWN = {
    **dict.fromkeys(("event_id", "record_id", "station", "mechanism", "units"), ""),
    **dict.fromkeys((*SCENARIO_NUMBERS, "dt_s", "lowest_usable_hz", "highest_usable_hz"), np.nan),
}


def is_flatfile(path: PathLike) -> bool:
    """Whether a file is meant as one: a line of its head names some of the columns."""
    with naming(path):
        source = Source(path)
        if seismological.recognises(source) or archive.recognises(source):
            return False
        if not source.data.startswith(ZIP_MARK):  # a workbook cannot be cut
            source = Source(path, source.data[:_HEAD_BYTES])
        head = source.text[:50_000].lower().split("\n")[:50]
    return any(is_flatfile_header(re.split(r"[,;\t|]", line)) for line in head)


def catalogue(source: Sources, **reading: Any) -> pd.DataFrame:
    """A row for each good record, as `read_flatfile` gives. The options of `read` fill what a flatfile leaves blank."""
    if isinstance(source, pd.DataFrame):
        return with_defaults(read_flatfile(source, strict=False), **reading)
    if isinstance(source, str | os.PathLike):
        if is_flatfile(source):
            return with_defaults(read_flatfile(source, strict=False), **reading)
        source = read(source, **reading)
    given = source if isinstance(source, list | tuple) else as_record_list(source)
    records = [read(each, **reading) if isinstance(each, str | os.PathLike) else as_record(each) for each in given]
    if not records:
        raise InputError("there is nothing to fit: give a Record, a list of them, a record's file or a flatfile")
    names = [Path(record.source).name or f"record {number}" for number, record in enumerate(records)]
    return pd.DataFrame([{**_UNKNOWN, "file": name, "record": r} for name, r in zip(names, records, strict=True)])


def with_defaults(
    rows: pd.DataFrame,
    units: str | None = None,
    dt: float | None = None,
    channel: str | int | None = None,
    inventory: PathLike | None = None,
) -> pd.DataFrame:
    given = {"units": units, "channel": channel, "inventory": inventory}
    filled = {name: rows[name].replace("", str(value)) for name, value in given.items() if value is not None}
    return rows.assign(**filled, dt_s=rows["dt_s"].fillna(np.nan if dt is None else dt))


def row_record(row: Any) -> Record:
    if isinstance(getattr(row, "record", None), Record):
        return row.record
    return read(row.path, units=row.units, dt=row.dt_s, channel=row.channel, inventory=row.inventory)


def is_vertical(record: Record, component: str = "") -> bool:
    """By its header, by a table's name for it, or by the file names of PEER and NIED."""
    # A table that names the component outranks the file's name.
    name = Path(record.metadata.get("member", record.source)).name.removesuffix(".gz")
    by_file = not component and re.search(r"([-_](UP|V\d?|Z|VER|VRT)|DWN|[\d._-]UD[12]?|[BH][NL]Z)(\.\w+)?$", name)
    return record.vertical or names_a_vertical(component) or bool(by_file)


def map_records(
    rows: pd.DataFrame, work: Callable[[Iterator[tuple[Record, Any]]], Iterable[T | InputError]], description: str,
    progress: bool, skip_bad: bool = False,
) -> tuple[pd.DataFrame, list[T]]:  # fmt: skip
    """The good rows, and their results. One error lists every problem of the table and of its records.

    ``work`` takes each record with its row, and gives for each a result or an error.
    """
    errors: dict[int, InputError] = {}
    readable: list[int] = []

    def records() -> Iterator[tuple[Record, Any]]:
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
    lines = list(rows.get("line", [0] * len(rows)))
    problems = [*rows.attrs.get("problems", []), *((lines[index], str(error)) for index, error in errors.items())]
    source = rows.attrs.get("source")
    if not (skip_bad and results):
        skippable = "problems" in rows.attrs and bool(results)
        raise_problems(source, problems, "correct or remove these rows" + ", or pass --skip-bad" * skippable)
    kept = rows.drop(index=rows.index[list(errors)]).reset_index(drop=True)
    kept.attrs["left_out"] = listed(problems)
    if problems:
        more = [f"and {len(problems) - MOST_LISTED:,} more"] if len(problems) > MOST_LISTED else []
        warn("\n  ".join([f"{source or 'the records'}: these are left out", *listed(problems)[:MOST_LISTED], *more]))
    return kept, results


def read_all(rows: pd.DataFrame, skip_bad: bool = False) -> tuple[pd.DataFrame, list[Record]]:
    return map_records(rows, lambda pairs: (record for record, _ in pairs), "Reading records", False, skip_bad)


def input_hashes(rows: pd.DataFrame) -> dict[str, str]:
    """The SHA-256 of the flatfile and one over all its records, or one for each record given directly."""
    if "path" not in rows:
        return {name: array_hash(r.acceleration, r.dt) for name, r in zip(rows["file"], rows["record"], strict=True)}
    records = array_hash(np.array([file_hash(path) for path in rows["path"]], "S"))
    if "source" not in rows.attrs:  # a DataFrame
        return {"records": records}
    return {Path(rows.attrs["source"]).name: file_hash(rows.attrs["source"]), "records": records}
