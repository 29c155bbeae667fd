"""The Kanai-Tajimi and Clough-Penzien spectra, under an Amin-Ang envelope."""

from dataclasses import dataclass, field

import jax
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.arrays import Scalar
from bayes_gm.spectra.envelopes import AminAng
from bayes_gm.spectra.evolutionary import ModulatedFilter


def resonance(frequency: Float[Array, "..."], natural: ArrayLike, damping: ArrayLike) -> Float[Array, "..."]:
    """The squared gain of a second-order low-pass filter."""
    squared = (frequency / natural) ** 2
    return 1 / ((1 - squared) ** 2 + 4 * damping**2 * squared)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class KanaiTajimi(ModulatedFilter):
    """White noise through a soil layer.

    Attributes:
        energy: The integral of squared acceleration, cm^2/s^3.
        rise, plateau, decay: Of the `AminAng` envelope, in s, s and 1/s.
        frequency, damping: Of the layer, in Hz and as a ratio.
        cutoff: Hz. The spectrum falls only as 1 / f^2, so its variance depends on where it ends.
    """

    energy: Scalar
    rise: Scalar
    plateau: Scalar
    decay: Scalar
    frequency: Scalar
    damping: Scalar
    cutoff: float = field(default=25.0, kw_only=True, metadata={"static": True})

    @property
    def envelope(self) -> AminAng:
        return AminAng(self.rise, self.plateau, self.decay)

    @property
    def end_time(self) -> Float[Array, ""]:
        return self.envelope.end_time

    def husid(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        return self.envelope.husid(time)

    def gain(self, frequency: Float[Array, "..."], time: Float[Array, "..."]) -> Float[Array, "..."]:
        transmitted = 1 + (2 * self.damping * frequency / self.frequency) ** 2
        return transmitted * resonance(frequency, self.frequency, self.damping) + 0 * time


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CloughPenzien(KanaiTajimi):
    """`KanaiTajimi` with a high-pass of ``low_frequency`` (Hz) and ``low_damping``, so that displacement is finite."""

    low_frequency: Scalar
    low_damping: Scalar

    def gain(self, frequency: Float[Array, "..."], time: Float[Array, "..."]) -> Float[Array, "..."]:
        passed = (frequency / self.low_frequency) ** 4 * resonance(frequency, self.low_frequency, self.low_damping)
        return passed * super().gain(frequency, time)
