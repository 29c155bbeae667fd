"""A population given by posterior draws of the hierarchy."""

from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from bayes_gm.population.forecast import ForecastPopulation, for_backbone
from bayes_gm.population.links import Link
from bayes_gm.population.own import OwnTerm
from bayes_gm.population.predictors import design
from bayes_gm.population.pulses import PulsePopulation
from bayes_gm.population.scenario import Deviates, Population, Scenario
from bayes_gm.population.texture import TexturePopulation
from bayes_gm.population.vertical import VerticalPopulation
from bayes_gm.spectra.tfpsd import TFPSD

Factors = Float[Array | np.ndarray, "draws size size"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class HierarchicalPopulation(Population):
    """u = design(scenario) @ coefficients + event term + record term + component term, on the link's scale.

    Each term is normal, with the Cholesky factor given. ``event_mean`` is zero for an earthquake yet to come.
    """

    coefficients: Float[Array | np.ndarray, "draws predictors size"]
    event_mean: Float[Array | np.ndarray, "draws size"]
    event_factor: Factors
    record_factor: Factors
    component_factor: Factors
    link: Link = field(metadata={"static": True})
    predictors: tuple[str, ...] = field(metadata={"static": True})
    texture: TexturePopulation | None = None
    forecast: ForecastPopulation | None = None
    term: OwnTerm | None = None
    pulses: PulsePopulation | None = None
    vertical: VerticalPopulation | None = None

    @property
    def size(self) -> int:
        return self.link.size

    @property
    def draws(self) -> int:
        return len(self.coefficients)

    def target(self, scenario: Scenario, deviates: Deviates) -> TFPSD:
        drawn = self._at(deviates.draw)
        u = (
            design(self.predictors, scenario) @ drawn.coefficients
            + drawn.event_mean
            + drawn.event_factor @ deviates.event
            + drawn.record_factor @ deviates.record
            + drawn.component_factor @ deviates.component
        )
        return self.link.to_target(u if self.term is None else u + self.term(deviates.draw, scenario))

    def terms(
        self, scenario: Scenario, draw: Int[ArrayLike, ""], event: Float[Array, " size"], record: Float[Array, " size"]
    ) -> tuple[Float[Array, " size"], Float[Array, "2 size"]]:
        """The median, and the event and record terms of these deviates."""
        drawn = self._at(draw)
        terms = jnp.stack([drawn.event_mean + drawn.event_factor @ event, drawn.record_factor @ record])
        return design(self.predictors, scenario) @ drawn.coefficients, terms

    def _at(self, draw: Int[ArrayLike, ""]) -> "HierarchicalPopulation":
        """One draw, in the default precision whatever that of the stored ones."""
        backbones = replace(self.backbones(), term=None)
        return jax.tree.map(lambda values: jnp.asarray(values)[draw].astype(float), backbones)

    def sample(self, key: Array, scenario: Scenario) -> TFPSD:
        if self.forecast is None:
            return super().sample(key, scenario)
        backbone_key, forecast_key = jax.random.split(key)
        return self.forecast.sample(forecast_key, super().sample(backbone_key, for_backbone(scenario)), scenario)

    def averaged(self) -> "HierarchicalPopulation":
        def pooled(factors: Factors) -> Array:
            return jnp.linalg.cholesky(jnp.einsum("dik,djk->ij", factors, factors) / self.draws)[None]

        return replace(
            self,
            coefficients=self.coefficients.mean(0, keepdims=True),
            event_mean=self.event_mean.mean(0, keepdims=True),
            event_factor=pooled(self.event_factor),
            record_factor=pooled(self.record_factor),
            component_factor=pooled(self.component_factor),
            texture=None if self.texture is None else self.texture.averaged(),
            forecast=None if self.forecast is None else self.forecast.averaged(),
            term=None if self.term is None else self.term.averaged(),
            pulses=None if self.pulses is None else self.pulses.averaged(),
            vertical=None if self.vertical is None else self.vertical.averaged(),
        )

    def backbones(self) -> "HierarchicalPopulation":
        return replace(self, texture=None, forecast=None, pulses=None, vertical=None)
