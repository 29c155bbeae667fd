"""Where a suite goes, part by part: memory, NetCDF or Zarr. Only the first holds all its waveforms at once."""

import math
import mmap
import os
import shutil
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import EllipsisType
from typing import Protocol

import h5netcdf
import numpy as np
import xarray as xr

from bayes_gm.errors import InputError, counted, import_extra
from bayes_gm.io.atomic import writing_errors
from bayes_gm.io.paths import PathLike, local_path
from bayes_gm.io.stores.checkpoints import read_checkpoint, write_checkpoint
from bayes_gm.io.stores.netcdf import COMPRESSION, add_group, deflated_chunks, new_netcdf, waveform_chunks
from bayes_gm.results.suite import Columns, Waveforms, with_acceleration
from bayes_gm.results.units import UNITS
from bayes_gm.threads import in_threads

# Each Zarr chunk is a file.
_ZARR_CHUNK_TRACES = 64
_ZARR_CHUNK_SAMPLES = 4096


class _WritableArray(Protocol):
    def __setitem__(self, index: tuple[slice, EllipsisType, slice], values: np.ndarray, /) -> None: ...


class Store(ABC):
    """Takes a suite's records in parts, and then the rest of the suite."""

    _acceleration: _WritableArray  # absent if the suite has no waveforms, whose parts then bring no records
    _records_per_write = 1

    def finished(self, start: int) -> Columns | None:
        """What an earlier run kept of the part that starts at this record."""
        return None

    def add(self, start: int, records: list[np.ndarray], columns: Columns) -> None:
        """Each record comes without its padding."""
        for offset in range(0, len(records), self._records_per_write):
            block = _padded_block(records[offset : offset + self._records_per_write])
            first = start + offset
            self._acceleration[first : first + len(block), ..., : block.shape[-1]] = block

    @abstractmethod
    def close(self, table: xr.Dataset) -> xr.Dataset:
        """Take the suite without its acceleration, and return as much of the suite as is in memory."""


class _Memory(Store):
    def __init__(self, waveforms: Waveforms | None) -> None:
        self._waveforms = waveforms
        if waveforms:
            self._acceleration = _sparse_zeros(waveforms.shape)

    def close(self, table: xr.Dataset) -> xr.Dataset:
        if self._waveforms is None:
            return table
        return with_acceleration(table, self._waveforms.dims, np.asarray(self._acceleration))


class _NetCDF(Store):
    def __init__(self, waveforms: Waveforms | None, file: h5netcdf.File, check_writes: Callable[[], None]) -> None:
        self._file = file
        self._check_writes = check_writes
        if waveforms:
            file.dimensions = dict(zip(waveforms.dims, waveforms.shape, strict=True))
            chunks = waveform_chunks(waveforms.shape)
            variable = file.create_variable("acceleration", waveforms.dims, np.float32, chunks=chunks, **COMPRESSION)
            variable.attrs["units"] = UNITS["acceleration"]
            self._acceleration = variable
            self._chunks, self._dataset = chunks, variable._h5ds
            self._records_per_write = chunks[0]

    def add(self, start: int, records: list[np.ndarray], columns: Columns) -> None:
        """Whole chunks are compressed in threads. HDF5 would take them one by one, and takes any that parts share."""
        size = self._records_per_write
        head = min(-start % size, len(records))
        stop = len(records) - (len(records) - head) % size
        super().add(start, records[:head], columns)
        firsts = range(head, stop, size)
        deflated = in_threads(
            lambda first: deflated_chunks(_padded_block(records[first : first + size]), self._chunks), firsts, x64=False
        )
        for first, chunks in zip(firsts, deflated, strict=True):
            for sample, content in chunks.items():
                self._dataset.id.write_direct_chunk((start + first, *[0] * (len(self._chunks) - 2), sample), content)
        super().add(start + stop, records[stop:], columns)
        self._check_writes()

    def close(self, table: xr.Dataset) -> xr.Dataset:
        add_group(self._file, None, table)
        return table


class _Zarr(Store):
    """It grows in a folder beside its target, with a note of each finished part, and is renamed when it is whole."""

    def __init__(self, waveforms: Waveforms | None, path: Path, run: str) -> None:
        zarr = import_extra("zarr", "dask")
        self._path = path
        self._run = run
        self._folder = path.with_name(f"{path.name}.partial")
        self._suite = self._folder / "suite"
        self._claim_folder()
        group = zarr.open_group(self._suite, mode="a")
        if waveforms:
            record_shape = waveforms.shape[1:-1]
            self._records_per_write = max(_ZARR_CHUNK_TRACES // math.prod(record_shape), 1)
            self._acceleration = group.require_array(
                "acceleration",
                shape=waveforms.shape,
                dtype="float32",
                chunks=(self._records_per_write, *record_shape, _ZARR_CHUNK_SAMPLES),
                dimension_names=waveforms.dims,
                attributes={"units": UNITS["acceleration"]},
            )

    def finished(self, start: int) -> Columns | None:
        note = read_checkpoint(self._note_path(start), self._run)
        if note is None:
            return None
        return {name: values for name, values in note.items() if name != "run"}

    def add(self, start: int, records: list[np.ndarray], columns: Columns) -> None:
        super().add(start, records, columns)
        write_checkpoint(self._note_path(start), self._run, columns)

    def close(self, table: xr.Dataset) -> xr.Dataset:
        with warnings.catch_warnings(action="ignore"):  # that Zarr 3 has not settled text and consolidated metadata
            table.to_zarr(self._suite, mode="a")
        if self._path.exists():
            shutil.rmtree(self._folder / "old", ignore_errors=True)
            self._path.rename(self._folder / "old")
        self._suite.rename(self._path)
        shutil.rmtree(self._folder)
        return table

    def _note_path(self, start: int) -> Path:
        return self._folder / f"part-{start}.npz"

    def _claim_folder(self) -> None:
        """Mark the folder as this run's. Another run's is taken over only if that run has finished no part."""
        folder, mark = self._folder, self._folder / f"run-{self._run}"
        if folder.exists() and not mark.exists():
            is_unused = any(folder.glob("run-*")) and not any(folder.glob("part-*"))
            if not is_unused:
                raise InputError(f"{folder}: is from a run with other settings; repeat that run, or delete the folder")
            shutil.rmtree(folder)
        if not self._suite.exists():  # the notes must not outlive the records
            for note in folder.glob("part-*"):
                note.unlink()
        folder.mkdir(exist_ok=True)
        mark.touch()


@contextmanager
def suite_store(path: PathLike | None, waveforms: Waveforms | None, run: str) -> Iterator[Store]:
    """``run`` identifies the settings, so that only the same ones resume a Zarr store."""
    if path is None:
        yield _Memory(waveforms)
    elif is_zarr(path):
        with writing_errors(path):
            check_zarr_target(Path(path))
            yield _Zarr(waveforms, Path(path).resolve(), run)
    else:
        with new_netcdf(path) as (file, check_writes):
            yield _NetCDF(waveforms, file, check_writes)


def is_zarr(path: PathLike) -> bool:
    folder = local_path(path)
    return folder.suffix.lower() == ".zarr" or os.path.isfile(folder / "zarr.json")  # noqa: PTH113 (it never raises)


def check_zarr_target(path: Path) -> None:
    parent = path.resolve().parent
    if not parent.is_dir():
        raise InputError(f"{path}: the folder {parent} does not exist; create it or choose another")
    if path.exists() and not (path / "zarr.json").is_file():
        raise InputError(f"{path}: exists and is not a Zarr store; choose another name")


def _padded_block(records: list[np.ndarray]) -> np.ndarray:
    samples = max(record.shape[-1] for record in records)
    block = np.zeros((len(records), *records[0].shape[:-1], samples), np.float32)
    for row, record in zip(block, records, strict=True):
        row[..., : record.shape[-1]] = record
    return block


def _sparse_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros that take memory only where written, so one long record costs the others little.

    NumPy would ask for huge pages, each of which spans many records' padding.
    """
    size = np.dtype(np.float32).itemsize * math.prod(shape)
    try:
        pages = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    except (MemoryError, OSError):
        records = counted(shape[0], "record")
        raise InputError(f"{records} of up to {shape[-1]:,} samples would exceed memory: give an output file") from None
    return np.frombuffer(pages, np.float32).reshape(shape)
