"""Suites of simulated records on disk."""

from collections.abc import Iterator
from contextlib import contextmanager

import xarray as xr

from bayes_gm.io.netcdf import PathLike, open_tree, write_groups


def save_suite(suite: xr.Dataset, path: PathLike) -> None:
    """Write a suite, compressed. A failure leaves any old file whole."""
    write_groups(path, suite, {})


def load_suite(path: PathLike) -> xr.Dataset:
    """Read a suite into memory. For one too large for that, use `open_suite`."""
    with open_suite(path) as suite:
        return suite.load()


@contextmanager
def open_suite(path: PathLike) -> Iterator[xr.Dataset]:
    """Open a suite without reading its waveforms."""
    with open_tree(path, "suite") as tree:
        suite = tree.to_dataset()
        suite.encoding["source"] = str(path)
        yield suite
