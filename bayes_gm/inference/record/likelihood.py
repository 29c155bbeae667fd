"""Likelihoods of a target, given a record's cell energies. In the formulas e is a cell's share, and m its expectation."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erf, xlogy
from jaxtyping import Array, Float

from bayes_gm.inference.record.observation import BAND_CENTRES, BAND_EDGES, BINS, Observation
from bayes_gm.inference.record.prior import Matrix, Vector, record_prior
from bayes_gm.population.links import Link
from bayes_gm.spectra.husid_filter import HusidFilter
from bayes_gm.spectra.tfpsd import TFPSD

Grid = Float[Array, "bands bins"]
Steps = Float[Array, "bands steps"]  # two to a bin
Smearing = Float[Array, "bands steps steps"]

# The weights of the quasi-likelihood. A floor is a share of the strongest band or bin.
_BIN_SUMS_WEIGHT, _BAND_SUMS_WEIGHT = 5.0, 2.0
_HIGH_HZ, _LOW_HZ = 12, 0.14
_HIGH_FLOOR, _LOW_FLOOR, _MIDDLE_FLOOR = 0.3, 1e-2, 1e-4
_HIGH_WEIGHT = 0.2
_TILT_HZ, _TILT_POWER = 2, -0.3
_LEVEL_POWER = -0.65
_CODA_FLOOR = 0.02

_NOISE_FLOOR = 0.01  # of the typical density, in Whittle's likelihood
_STRAY_SHARE = 1e-4  # of a band's mean, in each of its steps
_LEAST_SHARE = 1e-10
_FAR_S = 1e5  # stands for the ends of time
_COHERENT_LOG_WIDTH, _COHERENT_CYCLES = 0.4, 2.5  # the extent over which the S-transform's values move together

# In ln f, the S-transform's window shows energy 1.5 v higher than it is, with a variance of v = 1 / (8 pi^2). Two voices
# stand for each half-octave band, which narrows it by width^2 / 48. Two shifts of the bands have that mean and variance.
_WINDOW_VARIANCE = 1 / (8 * np.pi**2)
_SHIFTS = 1.5 * _WINDOW_VARIANCE + np.array([-1, 1]) * np.sqrt(_WINDOW_VARIANCE - (np.log(2) / 2) ** 2 / 48)


def smearing(observation: Observation) -> Smearing:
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
    smear: Smearing,
) -> Steps:
    """The expected shares of the record's energy, if the target reaches half of its own at ``shift`` durations."""
    edges = jnp.asarray(observation.step_edges).at[0].set(-_FAR_S).at[-1].set(_FAR_S)
    # Records end where simulated ones do.
    times = jnp.clip(edges - shift * observation.duration + target.time_at(0.5), 0, target.end_time)
    shifted_edges = jnp.exp(-_SHIFTS[:, None]) * BAND_EDGES
    energies = jax.vmap(lambda bands: target.cell_energy(bands, times))(shifted_edges)
    shares = jnp.matvec(smear, energies.mean(0) / observation.energy)
    # Real records have energy outside the envelope's support and the lognormal's reach. It must not be fatal.
    return shares + _STRAY_SHARE * shares.mean(1, keepdims=True) + _LEAST_SHARE


def expected_steps(u: Vector, link: Link, observation: Observation, smear: Smearing) -> Steps:
    """`step_shares` at a point on the link's scale."""
    parameters, shift = u[:-1], u[-1]
    return step_shares(link.to_target(parameters), shift, observation, smear)


def penalised_loss(u: Vector, scale: Float[Array, ""], observation: Observation, link: Link, whittle: bool) -> Array:
    """Minus the log of the (quasi-)posterior, before its curvature is calibrated."""
    mean, sd = record_prior(observation, link)
    steps = expected_steps(u, link, observation, smearing(observation))
    return scale * deviance(steps, observation, whittle) + jnp.sum(((u - mean) / sd) ** 2) / 2


def calibrated_point(u: Vector, mode: Vector, curvature: Matrix, covariance: Matrix) -> Vector:
    """The point at which to read `penalised_loss`, so that u has this covariance about the mode.

    The stretch is the M nearest the identity for which M' curvature M is the inverse of the covariance.
    """
    root = jnp.linalg.cholesky(curvature).T
    values, vectors = jnp.linalg.eigh(root @ covariance @ root.T)
    stretch = jnp.linalg.solve(root, (vectors / jnp.sqrt(values)) @ vectors.T @ root)
    return mode + stretch @ (u - mode)


def to_bins(steps: Steps) -> Grid:
    return steps.reshape(-1, BINS, 2).sum(2)


def cell_variance(steps: Steps, observation: Observation) -> Grid:
    """The variance that phases give a cell's energy: m^2 over its area in Hz s, as if cells were independent."""
    areas = np.diff(BAND_EDGES)[:, None] * jnp.diff(observation.step_edges)
    return to_bins(steps**2 / areas)


def _bin_lengths(observation: Observation) -> Float[Array, " bins"]:
    return jnp.diff(observation.step_edges[::2])


def _degrees_of_freedom(observation: Observation) -> Grid:
    """m^2 / Var e of a single cell, which the S-transform's window keeps above 1."""
    cycles = BAND_CENTRES[:, None] * _bin_lengths(observation)
    in_frequency = 1 + (np.log(2) / 2 / _COHERENT_LOG_WIDTH) ** 2
    in_time = 1 + (cycles / _COHERENT_CYCLES) ** 2
    return jnp.sqrt(in_frequency * in_time)


def band_weights(observation: Observation) -> Float[Array, " bands"]:
    """Weak bands count for more than their energy, since long-period response depends on them.

    Above 12 Hz real spectra fall faster than any lognormal, and below 0.14 Hz they are often filtered or noise.
    """
    usable, kernel = observation.usable, jnp.array([1.0, 2.0, 1.0])
    level = jnp.convolve(observation.shares.sum(1), kernel, "same")
    level /= jnp.maximum(jnp.convolve(usable * 1.0, kernel, "same"), 1)
    high, low = BAND_CENTRES > _HIGH_HZ, BAND_CENTRES < _LOW_HZ
    floor = np.select([high, low], [_HIGH_FLOOR, _LOW_FLOOR], _MIDDLE_FLOOR)
    trust = usable * np.where(high, _HIGH_WEIGHT, 1)
    tilt = (BAND_CENTRES / _TILT_HZ) ** _TILT_POWER
    return trust * tilt * (level / level.max() + floor) ** _LEVEL_POWER


def _cell_weights(observation: Observation) -> Grid:
    """The strong phase counts for more than the coda, since its frequencies set the peak response."""
    energy, kernel = observation.shares.sum(0), jnp.array([1.0, 2.0, 3.0, 2.0, 1.0])
    power = jnp.convolve(energy, kernel, "same") / jnp.convolve(_bin_lengths(observation), kernel, "same")
    in_time = jnp.sqrt(power / power.max() + _CODA_FLOOR)
    return jnp.outer(band_weights(observation), in_time * energy.sum() / (in_time @ energy))


def deviance(steps: Steps, observation: Observation, whittle: bool) -> Float[Array, ""]:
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
    sums = [jnp.sum(weight * (model - seen * jnp.log(model))) for weight, model, seen in terms]
    return jnp.stack(sums).sum()


def instruments(
    steps: Steps, slopes: Float[Array, "p bands bins"], observation: Observation, whittle: bool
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
    areas = jnp.outer(np.diff(BAND_EDGES), _bin_lengths(observation))
    return _NOISE_FLOOR * areas * jnp.sum(observation.shares**2 / areas)


def _areas(observation: Observation) -> Grid:
    """Each cell's area in Hz s, which counts its complex degrees of freedom. The trimmed ends count for nothing."""
    return jnp.outer(np.diff(BAND_EDGES), _bin_lengths(observation).at[:: BINS - 1].set(0))


def dispersion(m: Grid, observation: Observation) -> Float[Array, ""]:
    """How many times the squared residuals exceed what phases alone would give, where the energy is."""
    e, usable = observation.shares, observation.usable[:, None]
    squares = 2 * (xlogy(e, e / m) - e + m)
    return jnp.sum(usable * squares) / jnp.sum(usable * m / _degrees_of_freedom(observation))
