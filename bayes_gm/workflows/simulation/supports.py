"""The supports of a structure, as the simulators' arguments."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.coherence_models import load_coherence
from bayes_gm.io.tables.catalogues import read_sites
from bayes_gm.results.coherence_model import CoherenceModel
from bayes_gm.results.provenance import array_hash
from bayes_gm.spectra.coherence import Coherence
from bayes_gm.synthesis.layout import Layout
from bayes_gm.workflows.checks import warn
from bayes_gm.workflows.simulation.draws import Labels, further_deviates


@dataclass(frozen=True, eq=False)
class Supports:
    """Where to simulate, and how the motion differs between those places.

    Attributes:
        sites: A table, or its path, with ``station``, ``east_m`` and ``north_m``.
        coherence: "recalibrated" (the default) or a file, from which each realisation draws its coefficients;
            or "published", "liu-hong" or any `Coherence`.
        apparent_velocity: Of the wave along the surface, m/s. By default it reaches all sites at once.
        azimuth: Its direction of travel, in degrees clockwise from north.
    """

    sites: pd.DataFrame | PathLike
    coherence: Coherence | CoherenceModel | PathLike | None = None
    apparent_velocity: float = np.inf
    azimuth: float = 90.0

    def __post_init__(self) -> None:
        if not self.apparent_velocity >= 50:
            raise InputError(f"the apparent velocity is {self.apparent_velocity:g}: give it in m/s, from 50 up")
        if not np.isfinite(self.azimuth):
            raise InputError("the azimuth is not finite: give it in degrees clockwise from north")
        if 0 < np.ptp(self.positions, axis=0).max() < 0.5:
            warn("all sites lie within half a metre: check that east_m and north_m are metres, not degrees or km")

    @cached_property
    def table(self) -> pd.DataFrame:
        return read_sites(self.sites)

    @cached_property
    def model(self) -> Coherence | CoherenceModel:
        return load_coherence(self.coherence)

    @property
    def positions(self) -> Float[np.ndarray, "sites 2"]:
        return self.table[["east_m", "north_m"]].to_numpy(float)

    def layout(self, stations: Float[np.ndarray, "stations 2"] | None = None) -> Layout:
        """Any stations come first. Positions count from the first, so float32 resolves map coordinates."""
        positions = self.positions if stations is None else np.concatenate([stations, self.positions])
        return Layout((positions - positions[0]).astype(np.float32), float(self.apparent_velocity), float(self.azimuth))

    def trace_coherence(self, labels: Labels, seed: int, epistemic: bool = True) -> Coherence | None:
        """The coefficients that each trace draws, along a leading axis; None for a fixed model."""
        if isinstance(self.model, Coherence):
            return None
        if not self.model.converged:
            warn(f"the coherence model {self.model.name} is marked as not converged: fit it again")
        population = self.model.population
        if not epistemic:
            population = jax.tree.map(lambda values: values.mean(0, keepdims=True), population)
        index, event = further_deviates(seed, labels["event"], "coherence of the event", 10)
        _, component = further_deviates(seed, labels["component"], "coherence of the component", 10)
        return jax.tree.map(np.float32, population.coherence(index % len(population.mean), event, component))

    def settings(self) -> dict[str, Any]:
        fitted = isinstance(self.model, CoherenceModel)
        return {
            "coherence": getattr(self.model, "name", repr(self.model)[:300]),
            "coherence_hash": array_hash(*jax.tree.leaves(self.model.population if fitted else self.model)),  # type: ignore[union-attr]
            "apparent_velocity": self.apparent_velocity if np.isfinite(self.apparent_velocity) else None,
            "azimuth": self.azimuth,
        }
