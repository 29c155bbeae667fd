"""What a simulator needs of a spectrum."""

from abc import ABC, abstractmethod
from typing import ClassVar

from jaxtyping import Array, ArrayLike, Float


class Target(ABC):
    """A one-sided time-frequency power spectral density of acceleration, starting at t = 0.

    A family is a frozen dataclass, registered as a pytree, that describes one record; ``vmap`` batches it.
    Every simulator takes any subclass that defines `density`, `cell_energy`, `variance` and `end_time`.
    `CustomSpectrum` makes one from a formula alone.

    Attributes:
        BOUNDS: The lower and upper limits of those parameters that are not simply positive.
    """

    BOUNDS: ClassVar[dict[str, tuple[float, float]]] = {}

    @abstractmethod
    def density(self, frequency: Float[ArrayLike, "..."], time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """Evaluate the spectrum.

        Args:
            frequency: In Hz.
            time: In s. It broadcasts against `frequency`.

        Returns:
            The density in cm^2/s^4 per Hz, in their common shape.
        """

    @abstractmethod
    def cell_energy(
        self, frequency_edges: Float[Array, " bands+1"], time_edges: Float[Array, " steps+1"]
    ) -> Float[Array, "bands steps"]:
        """Integrate the density over each cell of a grid.

        Args:
            frequency_edges: Rising, in Hz, shape `(bands + 1,)`.
            time_edges: Rising, in s, shape `(steps + 1,)`.

        Returns:
            Energies in cm^2/s^3, shape `(bands, steps)`.
        """

    @abstractmethod
    def variance(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """The integral of the density over frequency, sigma(t)^2, in cm^2/s^4 at each time in s."""

    @property
    @abstractmethod
    def end_time(self) -> Float[Array, ""]:
        """The time in s at which a simulated record may end."""
