"""Export a suite for a solver, with its table of parameters and measures."""

from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from bayes_gm.errors import InputError, counted
from bayes_gm.io.exports.folders import check_folder, write_files
from bayes_gm.io.exports.suite_files import check_suite, suite_files, unmatched
from bayes_gm.io.exports.writers import get_writer
from bayes_gm.io.paths import PathLike, local_path
from bayes_gm.io.stores.suites import Suite, given_suite
from bayes_gm.workflows.checks import some_of, warn
from bayes_gm.workflows.suites.measures import suite_table, table_text

TABLE_NAME = "summary.csv"


def export(suite: Suite, folder: PathLike, format: str = "at2", *, table: bool = True) -> list[Path]:
    """Write a file for each record, site and component of a suite.

    Nothing in ``folder`` is replaced until every file has been written.

    Args:
        suite: A suite or its file.
        folder: Where to write.
        format: "at2", "csv", "mseed", "opensees", or "table" for ``summary.csv`` alone.
        table: Whether to write `suite_table` beside the records, as ``summary.csv``.

    Returns:
        The records' paths, in the order of record, site and component; or, for "table", that of the table.

    Examples:
        >>> import bayes_gm as gm
        >>> suite = gm.simulate(None, gm.Scenario(6.0, 15.0, 400.0), n=2, seed=1)
        >>> paths = gm.export(suite, "records", "csv", table=False)
        >>> [path.suffix for path in paths]
        ['.csv', '.csv']
    """
    with given_suite(suite) as dataset:
        if str(format).lower() == "table":
            return _export_table(dataset, local_path(folder))
        if "design" in dataset.attrs:
            _warn_of_failed_design(dataset)
        return _export_records(dataset, local_path(folder), str(format), table)


def _warn_of_failed_design(suite: xr.Dataset) -> None:
    from bayes_gm.workflows.design.compliance import check_design  # which few exports need

    try:
        compliance = check_design(suite)
    except InputError:  # one direction of a suite, which is no longer what the code judges
        return
    if not compliance.passes:
        warn(f"as it now is, this suite fails {compliance.code}: its report says at which clauses")


def _export_table(suite: xr.Dataset, folder: Path) -> list[Path]:
    if "psa" not in suite:
        check_suite(suite)
    check_folder(folder)
    return write_files(folder, _table_file(suite))


def _export_records(suite: xr.Dataset, folder: Path, format: str, with_table: bool) -> list[Path]:
    suffix = get_writer(format).suffix
    check_suite(suite)
    check_folder(folder)

    def files() -> Iterator[tuple[str, bytes]]:
        yield from suite_files(suite, format.lower())
        if with_table:
            yield from _table_file(suite)

    paths = write_files(folder, files())
    if missed := suite["record"].values[unmatched(suite)].tolist():
        warn(
            f"{folder}: {counted(len(missed), 'record')} did not match the target ({some_of(missed)}); "
            "the suite's `misfit` says by how much"
        )
    return [path for path in paths if path.name.startswith("record_") and path.name.endswith(suffix)]


def _table_file(suite: xr.Dataset) -> Iterator[tuple[str, bytes]]:
    yield TABLE_NAME, table_text(suite_table(suite))
