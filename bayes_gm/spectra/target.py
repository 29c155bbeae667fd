"""What a simulator needs of a spectrum."""

from abc import ABC, abstractmethod
from typing import ClassVar

from jaxtyping import Array, ArrayLike, Float


class Target(ABC):
    """A one-sided time-frequency power spectral density of acceleration, starting at t = 0.

    A family is a frozen dataclass, registered as a pytree, that describes one record; ``vmap`` batches it.
    """

    BOUNDS: ClassVar[dict[str, tuple[float, float]]] = {}  # of the parameters that are not simply positive

    @abstractmethod
    def density(self, frequency: Float[ArrayLike, "..."], time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """The density in cm^2/s^4 per Hz, at frequencies (Hz) and times (s) that broadcast together."""

    @abstractmethod
    def cell_energy(
        self, frequency_edges: Float[Array, " bands+1"], time_edges: Float[Array, " steps+1"]
    ) -> Float[Array, "bands steps"]:
        """The integral of the density over each cell of a grid, in cm^2/s^3."""

    @abstractmethod
    def variance(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """The integral of the density over frequency, sigma(t)^2, in cm^2/s^4."""

    @property
    @abstractmethod
    def end_time(self) -> Float[Array, ""]:
        """The time in s at which a simulated record may end."""
