"""The NetCDF container that fits, models and suites share."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_gm._version import __version__
from bayes_gm.errors import InputError
from bayes_gm.io.atomic import replacing

PathLike = str | os.PathLike[str]

FORMAT_VERSION = 1
_COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True}


def provenance(kind: str, seed: int, inputs: Mapping[str, str], **settings: Any) -> dict[str, Any]:
    """The attributes that every file carries. ``inputs`` maps each input's name to its SHA-256."""
    return {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "seed": int(seed),
        "inputs": json.dumps(dict(inputs)),
        "settings": json.dumps(settings),
    }


def file_hash(path: PathLike) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def array_hash(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()


def is_netcdf(path: PathLike) -> bool:
    try:
        with Path(path).open("rb") as file:
            return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02")
    except OSError:
        return False


def write_groups(path: PathLike, root: xr.Dataset, groups: Mapping[str, xr.Dataset]) -> None:
    """Write compressed groups beside ``path``, then rename."""
    with replacing(path) as temporary:
        for name, dataset in [(None, root), *groups.items()]:
            dataset = dataset.drop_encoding()
            encoding = {key: _encoding(variable) for key, variable in dataset.data_vars.items()}
            dataset.to_netcdf(temporary, "a" if name else "w", group=name, engine="h5netcdf", encoding=encoding)


def _encoding(variable: xr.DataArray) -> dict[str, Any]:
    if variable.dtype.kind not in "fi" or variable.size < 1000:
        return {}
    if variable.dims[-1] != "time":
        return dict(_COMPRESSION)
    # Reading a few records must not decompress them all.
    records = min(variable.shape[0], max(2**18 * variable.shape[0] // variable.size, 1))
    return {**_COMPRESSION, "chunksizes": (records, *variable.shape[1:])}


@contextmanager
def open_tree(path: PathLike, *kinds: str) -> Iterator[xr.DataTree]:
    """Open a file of one of these kinds lazily. Damage, also if found while reading, is an `InputError`."""
    wanted = " or ".join(kinds)
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file; give the path of a {wanted} file")
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as tree:
            if tree.attrs.get("kind") not in kinds:
                held = f"a {tree.attrs['kind']} file" if "kind" in tree.attrs else "not written by bayes-gm"
                raise InputError(f"{path}: is {held}; give a {wanted} file")
            if tree.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format version {tree.attrs['format_version']}; upgrade bayes-gm to read it"
                )
            yield tree
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"{path}: is damaged or not NetCDF ({cause}); give a {wanted} file from bayes-gm") from error


def attributes(tree: xr.DataTree) -> dict[str, Any]:
    return {str(name): value for name, value in tree.attrs.items()}


def load_groups(tree: xr.DataTree) -> dict[str, xr.Dataset]:
    """Every group in memory, so that the file may be overwritten."""
    return {name: group.to_dataset().load().drop_encoding() for name, group in tree.children.items()}
