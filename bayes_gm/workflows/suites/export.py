"""Export a suite for a solver, with its table of parameters and measures."""

from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from bayes_gm.io.exports.suite_files import check_folder, check_suite, suite_files, write_files
from bayes_gm.io.exports.writers import get_writer
from bayes_gm.io.paths import PathLike, local_path
from bayes_gm.io.stores.suites import Suite, given_suite
from bayes_gm.workflows.suites.measures import suite_table, table_text

TABLE_NAME = "summary.csv"


def export(suite: Suite, folder: PathLike, format: str = "at2", *, table: bool = True) -> list[Path]:
    """Write a file for each record, site and component of a suite or its file, and return their paths in that order.

    ``format`` is "at2", "csv", "mseed", "opensees", or "table" for ``summary.csv`` alone. Nothing in ``folder`` is
    replaced until every file has been written.
    """
    with given_suite(suite) as dataset:
        return _export(dataset, local_path(folder), str(format), table)


def _export(suite: xr.Dataset, folder: Path, format: str, table: bool) -> list[Path]:
    alone = format.lower() == "table"
    suffix = "" if alone else get_writer(format).suffix
    if not (alone and "psa" in suite):
        check_suite(suite)
    check_folder(folder)

    def files() -> Iterator[tuple[str, bytes]]:
        if not alone:
            yield from suite_files(suite, format.lower())
        if table or alone:
            yield TABLE_NAME, table_text(suite_table(suite))

    paths = write_files(folder, files())
    return (
        paths if alone else [path for path in paths if path.name.startswith("record_") and path.name.endswith(suffix)]
    )
