"""Iterative power and amplitude correction (Hong, Cui and Qiao 2021; Cui 2020, section 6.3)."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from bayes_gm.arrays import Scalar, float_dtype, safe_sqrt, scaled, squared_magnitude
from bayes_gm.errors import InputError
from bayes_gm.spectra.marginals import Gaussian, Marginal
from bayes_gm.spectra.target import Target
from bayes_gm.synthesis import ranking
from bayes_gm.synthesis.baseline import DEFAULT_CORNER_HZ, finish
from bayes_gm.synthesis.cells import check_npts, padded_size, record_end
from bayes_gm.synthesis.polarisation import Partner
from bayes_gm.synthesis.ranking import Order, Series
from bayes_gm.transforms.fourier import Fourier
from bayes_gm.transforms.morse import Morse
from bayes_gm.transforms.voices import AllVoices, Coefficients, Voices

TransformName = Literal["stockwell", "dense", "morse", "fourier"]
Magnitudes = tuple[Float[Array, "*sites voices times"], ...]

TRANSFORMS: dict[str, Callable[[int], Voices]] = {
    "stockwell": Voices,
    "dense": AllVoices,
    "morse": Morse,
    "fourier": Fourier,
}
TOLERANCE = 0.002  # on the residual
_FEWEST_STEPS = 256  # of the grid on which the target is integrated
_OVERSHOOT = 1.5  # halved whenever the residual rises, once the start is forgotten


class IPACResult(NamedTuple):
    """A record from `ipac` or `surrogate`, and how its iteration ended.

    Attributes:
        acceleration: In cm/s^2, or a surrogate's own unit, shape `(npts,)`.
        residual: The squared gap between the last power and amplitude corrections, over the former's energy.
        converged: Whether that is within the tolerance.
        steps: The number of iterations made.
    """

    acceleration: Float[Array, "*sites npts"]
    residual: Float[Array, ""]
    converged: Bool[Array, ""]
    steps: Int[Array, ""]


@partial(jax.jit, static_argnames=("npts", "transform", "padding"))
def ipac(
    key: PRNGKeyArray,
    target: Target,
    npts: int,
    dt: Scalar,
    marginal: Marginal | None = None,
    *,
    transform: TransformName = "stockwell",
    max_steps: Int[ArrayLike, ""] = 10,
    tolerance: Scalar = TOLERANCE,
    modulation: Float[ArrayLike, " npts"] | None = None,
    highpass: Scalar | None = DEFAULT_CORNER_HZ,
    length: Int[ArrayLike, ""] | None = None,
    padding: int | None = None,
    partner: Partner | None = None,
) -> IPACResult:
    """Simulate one non-Gaussian record by iterative power and amplitude correction (Hong, Cui and Qiao 2021).

    The record is sigma(t) times sorted values of the marginal, put in an order that the iteration finds.
    Gradients hold that order fixed: they see the envelope and the marginal, but not the frequency content.

    Args:
        key: A JAX random key.
        target: The time-frequency spectrum, such as a `TFPSD`.
        npts: The number of samples. It is static under `jit`.
        dt: The time step in s.
        marginal: The law of x / sigma(t); by default `Gaussian`.
        transform: "stockwell" by voices, "dense" as its oracle, or the "morse" wavelet transform. "fourier" is
            IAAFT: a stationary process of the target's mean spectrum, then modulated by sigma(t).
        max_steps: The most iterations.
        tolerance: The `IPACResult.residual` at which to stop.
        modulation: M(t) of the MODIF process, which multiplies the result, shape `(npts,)`.
        highpass: The corner in Hz of the filter that removes drift; None leaves the drift in.
        length: Samples after this many are zero. It may be traced, so records of many lengths share one `vmap`.
        padding: Samples added so that the end does not wrap round to the start; by default about an eighth.
        partner: The record's other horizontal component, with which this one is then polarised.

    Returns:
        The acceleration in cm/s^2, shape `(npts,)`, and how the iteration ended.

    Examples:
        >>> import jax
        >>> import bayes_gm as gm
        >>> target = gm.KanaiTajimi(energy=1e4, rise=1.0, plateau=3.0, decay=1.0, frequency=2.5, damping=0.6)
        >>> result = gm.ipac(jax.random.key(0), target, 400, 0.02, gm.GeneralizedGaussian(1.5))
        >>> result.acceleration.shape
        (400,)
    """
    check_npts(npts)
    voices = named_transform(transform, padded_size(npts, padding))
    stationary = transform == "fourier"
    end = record_end(npts, length, dt)
    sigma = envelope(target, voices.npts, dt, end)

    noise_key, value_key = jax.random.split(key)
    amplitude = amplitude_correction(value_key, jnp.ones_like(sigma) if stationary else sigma, marginal, dt)
    power = partial(power_correction, voices, target_magnitudes(target, voices, dt, end))
    noise = jax.random.normal(noise_key, sigma.shape, sigma.dtype)
    if partner is not None:
        noise = partner.split().blend_white(noise, dt)
    result = iterate(noise, power, amplitude, max_steps, tolerance)

    padded = result.acceleration * sigma if stationary else result.acceleration
    x = padded[:npts]
    weight = 1 if modulation is None else jnp.asarray(modulation, x.dtype)
    # A raw record keeps its exact values. A filtered one is scaled to the target's energy.
    reference = x if highpass is None else sigma[:npts]
    energy = dt * jnp.sum((weight * reference) ** 2)
    return result._replace(acceleration=finish(weight * x, dt, highpass, energy, length))


class AmplitudeCorrection(NamedTuple):
    """Values that go, in the order of a record's ranks, to its samples. With sites, each field has them first."""

    sigma: Series
    level: Int[Array, " npts"]  # samples are ranked within their own
    ordered: Series  # by level, then value: normal scores if the marginal varies, and otherwise its quantiles
    varying: Marginal | None = None
    time: Series | None = None

    def order(self, x: Series) -> Order:
        values = ranking.standardise(x, self.sigma)
        if self.varying is not None and self.time is not None:
            values = self.varying.to_order(values, self.time)
        phases = 1 if self.varying is None else self.varying.phases
        return ranking.sort_order(values, self.level, ranking.LEVELS * phases)

    def record(self, order: Order) -> Series:
        values = ranking.place(self.ordered, order)
        if self.varying is not None and self.time is not None:
            values = self.varying.from_normal(values, self.time)
        return self.sigma * values


def amplitude_correction(
    key: PRNGKeyArray, sigma: Series, marginal: Marginal | None, dt: Scalar
) -> AmplitudeCorrection:
    marginal = marginal or Gaussian()
    time = jnp.arange(len(sigma), dtype=sigma.dtype) * dt
    level = ranking.levels(sigma) + ranking.LEVELS * marginal.phase(time)
    scores = ranking.ordered_scores(key, level, sigma.dtype, ranking.LEVELS * marginal.phases)
    if marginal.phases > 1:
        return AmplitudeCorrection(sigma, level, scores, marginal, time)
    return AmplitudeCorrection(sigma, level, marginal.from_normal(scores, time))


def power_correction(voices: Voices, magnitudes: Magnitudes, x: Series) -> Series:
    """The inverse transform of the given magnitudes with the phases of ``x``."""
    return voices.inverse(with_magnitudes(voices.forward(x), magnitudes))


class _Iteration(NamedTuple):
    steps: Int[Array, ""]
    residual: Float[Array, ""]
    x: Float[Array, "*sites npts"]  # from which the next step starts
    order: Int[Array, "*sites npts"]
    overshoot: Float[Array, ""]


def iterate(
    start: Float[Array, "*sites npts"],
    power: Callable[[Array], Array],
    amplitude: AmplitudeCorrection,
    max_steps: Int[ArrayLike, ""],
    tolerance: Scalar,
) -> IPACResult:
    """The one loop, for any transform and any number of sites. It returns the amplitude-corrected record."""
    order_of, record_of = AmplitudeCorrection.order, AmplitudeCorrection.record
    if start.ndim > 1:
        order_of, record_of = jax.vmap(order_of), jax.vmap(record_of)
    fixed = jax.lax.stop_gradient(amplitude)

    def step(state: _Iteration) -> _Iteration:
        shaped = jax.lax.stop_gradient(power(state.x))
        # A redundant transform's inverse loses a little of the energy, and that is no fault of the ranks.
        wanted_energy = jnp.sum(fixed.sigma**2, -1, keepdims=True)
        shaped *= jnp.sqrt(wanted_energy / jnp.sum(shaped**2, -1, keepdims=True))
        order = order_of(fixed, shaped)
        x = record_of(fixed, order)
        residual = jnp.sum((x - shaped) ** 2) / jnp.sum(shaped**2)
        # Overshooting the amplitude correction lets the next power correction undo less of it.
        worse = (residual > state.residual) & (state.steps > 1)
        overshoot = jnp.where(worse, state.overshoot / 2, state.overshoot)
        return _Iteration(state.steps + 1, residual, x + overshoot * (x - shaped), order, overshoot)

    def unfinished(state: _Iteration) -> Array:
        return (state.steps == 0) | ((state.steps < max_steps) & (state.residual > tolerance))

    first = _Iteration(
        steps=jnp.array(0),
        residual=jnp.array(jnp.inf, start.dtype),
        x=jax.lax.stop_gradient(start),
        order=jnp.zeros(start.shape, jnp.int32),
        overshoot=jnp.array(_OVERSHOOT, start.dtype),
    )
    last = jax.lax.while_loop(unfinished, step, first)
    return IPACResult(record_of(amplitude, last.order), last.residual, last.residual <= tolerance, last.steps)


def named_transform(name: str, npts: int) -> Voices:
    if name not in TRANSFORMS:
        raise InputError(f"there is no transform {name!r}: choose from {', '.join(TRANSFORMS)}")
    return TRANSFORMS[name](npts)


def with_magnitudes(coefficients: Coefficients, magnitudes: Magnitudes) -> Coefficients:
    def replaced(rows: Array, magnitude: Array) -> Array:
        return scaled(rows, magnitude * jax.lax.rsqrt(squared_magnitude(rows) + 1e-30))

    return tuple(map(replaced, coefficients, magnitudes))


def envelope(target: Target, npts: int, dt: Scalar, end: Scalar) -> Series:
    """sigma(t) at each sample up to the time ``end``, from the energy below the Nyquist frequency."""
    dtype = float_dtype(target)
    times = jnp.clip((jnp.arange(npts + 1, dtype=dtype) - 0.5) * dt, 0, end - dt / 2)
    energy = target.cell_energy(jnp.array([0, 0.5 / dt], dtype), times)[0]
    return safe_sqrt(energy / dt)


def target_magnitudes(target: Target, voices: Voices, dt: Scalar, end: Scalar) -> Magnitudes:
    """The coefficients' magnitudes, up to a constant, at which the transform's density is the target's."""
    dtype, span = float_dtype(target), voices.npts * dt
    # The target is smooth, so one grid serves every group.
    steps = min(max(voices.groups[-1].times // 4, _FEWEST_STEPS), voices.npts)
    times = jnp.clip((jnp.arange(steps + 1, dtype=dtype) - 0.5) * (span / steps), 0, end)
    edges = np.concatenate([[0], *(group.edges[1:] for group in voices.groups)])
    energy = jax.lax.stop_gradient(target.cell_energy(jnp.asarray(edges, dtype) / span, times))
    magnitudes, first = [], 0
    for group in voices.groups:
        rows = energy[first : first + len(group.centres)] / energy.sum()
        heard = voices.bandwidths(group) * (group.centres > 0)
        if group.times == 1:
            rows = rows.mean(1, keepdims=True)
        else:
            nearest = np.rint(np.arange(group.times) * steps / group.times).astype(int)
            rows = rows[:, nearest % steps]
        power_per_energy = heard / np.diff(group.edges)
        magnitudes.append(safe_sqrt(rows * jnp.asarray(power_per_energy[:, None], dtype)))
        first += len(group.centres)
    return tuple(magnitudes)
