"""Scenario models: the shipped ones, and posteriors on disk."""

import json
import tomllib
from collections import UserDict
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import jax
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.inference.anchor import Medians
from bayes_gm.inference.arviz_versions import inference_data
from bayes_gm.inference.diagnostics import Diagnostics
from bayes_gm.inference.posterior import parameter_draws, to_population
from bayes_gm.inference.prior import Hierarchy
from bayes_gm.io.netcdf import (
    PathLike,
    array_hash,
    attributes,
    load_groups,
    open_tree,
    provenance,
    read_arrays,
    write_groups,
)
from bayes_gm.io.paths import local_path
from bayes_gm.population.links import BROADBAND
from bayes_gm.population.published import PublishedPopulation
from bayes_gm.population.scenario import Population

DEFAULT_MODEL = "recalibrated"
SHIPPED = ("published", "recalibrated")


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

    def save(self, path: PathLike) -> None:
        """Write NetCDF that `load_model` and ``arviz.from_netcdf`` open."""
        write_groups(path, xr.Dataset(attrs=self.attrs), self.groups)


def load_model(model: Model | PathLike | None = None) -> Model:
    """Load "published", "recalibrated" (the default) or a file."""
    if isinstance(model, Model):
        return model
    model = DEFAULT_MODEL if model is None else model
    if isinstance(model, str) and model in SHIPPED:
        return _shipped(model)
    if not local_path(model).is_file():
        raise InputError(f"{model}: no such model; give {', '.join(SHIPPED)} or the path of a model file")
    return _read(model, Path(model).name)


def load_medians() -> Medians:
    """The shipped table of NGA-West2 medians."""
    table = pd.read_csv(shipped_path("nga_west2.csv"))
    points, slopes = table[["magnitude", "rrup_km", "vs30_m_s", "period_s"]], table[list(BROADBAND.names)]
    values, rjb = table["value"].to_numpy(), table["rjb_km"].to_numpy()
    return Medians(points.to_numpy(), table["mechanism"].to_numpy(str), slopes.to_numpy(), values, rjb)


def shipped_path(name: str) -> Path:
    """A wheel carries ``models`` inside the package; a checkout has it beside."""
    package = Path(__file__).parents[1]
    return (package if (package / "models").is_dir() else package.parent) / "models" / name


class _Deferred(UserDict):
    """A shipped model's groups, read on first use. Simulation needs few, and they take longer than a small suite."""

    def __init__(self, groups: dict[str, xr.Dataset] | None = None, path: Path | None = None) -> None:
        self.path = path
        if groups is not None:
            self.data = groups

    @cached_property
    def data(self) -> dict[str, xr.Dataset]:  # type: ignore[override]
        return _read(str(self.path), "").groups


@cache
def _shipped(name: str) -> Model:
    if name != "published":
        path = shipped_path(f"{name}.nc")
        attrs, posterior = read_arrays(path, "posterior")
        return replace(Model.from_groups(name, attrs, {"posterior": posterior}), groups=_Deferred(path=path))  # type: ignore[arg-type]
    tables = tomllib.loads(shipped_path("published.toml").read_text(encoding="utf-8"))
    attrs = provenance("model", 0, {}) | {"range": json.dumps(tables["range"])}
    return Model(name, PublishedPopulation.from_tables(tables), attrs)


def _read(path: PathLike, name: str) -> Model:
    with open_tree(path, "model") as tree:
        # A saved copy of the published model has no groups.
        return (
            Model.from_groups(name, attributes(tree), load_groups(tree))
            if "hierarchy" in tree.attrs
            else _shipped("published")
        )
