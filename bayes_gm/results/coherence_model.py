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
from bayes_gm.results.attributes import Attributes
from bayes_gm.spectra.coherence import CuiCoherence

_UNIDENTIFIED = 0.8  # even if events did not differ, the arrays would leave this share of the prior's spread


@dataclass(frozen=True, eq=False)
class CoherenceModel:
    """A posterior of the ten coefficients of `CuiCoherence`, with inter-event and component scatter.

    `load_coherence` and `calibrate_coherence` return one, and `Supports` takes it.

    Attributes:
        name: The name of the shipped model, or of the model's file.
        attrs: The file's attributes: versions, the seed, hashes of the inputs, settings and diagnostics.
        groups: The posterior and what goes with it, under ArviZ's names.

    Examples:
        >>> import bayes_gm as gm
        >>> model = gm.load_coherence()
        >>> type(model.typical()).__name__
        'CuiCoherence'
        >>> len(model.summary())
        10
    """

    name: str
    attrs: Attributes
    groups: dict[str, xr.Dataset] = field(repr=False)

    def __repr__(self) -> str:
        return f"<CoherenceModel {self.name!r}: {self.diagnostics.verdict}>"

    @property
    def population(self) -> CoherencePopulation:
        """The pure-JAX part: the draws of all chains, each field of shape (draws, 10)."""
        posterior = self.groups["posterior"]
        fields = [posterior[name].values.reshape(-1, len(COEFFICIENTS)) for name in CoherencePopulation._fields]
        return CoherencePopulation(*fields)

    @property
    def diagnostics(self) -> Diagnostics:
        """The sampler's R-hat, effective sample sizes and divergences."""
        return Diagnostics(**json.loads(self.attrs["diagnostics"]))

    @property
    def converged(self) -> bool:
        """Whether the sampler converged."""
        return self.diagnostics.converged

    @property
    def idata(self) -> Any:
        """The posterior for ArviZ: an ``InferenceData`` in ArviZ 0.23, and a ``DataTree`` in 1.x."""
        return inference_data(self.groups, self.attrs)

    def typical(self, array: str | None = None) -> CuiCoherence:
        """The coherence at the posterior mean.

        Args:
            array: The name of a fitted array, whose own terms then count. By default the earthquake is a new one.
        """
        if array is None:
            return jax.tree.map(float, to_coherence(self.population.mean.mean(0)))
        terms = self.groups["latent_terms"]
        if array not in terms["array"]:
            raise InputError(f"the model has no array {array!r}: give one of {', '.join(np.unique(terms['array']))}")
        by_component = terms["u"].values[terms["array"].values == array]
        return jax.tree.map(float, to_coherence(by_component.mean(0)))

    def summary(self) -> pd.DataFrame:
        """The coefficients of a typical earthquake.

        Returns:
            By coefficient: the ``published`` value; the posterior's ``median``, ``5%`` and ``95%``; its spread as a
            share of the prior's, ``sd_over_prior``; and a ``note`` if the arrays do not identify it.
        """
        draws = np.array(jax.tree.leaves(to_coherence(self.population.mean)))
        median, low, high = np.quantile(draws, [0.5, 0.05, 0.95], axis=1)
        # The coefficients are standardised, so the prior's precision is the identity.
        data_precision = self.groups["constant_data"]["precision"].values.sum(0)
        covariance = np.linalg.inv(data_precision + np.eye(len(data_precision)))
        is_unidentified = np.sqrt(np.diag(covariance)) > _UNIDENTIFIED
        columns = {
            "published": jax.tree.leaves(CuiCoherence()),
            "median": median,
            "5%": low,
            "95%": high,
            "sd_over_prior": self.population.mean.std(0),
            "note": np.where(is_unidentified, "not identified: stays at its prior", ""),
        }
        return pd.DataFrame(columns, pd.Index(COEFFICIENTS, name="coefficient"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write NetCDF that `load_coherence` and ``arviz.from_netcdf`` open. A failure leaves any old file whole."""
        from bayes_gm.io.stores.coherence_models import save_coherence

        save_coherence(self, path)
