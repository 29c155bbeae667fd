"""A ten-parameter backbone with the texture of a recorded motion."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from scipy.special import ndtri

from bayes_gm.arrays import Scalar, as_float, float_dtype
from bayes_gm.spectra import texture_grid as grid
from bayes_gm.spectra.target import Target
from bayes_gm.spectra.texture_grid import INTERVALS, PARTS, PHASES, STRONG
from bayes_gm.spectra.tfpsd import TFPSD

# The spectrum is tabulated at twelve bins an octave, from 0.025 to 102 Hz.
BIN_EDGES = np.r_[0, 0.025 * 2 ** (np.arange(145) / 12)]
BIN_CENTRES = np.sqrt(np.maximum(BIN_EDGES[:-1], 0.02) * BIN_EDGES[1:])
_LEAST_BIN_SHARE = 1e-9 * np.minimum(BIN_CENTRES, 1 / BIN_CENTRES)[:, None] ** 2
GAIN_NODES = 1 / np.array([20, 10, 7.5, 5, 3, 2, 1.5, 1, 0.75, 0.5, 0.3, 0.2, 0.15, 0.1, 0.075, 0.05, 0.03, 0.02])  # Hz
GAIN_AT_BINS = grid.interpolation(np.log(BIN_CENTRES), np.log(GAIN_NODES))
_BALANCING_PASSES = 3
_EXTREME_SHARES = (1e-6, 1 - 1e-4)  # stand for 0 and 1, at which the backbone's time has no gradient

_SHORTEST_INTERVAL = 0.004  # of the duration; a shorter one would be a spike
# A lognormal tail is not real. Of 19,140 NGA-West2 records, the longest has a 5-95 % duration D of 289 s. In 99 % of
# 2,262 components, the lead-in and the coda together last under 45 s + 1.5 D, and in 99.9 % under 160 s.
_LONGEST_DURATION_S, _LONGEST_ENDS_S = 300.0, 160.0
_ENDS_S, _ENDS_PER_DURATION = 45.0, 1.5
_LIMIT_SHARPNESS = 4
# The first 0.01 % and the last 0.1 % of the energy fade from and to rest, in these shares of the adjacent intervals.
_FADE_IN, _FADE_OUT = 0.3, 0.5
_SHARES = np.r_[0, grid.KNOTS, 1]
_PIECES = 3  # of constant power, in each interval
_FADES = np.r_[[[0.05, 0.4, 1]], np.ones((INTERVALS, _PIECES)), [[1, 0.3, 0.03]]]
_ONSET = slice(grid.knot(0.1), grid.knot(0.5) + 1)


class _Husid(NamedTuple):
    """A piecewise linear Husid curve."""

    times: Float[Array, " pieces+1"]
    shares: Float[Array, " pieces+1"]


class Phases(NamedTuple):
    """A textured target in bins of frequency and phases of the motion."""

    cells: Float[Array, "bins phases"]  # how the spectrum drifts
    spectrum: Float[Array, " bins"]  # each bin's share of the energy
    shares: Float[Array, " phases"]  # each phase's share of it
    overlap: Float[Array, "phases phases"]  # the integral over time of the product of two phases' powers, in 1/s

    def spectra(self, gain: Float[ArrayLike, " nodes"] | None) -> Float[Array, "bins phases"]:
        """Each bin's share of each phase. Scaling rows and columns in turn keeps drift from changing the spectrum."""
        cells, spectrum = self.cells, self.spectrum
        if gain is not None:
            weights = jnp.asarray(GAIN_AT_BINS, cells.dtype) @ jnp.asarray(gain, cells.dtype)
            spectrum = jax.nn.softmax(jnp.log(spectrum) + weights)
        of_phases = jnp.ones(PHASES, cells.dtype)
        for _ in range(_BALANCING_PASSES):
            of_bins = spectrum / jnp.matmul(cells, of_phases, precision="highest")
            in_phases = jnp.matmul(of_bins, cells, precision="highest")
            of_phases = jnp.asarray(np.diff(grid.PHASE_EDGES), cells.dtype) / in_phases
        return cells * jnp.outer(of_bins, 1 / in_phases)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Textured(Target):
    """A `TFPSD` with what its ten parameters miss: a lead-in and a coda, bursts, resonances and uneven drift.

    The texture warps time, so that each share of the energy arrives when it says, and weights each band in each phase
    of the motion. The energy stays the backbone's. Every simulator takes it, and it is differentiable in all its fields.

    Attributes:
        backbone: A `TFPSD` or `BroadbandTFPSD`.
        texture: Logarithmic departures from it, of shape (112,), as ``Model.population.texture`` draws them.
            Zeros give the backbone, with its ends faded and its drift in eight phases.
        delay: Seconds added to the lead-in, so that the components of a record arrive together.
        gain: The logarithm of a further weight on the spectrum, at 18 frequencies from 0.05 to 50 Hz. A model's
            forecast sets it.

    Examples:
        >>> import bayes_gm as gm
        >>> import jax
        >>> scenario = gm.Scenario(magnitude=6.5, rrup=20.0, vs30=400.0)
        >>> population = gm.load_model("recalibrated").population
        >>> backbone = population.sample(jax.random.key(0), scenario)
        >>> target = population.texture.sample(jax.random.key(1), backbone, scenario)
        >>> gm.tfsrm(jax.random.key(2), target, npts=2048, dt=0.04).shape
        (2048,)
    """

    backbone: TFPSD
    texture: Float[ArrayLike, " size"]
    delay: Float[ArrayLike, ""] = 0.0
    gain: Float[ArrayLike, " nodes"] | None = None

    @property
    def end_time(self) -> Float[Array, ""]:
        """The time in s by which all the energy has arrived."""
        return self._intervals().sum()

    @property
    def onset(self) -> Float[Array, ""]:
        """The mean time in s at which 10 to 50 % of the energy arrives."""
        return jnp.cumsum(self._intervals())[_ONSET].mean()

    @property
    def arrival(self) -> Float[Array, ""]:
        """The time in s by which 5 % of the energy has arrived."""
        return jnp.cumsum(self._intervals())[grid.knot(0.05)]

    @property
    def durations(self) -> Float[Array, "2"]:
        """D5-75 and D5-95 in s."""
        times = jnp.cumsum(self._intervals())
        return times[np.array([grid.knot(0.75), grid.knot(0.95)])] - times[grid.knot(0.05)]

    def phases(self) -> "Phases":
        """What sets the peaks of an oscillator's response, before any gain."""
        cells, husid = _cell_shares(self.backbone), self._husid()
        of_bands, of_octaves = (
            self._constant(grid.interpolation(np.log(BIN_CENTRES), np.log(centres)))
            for centres in (grid.BANDS, grid.OCTAVES)
        )
        spectrum = cells.sum(1) * jnp.exp(of_bands @ self._part(PARTS.spectrum))
        cells *= jnp.exp(of_octaves @ self._part(PARTS.drift).reshape(-1, PHASES))
        blend = self._phase_weights(husid, (husid.times[1:] + husid.times[:-1]) / 2)
        in_pieces = blend * jnp.diff(husid.shares)[None]
        return Phases(
            cells, spectrum / spectrum.sum(), in_pieces.sum(1), in_pieces / jnp.diff(husid.times)[None] @ in_pieces.T
        )

    def tables(self) -> tuple[Array, Array, Array, Array]:
        """All that `cell_energy` needs: the phases' spectra times the energy, the Husid curve, and the phases' middles."""
        husid = self._husid()
        return self.backbone.energy * self.phases().spectra(self.gain), *husid, self._phase_middles(husid)

    def variance(self, time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        husid = self._husid()
        power = jnp.pad(jnp.diff(husid.shares) / jnp.diff(husid.times), 1)
        return self.backbone.energy * power[jnp.searchsorted(husid.times, as_float(time), "right")]

    def density(self, frequency: Float[ArrayLike, "..."], time: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        edges = self._constant(BIN_EDGES)
        per_hz = jnp.pad(self.phases().spectra(self.gain) / jnp.diff(edges)[:, None], ((1, 1), (0, 0)))
        at_frequency = per_hz[jnp.searchsorted(edges, as_float(frequency), "right")]
        blend = jnp.moveaxis(self._phase_weights(self._husid(), as_float(time)), 0, -1)
        return self.variance(time) * jnp.vecdot(at_frequency, blend)

    def cell_energy(
        self, frequency_edges: Float[Array, " bands+1"], time_edges: Float[Array, " steps+1"]
    ) -> Float[Array, "bands steps"]:
        bins, husid = self._constant(BIN_EDGES), self._husid()
        overlap = jnp.diff(jnp.clip(frequency_edges[:, None], bins[:-1], bins[1:]), axis=0) / jnp.diff(bins)
        in_bands = jnp.matmul(overlap, self.phases().spectra(self.gain), precision="highest")
        arrived = jnp.interp(time_edges, husid.times, husid.shares)
        in_steps = self.backbone.energy * jnp.maximum(jnp.diff(arrived), 0)
        blend = self._phase_weights(husid, (time_edges[1:] + time_edges[:-1]) / 2)
        return jnp.matmul(in_bands, blend * in_steps, precision="highest")

    def _constant(self, values: np.ndarray) -> Array:
        return jnp.asarray(values, float_dtype(self.backbone))

    def _part(self, part: slice) -> Array:
        return jnp.asarray(self.texture, float_dtype(self.backbone))[part]

    def _intervals(self) -> Float[Array, " intervals+2"]:
        """Seconds between successive `_SHARES` of the energy."""
        plain = jnp.diff(_times_of(self.backbone, grid.KNOTS))
        duration = plain[STRONG].sum()
        relative = (plain / duration + self._constant(grid.LEAD_IN_OFFSET)) * jnp.exp(self._part(PARTS.intervals))
        relative = jnp.hypot(relative, _SHORTEST_INTERVAL)
        duration *= jnp.exp(self._part(PARTS.duration)[0])
        duration *= _shrinkage(duration, _LONGEST_DURATION_S)
        seconds = relative / relative[STRONG].sum() * duration

        is_end = np.ones(INTERVALS, bool)
        is_end[STRONG] = False
        longest_ends = jnp.minimum(_ENDS_S + _ENDS_PER_DURATION * duration, _LONGEST_ENDS_S)
        seconds *= jnp.where(is_end, _shrinkage(jnp.sum(seconds * is_end), longest_ends), 1)
        return jnp.concatenate([_FADE_IN * seconds[:1] + self.delay, seconds, _FADE_OUT * seconds[-1:]])

    def _husid(self) -> _Husid:
        """The power is interpolated between the intervals' middles, and each interval keeps its share."""
        intervals, shares = self._intervals(), self._constant(np.diff(_SHARES))
        middles = (np.arange(_FADES.size) + 0.5) / _PIECES - 0.5
        between = self._constant(grid.interpolation(middles, np.arange(len(_FADES), dtype=float)))
        power = jnp.exp(between @ jnp.log(shares / intervals)).reshape(_FADES.shape) * self._constant(_FADES)
        in_pieces = shares[:, None] * power / power.sum(1, keepdims=True)
        times = jnp.cumsum(jnp.repeat(intervals / _PIECES, _PIECES))
        return _Husid(jnp.pad(times, (1, 0)), jnp.pad(jnp.cumsum(in_pieces.ravel()), (1, 0)))

    def _phase_middles(self, husid: _Husid) -> Float[Array, " phases"]:
        middle_shares = self._constant((grid.PHASE_EDGES[1:] + grid.PHASE_EDGES[:-1]) / 2)
        return jnp.interp(middle_shares, husid.shares, husid.times)

    def _phase_weights(self, husid: _Husid, time: Float[Array, "*times"]) -> Float[Array, "phases *times"]:
        middles = self._phase_middles(husid)
        # Each phase hands over to the next between their middles.
        shape = (-1, *[1] * time.ndim)
        handed_over = jnp.clip((time[None] - middles[:-1].reshape(shape)) / jnp.diff(middles).reshape(shape), 0, 1)
        begun = jnp.concatenate([jnp.ones_like(handed_over[:1]), handed_over])
        return begun - jnp.concatenate([handed_over, jnp.zeros_like(handed_over[:1])])


def backbone_profile(backbone: TFPSD) -> Float[Array, " size"]:
    """The profile that a record of this target would have, were it not for its phases."""
    cells = _cell_shares(backbone)
    of_bands, of_octaves = (
        jnp.asarray(grid.triangles(BIN_CENTRES, centres).T, cells.dtype) for centres in (grid.BANDS, grid.OCTAVES)
    )
    return jnp.asarray(grid.profile(_times_of(backbone, grid.KNOTS), of_bands @ cells.sum(1), of_octaves @ cells, jnp))


def backbone_traits(backbone: TFPSD) -> Float[Array, " traits"]:
    """What the mean texture depends on: the backbone's duration, its shape in time and frequency, and its drift."""
    times, cells = _times_of(backbone, grid.KNOTS), _cell_shares(backbone)

    def between(first: float, last: float) -> Array:
        return times[grid.knot(last)] - times[grid.knot(first)]

    duration = between(0.05, 0.95)
    shape = jnp.stack([between(0.001, 0.05), between(0.95, 0.995), between(0.05, 0.75)]) / duration
    in_octaves = cells.sum(1) @ jnp.asarray(grid.triangles(BIN_CENTRES, grid.OCTAVES), cells.dtype) + 1e-5
    log_frequency = jnp.asarray(np.log(BIN_CENTRES), cells.dtype) @ cells / cells.sum(0)
    drift = log_frequency[np.array([1, 2, 6])] - log_frequency[PHASES // 2]  # two early phases and a late one
    return jnp.concatenate([jnp.log(duration)[None], jnp.log(shape), jnp.log(in_octaves), drift])


def _shrinkage(value: Float[Array, ""], limit: Scalar) -> Float[Array, ""]:
    """A smooth factor that keeps a value under its limit, and changes one at half of that by 1.5 %."""
    return (1 + (value / limit) ** _LIMIT_SHARPNESS) ** (-1 / _LIMIT_SHARPNESS)


def _times_of(backbone: TFPSD, shares: Float[np.ndarray, " shares"]) -> Float[Array, " shares"]:
    """`TFPSD.time_at` for many shares at once."""
    scores = jnp.asarray(ndtri(np.clip(shares, *_EXTREME_SHARES)), float_dtype(backbone))
    return backbone.total_time * jax.nn.sigmoid((scores - backbone.gamma) / backbone.delta)


def _cell_shares(backbone: TFPSD) -> Float[Array, "bins phases"]:
    dtype = float_dtype(backbone)
    times = _times_of(backbone, grid.PHASE_EDGES)
    shares = backbone._band_shares(jnp.asarray(BIN_EDGES, dtype), (times[1:] + times[:-1]) / 2)
    in_phase = shares / shares.sum(0, keepdims=True) + jnp.asarray(_LEAST_BIN_SHARE, dtype)
    return in_phase * jnp.asarray(np.diff(grid.PHASE_EDGES)[None], dtype)
