"""Likelihoods of a target, given a record's cell energies."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erf, xlogy
from jaxtyping import Array, Float

from bayes_gm.inference.record.observation import BAND_CENTRES, BAND_EDGES, BINS, Observation
from bayes_gm.spectra.husid_filter import HusidFilter
from bayes_gm.spectra.tfpsd import TFPSD

Grid = Float[Array, "bands bins"]

_BIN_SUMS_WEIGHT, _BAND_SUMS_WEIGHT = 5.0, 2.0
_FAR_S = 1e5
# In ln f, the S-transform's window shows energy 1.5 v higher than it is, with a variance of v = 1 / (8 pi^2). Two voices
# stand for each half-octave band, which narrows it by width^2 / 48. Two shifts of the bands have that mean and variance.
_WINDOW_VARIANCE = 1 / (8 * np.pi**2)
_SHIFTS = 1.5 * _WINDOW_VARIANCE + np.array([-1, 1]) * np.sqrt(_WINDOW_VARIANCE - (np.log(2) / 2) ** 2 / 48)


def smearing(observation: Observation) -> Float[Array, "bands steps steps"]:
    """The share of each step's energy (last axis) that the S-transform's window shows in each step."""
    edges = observation.step_edges
    sd = (0.5**0.5 / BAND_CENTRES)[:, None, None]
    z = (edges[1:-1, None] - edges) / (2**0.5 * sd)
    # The integral of the normal CDF over each source step.
    integral = (z * (1 + erf(z)) + jnp.exp(-(z**2)) / np.pi**0.5) * sd / 2**0.5
    before = -jnp.diff(integral, axis=2) / jnp.diff(edges)
    return jnp.maximum(jnp.diff(before, axis=1, prepend=0.0, append=1.0), 0)


def step_shares(
    target: TFPSD | HusidFilter,
    shift: Float[Array, ""],
    observation: Observation,
    smear: Float[Array, "bands steps steps"],
) -> Float[Array, "bands steps"]:
    """The expected shares of the record's energy, if the target reaches half of its own at ``shift`` durations."""
    edges = jnp.asarray(observation.step_edges).at[0].set(-_FAR_S).at[-1].set(_FAR_S)
    # Records end where simulated ones do.
    times = jnp.clip(edges - shift * observation.duration + target.time_at(0.5), 0, target.end_time)
    energies = jax.vmap(lambda bands: target.cell_energy(bands, times))(jnp.exp(-_SHIFTS[:, None]) * BAND_EDGES)
    shares = jnp.matvec(smear, energies.mean(0) / observation.energy)
    # Real records have energy outside the envelope's support and the lognormal's reach. It must not be fatal.
    return shares + 1e-4 * shares.mean(1, keepdims=True) + 1e-10


def to_bins(steps: Float[Array, "bands steps"]) -> Grid:
    return steps.reshape(-1, BINS, 2).sum(2)


def cell_variance(steps: Float[Array, "bands steps"], observation: Observation) -> Grid:
    """The variance that phases give a cell's energy: m^2 over its area in Hz s, as if cells were independent."""
    return to_bins(steps**2 / (np.diff(BAND_EDGES)[:, None] * jnp.diff(observation.step_edges)))


def _degrees_of_freedom(observation: Observation) -> Grid:
    """m^2 / Var e of a single cell, which the S-transform's window keeps above 1."""
    cycles = BAND_CENTRES[:, None] * jnp.diff(observation.step_edges[::2])
    return jnp.sqrt((1 + (np.log(2) / 2 / 0.4) ** 2) * (1 + (cycles / 2.5) ** 2))


def band_weights(observation: Observation) -> Float[Array, " bands"]:
    """Weak bands count for more than their energy, since long-period response depends on them.

    Above 12 Hz real spectra fall faster than any lognormal, and below 0.14 Hz they are often filtered or noise.
    """
    usable, kernel = observation.usable, jnp.array([1.0, 2.0, 1.0])
    level = jnp.convolve(observation.shares.sum(1), kernel, "same")
    level /= jnp.maximum(jnp.convolve(usable * 1.0, kernel, "same"), 1)
    high = BAND_CENTRES > 12
    floor = np.where(high, 0.3, np.where(BAND_CENTRES < 0.14, 1e-2, 1e-4))
    return usable * np.where(high, 0.2, 1) * (BAND_CENTRES / 2) ** -0.3 * (level / level.max() + floor) ** -0.65


def _cell_weights(observation: Observation) -> Grid:
    """The strong phase counts for more than the coda, since its frequencies set the peak response."""
    energy, kernel = observation.shares.sum(0), jnp.array([1.0, 2.0, 3.0, 2.0, 1.0])
    power = jnp.convolve(energy, kernel, "same") / jnp.convolve(jnp.diff(observation.step_edges[::2]), kernel, "same")
    in_time = jnp.sqrt(power / power.max() + 0.02)
    return jnp.outer(band_weights(observation), in_time * energy.sum() / (in_time @ energy))


def deviance(steps: Float[Array, "bands steps"], observation: Observation, whittle: bool) -> Float[Array, ""]:
    """Minus the log-likelihood, up to a constant and, for the quasi-likelihood, a scale.

    Whittle: each cell is a gamma variable. Quasi-likelihood: sum(w (m - e ln m)) over cells, and again over their
    sums by time bin and by band. These hold the fit to the record's envelope and spectrum where the cells fit poorly.
    """
    e, m, usable = observation.shares, to_bins(steps), observation.usable[:, None]
    if whittle:
        floor = _noise_floor(observation)
        return jnp.sum(usable * _areas(observation) * (jnp.log(m + floor) + (e + floor) / (m + floor)))
    terms = (
        (_cell_weights(observation), m, e),
        (_BIN_SUMS_WEIGHT, jnp.sum(m * usable, 0), e.sum(0)),
        (_BAND_SUMS_WEIGHT * band_weights(observation), m.sum(1), e.sum(1)),
    )
    return jnp.stack([jnp.sum(weight * (model - seen * jnp.log(model))) for weight, model, seen in terms]).sum()


def instruments(
    steps: Float[Array, "bands steps"], slopes: Float[Array, "p bands bins"], observation: Observation, whittle: bool
) -> Float[Array, "p bands bins"]:
    """A, such that the gradient of `deviance` is the sum over cells of A (m - e); ``slopes`` is that of m."""
    m, usable = to_bins(steps), observation.usable[:, None]
    if whittle:
        return usable * _areas(observation) * slopes / (m + _noise_floor(observation)) ** 2
    by_bin = usable * jnp.sum(slopes * usable, 1, keepdims=True) / jnp.sum(m * usable, 0)
    by_band = (band_weights(observation) * slopes.sum(2) / m.sum(1))[..., None]
    return _cell_weights(observation) * slopes / m + _BIN_SUMS_WEIGHT * by_bin + _BAND_SUMS_WEIGHT * by_band


def _noise_floor(observation: Observation) -> Grid:
    """1 % of the typical density, added to data and model alike, so that leakage into empty cells decides nothing."""
    areas = jnp.outer(np.diff(BAND_EDGES), jnp.diff(observation.step_edges[::2]))
    return 0.01 * areas * jnp.sum(observation.shares**2 / areas)


def _areas(observation: Observation) -> Grid:
    """Each cell's area in Hz s, which counts its complex degrees of freedom. The trimmed ends count for nothing."""
    return jnp.outer(np.diff(BAND_EDGES), jnp.diff(observation.step_edges[::2]).at[:: BINS - 1].set(0))


def dispersion(m: Grid, observation: Observation) -> Float[Array, ""]:
    """How many times the squared residuals exceed what phases alone would give, where the energy is."""
    e, usable = observation.shares, observation.usable[:, None]
    squares = 2 * (xlogy(e, e / m) - e + m)
    return jnp.sum(usable * squares) / jnp.sum(usable * m / _degrees_of_freedom(observation))
