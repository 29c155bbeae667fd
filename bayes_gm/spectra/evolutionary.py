"""Targets whose integrals have no closed form, so that a family needs to give little more than its formula."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.arrays import Scalar, as_float, ceil_divide, float_dtype
from bayes_gm.spectra.target import Target

# Shares of the cut-off frequency: 24 an octave over nine octaves, which hold any narrow peak, and 6 below.
_NODES = np.r_[0, 2.0 ** np.r_[np.arange(-13, -9, 1 / 6), np.linspace(-9, 0, 217)]]
_WEIGHTS = np.convolve(np.diff(_NODES), [0.5, 0.5])  # of the trapezoid rule
_FEWEST_STEPS = 48  # fewer are integrated in parts, since the spectrum changes within them


class SampledTarget(Target):
    """Its density is integrated on a grid of frequencies up to ``cutoff`` (Hz), and is zero above."""

    cutoff: float

    def variance(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """sigma(t)^2 in cm^2/s^4 at each time in s, by the trapezoid rule over frequency."""
        return self._integral(self.density, as_float(time))

    def cell_energy(
        self, frequency_edges: Float[Array, " bands+1"], time_edges: Float[Array, " steps+1"]
    ) -> Float[Array, "bands steps"]:
        """The energy in cm^2/s^3 of each cell between edges in Hz and in s, shape `(bands, steps)`."""
        steps = len(time_edges) - 1
        parts = ceil_divide(_FEWEST_STEPS, steps)
        time_edges = jnp.clip(time_edges, 0, self.end_time)
        offsets = jnp.diff(time_edges)[:, None] * np.arange(parts, dtype=time_edges.dtype) / parts
        starts = time_edges[:-1, None] + offsets
        fine_edges = jnp.append(starts.ravel(), time_edges[-1])
        by_node = self._step_energy(fine_edges).reshape(-1, steps, parts).sum(-1)
        return jnp.matmul(_band_weights(frequency_edges, self._nodes), by_node, precision="highest")

    @property
    def _nodes(self) -> Float[Array, " nodes"]:
        return jnp.asarray(self.cutoff * _NODES, float_dtype(self))

    def _integral(self, function: Callable[[Array, Array], Array], time: Float[Array, "..."]) -> Float[Array, "..."]:
        values = function(self._nodes[:, None], time.ravel())
        return (jnp.asarray(self.cutoff * _WEIGHTS, values.dtype) @ values).reshape(time.shape)

    def _step_energy(self, time_edges: Float[Array, " steps+1"]) -> Float[Array, "nodes steps"]:
        """The density at each node, integrated over each step."""
        return self.density(self._nodes[:, None], (time_edges[1:] + time_edges[:-1]) / 2) * jnp.diff(time_edges)


def _band_weights(
    frequency_edges: Float[Array, " bands+1"], nodes: Float[Array, " nodes"]
) -> Float[Array, "bands nodes"]:
    """The weights that integrate, over each band, the line through values at the nodes."""
    edges = jnp.clip(frequency_edges[:, None], nodes[:-1], nodes[1:])
    width = jnp.diff(edges, axis=0)
    middle = (edges[1:] + edges[:-1]) / 2
    place = (middle - nodes[:-1]) / jnp.diff(nodes)
    of_lower = jnp.pad(width * (1 - place), ((0, 0), (0, 1)))
    of_upper = jnp.pad(width * place, ((0, 0), (1, 0)))
    return of_lower + of_upper


class ModulatedFilter(SampledTarget):
    """Filtered white noise of unit variance, times an envelope (Broccardo and Dabaghi, Eq. 6)."""

    energy: Scalar

    @abstractmethod
    def husid(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """The share of the energy that has arrived by each time."""

    @abstractmethod
    def gain(self, frequency: Float[Array, "..."], time: Float[Array, "..."]) -> Float[Array, "..."]:
        """The filter's squared gain, on any scale."""

    def variance(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """sigma(t)^2 in cm^2/s^4 at each time in s: the energy times the slope of `husid`."""
        time = as_float(time)
        _, slope = jax.jvp(self.husid, (time,), (jnp.ones_like(time),))
        return self.energy * jnp.maximum(slope, 0)

    def density(self, frequency: Float[ArrayLike, "..."], time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """The density in cm^2/s^4 per Hz, at frequencies (Hz) and times (s) that broadcast together."""
        time = as_float(time)
        return self.variance(time) * self._unit_density(as_float(frequency), time)

    def _unit_density(self, frequency: Array, time: Array) -> Array:
        return self.gain(frequency, time) * (frequency <= self.cutoff) / self._integral(self.gain, time)

    def _step_energy(self, time_edges: Float[Array, " steps+1"]) -> Float[Array, "nodes steps"]:
        shape = self._unit_density(self._nodes[:, None], (time_edges[1:] + time_edges[:-1]) / 2)
        return shape * (self.energy * jnp.maximum(jnp.diff(self.husid(time_edges)), 0))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CustomSpectrum(SampledTarget):
    """A target from any formula for an evolutionary spectrum.

    Attributes:
        function: `function(frequency, time, parameters)`, written in JAX. It gives the one-sided density in
            cm^2/s^4 per Hz, at frequencies (Hz) and times (s) that broadcast together.
        duration: The density is zero after this time in s.
        parameters: Any pytree. Gradients reach it.
        cutoff: The density is zero above this frequency in Hz.

    Examples:
        >>> import bayes_gm as gm
        >>> def fading(frequency, time, level):
        ...     return level * (1 - time / 10)
        >>> target = gm.CustomSpectrum(fading, duration=10.0, parameters=4.0, cutoff=25.0)
        >>> round(float(target.variance(5.0)))
        50
    """

    function: Callable[[Array, Array, Any], Array] = field(metadata={"static": True})
    duration: Scalar
    parameters: Any = None
    cutoff: float = field(default=50.0, metadata={"static": True})

    @property
    def end_time(self) -> Float[Array, ""]:
        """The `duration`, in s."""
        return as_float(self.duration)

    def density(self, frequency: Float[ArrayLike, "..."], time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """The formula's value in cm^2/s^4 per Hz, and 0 outside the motion or above the cut-off."""
        frequency, time = as_float(frequency), as_float(time)
        inside = (frequency <= self.cutoff) & (time >= 0) & (time <= self.duration)
        return jnp.where(inside, self.function(frequency, time, self.parameters), 0)
