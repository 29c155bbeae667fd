"""A backbone that a forecast has steered to a spectrum and to durations."""

from dataclasses import dataclass, fields

import jax
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.spectra.broadband import BroadbandTFPSD
from bayes_gm.spectra.textured import Textured


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SteeredTFPSD(BroadbandTFPSD):
    """It has a backbone's fields, and the density of `textured`.

    Attributes:
        warp: The texture that gives it its D5-75.
        gain: As in `Textured`.
    """

    warp: Float[ArrayLike, " size"]
    gain: Float[ArrayLike, " nodes"]

    @property
    def textured(self) -> Textured:
        backbone = BroadbandTFPSD(*(getattr(self, field.name) for field in fields(BroadbandTFPSD)))
        return Textured(backbone, self.warp, gain=self.gain)

    @property
    def end_time(self) -> Float[Array, ""]:
        return self.textured.end_time

    def variance(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        return self.textured.variance(time)

    def density(self, frequency: Float[ArrayLike, "..."], time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        return self.textured.density(frequency, time)

    def cell_energy(
        self, frequency_edges: Float[Array, " bands+1"], time_edges: Float[Array, " steps+1"]
    ) -> Float[Array, "bands steps"]:
        return self.textured.cell_energy(frequency_edges, time_edges)
