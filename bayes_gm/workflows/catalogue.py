"""Read the records that a flatfile lists, checking all of them before any long work."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayes_gm.errors import InputError
from bayes_gm.io.netcdf import PathLike, array_hash, file_hash
from bayes_gm.io.reading import read
from bayes_gm.io.record import Record
from bayes_gm.io.source import Source, naming
from bayes_gm.io.tables import read_flatfile
from bayes_gm.workflows.progress import progress_bar

T = TypeVar("T")
Sources = Record | PathLike | Sequence[Record]

_UNKNOWN = {
    **dict.fromkeys(("event_id", "record_id", "station", "mechanism", "units"), ""),
    **dict.fromkeys(("magnitude", "rrup_km", "vs30_m_s", "dt_s", "lowest_usable_hz", "highest_usable_hz"), np.nan),
}


def is_flatfile(path: PathLike) -> bool:
    with naming(path):
        return bool(re.search(r"(?i)event[\W_]*id|(^|[,;\t])\W*file\W*[,;\t]", Source(path).text[:5000]))


def catalogue(source: Sources, units: str | None = None, dt: float | None = None) -> pd.DataFrame:
    """A row for each record, as `read_flatfile` gives. ``units`` and ``dt`` fill what a flatfile leaves blank."""
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        if not is_flatfile(path):
            return catalogue(read(path, units=units, dt=dt))
        rows = read_flatfile(path)
        rows.attrs["source"] = str(path)
        return rows.assign(units=rows["units"].replace("", units or ""), dt_s=rows["dt_s"].fillna(dt or np.nan))
    records = [source] if isinstance(source, Record) else list(source)
    if not records or not all(isinstance(record, Record) for record in records):
        raise InputError("there is nothing to fit: give a Record, a list of them, a record's file or a flatfile")
    names = [Path(record.source).name or f"record {number}" for number, record in enumerate(records)]
    return pd.DataFrame([{**_UNKNOWN, "file": name, "record": r} for name, r in zip(names, records, strict=True)])


def map_records(rows: pd.DataFrame, work: Callable[[Record, Any], T], description: str, progress: bool) -> list[T]:
    """``work(record, row)`` for each row. Every record that fails is listed in one error."""
    results, problems = [], []
    entries: Iterable[Any] = rows.itertuples()
    with progress_bar(description, len(rows), progress) as done:
        for count, row in enumerate(entries, 1):
            try:
                record = row.record if hasattr(row, "record") else read(row.path, units=row.units, dt=row.dt_s)
                results.append(work(record, row))
            except InputError as error:
                problems.append(f"line {row.line}: {error}" if hasattr(row, "line") else str(error))
            done(count)
    if problems:
        table = f"{rows.attrs['source']}: " if "source" in rows.attrs else ""
        listed = problems[0] if len(problems) == 1 else "\n  ".join([f"{len(problems)} bad records", *problems])
        raise InputError(table + listed)
    return results


def input_hashes(rows: pd.DataFrame) -> dict[str, str]:
    """The SHA-256 of the flatfile and one over all its records, or one for each record given directly."""
    if "source" not in rows.attrs:
        return {name: array_hash(r.acceleration, r.dt) for name, r in zip(rows["file"], rows["record"], strict=True)}
    records = array_hash(np.array([file_hash(path) for path in rows["path"]], "S"))
    return {Path(rows.attrs["source"]).name: file_hash(rows.attrs["source"]), "records": records}
