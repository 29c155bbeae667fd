"""The expected RotD50 spectrum of a textured target, by random vibration theory with a fitted peak factor."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bayes_gm.population.measure_grid import DAMPING, PERIODS
from bayes_gm.spectra.textured import BIN_CENTRES, BIN_EDGES, Phases
from bayes_gm.synthesis.baseline import DEFAULT_CORNER_HZ

Values = Array | np.ndarray

_OSCILLATORS = np.r_[0, PERIODS]  # s; the first gives PGA
_NYQUIST_HZ = 50  # of the default time step
_POINTS_A_BIN = 8
_RESONANCE = 0.2  # in ln f, either side of an oscillator's frequency


def _power_gains() -> Float[np.ndarray, "oscillators bins"]:
    """The mean over each bin, with the default high-pass."""
    places = (np.arange(_POINTS_A_BIN) + 0.5) / _POINTS_A_BIN
    frequencies = BIN_EDGES[:-1, None] + np.diff(BIN_EDGES)[:, None] * places
    ratios = _OSCILLATORS[:, None, None] * frequencies
    kept = (frequencies**2 / (frequencies**2 + DEFAULT_CORNER_HZ**2)) ** 2 * (frequencies < _NYQUIST_HZ)
    return np.mean(kept / ((1 - ratios**2) ** 2 + (2 * DAMPING * ratios) ** 2), -1)


POWER_GAINS = _power_gains()
_IS_RESONANT = np.abs(np.log(_OSCILLATORS.clip(1e-9)[:, None] * BIN_CENTRES)) < _RESONANCE


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PeakModel:
    """How simulated pairs stand to their target. `make peaks` measures it, and a model keeps its own copy.

    Attributes:
        weights: Of `peak_terms`, in the logarithm of the peak factor.
        offsets: Added to each steered measure.
        scatter: The covariance that phases and the components' own terms add, in small and in large earthquakes.
        warp: The change of texture that goes with a unit change of ln (D5-75 / D5-95) in recorded motions.
    """

    weights: Float[Values, " terms"]
    offsets: Float[Values, " steered"]
    scatter: Float[Values, "2 steered steered"]
    warp: Float[Values, " texture"]


def response_power(
    phases: Phases, spectra: Float[Array, "bins phases"], duration: Float[Array, ""]
) -> tuple[Float[Array, " oscillators"], Float[Array, "oscillators terms"]]:
    """For a unit of energy, the logarithm of each oscillator's RMS response in its strong phase; and `peak_terms`."""
    dtype = spectra.dtype
    gains, log_frequency = jnp.asarray(POWER_GAINS, dtype), np.log(BIN_CENTRES).astype(dtype)
    by_phase = gains @ spectra * phases.shares[None]
    energy = by_phase.sum(1)
    in_time = by_phase / energy[:, None]
    strong_s = 1 / jnp.vecdot(in_time @ phases.overlap, in_time)

    moments = np.stack([log_frequency, log_frequency**2])[:, None] * POWER_GAINS
    weights = jnp.asarray(np.r_[moments, [_IS_RESONANT * POWER_GAINS]], dtype)
    centre, square, resonant = weights @ (spectra @ phases.shares) / energy[None]
    ringing = jnp.log1p(resonant * jnp.asarray(_OSCILLATORS / (2 * np.pi * DAMPING), dtype) / strong_s)
    cycles = jnp.log(jnp.log(2 + 2 * strong_s * jnp.exp(centre)))
    bandwidth = jnp.sqrt(jnp.maximum(square - centre**2, 1e-4))
    burstiness = jnp.tanh(jnp.log(duration / strong_s))
    return jnp.log(energy / strong_s) / 2, peak_terms(jnp.stack([cycles, ringing, resonant, bandwidth, burstiness], 1))


def peak_terms(traits: Float[Array, "oscillators traits"]) -> Float[Array, "oscillators terms"]:
    """A full quadratic in these traits of the response."""
    padded = jnp.pad(traits, ((0, 0), (1, 0)), constant_values=1)
    rows, columns = np.triu_indices(padded.shape[1])
    return padded[:, rows] * padded[:, columns]
