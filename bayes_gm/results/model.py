"""A scenario model: the distribution of records, and the posterior behind it."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import jax
import pandas as pd
import xarray as xr
from jaxtyping import Array

from bayes_gm.errors import InputError, counted
from bayes_gm.inference.arviz_versions import inference_data
from bayes_gm.inference.diagnostics import Diagnostics
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.inference.hierarchy.posterior import parameter_draws, to_population
from bayes_gm.inference.hierarchy.texture import stored_texture
from bayes_gm.population.scenario import Population, Scenario
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.fit import Fit
from bayes_gm.results.forecast import Forecast
from bayes_gm.results.forecast_population import stored_population
from bayes_gm.results.further_populations import stored_pulses, stored_vertical
from bayes_gm.results.provenance import array_hash

_INTERVAL = (0.05, 0.95)


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class Model:
    """A distribution of records given a scenario.

    `load_model`, `calibrate`, `from_draws` and `from_function` return one, and `simulate` takes it. JAX holds it static.

    Attributes:
        name: The name of a shipped model, or of the model's file.
        population: The pure-JAX part. Its ``sample(key, scenario)`` draws one record's smooth target, and its
            ``texture``, if it has one, what that misses.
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
        texture = stored_texture(groups["texture_posterior"]) if "texture_posterior" in groups else None
        forecast, pulses, regions = None, None, []
        if hierarchy.forecast:
            regions, pulses = json.loads(attrs["regions"]), stored_pulses(groups)
            forecast = stored_population(groups["forecast_population"], hierarchy, regions, attrs["own_region"])
        population = replace(to_population(draws, hierarchy), texture=texture, forecast=forecast)
        return cls(name, replace(population, pulses=pulses, vertical=stored_vertical(groups, regions)), attrs, groups)

    @staticmethod
    def from_draws(
        draws: Any,
        hierarchy: Hierarchy,
        *,
        fits: Fit | xr.Dataset | None = None,
        term: Callable[[dict[str, Array], Scenario], Array] | None = None,
        name: str = "own",
    ) -> "Model":
        """The model of your own draws of `hierarchy_model`, or of a model that calls it.

        Args:
            draws: An ArviZ object, or a dict of samples by (draw, ...) or (chain, draw, ...). It holds ``coefficients``
                and each level's covariance, such as ``event_covariance``; or ``departure``, ``scales`` and ``mixing``.
                Draws that come by chain are checked for convergence.
            hierarchy: The one that `model_arguments` was given.
            fits: The fits that were sampled. They give the model its range, its earthquakes and its residuals.
            term: ``term(draw, scenario)`` gives what your own sites add on the link's scale, shape (size,), in JAX.
                ``draw`` holds one value of each. Code is not stored, so such a model cannot be saved.
            name: What messages and suites call the model.

        Raises:
            InputError: For wrong names or shapes, with those that are expected.
        """
        from bayes_gm.workflows.calibration.own_models import model_from_draws

        return model_from_draws(draws, hierarchy, fits, term, name)

    @staticmethod
    def from_function(
        parameters: Callable[..., Any], *, range: dict[str, list] | None = None, name: str = "own"
    ) -> "Model":
        """The model of your own function. It cannot be saved.

        Args:
            parameters: ``parameters(key, scenario)`` gives one record's `Target`, or a dict of the ten parameters, in
                JAX. If it has the arguments ``draw_key``, ``event_key`` or ``component_key``, it gets keys that records
                share by posterior draw or by earthquake, or that differ between a record's components.
            range: Entries of `Model.range`, outside which a scenario gives a warning; by default the published model's.
            name: What messages and suites call the model.

        Examples:
            >>> import jax
            >>> import bayes_gm as gm
            >>> def parameters(key, scenario):
            ...     energy = 1e4 * jax.numpy.exp(scenario.magnitude - 6 + jax.random.normal(key))
            ...     return gm.TFPSD(energy, 5.0, 1.0, 1.2, 4.0, 2.0, 6.0, 2.0, 0.5, 0.5)
            >>> gm.Model.from_function(parameters)
            <Model 'own'>
        """
        from bayes_gm.workflows.calibration.own_models import model_from_function

        return model_from_function(parameters, range, name)

    def __repr__(self) -> str:
        if self.diagnostics is None:
            return f"<Model {self.name!r}>"
        return f"<Model {self.name!r}: {self.diagnostics.verdict}>"

    @property
    def range(self) -> dict[str, list]:
        """What the model was fitted to: bounds on magnitude, rrup (km) and vs30 (m/s), and the mechanisms."""
        return json.loads(self.attrs["range"])

    @property
    def is_own(self) -> bool:
        """Whether it comes from `from_draws` or `from_function`."""
        return "origin" in self.attrs

    @property
    def hierarchy(self) -> Hierarchy:
        """The form and prior of the posterior; for the published model, those that a calibration starts with."""
        return Hierarchy(**json.loads(self.attrs.get("hierarchy", "{}")))

    @property
    def fits(self) -> xr.Dataset | None:
        """The table of every fit that the posterior has seen, or None if there is no posterior."""
        return self.groups.get("constant_data")

    @cached_property
    def forecast(self) -> Forecast | None:
        """The posterior of its spectra and durations, with the terms of regions, earthquakes and stations; or None."""
        return Forecast.from_dataset(self.groups["forecast_terms"]) if self.hierarchy.forecast else None

    @property
    def regions(self) -> tuple[str, ...]:
        """Those that its forecast knows."""
        return tuple(json.loads(self.attrs.get("regions", "[]")))

    @property
    def forecast_extent(self) -> str:
        """What its forecast has seen, in words."""
        if self.forecast is None:
            return "It has no forecast."
        seen, records = self.forecast.seen, counted(int(self.attrs["forecast_records"]), "record")
        data = (
            f"{records} of {counted(len(seen.events), 'earthquake')} at {counted(len(seen.stations), 'named station')}"
        )
        unnamed = self.attrs["own_region"] or "a new one"
        regions = ", ".join(self.regions) or "none"
        return f"Its forecast is from {data}. Regions: {regions}. A scenario that names none is in {unnamed}."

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
        return array_hash(*jax.tree.leaves(self.population), *filter(None, [self.attrs.get("code_hash")]))

    @property
    def idata(self) -> Any:
        """The posterior for ArviZ: an ``InferenceData`` in ArviZ 0.23, and a ``DataTree`` in 1.x."""
        return inference_data(self.require_posterior(), self.attrs)

    def require_posterior(self) -> dict[str, xr.Dataset]:
        """The `groups`, or an `InputError` if the model has no posterior."""
        if not self.groups:
            kind = "a function" if self.is_own else "a table of coefficients"
            raise InputError(f"the {self.name} model is {kind}, with no posterior: use a calibrated one")
        return self.groups

    def summary(self) -> pd.DataFrame:
        """The posterior of the coefficients and of each level's scatter, on the link's scale.

        Returns:
            The columns ``mean``, ``sd``, ``5%`` and ``95%``, by (parameter, term). A term is a predictor, or a
            level's standard deviation such as ``event sd``.
        """
        posterior = self.require_posterior()["posterior"]
        scatter = {f"{level} sd": posterior[f"{level}_sd"] for level in self.hierarchy.levels}
        return _summary(posterior["coefficients"], scatter, "parameter")

    def forecast_summary(self) -> pd.DataFrame:
        """The same as `summary` for the forecast, by (measure, term). Its measures are natural logarithms."""
        if not self.hierarchy.forecast:
            raise InputError(f"the {self.name} model has no forecast: calibrate it on a table of measures")
        posterior = self.groups["forecast_posterior"]
        scatter = {
            "region sd": posterior["region_sd"].sel(regional_predictor="1", drop=True),
            "station sd": posterior["station_sd"],
        }
        for level, size in product(("event", "record"), posterior["earthquake"].values):
            scatter[f"{level} sd, {size}"] = posterior[f"{level}_sd"].sel(earthquake=size, drop=True)
        return _summary(posterior["coefficients"], scatter, "measure")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write NetCDF that `load_model` and ``arviz.from_netcdf`` open. A failure leaves any old file whole."""
        from bayes_gm.io.stores.models import save_model

        save_model(self, path)


def _summary(coefficients: xr.DataArray, scatter: dict[str, xr.DataArray], by: str) -> pd.DataFrame:
    others = [values.expand_dims(predictor=[name]) for name, values in scatter.items()]
    draws = xr.concat([coefficients, *others], "predictor").rename(predictor="term")
    sample_dims = ("chain", "draw")
    columns = {"mean": draws.mean(sample_dims), "sd": draws.std(sample_dims)}
    for share in _INTERVAL:
        columns[f"{share:.0%}"] = draws.quantile(share, sample_dims).drop_vars("quantile")
    return xr.Dataset(columns).to_dataframe([by, "term"])
