"""Suites of simulated records on disk."""

import xarray as xr

from bayes_gm.io.netcdf import PathLike, open_tree, write_groups


def save_suite(suite: xr.Dataset, path: PathLike) -> None:
    """Write a suite, compressed. A failure leaves any old file whole."""
    write_groups(path, suite, {})


def load_suite(path: PathLike) -> xr.Dataset:
    """Read a suite into memory. For one too large for that, use ``xarray.open_dataset``."""
    with open_tree(path, "suite") as tree:
        return tree.to_dataset().load()
