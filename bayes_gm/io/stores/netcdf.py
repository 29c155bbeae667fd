"""The NetCDF container that fits, models and suites share."""

import hashlib
import json
import math
import zlib
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypedDict

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.io.atomic import replacing
from bayes_gm.io.paths import PathLike, local_path
from bayes_gm.io.source import NETCDF_MARKS, cause_of
from bayes_gm.io.stores.guarded_file import GuardedFile
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.provenance import FORMAT_VERSION


class Encoding(TypedDict, total=False):
    """How HDF5 stores a variable."""

    compression: str
    compression_opts: int
    shuffle: bool
    chunksizes: tuple[int, ...]


COMPRESSION: Encoding = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
_FEWEST_COMPRESSED = 1000  # values: the index of a compressed variable outweighs what a smaller one saves
_CHUNK_TRACES, _CHUNK_SAMPLES = 8, 2048
_NEEDED_GROUPS = {
    "fits": ("constant_data",),
    "model": ("posterior",),
    "coherence": ("posterior", "constant_data", "latent_terms"),
}
# The groups of a model whose hierarchy has these parts.
PART_GROUPS = {
    "texture": ("texture_posterior", "texture_data"),
    "forecast": ("forecast_population", "forecast_terms", "forecast_posterior"),
}


def file_hash(path: PathLike) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_netcdf(path: PathLike) -> bool:
    return _signature(path) in NETCDF_MARKS


def _signature(path: PathLike) -> bytes:
    try:
        with local_path(path).open("rb") as file:
            return file.read(4)
    except OSError:
        return b""


@contextmanager
def new_netcdf(path: PathLike) -> Iterator[tuple[h5netcdf.File, Callable[[], None]]]:
    """A file that is written beside ``path`` and then renamed, and a function that raises if a write has failed."""
    with replacing(path) as temporary, GuardedFile(temporary) as guarded:
        with h5netcdf.File(guarded, "w") as file:
            yield file, guarded.check
        guarded.check()


def write_groups(path: PathLike, root: xr.Dataset, groups: Mapping[str, xr.Dataset]) -> None:
    """Write compressed groups. A failure leaves any old file whole."""
    with new_netcdf(path) as (file, _):
        for name, dataset in [(None, root), *groups.items()]:
            add_group(file, name, dataset)


def add_group(file: h5netcdf.File, name: str | None, dataset: xr.Dataset) -> None:
    encoding = {key: _encoding(variable) for key, variable in dataset.data_vars.items()}
    store = xr.backends.H5NetCDFStore(file.create_group(name) if name else file, mode="a")
    dataset.drop_encoding().compute().dump_to_store(store, encoding=encoding)


def waveform_chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Reading a few records must not decompress them all, and a long record must not cost the others their padding."""
    records, *traces, samples = shape
    records_per_chunk = max(_CHUNK_TRACES // math.prod(traces), 1)
    return min(records, records_per_chunk), *traces, min(samples, _CHUNK_SAMPLES)


def deflated_chunks(block: np.ndarray, chunks: tuple[int, ...]) -> dict[int, bytes]:
    """One chunk's records as HDF5 stores them under `COMPRESSION`, by their first sample.

    Noise repeats no strings, so looking only for runs compresses as well, in half the time.
    """
    deflated = {}
    for sample in range(0, block.shape[-1], chunks[-1]):
        values, part = np.zeros(chunks, np.float32), block[..., sample : sample + chunks[-1]]
        values[..., : part.shape[-1]] = part
        shuffled = values.view(np.uint8).reshape(-1, values.itemsize).T.tobytes()
        deflater = zlib.compressobj(1, strategy=zlib.Z_RLE)
        deflated[sample] = deflater.compress(shuffled) + deflater.flush()
    return deflated


def _encoding(variable: xr.DataArray) -> Encoding:
    if variable.dtype.kind not in "fi" or variable.size < _FEWEST_COMPRESSED:
        return {}
    encoding = COMPRESSION.copy()
    if variable.ndim > 1 and variable.dims[-1] == "time":
        encoding["chunksizes"] = waveform_chunks(variable.shape)
    return encoding


@contextmanager
def open_tree(path: PathLike, *kinds: str) -> Iterator[xr.DataTree]:
    """Open a file of one of these kinds lazily. Damage, also if found while reading, is an `InputError`."""
    wanted = " or ".join(kinds)
    if not local_path(path).is_file():
        raise InputError(f"{path}: no such file; give the path of a {wanted} file")
    try:
        with _open_any_version(path) as tree:
            check_kind(path, tree.attrs, *kinds)
            _check_groups(path, tree)
            yield tree
    except InputError:
        raise
    except (OSError, LookupError, ValueError, RuntimeError) as error:
        cause = cause_of(error)
        raise InputError(f"{path}: is damaged or not NetCDF ({cause}); give a {wanted} file from bayes-gm") from error


def _open_any_version(path: PathLike) -> xr.DataTree:
    # Given an engine by name, xarray would import every back end.
    if _signature(path).startswith(b"CDF"):
        # NetCDF 3 has no groups, but xarray can save a suite as it.
        netcdf3 = xr.backends.ScipyBackendEntrypoint
        with xr.open_dataset(path, engine=netcdf3, decode_times=False, decode_timedelta=False) as dataset:
            return xr.DataTree(dataset.load())
    netcdf4 = xr.backends.H5netcdfBackendEntrypoint
    return xr.open_datatree(path, engine=netcdf4, phony_dims="sort", decode_times=False, decode_timedelta=False)


def _check_groups(path: PathLike, tree: xr.DataTree) -> None:
    """Another program may have saved the attributes without the data."""
    kind = tree.attrs["kind"]
    if kind == "suite" and not tree.data_vars:
        raise InputError(f"{path}: holds no records, as ArviZ 0.23 saves only groups; copy a suite with xarray")
    if kind == "model" and "hierarchy" not in tree.attrs:
        return  # a saved copy of the published model
    hierarchy = json.loads(tree.attrs["hierarchy"]) if kind == "model" else {}
    of_parts = [group for part, groups in PART_GROUPS.items() if hierarchy.get(part) for group in groups]
    for group in (*_NEEDED_GROUPS.get(kind, ()), *of_parts):
        if group not in tree.children:
            raise InputError(f"{path}: lacks the group {group}; copy it whole, with xarray.open_datatree or ArviZ")


def check_kind(path: PathLike, attrs: Mapping[Hashable, Any] | Attributes, *kinds: str) -> None:
    if attrs.get("kind") not in kinds:
        held = f"a {attrs['kind']} file" if "kind" in attrs else "not written by bayes-gm"
        raise InputError(f"{path}: is {held}; give a {' or '.join(kinds)} file")
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path}: has format version {attrs['format_version']}; upgrade bayes-gm to read it")


def attributes(tree: xr.DataTree) -> Attributes:
    return {str(name): value for name, value in tree.attrs.items()}


def load_groups(tree: xr.DataTree) -> dict[str, xr.Dataset]:
    """Every group in memory, so that the file may be overwritten."""
    return {name: group.to_dataset().load().drop_encoding() for name, group in tree.children.items()}


def read_arrays(path: PathLike, *names: str) -> tuple[Attributes, dict[str, dict[str, np.ndarray]]]:
    """The attributes, and the unlabelled variables of those groups that it has, from a file known to be whole."""
    arrays = {}
    with h5py.File(path) as file:
        for name in set(names) & set(file):
            arrays[name] = {key: values[()] for key, values in file[name].items() if "DIMENSION_LIST" in values.attrs}
        attrs = {key: np.asarray(value).item() for key, value in file.attrs.items() if not key.startswith("_")}
    return attrs, arrays
