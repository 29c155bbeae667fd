"""Where a suite goes, part by part: memory, NetCDF or Zarr. Only the first holds all its waveforms at once."""

import math
import mmap
import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_gm.errors import InputError, import_extra
from bayes_gm.io.atomic import writing_errors
from bayes_gm.io.paths import PathLike, local_path
from bayes_gm.io.stores.checkpoints import read_checkpoint, write_checkpoint
from bayes_gm.io.stores.netcdf import COMPRESSION, add_group, new_netcdf, waveform_chunks

Columns = dict[str, np.ndarray]
_ZARR_CHUNK = 64, 4096  # traces and samples: each chunk is a file


class Waveforms(NamedTuple):
    """The layout of a suite's acceleration."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]


class Store:
    """A suite in memory. The others write as they go."""

    def __init__(self, waveforms: Waveforms | None, array: Any = None) -> None:
        self.waveforms = waveforms
        self.array = _sparse_zeros(waveforms.shape) if array is None and waveforms else array

    def finished(self, start: int) -> Columns | None:
        """What an earlier run kept of the part that starts at this record."""
        return None

    def add(self, start: int, records: list[np.ndarray], columns: Columns) -> None:
        """Each record comes without its padding."""
        group = getattr(self.array, "chunks", (1,))[0]
        for first in range(0, len(records), group):
            own = records[first : first + group]
            block = np.zeros((len(own), *own[0].shape[:-1], max(record.shape[-1] for record in own)), np.float32)
            for row, record in zip(block, own, strict=True):
                row[..., : record.shape[-1]] = record
            self.array[start + first : start + first + len(own), ..., : block.shape[-1]] = block

    def close(self, table: xr.Dataset) -> xr.Dataset:
        """``table`` is the suite without its acceleration."""
        if self.waveforms is None:
            return table
        return xr.Dataset({"acceleration": (self.waveforms.dims, self.array, {"units": "cm/s^2"})}).merge(
            table, combine_attrs="no_conflicts"
        )


class _NetCDF(Store):
    def __init__(self, waveforms: Waveforms | None, file: Any, check: Any) -> None:
        self.waveforms, self.file, self.check, self.array = waveforms, file, check, None
        if waveforms:
            file.dimensions = dict(zip(waveforms.dims, waveforms.shape, strict=True))
            chunks = waveform_chunks(waveforms.shape)
            self.array = file.create_variable("acceleration", waveforms.dims, np.float32, chunks=chunks, **COMPRESSION)
            self.array.attrs["units"] = "cm/s^2"

    def add(self, start: int, records: list[np.ndarray], columns: Columns) -> None:
        super().add(start, records, columns)
        self.check()

    def close(self, table: xr.Dataset) -> xr.Dataset:
        add_group(self.file, None, table)
        return table


class _Zarr(Store):
    """It grows in a folder beside its target, with a note of each finished part, and is renamed when it is whole."""

    def __init__(self, waveforms: Waveforms | None, path: Path, run: str) -> None:
        zarr = import_extra("zarr", "dask")
        self.waveforms, self.path, self.run, self.array = waveforms, path, run, None
        self.folder = path.with_name(f"{path.name}.partial")
        if self.folder.exists() and not (self.folder / f"run-{run}").exists():
            if any(self.folder.glob("part-*")) or not any(self.folder.glob("run-*")):
                raise InputError(
                    f"{self.folder}: is from a run with other settings; repeat that run, or delete the folder"
                )
            shutil.rmtree(self.folder)
        if not (self.folder / "suite").exists():  # the notes must not outlive the records
            for note in self.folder.glob("part-*"):
                note.unlink()
        self.folder.mkdir(exist_ok=True)
        (self.folder / f"run-{run}").touch()
        group = zarr.open_group(self.folder / "suite", mode="a")
        if waveforms:
            inner = waveforms.shape[1:-1]
            chunks = (max(_ZARR_CHUNK[0] // math.prod(inner), 1), *inner, _ZARR_CHUNK[1])
            described = {"dimension_names": waveforms.dims, "attributes": {"units": "cm/s^2"}}
            self.array = group.require_array(
                "acceleration", shape=waveforms.shape, dtype="float32", chunks=chunks, **described
            )

    def finished(self, start: int) -> Columns | None:
        found = read_checkpoint(self.folder / f"part-{start}.npz", self.run)
        return found and {name: values for name, values in found.items() if name != "run"}

    def add(self, start: int, records: list[np.ndarray], columns: Columns) -> None:
        super().add(start, records, columns)
        write_checkpoint(self.folder / f"part-{start}.npz", self.run, columns)

    def close(self, table: xr.Dataset) -> xr.Dataset:
        with warnings.catch_warnings(action="ignore"):  # that Zarr 3 has not settled text and consolidated metadata
            table.to_zarr(self.folder / "suite", mode="a")
        if self.path.exists():
            shutil.rmtree(self.folder / "old", ignore_errors=True)
            self.path.rename(self.folder / "old")
        (self.folder / "suite").rename(self.path)
        shutil.rmtree(self.folder)
        return table


def is_zarr(path: PathLike) -> bool:
    folder = local_path(path)
    return folder.suffix.lower() == ".zarr" or os.path.isfile(folder / "zarr.json")  # noqa: PTH113 (it never raises)


def check_zarr_target(path: Path) -> None:
    if not path.resolve().parent.is_dir():
        raise InputError(f"{path}: the folder {path.resolve().parent} does not exist; create it or choose another")
    if path.exists() and not (path / "zarr.json").is_file():
        raise InputError(f"{path}: exists and is not a Zarr store; choose another name")


@contextmanager
def suite_store(path: PathLike | None, waveforms: Waveforms | None, run: str) -> Iterator[Store]:
    """``run`` identifies the settings, so that only the same ones resume a Zarr store."""
    if path is None:
        yield Store(waveforms)
    elif is_zarr(path):
        with writing_errors(path):
            check_zarr_target(Path(path))
            yield _Zarr(waveforms, Path(path).resolve(), run)
    else:
        with new_netcdf(path) as (file, check):
            yield _NetCDF(waveforms, file, check)


def _sparse_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros that take memory only where written, so one long record costs the others little.

    NumPy would ask for huge pages, each of which spans many records' padding.
    """
    try:
        pages = mmap.mmap(-1, 4 * math.prod(shape), access=mmap.ACCESS_COPY)
    except (MemoryError, OSError):
        raise InputError(
            f"{shape[0]:,} records of up to {shape[-1]:,} samples exceed memory: give an output file"
        ) from None
    return np.frombuffer(pages, np.float32).reshape(shape)
