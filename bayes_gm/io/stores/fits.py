"""Fits on disk: as NetCDF, and as a CSV table of parameters."""

from pathlib import Path

import xarray as xr

from bayes_gm.io.atomic import mark_beside
from bayes_gm.io.paths import PathLike
from bayes_gm.io.source import ZIP_MARK, Source, naming
from bayes_gm.io.stores.fit_tables import read_fit_table, write_fit_table
from bayes_gm.io.stores.netcdf import attributes, is_netcdf, load_groups, open_tree, write_groups
from bayes_gm.io.tables.cells import LONGEST_LINE, MOST_ROWS, MOST_TITLE_LINES
from bayes_gm.io.tables.workbook import check_workbook
from bayes_gm.results.fit import (
    Fit,
)


def holds_fits(path: PathLike) -> bool:
    """Whether the file is one that `Fit.save` writes, and not a flatfile."""
    if is_netcdf(path):
        return True
    with naming(path):
        source = Source(path)
        if source.data.startswith(ZIP_MARK):
            check_workbook(source.data, MOST_ROWS, MOST_TITLE_LINES)
            return False
        header = source.text[:LONGEST_LINE].partition("\n")[0]
        return "estimate:ln_energy" in header


def save_fit(fit: Fit, path: PathLike) -> None:
    if Path(path).suffix.lower() == ".csv":
        write_fit_table(fit, path)
        mark_beside(path, "LEFT-OUT", fit.left_out)
    else:
        write_groups(path, xr.Dataset(attrs=fit.attrs), {**fit.groups, "constant_data": fit.table})


def load_fit(path: PathLike) -> Fit:
    """Load the fits that `Fit.save` or ``bayes-gm fit`` wrote.

    Args:
        path: A NetCDF file, or a CSV table of parameters, which has no posterior draws.

    Raises:
        InputError: If the file is absent, damaged, of another kind, or from a newer version of its format.
    """
    if Path(path).is_file() and not is_netcdf(path) and holds_fits(path):
        return read_fit_table(path)
    with open_tree(path, "fits") as tree:
        groups = load_groups(tree)
        return Fit(groups.pop("constant_data"), attributes(tree), groups)
