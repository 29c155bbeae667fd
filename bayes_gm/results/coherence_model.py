"""A posterior of the coherence coefficients."""

import json
import os
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.inference.arviz_versions import inference_data
from bayes_gm.inference.diagnostics import Diagnostics
from bayes_gm.population.coherence_terms import COEFFICIENTS, CoherencePopulation, to_coherence
from bayes_gm.spectra.coherence import CuiCoherence

_UNIDENTIFIED = 0.8  # even if events did not differ, the arrays would leave this share of the prior's spread


@dataclass(frozen=True, eq=False)
class CoherenceModel:
    """A posterior of the ten coefficients of `CuiCoherence`, with inter-event and component scatter."""

    name: str
    attrs: dict[str, Any]
    groups: dict[str, xr.Dataset] = field(repr=False)

    def __repr__(self) -> str:
        return f"<CoherenceModel {self.name!r}: {self.diagnostics.verdict}>"

    @property
    def population(self) -> CoherencePopulation:
        posterior = self.groups["posterior"]
        return CoherencePopulation(
            *(posterior[name].values.reshape(-1, len(COEFFICIENTS)) for name in CoherencePopulation._fields)
        )

    @property
    def diagnostics(self) -> Diagnostics:
        return Diagnostics(**json.loads(self.attrs["diagnostics"]))

    @property
    def converged(self) -> bool:
        return self.diagnostics.converged

    @property
    def idata(self) -> Any:
        """The posterior for ArviZ."""
        return inference_data(self.groups, self.attrs)

    def typical(self, array: str | None = None) -> CuiCoherence:
        """The coefficients at the posterior mean, for a new earthquake or for one of the fitted arrays."""
        if array is None:
            return jax.tree.map(float, to_coherence(self.population.mean.mean(0)))
        terms = self.groups["latent_terms"]
        if array not in terms["array"]:
            raise InputError(f"the model has no array {array!r}: give one of {', '.join(np.unique(terms['array']))}")
        return jax.tree.map(float, to_coherence(terms["u"].values[terms["array"].values == array].mean(0)))

    def summary(self) -> pd.DataFrame:
        """Each coefficient's median and 90 % interval for a typical earthquake, and whether the arrays identify it."""
        draws = np.array(jax.tree.leaves(to_coherence(self.population.mean)))
        precision = self.groups["constant_data"]["precision"].values.sum(0)
        left = np.sqrt(np.diag(np.linalg.inv(precision + np.eye(len(precision)))))
        columns = {
            "published": jax.tree.leaves(CuiCoherence()),
            **dict(zip(("median", "5%", "95%"), np.quantile(draws, [0.5, 0.05, 0.95], axis=1), strict=True)),
            "sd_over_prior": self.population.mean.std(0),
            "note": np.where(left > _UNIDENTIFIED, "not identified: stays at its prior", ""),
        }
        return pd.DataFrame(columns, pd.Index(COEFFICIENTS, name="coefficient"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write NetCDF that `load_coherence` and ``arviz.from_netcdf`` open."""
        from bayes_gm.io.stores.netcdf import write_groups

        write_groups(path, xr.Dataset(attrs=self.attrs), self.groups)
