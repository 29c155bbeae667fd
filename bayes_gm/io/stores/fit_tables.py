"""Fits as a CSV table, with a row for each record.

The columns ``estimate:NAME`` are on the link's scale. The columns ``error:ROW:COLUMN`` hold the Cholesky factor of
their sampling covariance, which stays a valid covariance when rounded. The columns ``profile:INDEX`` hold what a
texture is learnt from, and ``ln:MEASURE`` what a forecast is, each with ``nan`` outside the usable band. Tables of format
version 1 lack those, ``region``, ``vertical``, the times and the pulses.
"""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError, quoted
from bayes_gm.io.atomic import replacing
from bayes_gm.io.paths import PathLike
from bayes_gm.io.source import Source, cause_of, naming
from bayes_gm.io.stores.netcdf import file_hash
from bayes_gm.io.tables.cells import table_text
from bayes_gm.io.tables.names import as_name
from bayes_gm.io.tables.rows import as_text_cell
from bayes_gm.population.links import LINKS, Link
from bayes_gm.population.measure_grid import MEASURES
from bayes_gm.results.fit import (
    PULSE_COLUMNS,
    SCENARIO_NUMBERS,
    SHAPE_COLUMNS,
    SIGNATURE_COLUMNS,
    TEXT_COLUMNS,
    TIME_COLUMNS,
    Fit,
    with_rjb,
)
from bayes_gm.results.provenance import provenance
from bayes_gm.results.units import with_units
from bayes_gm.spectra import texture_grid

_TEXTS = (*TEXT_COLUMNS, "flags")
_VALUE_DIGITS, _ERROR_DIGITS, _PROFILE_DECIMALS = 7, 4, 3
_LOGARITHMS = {
    "profile": ("coordinate", [f"profile:{index}" for index in range(texture_grid.SIZE)]),
    "measures": ("measure", [f"ln:{name}" for name in MEASURES]),
}
_OPTIONAL = ("vertical", "pulse_removed", *TIME_COLUMNS, *PULSE_COLUMNS)
_LARGEST_LOGARITHM = 100
_JITTER = 1e-12  # gives a singular covariance a Cholesky factor


def write_fit_table(fit: Fit, path: PathLike) -> None:
    table, link = with_rjb(fit.table), fit.link
    plain = [table[name].values for name in _plain_columns(link)]
    values = np.column_stack([*plain, table["estimate"].values])
    factors = np.linalg.cholesky(table["sampling_covariance"].values + _JITTER * np.eye(link.size))
    errors = factors[:, *np.tril_indices(link.size)]
    text_columns = [name for name in (*_TEXTS, "region") if name in table]
    texts = np.column_stack([table[name].values for name in text_columns])
    logarithms = [name for name in _LOGARITHMS if name in table]
    optional = [name for name in _OPTIONAL if name in table]
    profiles = np.column_stack([np.zeros((len(fit), 0)), *(table[name].values for name in (*logarithms, *optional))])
    profile_columns = [*(column for name in logarithms for column in _LOGARITHMS[name][1]), *optional]

    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*text_columns, "link", "estimator", *_number_columns(link), *profile_columns])
        for row_texts, row_values, row_errors, profile in zip(texts, values, errors, profiles, strict=True):
            cells = [*map(as_text_cell, row_texts), link.name, fit.estimator]
            cells += [f"{value:.{_VALUE_DIGITS}g}" for value in row_values]
            cells += [f"{error:.{_ERROR_DIGITS}g}" for error in row_errors]
            cells += [f"{value:.{_PROFILE_DECIMALS}f}" for value in profile]
            writer.writerow(cells)


def read_fit_table(path: PathLike) -> Fit:
    with naming(path):
        text = table_text(Source(path))
    try:
        table = _as_dataset(pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False))
    except (KeyError, ValueError) as error:
        cause = cause_of(error)
        raise InputError(f"{path}: is a damaged table of fits ({cause}); write it again with `bayes-gm fit`") from None
    return Fit(with_units(table), provenance("fits", 0, {Path(path).name: file_hash(path)}))


def _as_dataset(frame: pd.DataFrame) -> xr.Dataset:
    """Raises ``KeyError`` for a column that is absent, and ``ValueError`` for a bad cell."""
    (link_name,), (estimator,) = set(frame["link"]), set(frame["estimator"])
    link = LINKS[link_name]
    frame["rjb_km"] = frame.get("rjb_km", "nan")
    numbers = frame[_number_columns(link)].astype(float)
    texts = {name: frame[name].str.removeprefix("'").to_numpy(str) for name in (*_TEXTS, *frame.filter(["region"]))}
    for event in texts["event_id"]:
        if event and not as_name(event):
            raise ValueError(f"the event_id {quoted(event)} is a placeholder")
    if not np.isfinite(numbers.drop(columns=list(SCENARIO_NUMBERS)).to_numpy()).all():
        raise ValueError("a value is not finite")

    factors = np.zeros((len(frame), link.size, link.size))
    factors[:, *np.tril_indices(link.size)] = numbers.filter(like="error:").to_numpy()
    columns = texts | {name: numbers[name].to_numpy() for name in _plain_columns(link)}
    table = xr.Dataset(
        {name: ("fit", values) for name, values in columns.items()},
        coords={"parameter": list(link.names)},
        attrs={"link": link.name, "estimator": estimator},
    )
    table["estimate"] = ("fit", "parameter"), numbers.filter(like="estimate:").to_numpy()
    table["sampling_covariance"] = ("fit", "parameter", "other"), factors @ factors.mT
    for name, (dim, headings) in _LOGARITHMS.items():
        if frame.columns.isin(headings).any():
            table[name] = ("fit", dim), frame[headings].replace("", "nan").to_numpy(np.float32)
            if (abs(table[name]) > _LARGEST_LOGARITHM).any():
                raise ValueError(f"a value of the {name} is out of range")
    for name in frame.filter(_OPTIONAL):
        values = frame[name].replace("", "nan").to_numpy(float)
        table[name] = "fit", values > 0 if name in ("vertical", "pulse_removed") else values
    if "profile" in table and table["profile"][:, : texture_grid.PARTS.spectrum.start].isnull().any():
        raise ValueError("a profile lacks a time")
    return table


def _plain_columns(link: Link) -> list[str]:
    """The numbers that are variables of their own in a `Fit`'s table."""
    return [*SCENARIO_NUMBERS, *SIGNATURE_COLUMNS, *SHAPE_COLUMNS, *link.parameters]


def _number_columns(link: Link) -> list[str]:
    estimates = [f"estimate:{name}" for name in link.names]
    lower_triangle = zip(*np.tril_indices(link.size), strict=True)
    errors = [f"error:{link.names[row]}:{link.names[column]}" for row, column in lower_triangle]
    return [*_plain_columns(link), *estimates, *errors]
