"""Fitted records: in memory, as NetCDF, and as a CSV table of parameters."""

import csv
import io
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError, quoted
from bayes_gm.inference.arviz_versions import inference_data
from bayes_gm.io.atomic import mark_beside, replacing
from bayes_gm.io.cells import LONGEST_LINE, MOST_ROWS, MOST_TITLE_LINES, table_text
from bayes_gm.io.names import as_name
from bayes_gm.io.netcdf import (
    PathLike,
    attributes,
    file_hash,
    is_netcdf,
    load_groups,
    open_tree,
    provenance,
    write_groups,
)
from bayes_gm.io.rows import as_text_cell
from bayes_gm.io.source import Source, naming
from bayes_gm.io.workbook import check_workbook
from bayes_gm.population.links import LINKS, Link, get_link

TEXT_COLUMNS = ("file", "event_id", "record_id", "station", "mechanism")
SCENARIO_COLUMNS = ("magnitude", "rrup_km", "vs30_m_s")
SCENARIO_NUMBERS = (*SCENARIO_COLUMNS, "rjb_km")  # Rjb is NaN where it is not known
SIGNATURE_COLUMNS = ("recorded_pga", "recorded_energy", "recorded_duration")
SHAPE_COLUMNS = ("raw_ln_shape", "ln_shape", "ln_shape_error")
# What a calibration needs of each fit, and what a model therefore keeps.
ESSENTIAL = (
    *TEXT_COLUMNS,
    *SCENARIO_NUMBERS,
    *SIGNATURE_COLUMNS,
    *SHAPE_COLUMNS,
    "flags",
    "estimate",
    "sampling_covariance",
)
UNITS = {
    **dict.fromkeys(("fb0", "fbt", "fc0", "fct", "low_frequency", "frequency", "corner"), "Hz"),
    **dict.fromkeys(("energy", "recorded_energy"), "cm^2/s^3"),
    **dict.fromkeys(("duration", "recorded_duration", "time", "period"), "s"),
    **dict.fromkeys(("acceleration", "recorded_pga", "psa", "pga"), "cm/s^2"),
    **dict.fromkeys(("east_m", "north_m", "coherence_d0"), "m"),
    **dict.fromkeys(("d0_5", "d5_30", "d30_45", "d45_75", "d75_95", "d95_100"), "s"),
    **dict.fromkeys(("pgv", "arias", "cav"), "cm/s"),
    **dict.fromkeys(("d5_75", "d5_95"), "s"),
    "pgd": "cm",
    "frequency_rate": "Hz/s",
    "damping_rate": "1/s",
    **dict.fromkeys(("rrup_km", "rjb_km"), "km"),
    "vs30_m_s": "m/s",
}


def with_units(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset, with a ``units`` attribute on each variable that has one."""
    for name in set(UNITS) & set(dataset.variables):
        dataset[name].attrs["units"] = UNITS[name]
    return dataset


def with_rjb(table: xr.Dataset) -> xr.Dataset:
    """A table of fits may be stored without Rjb, which is then unknown."""
    return table if "rjb_km" in table else table.assign(rjb_km=xr.full_like(table["rrup_km"], np.nan, float))


@dataclass(frozen=True, eq=False)
class Fit:
    """The fits of one or more record components, along the dimension ``fit`` of ``table``."""

    table: xr.Dataset
    attrs: dict[str, Any]
    groups: dict[str, xr.Dataset] = field(default_factory=dict)  # posterior, and sample_stats after NUTS

    def __len__(self) -> int:
        return self.table.sizes["fit"]

    def __repr__(self) -> str:
        return f"<Fit of {len(self)} by {self.estimator}, {self.link.name} link>"

    @property
    def link(self) -> Link:
        return get_link(self.table.attrs["link"])

    @property
    def estimator(self) -> str:
        return self.table.attrs["estimator"]

    @property
    def target(self) -> Any:
        """The best-fitting target. For several fits its fields are arrays, ready for ``vmap``."""
        return self.link.family(*(self._squeezed(self.table[name].values) for name in self.link.parameters))

    def target_of(self, index: int) -> Any:
        """The best-fitting target of one record."""
        return self.link.family(*(float(self.table[name][index]) for name in self.link.parameters))

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of the parameters on the link's scale, in the order of ``link.names``."""
        return self._squeezed(self.table["covariance"].values)

    @property
    def flags(self) -> dict[str, list[str]]:
        """For each record that fits poorly, the reasons."""
        pairs = zip(self.table["file"].values, self.table["flags"].values, strict=True)
        return {str(name): str(flags).split() for name, flags in pairs if flags}

    @property
    def left_out(self) -> list[str]:
        """The rows that ``skip_bad`` left out, each with its reason."""
        return json.loads(self.attrs.get("left_out", "[]"))

    @property
    def converged(self) -> bool:
        return not any("unconverged" in flags for flags in self.flags.values())

    @property
    def idata(self) -> Any:
        """The fits for ArviZ."""
        return inference_data({**self.groups, "constant_data": self.table}, self.attrs)

    def summary(self, probability: float = 0.9) -> pd.DataFrame:
        """Each parameter's best value and central interval."""
        if "posterior" not in self.groups:
            raise InputError("a table of parameters holds no posterior draws: fit the records to get intervals")
        names = list(self.link.parameters)
        tail = (1 - probability) / 2
        bounds = self.groups["posterior"][names].to_dataarray("parameter").quantile([tail, 1 - tail], ("chain", "draw"))
        best = self.table[names].drop_dims("parameter", errors="ignore").to_dataarray("parameter")
        columns = {"best": best, "low": bounds[0].drop_vars("quantile"), "high": bounds[1].drop_vars("quantile")}
        frame = xr.Dataset(columns).assign_coords(fit=self.table["file"].values).to_dataframe(["fit", "parameter"])
        frame["unit"] = [UNITS.get(name, "") for name in frame.index.get_level_values("parameter")]
        return frame.droplevel("fit") if len(self) == 1 else frame

    def save(self, path: PathLike) -> None:
        """Write NetCDF, or a table of parameters if ``path`` ends in .csv."""
        if Path(path).suffix.lower() == ".csv":
            _write_table(self, path)
            mark_beside(path, "LEFT-OUT", self.left_out)
        else:
            write_groups(path, xr.Dataset(attrs=self.attrs), {**self.groups, "constant_data": self.table})

    def _squeezed(self, values: np.ndarray) -> Any:
        return values if len(self) > 1 else values[0].item() if values.ndim == 1 else values[0]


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
