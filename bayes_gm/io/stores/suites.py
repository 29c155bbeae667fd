"""Suites of simulated records on disk."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from bayes_gm.errors import InputError, import_extra
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.netcdf import check_kind, open_tree, write_groups
from bayes_gm.io.stores.suite_stores import is_zarr

Suite = xr.Dataset | PathLike


def save_suite(suite: Suite, path: PathLike) -> None:
    """Write a suite as compressed NetCDF. A failure leaves any old file whole.

    Args:
        suite: A suite or its file.
        path: The file to write. For Zarr, give `Delivery` an ``output`` while simulating.
    """
    if is_zarr(path):
        raise InputError(f"{path}: Zarr is written while simulating; pass Delivery(output=...), or save NetCDF")
    with given_suite(suite) as dataset:
        loaded = dataset.compute()  # its file, which may be the target, is closed first
    write_groups(path, loaded, {})


@contextmanager
def given_suite(suite: Suite) -> Iterator[xr.Dataset]:
    """A suite as a user gives it: a dataset, or a path, which stays open for the block."""
    if isinstance(suite, str | os.PathLike):
        with open_suite(suite) as opened:
            yield opened
    elif isinstance(suite, xr.DataTree):
        yield suite.to_dataset()
    elif isinstance(suite, xr.Dataset):
        yield suite
    else:
        raise InputError(f"a suite is needed, not a {type(suite).__name__}; give what `simulate` returns, or its file")


def load_suite(path: PathLike) -> xr.Dataset:
    """Read a suite into memory. For one too large for that, use `open_suite`.

    Args:
        path: A NetCDF file or a Zarr folder.

    Returns:
        The suite, as `simulate` gave it. Each variable's ``units`` attribute names its unit.

    Examples:
        >>> import bayes_gm as gm
        >>> suite = gm.simulate(None, gm.Scenario(6.0, 15.0, 400.0), n=2, seed=1)
        >>> gm.save_suite(suite, "suite.nc")
        >>> gm.load_suite("suite.nc")["acceleration"].attrs["units"]
        'cm/s^2'
    """
    with open_suite(path) as suite:
        return suite.load()


@contextmanager
def open_suite(path: PathLike) -> Iterator[xr.Dataset]:
    """Open a suite without reading its waveforms, for a ``with`` block.

    Args:
        path: A NetCDF file or a Zarr folder.

    Yields:
        The suite, whose values are read as they are used.
    """
    with _open_zarr(path) if is_zarr(path) else open_tree(path, "suite") as opened:
        suite = opened.to_dataset() if isinstance(opened, xr.DataTree) else opened
        suite.encoding["source"] = str(path)
        yield suite


def _open_zarr(path: PathLike) -> xr.Dataset:
    import_extra("zarr", "dask")
    try:
        suite = xr.open_dataset(Path(path), engine="zarr", consolidated=False)
    except (OSError, KeyError, ValueError):
        raise InputError(f"{path}: is absent, unfinished or damaged; run `bayes-gm simulate` again") from None
    check_kind(path, suite.attrs, "suite")
    return suite
