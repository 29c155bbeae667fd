"""A tabulated TFPSD: a record's own, or the aligned average of several."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.arrays import Scalar, as_float, next_power_of_two, squared_magnitude
from bayes_gm.samples import takes_samples
from bayes_gm.spectra.target import Target

# Every record gives a table of one shape, so the simulators compile once for all of them.
_OCTAVES_BELOW_NYQUIST = np.arange(13 * 12, -1, -1) / 12
_STEPS = 2048
_PADDING = 1.5  # the transform is circular, so it is at least this many times as long as the record
_FEWEST_SAMPLES = 256


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EmpiricalTFPSD(Target):
    """A target whose density is constant within each cell of a grid. `from_record` makes a record's own.

    Attributes:
        energies: The energy of each cell in cm^2/s^3, shape `(bands, steps)`.
        frequency_edges: Rising, in Hz, shape `(bands + 1,)`.
        step: The length of a cell in s. The first starts at t = 0.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> x = 100 * np.sin(2 * np.pi * np.arange(1000) / 100)  # 1 Hz, for 10 s
        >>> target = gm.EmpiricalTFPSD.from_record(x, 0.01)
        >>> round(float(target.end_time), 2), round(float(target.energies.sum()), -1)
        (10.0, 50000.0)
    """

    energies: Float[Array, "bands steps"]
    frequency_edges: Float[Array, " bands+1"]
    step: Scalar

    @classmethod
    @takes_samples("x", single=True)
    def from_record(cls, x: Float[ArrayLike, " npts"], dt: Scalar, kappa: Scalar = 1.0) -> "EmpiricalTFPSD":
        """The S-transform TFPSD of a record, at twelve voices an octave.

        Args:
            x: Acceleration in cm/s^2, shape `(npts,)`; or a `Record`.
            dt: The time step in s. With a `Record` it may be left out.
            kappa: The standard deviation of the Gaussian window, in periods.

        Returns:
            A target with the record's energy and length.
        """
        x = as_float(x)
        size = next_power_of_two(max(_PADDING * len(x), _FEWEST_SAMPLES))
        return cls(*_tabulate(jnp.pad(x, (0, size - len(x))), len(x), dt, kappa))

    @classmethod
    def average(cls, targets: Sequence["EmpiricalTFPSD"]) -> "EmpiricalTFPSD":
        """The mean of several, shifted so that each reaches half its energy at the same time. Not for ``jit``."""
        middles = [float(jnp.interp(0.5, target._husid, target._time_edges)) for target in targets]
        delays = [max(middles) - middle for middle in middles]
        end = max(delay + float(target.end_time) for delay, target in zip(delays, targets, strict=True))
        times, step = jnp.linspace(0, end, _STEPS + 1), end / _STEPS
        edges = max((target.frequency_edges for target in targets), key=lambda edges: float(edges[-1]))
        shifted = [target.cell_energy(edges, times - delay) for delay, target in zip(delays, targets, strict=True)]
        return cls(jnp.mean(jnp.stack(shifted), axis=0), edges, step)

    @property
    def end_time(self) -> Float[Array, ""]:
        """The end of the last cell, in s."""
        return self._time_edges[-1]

    def density(self, frequency: Float[ArrayLike, "..."], time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """The density in cm^2/s^4 per Hz at frequencies (Hz) and times (s); 0 outside the grid."""
        densities = jnp.pad(self.energies / (jnp.diff(self.frequency_edges)[:, None] * self.step), 1)
        return densities[jnp.searchsorted(self.frequency_edges, as_float(frequency), "right"), self._column(time)]

    def variance(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """sigma(t)^2 in cm^2/s^4 at each time in s."""
        return jnp.pad(self.energies.sum(0) / self.step, 1)[self._column(time)]

    def cell_energy(
        self, frequency_edges: Float[Array, " bands+1"], time_edges: Float[Array, " steps+1"]
    ) -> Float[Array, "bands steps"]:
        """The energy in cm^2/s^3 of each cell of another grid, with edges in Hz and in s, shape `(bands, steps)`."""
        lows, highs = self.frequency_edges[:-1], self.frequency_edges[1:]
        overlap = jnp.diff(jnp.clip(frequency_edges[:, None], lows, highs), axis=0)
        shared = overlap / jnp.diff(self.frequency_edges)
        arrived = jnp.pad(jnp.cumsum(shared @ self.energies, axis=1), ((0, 0), (1, 0)))
        at_edges = jax.vmap(lambda row: jnp.interp(time_edges, self._time_edges, row))(arrived)
        return jnp.maximum(jnp.diff(at_edges, axis=1), 0)

    @property
    def _time_edges(self) -> Float[Array, " steps+1"]:
        return jnp.arange(self.energies.shape[1] + 1, dtype=self.energies.dtype) * self.step

    @property
    def _husid(self) -> Float[Array, " steps+1"]:
        return jnp.pad(jnp.cumsum(self.energies.sum(0)), (1, 0)) / self.energies.sum()

    def _column(self, time: Float[ArrayLike, "..."]) -> Array:
        """The step that holds each time, counted from 1; 0 and steps + 1 lie outside."""
        return jnp.clip(jnp.floor(as_float(time) / self.step).astype(int) + 1, 0, self.energies.shape[1] + 1)


@jax.jit
def _tabulate(padded: Float[Array, " size"], npts: int, dt: Scalar, kappa: Scalar) -> tuple[Array, Array, Array]:
    dtype, size = padded.dtype, len(padded)
    spectrum, bins = jnp.fft.rfft(padded), jnp.arange(size // 2 + 1, dtype=dtype)
    edges = jnp.asarray(2.0**-_OCTAVES_BELOW_NYQUIST, dtype)
    samples = jnp.linspace(0, npts, _STEPS + 1, dtype=dtype)

    def voice(centre: Array) -> Array:
        # Voices equally spaced in ln f have equal weights in the energy.
        window = jnp.exp(-2 * (np.pi * kappa * (bins / centre - 1)) ** 2)
        row = jnp.fft.ifft(spectrum * window * (bins > 0), size // 2)
        power = squared_magnitude(row)
        arrived = jnp.interp(samples, 2 * bins - 1, jnp.pad(jnp.cumsum(power), (1, 0)))
        inside = jnp.maximum(jnp.diff(arrived), 0)
        # What the window smears beyond the record's ends goes back into its row.
        return inside / jnp.where(inside.sum() > 0, inside.sum(), 1) * power.sum()

    centres = jnp.sqrt(edges[1:] * edges[:-1]) * (size / 2)
    energies = jax.lax.map(voice, centres)
    total = dt * jnp.sum(padded**2)
    return energies * (total / energies.sum()), edges / (2 * dt), samples[1] * dt
