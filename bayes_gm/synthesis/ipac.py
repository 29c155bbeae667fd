"""Iterative power and amplitude correction (Hong, Cui and Qiao 2021; Cui 2020, section 6.3)."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from bayes_gm.arrays import Scalar, float_dtype, safe_sqrt
from bayes_gm.errors import InputError
from bayes_gm.spectra.marginals import Gaussian, Marginal
from bayes_gm.spectra.target import Target
from bayes_gm.synthesis import ranking
from bayes_gm.synthesis.baseline import DEFAULT_CORNER_HZ, finish
from bayes_gm.synthesis.cells import check_npts, padded_size, record_end
from bayes_gm.synthesis.iteration import AmplitudeCorrection, iterate
from bayes_gm.synthesis.no_gradient import without_gradient
from bayes_gm.synthesis.phases import Magnitudes, steadied, with_magnitudes
from bayes_gm.synthesis.polarisation import Partner
from bayes_gm.synthesis.ranking import Series
from bayes_gm.transforms.fourier import Fourier
from bayes_gm.transforms.morse import Morse
from bayes_gm.transforms.voices import AllVoices, Voices

TransformName = Literal["stockwell", "dense", "morse", "fourier"]

TRANSFORMS: dict[str, Callable[[int], Voices]] = {
    "stockwell": Voices,
    "dense": AllVoices,
    "morse": Morse,
    "fourier": Fourier,
}
TOLERANCE = 0.002  # on the residual
_FEWEST_STEPS = 256  # of the grid on which the target is integrated
_NO_PARTNER_GRADIENT = (
    "ipac has no gradient with respect to a partner's correlation, which acts only through the starting phases: "
    "hold it fixed with jax.lax.stop_gradient, or simulate the pair with tfsrm"
)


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
    One record therefore moves in small jumps. Its derivative spreads them out, so that the mean of many records'
    gradients approximates the gradient of their mean. At periods above about a third of the duration, the slopes in
    duration and in the envelope's peakedness are biased: take those from `tfsrm`.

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
    power = Partial(partial(power_correction, voices), target_magnitudes(target, voices, dt, end))
    noise = jax.random.normal(noise_key, sigma.shape, sigma.dtype)
    if partner is not None:
        correlation = without_gradient(partner.correlation, _NO_PARTNER_GRADIENT)
        noise = partner._replace(correlation=correlation).split().blend_white(noise, dt)
    result = IPACResult(*iterate(noise, power, amplitude, max_steps, tolerance))

    padded = result.acceleration * sigma if stationary else result.acceleration
    x = padded[:npts]
    weight = 1 if modulation is None else jnp.asarray(modulation, x.dtype)
    # A raw record keeps its exact values. A filtered one is scaled to the target's energy.
    reference = x if highpass is None else sigma[:npts]
    energy = dt * jnp.sum((weight * reference) ** 2)
    return result._replace(acceleration=finish(weight * x, dt, highpass, energy, length))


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
    return voices.inverse(with_magnitudes(steadied(voices.forward(x), magnitudes), magnitudes))


def named_transform(name: str, npts: int) -> Voices:
    if name not in TRANSFORMS:
        raise InputError(f"there is no transform {name!r}: choose from {', '.join(TRANSFORMS)}")
    return TRANSFORMS[name](npts)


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
    energy = target.cell_energy(jnp.asarray(edges, dtype) / span, times)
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
