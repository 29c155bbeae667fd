"""Fits on disk: as NetCDF, and as a CSV table of parameters."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError, quoted
from bayes_gm.io.atomic import mark_beside, replacing
from bayes_gm.io.paths import PathLike
from bayes_gm.io.source import Source, naming
from bayes_gm.io.stores.netcdf import attributes, file_hash, is_netcdf, load_groups, open_tree, write_groups
from bayes_gm.io.tables.cells import LONGEST_LINE, MOST_ROWS, MOST_TITLE_LINES, table_text
from bayes_gm.io.tables.names import as_name
from bayes_gm.io.tables.rows import as_text_cell
from bayes_gm.io.tables.workbook import check_workbook
from bayes_gm.population.links import LINKS, Link
from bayes_gm.results.fit import (
    SCENARIO_NUMBERS,
    SHAPE_COLUMNS,
    SIGNATURE_COLUMNS,
    TEXT_COLUMNS,
    Fit,
    with_rjb,
)
from bayes_gm.results.provenance import provenance
from bayes_gm.results.units import with_units


def holds_fits(path: PathLike) -> bool:
    """Whether the file is one that `Fit.save` writes, and not a flatfile."""
    if is_netcdf(path):
        return True
    with naming(path):
        source = Source(path)
        if source.data.startswith(b"PK\3\4"):
            check_workbook(source.data, MOST_ROWS, MOST_TITLE_LINES)
            return False
        return "estimate:ln_energy" in source.text[:LONGEST_LINE].partition("\n")[0]


def save_fit(fit: Fit, path: PathLike) -> None:
    if Path(path).suffix.lower() == ".csv":
        _write_table(fit, path)
        mark_beside(path, "LEFT-OUT", fit.left_out)
    else:
        write_groups(path, xr.Dataset(attrs=fit.attrs), {**fit.groups, "constant_data": fit.table})


def load_fit(path: PathLike) -> Fit:
    """Read what `Fit.save` wrote."""
    if Path(path).is_file() and not is_netcdf(path) and holds_fits(path):
        return _read_table(path)
    with open_tree(path, "fits") as tree:
        groups = load_groups(tree)
        return Fit(groups.pop("constant_data"), attributes(tree), groups)


def _number_columns(link: Link) -> list[str]:
    factor = [f"error:{link.names[i]}:{link.names[j]}" for i, j in zip(*np.tril_indices(link.size), strict=True)]
    estimates = [f"estimate:{name}" for name in link.names]
    return [*SCENARIO_NUMBERS, *SIGNATURE_COLUMNS, *SHAPE_COLUMNS, *link.parameters, *estimates, *factor]


def _write_table(fit: Fit, path: PathLike) -> None:
    """The error columns hold a Cholesky factor, which stays a valid covariance when rounded."""
    table, link = with_rjb(fit.table), fit.link
    factors = np.linalg.cholesky(table["sampling_covariance"].values + 1e-12 * np.eye(link.size))
    plain = [table[name].values for name in (*SCENARIO_NUMBERS, *SIGNATURE_COLUMNS, *SHAPE_COLUMNS, *link.parameters)]
    numbers = np.column_stack([*plain, table["estimate"].values, factors[:, *np.tril_indices(link.size)]])
    digits = [4 if name.startswith("error:") else 7 for name in _number_columns(link)]
    texts = zip(*(table[name].values for name in (*TEXT_COLUMNS, "flags")), strict=True)
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*TEXT_COLUMNS, "flags", "link", "estimator", *_number_columns(link)])
        for words, values in zip(texts, numbers, strict=True):
            safe = map(as_text_cell, words)
            writer.writerow(
                [*safe, link.name, fit.estimator, *(f"{v:.{d}g}" for v, d in zip(values, digits, strict=True))]
            )


def _read_table(path: PathLike) -> Fit:
    with naming(path):
        text = table_text(Source(path))
    try:
        frame = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
        (link_name,), (estimator,) = set(frame["link"]), set(frame["estimator"])
        link = LINKS[link_name]
        frame["rjb_km"] = frame.get("rjb_km", "nan")
        numbers = frame[_number_columns(link)].astype(float)
        texts = {name: frame[name].str.removeprefix("'").to_numpy(str) for name in (*TEXT_COLUMNS, "flags")}
        if unnamed := [name for name in texts["event_id"] if name and not as_name(name)]:
            raise ValueError(f"the event_id {quoted(unnamed[0])} is a placeholder")
        if not np.isfinite(numbers.drop(columns=list(SCENARIO_NUMBERS)).to_numpy()).all():
            raise ValueError("a value is not finite")
    except (KeyError, ValueError) as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"{path}: is a damaged table of fits ({cause}); write it again with `bayes-gm fit`") from None
    factors = np.zeros((len(frame), link.size, link.size))
    factors[:, *np.tril_indices(link.size)] = numbers.filter(like="error:").to_numpy()
    plain = {str(name): numbers[name].to_numpy() for name in numbers if ":" not in str(name)}
    table = xr.Dataset(
        {name: ("fit", values) for name, values in {**texts, **plain}.items()},
        {"parameter": list(link.names)},
        {"link": link.name, "estimator": estimator},
    )
    table["estimate"] = ("fit", "parameter"), numbers.filter(like="estimate:").to_numpy()
    table["sampling_covariance"] = ("fit", "parameter", "other"), factors @ factors.mT
    return Fit(with_units(table), provenance("fits", 0, {Path(path).name: file_hash(path)}))
