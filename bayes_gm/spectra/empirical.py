"""A tabulated TFPSD: a record's own, or the aligned average of several."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.arrays import Scalar, as_float, next_power_of_two
from bayes_gm.measures.time_frequency import density_per_power
from bayes_gm.spectra.target import Target
from bayes_gm.transforms.voices import Voices


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EmpiricalTFPSD(Target):
    """A density that is constant within each cell of a grid.

    Attributes:
        energies: Energy of each cell, cm^2/s^3.
        frequency_edges: Hz.
        step: Length of a cell, s. The first starts at t = 0.
    """

    energies: Float[Array, "bands steps"]
    frequency_edges: Float[Array, " bands+1"]
    step: Scalar

    @classmethod
    def from_record(cls, x: Float[ArrayLike, " npts"], dt: Scalar, kappa: float = 1.0) -> "EmpiricalTFPSD":
        """The S-transform TFPSD of a record, at twelve voices an octave."""
        return cls(*_tabulate(as_float(x), dt, kappa))

    @classmethod
    def average(cls, targets: Sequence["EmpiricalTFPSD"]) -> "EmpiricalTFPSD":
        """The mean of several, shifted so that each reaches half its energy at the same time. Not for ``jit``."""
        middles = [float(jnp.interp(0.5, target._husid, target._time_edges)) for target in targets]
        delays = [max(middles) - middle for middle in middles]
        step = min(float(target.step) for target in targets)
        end = max(delay + float(target.end_time) for delay, target in zip(delays, targets, strict=True))
        times = jnp.arange(int(np.ceil(end / step - 1e-3)) + 1) * step
        edges = max((target.frequency_edges for target in targets), key=lambda edges: (float(edges[-1]), len(edges)))
        shifted = [target.cell_energy(edges, times - delay) for delay, target in zip(delays, targets, strict=True)]
        return cls(jnp.mean(jnp.stack(shifted), axis=0), edges, step)

    @property
    def end_time(self) -> Float[Array, ""]:
        return self._time_edges[-1]

    def density(self, frequency: Float[ArrayLike, "..."], time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        densities = jnp.pad(self.energies / (jnp.diff(self.frequency_edges)[:, None] * self.step), 1)
        return densities[jnp.searchsorted(self.frequency_edges, as_float(frequency), "right"), self._column(time)]

    def variance(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        return jnp.pad(self.energies.sum(0) / self.step, 1)[self._column(time)]

    def cell_energy(
        self, frequency_edges: Float[Array, " bands+1"], time_edges: Float[Array, " steps+1"]
    ) -> Float[Array, "bands steps"]:
        own = self.frequency_edges
        shared = jnp.diff(jnp.clip(frequency_edges[:, None], own[:-1], own[1:]), axis=0) / jnp.diff(own)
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


@partial(jax.jit, static_argnames="kappa")
def _tabulate(x: Float[Array, " npts"], dt: Scalar, kappa: float) -> tuple[Array, Array, Array]:
    npts = x.shape[0]
    size = next_power_of_two(max(1.5 * npts, 256))  # the transform is circular
    voices = Voices(size, max(12, int(6 * kappa)), kappa, times=size // 2)
    (group,), (rows,) = voices.groups, voices.forward(jnp.pad(x, (0, size - npts)))
    frequencies = jnp.asarray(group.centres, x.dtype) / (size * dt)
    weights = density_per_power(frequencies, kappa) * jnp.asarray(np.diff(group.edges), x.dtype)
    energies = (rows.real**2 + rows.imag**2) * weights[:, None]
    # What the windows smear beyond the record's ends goes back into its row.
    inside = energies[:, : (npts + 1) // 2]
    kept = inside.sum(1, keepdims=True)
    inside *= energies.sum(1, keepdims=True) / jnp.where(kept > 0, kept, 1)
    energies = inside * (dt * jnp.sum(x**2) / inside.sum())
    return energies, jnp.asarray(group.edges, x.dtype) / (size * dt), jnp.asarray(dt * npts / inside.shape[1], x.dtype)
