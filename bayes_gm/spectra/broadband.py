"""The ten-parameter TFPSD with a second, low-frequency lobe."""

from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from bayes_gm.arrays import Scalar
from bayes_gm.spectra.tfpsd import TFPSD, lognormal_cdf, lognormal_pdf, lognormal_shares

LOW_LOG_SD = 0.6  # the lobe's standard deviation in ln f


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BroadbandTFPSD(TFPSD):
    """A `TFPSD` that moves a share of its energy to a fixed lognormal lobe at low frequency.

    A single lognormal ties long-period response to its far tail, which a small change of bandwidth moves by
    orders of magnitude. The lobe gives that response parameters of its own.

    Attributes:
        low_share: Share of the energy in the lobe; 0 gives the ten-parameter form.
        low_frequency: The lobe's median frequency, Hz. Its standard deviation in ln f is 0.6.
    """

    low_share: Scalar
    low_frequency: Scalar

    BOUNDS: ClassVar = TFPSD.BOUNDS | {"low_share": (0, 1)}

    def _frequency_pdf(self, frequency: Float[Array, "..."], time: Float[Array, "..."]) -> Float[Array, "..."]:
        lobe = lognormal_pdf(frequency, jnp.log(self.low_frequency), LOW_LOG_SD)
        return (1 - self.low_share) * super()._frequency_pdf(frequency, time) + self.low_share * lobe

    def _frequency_cdf(self, frequency: Float[Array, "..."], time: Float[Array, "..."]) -> Float[Array, "..."]:
        lobe = lognormal_cdf(frequency, jnp.log(self.low_frequency), LOW_LOG_SD)
        return (1 - self.low_share) * super()._frequency_cdf(frequency, time) + self.low_share * lobe

    def _band_shares(
        self, frequency_edges: Float[Array, " bands+1"], time: Float[Array, " times"]
    ) -> Float[Array, "bands times"]:
        lobe = lognormal_shares(frequency_edges[:, None], jnp.log(self.low_frequency), LOW_LOG_SD)
        return (1 - self.low_share) * super()._band_shares(frequency_edges, time) + self.low_share * lobe
