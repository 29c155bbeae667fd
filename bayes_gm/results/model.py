"""A scenario model: the distribution of records, and the posterior behind it."""

import json
import os
from dataclasses import dataclass, field
from typing import Any

import jax
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.inference.arviz_versions import inference_data
from bayes_gm.inference.diagnostics import Diagnostics
from bayes_gm.inference.hierarchy.posterior import parameter_draws, to_population
from bayes_gm.inference.hierarchy.prior import Hierarchy
from bayes_gm.population.scenario import Population
from bayes_gm.results.provenance import array_hash


@dataclass(frozen=True, eq=False)
class Model:
    """A distribution of records given a scenario. ``population`` is its pure-JAX part."""

    name: str
    population: Population
    attrs: dict[str, Any]
    groups: dict[str, xr.Dataset] = field(default_factory=dict)

    @classmethod
    def from_groups(cls, name: str, attrs: dict[str, Any], groups: dict[str, Any]) -> "Model":
        hierarchy = Hierarchy(**json.loads(attrs["hierarchy"]))
        return cls(name, to_population(parameter_draws(groups["posterior"], hierarchy), hierarchy), attrs, groups)

    def __repr__(self) -> str:
        return f"<Model {self.name!r}{f': {self.diagnostics.verdict}' if self.diagnostics else ''}>"

    @property
    def range(self) -> dict[str, list]:
        """Bounds on magnitude, rrup and vs30, and the mechanisms, that the model was fitted to."""
        return json.loads(self.attrs["range"])

    @property
    def hierarchy(self) -> Hierarchy:
        """The form and prior of the posterior; for the published model, those that a calibration starts with."""
        return Hierarchy(**json.loads(self.attrs.get("hierarchy", "{}")))

    @property
    def fits(self) -> xr.Dataset | None:
        """The table of every fit that the posterior has seen."""
        return self.groups.get("constant_data")

    @property
    def diagnostics(self) -> Diagnostics | None:
        return Diagnostics(**json.loads(self.attrs["diagnostics"])) if "diagnostics" in self.attrs else None

    @property
    def converged(self) -> bool:
        return self.diagnostics is None or self.diagnostics.converged

    @property
    def left_out(self) -> list[str]:
        """The rows that ``skip_bad`` left out of its calibrations, each with its reason."""
        return json.loads(self.attrs.get("left_out", "[]"))

    @property
    def fingerprint(self) -> str:
        """The SHA-256 of the numbers that simulation uses."""
        return array_hash(*jax.tree.leaves(self.population))

    @property
    def idata(self) -> Any:
        """The posterior for ArviZ."""
        return inference_data(self.require_posterior(), self.attrs)

    def require_posterior(self) -> dict[str, xr.Dataset]:
        if not self.groups:
            raise InputError(
                f"the {self.name} model is a table of coefficients, with no posterior: use a calibrated one"
            )
        return self.groups

    def summary(self) -> pd.DataFrame:
        """Posterior mean, standard deviation and 90 % interval of the coefficients and of each level's scatter."""
        posterior = self.require_posterior()["posterior"]
        scatter = [posterior[f"{level}_sd"].expand_dims(predictor=[f"{level} sd"]) for level in self.hierarchy.levels]
        draws = xr.concat([posterior["coefficients"], *scatter], "predictor").rename(predictor="term")
        over = ("chain", "draw")
        bounds = {f"{p:.0%}": draws.quantile(p, over).drop_vars("quantile") for p in (0.05, 0.95)}
        return xr.Dataset({"mean": draws.mean(over), "sd": draws.std(over), **bounds}).to_dataframe(
            ["parameter", "term"]
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write NetCDF that `load_model` and ``arviz.from_netcdf`` open."""
        from bayes_gm.io.stores.netcdf import write_groups

        write_groups(path, xr.Dataset(attrs=self.attrs), self.groups)
