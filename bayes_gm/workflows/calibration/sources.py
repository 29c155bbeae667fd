"""Sort what a user gives to calibrate on into waveforms and rows of measures."""

import json
import os
import warnings
from collections.abc import Sequence
from functools import reduce
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from bayes_gm.errors import GroundMotionWarning, InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.fits import holds_fits
from bayes_gm.io.stores.netcdf import file_hash
from bayes_gm.io.tables.catalogue_columns import FLATFILE
from bayes_gm.io.tables.catalogues import SomeRows, has_file
from bayes_gm.io.tables.measure_headings import names_a_measure, names_a_spectrum
from bayes_gm.io.tables.rows import read_rows
from bayes_gm.results.fit import ESSENTIAL, Fit, with_rjb
from bayes_gm.results.provenance import array_hash
from bayes_gm.workflows.calibration.measure_rows import Horizontal, table_rows
from bayes_gm.workflows.calibration.merging import merge
from bayes_gm.workflows.calibration.triples import horizontal_fits
from bayes_gm.workflows.fitting.catalogue import flatfile_header

Source: TypeAlias = Fit | PathLike | pd.DataFrame
Sources: TypeAlias = Source | Sequence[Source]

_OPTIONAL = ("profile", "measures", "region", "pulse", "pulse_period_s")  # in a table of fits


class Gathered(NamedTuple):
    """The sources of a calibration.

    Attributes:
        waveforms: Fits, and flatfiles or the lines of them that name files.
        tables: Rows of measures, each with the name of its ``table``.
        inputs: The hashes of those tables.
        left_out: Which of their rows are left out, and why.
    """

    waveforms: list[Source]
    tables: list[pd.DataFrame]
    inputs: dict[str, str]
    left_out: list[str]


def gather(sources: Sources | None, horizontal: Horizontal, skip_bad: bool) -> Gathered:
    """Every table is checked before any long work."""
    given: list = [] if sources is None else list(sources) if isinstance(sources, list | tuple) else [sources]
    gathered = Gathered([], [], {}, [])
    for number, source in enumerate(given, 1):
        if not holds_measures(source):
            gathered.waveforms.append(source)
            continue
        table = table_rows(source, horizontal, skip_bad)
        if isinstance(source, pd.DataFrame):
            name, digest = f"table {number}", array_hash(pd.util.hash_pandas_object(source).to_numpy())
            with_file: Source = source.iloc[[line - 2 for line in sorted(table.with_file)]]
        else:
            name, digest, with_file = Path(source).name, file_hash(source), SomeRows(source, table.with_file)
        name = f"{name} ({number})" if name in gathered.inputs else name
        gathered.inputs[name] = digest
        gathered.left_out.extend(f"{name}: {reason}" for reason in table.left_out)
        gathered.tables.extend([table.rows.assign(table=name)] if len(table.rows) else [])
        gathered.waveforms.extend([with_file] if table.with_file else [])
    return gathered


def holds_measures(source: object) -> bool:
    """Whether it is a table with spectra, or with other measures in rows that name no file."""
    if isinstance(source, pd.DataFrame):
        header = list(map(str, source.columns))
    elif isinstance(source, str | os.PathLike) and not holds_fits(source):
        header = flatfile_header(source)
    else:
        return False
    if not any(map(names_a_measure, header)):
        return False
    if any(map(names_a_spectrum, header)) or "file" not in FLATFILE.names(header):
        return True
    with warnings.catch_warnings(action="ignore", category=GroundMotionWarning):  # it is read again
        return not all(has_file(row, source, found=False) or row.misshapen for row in read_rows(source, FLATFILE))


def combined_fits(given: Sequence[Fit]) -> Fit | None:
    """The horizontals of all in one table, in which no record repeats."""
    fits = [each for each in map(horizontal_fits, given) if len(each)]
    if given and not fits:
        raise InputError("these records are all verticals, which are modelled beside their horizontals: give those too")
    if len(fits) < 2:
        return fits[0] if fits else None
    if len({each.estimator for each in fits}) > 1:
        raise InputError("these fits are by several estimators, which disagree: use one")
    shared = [name for name in _OPTIONAL if all(name in each.table for each in fits)]
    table = reduce(merge, (with_rjb(each.table)[[*ESSENTIAL, *shared]] for each in fits))
    inputs = {name: digest for each in fits for name, digest in json.loads(each.attrs["inputs"]).items()}
    left_out = [reason for each in fits for reason in each.left_out]
    return Fit(table, fits[0].attrs | {"inputs": json.dumps(inputs), "left_out": json.dumps(left_out)})
