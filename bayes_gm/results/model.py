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
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.inference.hierarchy.posterior import parameter_draws, to_population
from bayes_gm.population.scenario import Population
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.provenance import array_hash

_INTERVAL = (0.05, 0.95)


@dataclass(frozen=True, eq=False)
class Model:
    """A distribution of records given a scenario.

    `load_model` and `calibrate` return one, and `simulate` takes it.

    Attributes:
        name: The name of a shipped model, or of the model's file.
        population: The pure-JAX part. Its ``sample(key, scenario)`` draws one record's target.
        attrs: The file's attributes: versions, the seed, hashes of the inputs, settings and diagnostics.
        groups: The posterior and what goes with it, under ArviZ's names. The published model has none.

    Examples:
        >>> import bayes_gm as gm
        >>> model = gm.load_model("published")
        >>> model.range["magnitude"]
        [4.5, 8.0]
        >>> model.converged
        True
    """

    name: str
    population: Population
    attrs: Attributes
    groups: dict[str, xr.Dataset] = field(default_factory=dict)

    @classmethod
    def from_groups(cls, name: str, attrs: Attributes, groups: dict[str, xr.Dataset]) -> "Model":
        """The model of a stored posterior.

        Args:
            name: What messages and suites call the model.
            attrs: The file's attributes, of which ``hierarchy`` gives the model's form as JSON.
            groups: The file's groups, of which ``posterior`` holds the draws by (chain, draw, ...).
        """
        hierarchy = Hierarchy(**json.loads(attrs["hierarchy"]))
        draws = parameter_draws(groups["posterior"], hierarchy)
        return cls(name, to_population(draws, hierarchy), attrs, groups)

    def __repr__(self) -> str:
        if self.diagnostics is None:
            return f"<Model {self.name!r}>"
        return f"<Model {self.name!r}: {self.diagnostics.verdict}>"

    @property
    def range(self) -> dict[str, list]:
        """What the model was fitted to: bounds on magnitude, rrup (km) and vs30 (m/s), and the mechanisms."""
        return json.loads(self.attrs["range"])

    @property
    def hierarchy(self) -> Hierarchy:
        """The form and prior of the posterior; for the published model, those that a calibration starts with."""
        return Hierarchy(**json.loads(self.attrs.get("hierarchy", "{}")))

    @property
    def fits(self) -> xr.Dataset | None:
        """The table of every fit that the posterior has seen, or None if there is no posterior."""
        return self.groups.get("constant_data")

    @property
    def diagnostics(self) -> Diagnostics | None:
        """The sampler's R-hat, effective sample sizes and divergences, or None if there is no posterior."""
        if "diagnostics" not in self.attrs:
            return None
        return Diagnostics(**json.loads(self.attrs["diagnostics"]))

    @property
    def converged(self) -> bool:
        """Whether the sampler converged. A model without a posterior counts as converged."""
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
        """The posterior for ArviZ: an ``InferenceData`` in ArviZ 0.23, and a ``DataTree`` in 1.x."""
        return inference_data(self.require_posterior(), self.attrs)

    def require_posterior(self) -> dict[str, xr.Dataset]:
        """The `groups`, or an `InputError` if the model has no posterior."""
        if not self.groups:
            raise InputError(
                f"the {self.name} model is a table of coefficients, with no posterior: use a calibrated one"
            )
        return self.groups

    def summary(self) -> pd.DataFrame:
        """The posterior of the coefficients and of each level's scatter, on the link's scale.

        Returns:
            The columns ``mean``, ``sd``, ``5%`` and ``95%``, by (parameter, term). A term is a predictor, or a
            level's standard deviation such as ``event sd``.
        """
        posterior = self.require_posterior()["posterior"]
        scatter = [posterior[f"{level}_sd"].expand_dims(predictor=[f"{level} sd"]) for level in self.hierarchy.levels]
        draws = xr.concat([posterior["coefficients"], *scatter], "predictor").rename(predictor="term")
        sample_dims = ("chain", "draw")
        columns = {"mean": draws.mean(sample_dims), "sd": draws.std(sample_dims)}
        for share in _INTERVAL:
            columns[f"{share:.0%}"] = draws.quantile(share, sample_dims).drop_vars("quantile")
        return xr.Dataset(columns).to_dataframe(["parameter", "term"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write NetCDF that `load_model` and ``arviz.from_netcdf`` open. A failure leaves any old file whole."""
        from bayes_gm.io.stores.models import save_model

        save_model(self, path)
