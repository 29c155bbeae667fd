"""Sort fits into horizontals, and verticals with their records' horizontals."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Int

from bayes_gm.errors import InputError, counted
from bayes_gm.results.fit import ESSENTIAL, SIGNATURE_COLUMNS, TIME_COLUMNS, Fit, with_rjb
from bayes_gm.workflows.calibration.identities import text_hashes
from bayes_gm.workflows.checks import some_of, warn

_KEPT = (*ESSENTIAL, *TIME_COLUMNS, "vertical", "profile", "measures")


class Triples(NamedTuple):
    """Tables of fits with a row for each record. A record with one horizontal has it twice."""

    vertical: xr.Dataset
    first: xr.Dataset
    second: xr.Dataset


def horizontal_table(table: xr.Dataset) -> xr.Dataset:
    if "pulse_removed" in table and table["pulse_removed"].any():
        raise InputError(
            "these fits lack their pulses, and a model is calibrated on whole records: fit with pulses=measure"
        )
    return table.isel(fit=~table["vertical"].values) if "vertical" in table else table


def horizontal_fits(fits: Fit) -> Fit:
    return replace(fits, table=horizontal_table(fits.table), groups={})


def triples(fits: Sequence[Fit]) -> Triples | None:
    """A vertical's horizontals may be in another table."""
    tables = [with_rjb(each.table)[list(_KEPT)] for each in fits if "vertical" in each.table]
    if not any(table["vertical"].any() for table in tables):
        return None
    table = xr.concat(tables, "fit")
    records = list(zip(*(table[name].values.tolist() for name in ("event_id", "record_id", "magnitude")), strict=True))
    horizontals = defaultdict(list)
    for row in np.flatnonzero(~table["vertical"].values):
        horizontals[records[row]].append(row)

    verticals = np.flatnonzero(table["vertical"].values)
    verticals = verticals[np.sort(np.unique(signatures(table)[verticals], return_index=True)[1])]
    if alone := [table["file"].values[row] for row in verticals if not horizontals[records[row]]]:
        count = counted(len(alone), "vertical is", "verticals are")
        warn(f"{count} left out, for want of a horizontal with the same event_id and record_id: {some_of(alone)}")
    rows = [(row, pair[0], pair[-1]) for row in verticals if (pair := horizontals[records[row]])]
    return Triples(*(table.isel(fit=list(chosen)) for chosen in zip(*rows, strict=True))) if rows else None


def signatures(table: xr.Dataset) -> Int[np.ndarray, " fits"]:
    """The same for one waveform, whatever its file is called."""
    values = np.column_stack([table[name].values for name in SIGNATURE_COLUMNS])
    return text_hashes(" ".join(f"{value:.3g}" for value in row) for row in values)
