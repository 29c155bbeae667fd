"""Write records and suites as files that solvers read."""

from __future__ import annotations

import math
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_gm.errors import GroundMotionWarning, InputError
from bayes_gm.io.atomic import check_target, replacing, sync, writing_errors
from bayes_gm.io.record import G, Record
from bayes_gm.io.units import acceleration_unit

if TYPE_CHECKING:
    import xarray as xr

_BLOCK_SAMPLES = 2**22
_SCENARIO = {"magnitude": "M {:g}", "rrup_km": "Rrup {:g} km", "vs30_m_s": "Vs30 {:g} m/s"}


def _at2(record: Record) -> str:
    title = "".join(letter if letter.isprintable() else " " for letter in record.channel).strip()[:300]
    # The title must not be taken for the line of NPTS and DT, by this reader or another.
    title = re.sub(r"(?i)(?<=NPT)(?=S)", "-", title) or "Record"
    full, rest = divmod(record.npts, 5)
    template = (" %14.7E" * 5 + "\n") * full + (" %14.7E" * rest + "\n" if rest else "")
    return (
        f"BAYES-GM RECORD IN PEER NGA FORMAT\n{title}\nACCELERATION TIME SERIES IN UNITS OF G\n"
        f"NPTS= {record.npts:6d}, DT= {np.format_float_positional(record.dt, min_digits=4):>7} SEC\n"
    ) + template % tuple((record.acceleration / G).tolist())


@lru_cache(maxsize=2)
def _csv_rows(dt: float, count: int) -> list[str]:
    """Row templates with the times filled in, which the records of a suite share."""
    return [f"{index * dt:.15g},%.8e\n" for index in range(count)]


def _csv(record: Record) -> str:
    rows = _csv_rows(record.dt, 1 << record.npts.bit_length())[: record.npts]
    return "time_s,acceleration_cm_s2\n" + "".join(rows) % tuple(record.acceleration.tolist())


class _Writer(NamedTuple):
    suffix: str
    text: Callable[[Record], str]


_WRITERS = {"at2": _Writer(".AT2", _at2), "csv": _Writer(".csv", _csv)}
FORMATS = tuple(_WRITERS)


def _writer(format: str) -> _Writer:
    if format.lower() not in _WRITERS:
        raise InputError(f"unknown export format {format!r}; use one of {', '.join(FORMATS)}")
    return _WRITERS[format.lower()]


def write_record(record: Record, path: str | os.PathLike[str], format: str) -> None:
    """Write one record as "at2" (in g) or "csv" (in cm/s^2)."""
    text = _writer(format).text(record)
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode())


def export(suite: xr.Dataset, folder: str | os.PathLike[str], format: str = "at2") -> list[Path]:
    """Write a file for each record, site and component of ``suite``, and return their paths in that order.

    Nothing in ``folder`` is replaced until every file has been written.
    """
    writer, folder = _writer(format), Path(folder)
    dt = _check_suite(suite)
    with writing_errors(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is a file; give a folder to export to")
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder, ignore_cleanup_errors=True) as name:
            staging, paths = Path(name), []
            for stem, record in _records(suite, dt):
                path = folder / (stem + writer.suffix)
                check_target(path)
                (staging / path.name).write_bytes(writer.text(record).encode())
                paths.append(path)
            _move_into_place(staging, paths)
        _warn_of_stale_files(folder, paths)
    return paths


def _name(suite: xr.Dataset) -> str:
    return str(suite.encoding.get("source", "suite"))


def _check_suite(suite: xr.Dataset) -> float:
    """Refuse what is not a suite, and return the time step."""

    def refusal(cause: str) -> InputError:
        return InputError(f"{_name(suite)}: {cause}; give a suite as `bayes-gm simulate` writes it")

    if "acceleration" not in suite or "dt" not in suite.attrs:
        raise refusal("no variable 'acceleration' or no attribute 'dt'")
    acceleration = suite["acceleration"]
    if not {"record", "time"} <= set(acceleration.dims) <= {"record", "site", "component", "time"}:
        raise refusal(f"the acceleration has dimensions {acceleration.dims}, not (record, [site], [component], time)")
    if acceleration.size == 0:
        raise refusal("no records")
    if acceleration_unit(str(units := acceleration.attrs.get("units", "cm/s^2"))) != "cm/s^2":
        raise refusal(f"the acceleration is in {units}, not cm/s^2")
    try:
        dt = float(str(suite.attrs["dt"]))  # through text, so that a float32 0.01 stays 0.01
    except ValueError:
        raise refusal("the attribute 'dt' is not a number") from None
    # Slicing a Dataset in time keeps its attributes, so they can be out of date.
    if "time" in suite.coords and not np.allclose(np.diff(suite["time"].values), dt, rtol=0.05, atol=0):
        raise refusal(f"the time coordinate does not step by dt = {dt:g} s")
    if "npts" in suite:
        npts = suite["npts"].values
        if (
            suite["npts"].dims != ("record",)
            or not ((npts > 0) & (npts <= suite.sizes["time"]) & (npts % 1 == 0)).all()
        ):
            raise refusal(f"npts is not a count from 1 to {suite.sizes['time']} for each record")
    return dt


def _records(suite: xr.Dataset, dt: float) -> Iterator[tuple[str, Record]]:
    """Each trace with the stem of its file name, loading one block of records at a time."""
    acceleration, count = suite["acceleration"], suite.sizes["record"]
    axes = [axis for axis in ("site", "component") if axis in acceleration.dims]
    labels = [[_text(label) for label in suite[axis].values] for axis in axes]
    parts = [_file_name_parts(names) for names in labels]
    npts = suite["npts"].values if "npts" in suite else np.full(count, suite.sizes["time"])
    scenario = {
        template: np.broadcast_to(suite[name].values, count)
        for name, template in _SCENARIO.items()
        if name in suite and suite[name].dims in ((), ("record",))
    }
    # A selection from a suite keeps its records' numbers.
    numbers = suite["record"].values
    if numbers.dtype.kind not in "iu" or numbers.min() < 0 or np.unique(numbers).size < count:
        numbers = np.arange(count)

    size = max(1, _BLOCK_SAMPLES * count // acceleration.size)
    for start in range(0, count, size):
        block = acceleration.isel(record=slice(start, start + size)).compute().transpose("record", *axes, "time").values
        for index, traces in enumerate(block, start):
            facts = [text.format(values[index]) for text, values in scenario.items() if math.isfinite(values[index])]
            for where in product(*(range(len(names)) for names in labels)):
                stem = "_".join([f"record_{numbers[index]:05d}", *(parts[k][i] for k, i in enumerate(where))])
                place = [f"Record {numbers[index]}", *(f"{axes[k]} {labels[k][i]}" for k, i in enumerate(where))]
                trace = traces[where][: int(npts[index])]
                yield stem, Record(trace, dt, ", ".join(place + facts), f"{_name(suite)}, {stem}")


def _text(label: object) -> str:
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def _file_name_parts(labels: list[str]) -> list[str]:
    """Labels made safe, and distinct even where the file system ignores case. No '_', which joins the parts."""
    parts = [re.sub(r"[\W_]+", "-", label).encode()[:60].decode(errors="ignore").strip("-") for label in labels]
    if all(parts) and len({part.casefold() for part in parts}) == len(parts):
        return parts
    return [f"{position}-{part}".rstrip("-") for position, part in enumerate(parts)]


def _move_into_place(staging: Path, paths: list[Path]) -> None:
    """Rename the staged files, and put the old ones back if that fails part of the way."""
    old = staging / "old"
    old.mkdir()
    for path in paths:
        sync(staging / path.name)
        if path.exists():
            try:
                (old / path.name).hardlink_to(path)
            except OSError:  # a file system without links
                shutil.copy2(path, old / path.name)
    try:
        for path in paths:
            (staging / path.name).replace(path)
    except BaseException:
        for path in paths:
            with suppress(OSError):
                if (old / path.name).exists():
                    (old / path.name).replace(path)
                else:
                    path.unlink()
        raise


def _warn_of_stale_files(folder: Path, paths: list[Path]) -> None:
    stems = {path.stem for path in paths}
    suffixes = {writer.suffix for writer in _WRITERS.values()}
    stale = sorted(
        path.name for path in folder.glob("record_[0-9]*") if path.suffix in suffixes and path.stem not in stems
    )
    if stale:
        warnings.warn(
            f"{folder}: {len(stale)} file(s) of an earlier export remain, such as {stale[0]}; "
            "they are not part of this suite, so delete them or export to an empty folder",
            GroundMotionWarning,
            stacklevel=3,
        )
