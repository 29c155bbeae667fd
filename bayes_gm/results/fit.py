"""Fitted records, and the columns of their table."""

import json
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.inference.arviz_versions import inference_data
from bayes_gm.population.links import Link, get_link
from bayes_gm.results.units import UNITS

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

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write NetCDF, or a table of parameters if ``path`` ends in .csv."""
        from bayes_gm.io.stores.fits import save_fit

        save_fit(self, path)

    def _squeezed(self, values: np.ndarray) -> Any:
        return values if len(self) > 1 else values[0].item() if values.ndim == 1 else values[0]
