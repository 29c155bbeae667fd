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
    """The Kanai-Tajimi spectrum, of white noise through a soil layer, under an `AminAng` envelope.

    Attributes:
        energy: The integral of squared acceleration, in cm^2/s^3.
        rise: The envelope's time of growth, in s.
        plateau: The length of its strong phase, in s.
        decay: Its rate of decay after that, in 1/s.
        frequency: The layer's natural frequency, in Hz.
        damping: The layer's ratio of critical damping.
        cutoff: In Hz. The spectrum falls only as 1 / f^2, so its variance depends on where it ends.

    Examples:
        >>> import bayes_gm as gm
        >>> target = gm.KanaiTajimi(energy=1e4, rise=1.0, plateau=3.0, decay=1.0, frequency=2.5, damping=0.6)
        >>> float(target.end_time)
        8.0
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
        """A(t), to which the standard deviation is proportional."""
        return AminAng(self.rise, self.plateau, self.decay)

    @property
    def end_time(self) -> Float[Array, ""]:
        """The envelope's `AminAng.end_time`, in s."""
        return self.envelope.end_time

    def husid(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """The share of the energy that has arrived by each time in s."""
        return self.envelope.husid(time)

    def gain(self, frequency: Float[Array, "..."], time: Float[Array, "..."]) -> Float[Array, "..."]:
        """The layer's squared gain at each frequency in Hz. It is the same at all times."""
        transmitted = 1 + (2 * self.damping * frequency / self.frequency) ** 2
        return transmitted * resonance(frequency, self.frequency, self.damping) + 0 * time  # which broadcasts it


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CloughPenzien(KanaiTajimi):
    """The Clough-Penzien spectrum: `KanaiTajimi` with a second-order high-pass, so that displacement is finite.

    Attributes:
        low_frequency: The natural frequency of the high-pass, in Hz.
        low_damping: Its ratio of critical damping.
    """

    low_frequency: Scalar
    low_damping: Scalar

    def gain(self, frequency: Float[Array, "..."], time: Float[Array, "..."]) -> Float[Array, "..."]:
        """The squared gain of the layer and the high-pass together, at each frequency in Hz."""
        passed = (frequency / self.low_frequency) ** 4 * resonance(frequency, self.low_frequency, self.low_damping)
        return passed * super().gain(frequency, time)
