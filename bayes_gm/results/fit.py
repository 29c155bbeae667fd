"""Fitted records, and the columns of their table."""

import json
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from bayes_gm.errors import InputError
from bayes_gm.inference.arviz_versions import inference_data
from bayes_gm.population.links import Link, get_link
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.units import UNITS
from bayes_gm.spectra.target import Target

TEXT_COLUMNS = ("file", "event_id", "record_id", "station", "mechanism")
SCENARIO_COLUMNS = ("magnitude", "rrup_km", "vs30_m_s")
SCENARIO_NUMBERS = (*SCENARIO_COLUMNS, "rjb_km")  # Rjb is NaN where it is not known
SIGNATURE_COLUMNS = ("recorded_pga", "recorded_energy", "recorded_duration")
SHAPE_COLUMNS = ("raw_ln_shape", "ln_shape", "ln_shape_error")
TIME_COLUMNS = ("start_s", "arrival_s")  # of 0.01 and 5 % of the energy, within the hour if the file gives its start
# The classifier's verdict, period and direction; the fitted `Pulse`; and its depth and lag, as in `PulseLaw`.
PULSE_COLUMNS = (
    *("pulse", "pulse_period_s", "pulse_angle_deg"),
    *("pulse_amplitude_cm_s", "pulse_fitted_period_s", "pulse_cycles", "pulse_phase", "pulse_time_s"),
    *("pulse_depth", "pulse_lag"),
)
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
    if "rjb_km" in table:
        return table
    return table.assign(rjb_km=xr.full_like(table["rrup_km"], np.nan, float))


@dataclass(frozen=True, eq=False)
class Fit:
    """The fits of one or more record components, as `fit` and `load_fit` return them. ``len`` counts them.

    Attributes:
        table: Along the dimension ``fit``: each record's names and scenario, its best parameters, their ``estimate``
            and ``sampling_covariance`` on the link's scale, and its ``flags``. A variable names its unit in ``units``.
        attrs: The file's attributes: versions, the seed, hashes of the inputs, and settings.
        groups: The ``posterior`` draws, and ``sample_stats`` after NUTS. Fits from a CSV table have none.
    """

    table: xr.Dataset
    attrs: Attributes
    groups: dict[str, xr.Dataset] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.table.sizes["fit"]

    def __repr__(self) -> str:
        return f"<Fit of {len(self)} by {self.estimator}, {self.link.name} link>"

    @property
    def link(self) -> Link:
        """The map between a target's parameters and the unbounded scale on which they were fitted."""
        return get_link(self.table.attrs["link"])

    @property
    def estimator(self) -> str:
        """The name of the estimator, such as "quasi-likelihood"."""
        return self.table.attrs["estimator"]

    @property
    def target(self) -> Target:
        """The best-fitting target. For several fits its fields have shape (fits,), ready for ``vmap``."""
        if len(self) == 1:
            return self.target_of(0)
        return self.link.family(*(self.table[name].values for name in self.link.parameters))

    def target_of(self, index: int) -> Target:
        """The best-fitting target of the record at position ``index``, from 0."""
        return self.link.family(*(float(self.table[name][index]) for name in self.link.parameters))

    @property
    def covariance(self) -> Float[np.ndarray, "*fits parameters parameters"]:
        """The covariance on the link's scale, in the order of ``link.names``. A single fit has no leading axis."""
        covariances = self.table["covariance"].values
        return covariances[0] if len(self) == 1 else covariances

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
        """Whether no record is flagged "unconverged"."""
        return not any("unconverged" in flags for flags in self.flags.values())

    @property
    def idata(self) -> Any:
        """The fits for ArviZ: an ``InferenceData`` in ArviZ 0.23, and a ``DataTree`` in 1.x."""
        return inference_data({**self.groups, "constant_data": self.table}, self.attrs)

    def summary(self, probability: float = 0.9) -> pd.DataFrame:
        """Each parameter's best value and central interval.

        Args:
            probability: The share of the posterior that the interval holds.

        Returns:
            The columns ``best``, ``low``, ``high`` and ``unit``, by parameter, and for several fits by file too.
        """
        if "posterior" not in self.groups:
            raise InputError("a table of parameters holds no posterior draws: fit the records to get intervals")
        names = list(self.link.parameters)
        tail = (1 - probability) / 2
        draws = self.groups["posterior"][names].to_dataarray("parameter")
        low, high = draws.quantile([tail, 1 - tail], ("chain", "draw")).drop_vars("quantile")
        best = self.table[names].drop_dims("parameter", errors="ignore").to_dataarray("parameter")
        columns = xr.Dataset({"best": best, "low": low, "high": high})
        frame = columns.assign_coords(fit=self.table["file"].values).to_dataframe(["fit", "parameter"])
        frame["unit"] = [UNITS.get(name, "") for name in frame.index.get_level_values("parameter")]
        return frame.droplevel("fit") if len(self) == 1 else frame

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write NetCDF, or a table without the draws if ``path`` ends in .csv. `load_fit` opens both."""
        from bayes_gm.io.stores.fits import save_fit

        save_fit(self, path)
