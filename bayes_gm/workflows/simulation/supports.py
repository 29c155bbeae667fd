"""The supports of a structure, as the simulators' arguments."""

from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.coherence_models import load_coherence
from bayes_gm.io.tables.catalogues import read_sites
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.coherence_model import CoherenceModel
from bayes_gm.results.provenance import array_hash
from bayes_gm.results.suite import Sites
from bayes_gm.spectra.coherence import Coherence
from bayes_gm.synthesis.layout import Layout
from bayes_gm.workflows.checks import warn
from bayes_gm.workflows.simulation.draws import Labels, further_deviates

_SLOWEST_WAVE_M_S = 50  # a smaller number is probably in km/s
_SMALLEST_EXTENT_M = 0.5
_MOST_NAME_CHARACTERS = 300


@dataclass(frozen=True, eq=False)
class Supports:
    """Where to simulate, and how the motion differs between those places.

    Attributes:
        sites: A table, or its path, with ``station``, ``east_m`` and ``north_m``.
        coherence: "recalibrated" (the default) or a file, from which each realisation draws its coefficients;
            or "published", "liu-hong" or any `Coherence`.
        apparent_velocity: Of the wave along the surface, m/s. By default it reaches all sites at once.
        azimuth: Its direction of travel, in degrees clockwise from north.

    Examples:
        >>> import bayes_gm as gm
        >>> import pandas as pd
        >>> piers = pd.DataFrame({"station": ["A", "B"], "east_m": [0, 200], "north_m": [0, 0]})
        >>> supports = gm.Supports(piers, "published", apparent_velocity=800.0)
        >>> supports.layout().delays.tolist()
        [0.0, 0.25]
    """

    sites: pd.DataFrame | PathLike
    coherence: Coherence | CoherenceModel | PathLike | None = None
    apparent_velocity: float = np.inf
    azimuth: float = 90.0

    def __post_init__(self) -> None:
        if not self.apparent_velocity >= _SLOWEST_WAVE_M_S:
            raise InputError(
                f"the apparent velocity is {self.apparent_velocity:g}: give it in m/s, from {_SLOWEST_WAVE_M_S} up"
            )
        if not np.isfinite(self.azimuth):
            raise InputError("the azimuth is not finite: give it in degrees clockwise from north")
        if 0 < np.ptp(self.positions, axis=0).max() < _SMALLEST_EXTENT_M:
            warn("all sites lie within half a metre: check that east_m and north_m are metres, not degrees or km")

    @cached_property
    def table(self) -> pd.DataFrame:
        """The checked table of sites."""
        return read_sites(self.sites)

    @cached_property
    def model(self) -> Coherence | CoherenceModel:
        """The coherence: a fixed one, or a posterior."""
        return load_coherence(self.coherence)

    @property
    def positions(self) -> Float[np.ndarray, "sites 2"]:
        """East and north in m, as (sites, 2)."""
        return self.table[["east_m", "north_m"]].to_numpy(float)

    @property
    def coordinates(self) -> Sites:
        """The sites' names and positions, as a suite holds them."""
        east, north = self.positions.T
        return Sites(self.table["station"].to_numpy(str), east, north)

    def layout(self, stations: Float[np.ndarray, "stations 2"] | None = None) -> Layout:
        """The sites and the wave, as the simulators take them.

        Args:
            stations: East and north in m, as (stations, 2), of recording stations, which then come first.

        Returns:
            A layout whose positions count from the first, so that float32 resolves map coordinates.
        """
        positions = self.positions if stations is None else np.concatenate([stations, self.positions])
        offsets = (positions - positions[0]).astype(np.float32)
        return Layout(offsets, float(self.apparent_velocity), float(self.azimuth))

    def trace_coherence(self, labels: Labels, seed: int, epistemic: bool = True) -> Coherence | None:
        """Draw each trace's coherence from the posterior.

        Args:
            labels: Which traces share an event, and which a component.
            seed: The suite's.
            epistemic: If false, all take the posterior mean before their own terms.

        Returns:
            Coefficients with a leading trace axis; None for a fixed model.
        """
        if isinstance(self.model, Coherence):
            return None
        if not self.model.converged:
            warn(f"the coherence model {self.model.name} is marked as not converged: fit it again")
        population = self.model.population
        if not epistemic:
            population = jax.tree.map(lambda values: values.mean(0, keepdims=True), population)
        draws, coefficients = population.mean.shape
        index, event = further_deviates(seed, labels["event"], "coherence of the event", coefficients)
        _, component = further_deviates(seed, labels["component"], "coherence of the component", coefficients)
        return jax.tree.map(np.float32, population.coherence(index % draws, event, component))

    def settings(self) -> Attributes:
        """What a suite's file notes of the coherence and the wave."""
        numbers = self.model.population if isinstance(self.model, CoherenceModel) else self.model
        return {
            "coherence": getattr(self.model, "name", repr(self.model)[:_MOST_NAME_CHARACTERS]),
            "coherence_hash": array_hash(*jax.tree.leaves(numbers)),
            "apparent_velocity": self.apparent_velocity if np.isfinite(self.apparent_velocity) else None,
            "azimuth": self.azimuth,
        }
