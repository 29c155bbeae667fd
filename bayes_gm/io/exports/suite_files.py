"""The files of an exported suite, written all or none."""

import math
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import scipy
import xarray as xr

from bayes_gm.errors import GroundMotionWarning, InputError, counted
from bayes_gm.io.atomic import check_target, sync, writing_errors
from bayes_gm.io.exports.companions import Parts, opensees_scripts, seed_codes, station_xml
from bayes_gm.io.exports.writers import WRITERS, column
from bayes_gm.io.units import acceleration_unit
from bayes_gm.results.record import Record

_BLOCK_SAMPLES = 2**22
_SCENARIO = {"magnitude": "M {:g}", "rrup_km": "Rrup {:g} km", "rjb_km": "Rjb {:.3g} km", "vs30_m_s": "Vs30 {:g} m/s"}


def suite_files(suite: xr.Dataset, format: str) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file. With sites, "opensees" adds velocities and displacements."""
    writer, dt = WRITERS[format], check_suite(suite)
    parts: Parts = {}
    for axis in ("site", "component"):
        if axis in suite["acceleration"].dims:
            labels = [_text(label) for label in suite[axis].values]
            if len(set(labels)) < len(labels):
                raise InputError(f"{_name(suite)}: a {axis} appears twice; give each its own name")
            parts[axis] = dict(zip(labels, _file_name_parts(labels), strict=True))
    for stem, record in _records(suite, dt, parts):
        yield stem + writer.suffix, writer.content(record)
        if format == "opensees" and "site" in parts:
            velocity = scipy.integrate.cumulative_trapezoid(record.acceleration, dx=dt, initial=0)
            yield f"{stem}.vel_cm_s.txt", column(velocity)
            yield f"{stem}.disp_cm.txt", column(scipy.integrate.cumulative_trapezoid(velocity, dx=dt, initial=0))
    if format == "opensees":
        yield from opensees_scripts(dt, int(_numbers(suite)[0]), parts).items()
    if format == "mseed":
        yield "stations.xml", station_xml(dt, parts)


def check_folder(folder: Path) -> None:
    with writing_errors(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is a file; give a folder to export to")


def write_files(folder: Path, files: Iterable[tuple[str, bytes]]) -> list[Path]:
    with writing_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder, ignore_cleanup_errors=True) as temporary:
            staging, paths = Path(temporary), []
            for name, content in files:
                check_target(folder / name)
                (staging / name).write_bytes(content)
                paths.append(folder / name)
            _move_into_place(staging, paths)
        _warn_of_stale_files(folder, paths)
    return paths


def _name(suite: xr.Dataset) -> str:
    return str(suite.encoding.get("source", "suite"))


def _refusal(suite: xr.Dataset, cause: str) -> InputError:
    return InputError(f"{_name(suite)}: {cause}; give a suite as `bayes-gm simulate` writes it")


def check_waveforms(suite: xr.Dataset) -> float:
    """Refuse a suite whose waveforms cannot be measured, and return the time step."""
    refusal = partial(_refusal, suite)
    if "acceleration" not in suite or "dt" not in suite.attrs:
        if "psa" in suite:
            raise InputError(f"{_name(suite)}: holds measures and no waveforms; export it with --format table")
        raise refusal("no variable 'acceleration' or no attribute 'dt'")
    acceleration = suite["acceleration"]
    if not {"record", "time"} <= set(acceleration.dims):
        raise refusal(f"the acceleration has dimensions {acceleration.dims}, not (record, [site], [component], time)")
    if acceleration.size == 0:
        raise refusal("no records")
    if acceleration_unit(str(units := acceleration.attrs.get("units", "cm/s^2"))) != "cm/s^2":
        raise refusal(f"the acceleration is in {units}, not cm/s^2")
    try:
        dt = float(str(suite.attrs["dt"]))  # through text, so that a float32 0.01 stays 0.01
    except ValueError:
        raise refusal("the attribute 'dt' is not a number") from None
    if not 0 < dt < math.inf:
        raise refusal(f"the attribute 'dt' is {dt:g}, not a time step")
    # Slicing a Dataset in time keeps its attributes, so they can be out of date.
    if "time" in suite.coords and not np.allclose(np.diff(suite["time"].values), dt, rtol=0.05, atol=0):
        raise refusal(f"the time coordinate does not step by dt = {dt:g} s")
    return dt


def check_suite(suite: xr.Dataset) -> float:
    """Refuse a suite that cannot be exported, and return the time step."""
    dt, refusal = check_waveforms(suite), partial(_refusal, suite)
    if others := set(suite["acceleration"].dims) - {"record", "site", "component", "time"}:
        raise refusal(f"the acceleration has dimensions beyond (record, site, component, time), such as {others.pop()}")
    if "npts" in suite:
        npts = suite["npts"].values
        if (
            suite["npts"].dims != ("record",)
            or not ((npts > 0) & (npts <= suite.sizes["time"]) & (npts % 1 == 0)).all()
        ):
            raise refusal(f"npts is not a count from 1 to {suite.sizes['time']} for each record")
    return dt


def _numbers(suite: xr.Dataset) -> np.ndarray:
    """A selection from a suite keeps its records' numbers."""
    numbers = suite["record"].values
    usable = numbers.dtype.kind in "iu" and numbers.min() >= 0 and np.unique(numbers).size == len(numbers)
    return numbers if usable else np.arange(len(numbers))


def _records(suite: xr.Dataset, dt: float, named: Parts) -> Iterator[tuple[str, Record]]:
    """Each trace with the stem of its file name, loading one block of records at a time."""
    acceleration, count = suite["acceleration"], suite.sizes["record"]
    axes, numbers = list(named), _numbers(suite)
    labels, parts = [list(own) for own in named.values()], [list(own.values()) for own in named.values()]
    npts = suite["npts"].values if "npts" in suite else np.full(count, suite.sizes["time"])
    scenario = {
        template: np.broadcast_to(suite[name].values, count)
        for name, template in _SCENARIO.items()
        if name in suite and suite[name].dims in ((), ("record",))
    }
    size = max(1, _BLOCK_SAMPLES * count // acceleration.size)
    for start in range(0, count, size):
        block = acceleration.isel(record=slice(start, start + size)).compute().transpose("record", *axes, "time").values
        for index, traces in enumerate(block, start):
            facts = [text.format(values[index]) for text, values in scenario.items() if math.isfinite(values[index])]
            for where in product(*(range(len(names)) for names in labels)):
                stem = "_".join([f"record_{numbers[index]:05d}", *(parts[k][i] for k, i in enumerate(where))])
                place = [f"Record {numbers[index]}", *(f"{axes[k]} {labels[k][i]}" for k, i in enumerate(where))]
                trace = traces[where][: int(npts[index])]
                at = dict(zip(axes, where, strict=True))
                codes = seed_codes(at.get("site", 0), at.get("component", 0)) | {"vertical": False}
                yield stem, Record(trace, dt, ", ".join(place + facts), f"{_name(suite)}, {stem}", codes)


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
    stems = {path.name.partition(".")[0] for path in paths if path.name.startswith("record_")}
    suffixes = tuple(writer.suffix for writer in WRITERS.values())
    names = (path.name for path in folder.glob("record_[0-9]*") if stems)
    stale = sorted(name for name in names if name.endswith(suffixes) and name.partition(".")[0] not in stems)
    if stale:
        warnings.warn(
            f"{folder}: still holds {counted(len(stale), 'file')} of an earlier export, such as {stale[0]}; "
            "delete what is not part of this suite, or export to an empty folder",
            GroundMotionWarning,
            stacklevel=3,
        )
