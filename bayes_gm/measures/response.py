"""Response spectra of the band-limited, zero-padded record. Time is the last axis, and leading axes are batch axes."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from bayes_gm.arrays import ceil_divide, pad_time
from bayes_gm.errors import GroundMotionWarning, InputError
from bayes_gm.samples import takes_samples
from bayes_gm.threads import in_threads, is_ready_on_cpu, one_blas_thread

from . import _oscillator as core
from ._arguments import as_damping, as_records, as_step, checked, is_traced
from .host_spectrum import host_spectrum
from .intensity import pga

Periods = ArrayLike | Sequence[float]
_Groups = dict[int, Float[Array | np.ndarray, " _"]]  # periods in units of dt, by oversampling rate
_Reader = Callable[[list[Array], Array, int], Array]  # of a history, its final state and its rate

_CHUNK_SAMPLES = 2**16  # record samples worked on at once, so that a history stays in cache
_SUSPECT_LENGTHS = 1.8  # a ratio at which one component may well have half the time step of the other
_ANGLES = np.deg2rad(np.arange(180))


@takes_samples("x")
def response_spectrum(
    x: Float[ArrayLike, "*batch time"], dt: ArrayLike, periods: Periods, damping: ArrayLike = 0.05
) -> Float[Array, "*batch period"]:
    """Pseudo-spectral acceleration: omega^2 max|u|, where u'' + 2 damping omega u' + omega^2 u = -x.

    Peaks between samples and after the record's end count. Concrete `dt` and `periods` are faster than traced ones.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.
        dt: The time step in s. With a `Record` it may be left out.
        periods: Natural periods in s, shape `(period,)`. Period 0 gives the PGA.
        damping: The ratio of critical damping, in [0, 1).

    Returns:
        The PSA in the unit of `x`, shape `(*batch, period)`.

    Examples:
        At resonance, a long sine is amplified by 1 / (2 damping).

        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> x = np.sin(2 * np.pi * np.arange(3000) / 100)  # 1 Hz, for 30 s
        >>> psa = gm.response_spectrum(x, 0.01, periods=[0.0, 1.0])
        >>> [round(value, 1) for value in psa.tolist()]
        [1.0, 10.0]
    """
    x = as_records(x)
    if is_traced(dt, periods, damping) or not is_ready_on_cpu(x) or not x.size:
        return _spectrum(x, *_plan(x, dt, periods, damping))
    cycles = checked_cycles(dt, periods, damping)
    return jax.device_put(
        _on_host(np.asarray(x), cycles, float(np.asarray(damping))), x.sharding if x.committed else None
    )


@takes_samples("x")
def pseudo_velocity(
    x: Float[ArrayLike, "*batch time"], dt: ArrayLike, periods: Periods, damping: ArrayLike = 0.05
) -> Float[Array, "*batch period"]:
    """Pseudo-spectral velocity: `response_spectrum` over omega.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.
        dt: The time step in s. With a `Record` it may be left out.
        periods: Natural periods in s, shape `(period,)`.
        damping: The ratio of critical damping, in [0, 1).

    Returns:
        The PSV in cm/s, shape `(*batch, period)`.
    """
    return _over_omega(response_spectrum(x, dt, periods, damping), periods, 1)


@takes_samples("x")
def spectral_displacement(
    x: Float[ArrayLike, "*batch time"], dt: ArrayLike, periods: Periods, damping: ArrayLike = 0.05
) -> Float[Array, "*batch period"]:
    """The oscillator's peak displacement relative to the ground: `response_spectrum` over omega^2.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.
        dt: The time step in s. With a `Record` it may be left out.
        periods: Natural periods in s, shape `(period,)`.
        damping: The ratio of critical damping, in [0, 1).

    Returns:
        The displacement in cm, shape `(*batch, period)`.
    """
    return _over_omega(response_spectrum(x, dt, periods, damping), periods, 2)


@takes_samples("x1", "x2")
def rotd(
    x1: Float[ArrayLike, "*batch time"],
    x2: Float[ArrayLike, "*batch time"],
    dt: ArrayLike,
    periods: Periods,
    percentile: ArrayLike = 50,
    damping: ArrayLike = 0.05,
) -> Float[Array, "*batch period"]:
    """A percentile of the PSA of x1 cos(a) + x2 sin(a), over a = 0, 1, ..., 179 degrees.

    Args:
        x1: One horizontal acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`.
        x2: The one at right angles to it. The shorter of the two gets zeros at its end.
        dt: The time step in s. With a `Record` it may be left out.
        periods: Natural periods in s, shape `(period,)`.
        percentile: From 0 to 100.
        damping: The ratio of critical damping, in [0, 1).

    Returns:
        The PSA in cm/s^2, shape `(*batch, period)`.
    """
    pair = _padded_pair(as_records(x1), as_records(x2))
    percentile = checked(percentile, pair.dtype, "percentile", lambda v: (v >= 0) & (v <= 100), "from 0 to 100")
    return _rotd(pair, percentile, *_plan(pair, dt, periods, damping))


@takes_samples("x1", "x2")
def rotd50(
    x1: Float[ArrayLike, "*batch time"],
    x2: Float[ArrayLike, "*batch time"],
    dt: ArrayLike,
    periods: Periods,
    damping: ArrayLike = 0.05,
) -> Float[Array, "*batch period"]:
    """The median PSA over horizontal directions: `rotd` at the 50th percentile.

    Args:
        x1: One horizontal acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`.
        x2: The one at right angles to it. The shorter of the two gets zeros at its end.
        dt: The time step in s. With a `Record` it may be left out.
        periods: Natural periods in s, shape `(period,)`.
        damping: The ratio of critical damping, in [0, 1).

    Returns:
        The PSA in cm/s^2, shape `(*batch, period)`.

    Examples:
        For motion along one line, the median is cos(45 degrees) of the peak.

        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> x = 100 * np.sin(2 * np.pi * np.arange(1000) / 100)  # 1 Hz, for 10 s
        >>> round(gm.rotd50(x, np.zeros_like(x), 0.01, periods=[0.0]).item(), 1)
        70.7
    """
    return rotd(x1, x2, dt, periods, 50, damping)


@takes_samples("x1", "x2")
def rotd100(
    x1: Float[ArrayLike, "*batch time"],
    x2: Float[ArrayLike, "*batch time"],
    dt: ArrayLike,
    periods: Periods,
    damping: ArrayLike = 0.05,
) -> Float[Array, "*batch period"]:
    """The largest PSA over horizontal directions: `rotd` at the 100th percentile.

    Args:
        x1: One horizontal acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`.
        x2: The one at right angles to it. The shorter of the two gets zeros at its end.
        dt: The time step in s. With a `Record` it may be left out.
        periods: Natural periods in s, shape `(period,)`.
        damping: The ratio of critical damping, in [0, 1).

    Returns:
        The PSA in cm/s^2, shape `(*batch, period)`.
    """
    return rotd(x1, x2, dt, periods, 100, damping)


@takes_samples("x")
def oscillator_response(
    x: Float[ArrayLike, "*batch time"], dt: ArrayLike, periods: Periods, damping: ArrayLike = 0.05
) -> Float[Array, "*batch period time"]:
    """omega^2 u at the record's sample times, where u'' + 2 damping omega u' + omega^2 u = -x. Period 0 gives -x.

    Its largest sample can be below the PSA, whose peak may lie between samples or after the last one.

    Args:
        x: Acceleration in cm/s^2, shape `(*batch, time)`; or a `Record`, or a list of them.
        dt: The time step in s. With a `Record` it may be left out.
        periods: Natural periods in s, shape `(period,)`.
        damping: The ratio of critical damping, in [0, 1).

    Returns:
        The pseudo-acceleration in the unit of `x`, shape `(*batch, period, time)`.
    """
    x = as_records(x)
    return _histories(x, *_plan(x, dt, periods, damping))


def _on_host(x: Float[np.ndarray, "*batch time"], cycles: Float[np.ndarray, " period"], damping: float) -> np.ndarray:
    flat = x.reshape(-1, x.shape[-1])
    chunks = np.array_split(flat, min(ceil_divide(flat.size, _CHUNK_SAMPLES), len(flat)))
    spectrum = partial(host_spectrum, cycles=cycles, damping=damping)
    with one_blas_thread():
        spectra = list(in_threads(spectrum, chunks, x64=False)) if len(chunks) > 1 else [spectrum(flat)]
    return np.concatenate(spectra).reshape(*x.shape[:-1], -1)


def _padded_pair(x1: Array, x2: Array) -> Float[Array, "*batch 2 time"]:
    """Components start together, so the shorter gets zeros at its end."""
    if x1.shape[:-1] != x2.shape[:-1]:
        raise InputError(f"the components have shapes {x1.shape} and {x2.shape}: pass as many records of each")
    shorter, npts = sorted((x1.shape[-1], x2.shape[-1]))
    if npts >= _SUSPECT_LENGTHS * shorter:
        message = f"the components have {shorter:,} and {npts:,} samples: check that they share a time step and a start"
        warnings.warn(message, GroundMotionWarning, stacklevel=4)
    return jnp.stack([pad_time(x, 0, npts - x.shape[-1]) for x in (x1, x2)], axis=-2)


def checked_cycles(dt: ArrayLike, periods: Periods, damping: ArrayLike) -> Float[np.ndarray, " period"]:
    """Concrete periods in samples. All three arguments are checked."""
    _checked(dt, periods, damping, np.dtype(np.float32))
    return np.ravel(np.asarray(periods, float)) / np.asarray(dt, float)


def _checked(dt: ArrayLike, periods: Periods, damping: ArrayLike, dtype: np.dtype) -> tuple[Array, Array, Array]:
    step = as_step(dt, dtype)
    values = checked(periods, dtype, "period", lambda v: (v >= 0) & (v < np.inf), "0 s or more", scalar=False)
    if values.ndim > 1 or values.size == 0:
        raise InputError(f"periods has shape {values.shape}: pass a list of one or more periods")
    return step, values, as_damping(damping, dtype)


def _plan(x: Array, dt: ArrayLike, periods: Periods, damping: ArrayLike) -> tuple[_Groups, ArrayLike, Array]:
    """The periods grouped by rate, the index that restores their order, and the damping."""
    step, values, damping = _checked(dt, periods, damping, x.dtype)
    if is_traced(dt, periods):
        return {core.RATES[0]: values.ravel() / step}, jnp.arange(values.size), damping
    steps = np.ravel(np.asarray(periods, float)) / np.asarray(dt, float)
    rates = core.oversampling(steps)
    groups: _Groups = {int(rate): steps[rates == rate].astype(x.dtype) for rate in np.unique(rates)}
    order = np.argsort(rates, kind="stable")
    return groups, np.argsort(order), damping


def _over_omega(psa: Array, periods: Periods, power: int) -> Array:
    inverse_omega = jnp.asarray(periods, psa.dtype) / (2 * np.pi)
    return psa * jnp.broadcast_to(inverse_omega**power, psa.shape)


def _select(bank: core.Oscillator, run: np.ndarray) -> core.Oscillator:
    first = int(run.argmax())
    return jax.tree.map(lambda operator: operator[first : first + int(run.sum())], bank)


def _sweep(records: Float[Array, "chunk record time"], groups: _Groups, damping: Array, read: _Reader) -> Array:
    """`read(history, final state, rate)` for each chunk and period, one at a time. Gradients recompute histories."""
    rates = sorted(groups)
    needs = np.repeat(rates, [len(groups[rate]) for rate in rates])
    bank = core.design(jnp.concatenate([groups[rate] for rate in rates]), damping, needs)
    banks = {rate: _select(bank, needs == rate) for rate in rates}

    def at_rate(y: Array, rate: int) -> Array:
        frames = core.frame(y)

        def at_period(args: tuple[core.Oscillator, Array, Array]) -> Array:
            oscillator, starts, final = args
            return read(core.history(oscillator, frames, starts), final, rate)

        return jax.lax.map(jax.checkpoint(at_period), (banks[rate], *core.states(banks[rate], frames)))

    def chunk(x: Array) -> Array:
        y = core.upsample(x, rates[-1])
        return jnp.concatenate([at_rate(y[:, :: rates[-1] // rate], rate) for rate in rates])

    if len(records) == 1:
        return chunk(records[0])[None]
    return jax.lax.map(jax.checkpoint(chunk), records)


def _sweep_batch(x: Float[Array, "*batch time"], groups: _Groups, damping: Array, read: _Reader) -> Array:
    """`_sweep` over equal chunks of a batch, for a `read` whose first axis is the record."""
    flat = x.reshape(-1, x.shape[-1])
    most_records = max(1, _CHUNK_SAMPLES // core.padded_length(x.shape[-1]))
    count = max(1, ceil_divide(len(flat), most_records))
    size = max(1, ceil_divide(len(flat), count))
    chunks = jnp.pad(flat, [(0, count * size - len(flat)), (0, 0)]).reshape(count, size, -1)
    by_chunk = _sweep(chunks, groups, damping, read).swapaxes(1, 2)
    result_shape = by_chunk.shape[2:]
    by_record = by_chunk.reshape(count * size, *result_shape)[: len(flat)]
    return by_record.reshape(*x.shape[:-1], *result_shape)


def _scale(x: Array, axis: int | tuple[int, int]) -> Array:
    """Peaks are found from squares, which float32 holds only for records of order one."""
    largest = jax.lax.stop_gradient(jnp.abs(x).max(axis, keepdims=True))
    return jnp.where(largest == 0, 1, largest)


def _finish(values: Array, rigid: Array, groups: _Groups, damping: Array) -> Array:
    """Put `rigid` at period 0, and NaN at bad traced arguments. The period is the last axis."""
    periods = jnp.broadcast_to(jnp.concatenate([groups[rate] for rate in sorted(groups)]), values.shape)
    invalid = jnp.isnan(periods + damping) | ~jnp.isfinite(rigid)
    return jnp.where(invalid, jnp.nan, jnp.where(periods == 0, rigid, values))


@jax.jit
def _spectrum(x: Array, groups: _Groups, order: Array, damping: Array) -> Array:
    scale = _scale(x, -1)
    peaks = _sweep_batch(x / scale, groups, damping, lambda rows, final, _: core.peak(rows, final, damping))
    return _finish(peaks * scale, pga(x)[..., None], groups, damping)[..., order]


@jax.jit
def _histories(x: Array, groups: _Groups, order: Array, damping: Array) -> Array:
    def read(rows: list[Array], final: Array, rate: int) -> Array:
        return core.samples(rows, len(final))[:, core.MARGIN * rate :: rate][:, : x.shape[-1]]

    histories = _sweep_batch(x, groups, damping, read).swapaxes(-1, -2)
    return -_finish(histories, x[..., None], groups, damping).swapaxes(-1, -2)[..., order, :]


@jax.jit
def _rotd(pair: Array, percentile: Array, groups: _Groups, order: Array, damping: Array) -> Array:
    directions = jnp.asarray(np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=-1), pair.dtype)

    def over_directions(measure: Callable[[Array], Array]) -> Array:
        return jnp.percentile(jax.lax.map(jax.checkpoint(measure), directions), percentile).astype(pair.dtype)

    def read(rows: list[Array], final: Array, _: int) -> Array:
        # The oscillator is linear, so its two responses can be rotated in place of the records.
        first, second = jnp.moveaxis(jnp.stack(rows).reshape(len(rows), -1, 2), -1, 0)

        def along(direction: Array) -> Array:
            state = (final * direction.astype(final.dtype)).sum(keepdims=True)
            rotated = direction[0] * first + direction[1] * second
            return core.peak(list(rotated), state, damping)[0]

        return over_directions(along)

    def ground_peak(x: Float[Array, "2 time"]) -> Array:
        return over_directions(lambda direction: jnp.abs(direction[0] * x[0] + direction[1] * x[1]).max())

    flat = pair.reshape(-1, *pair.shape[-2:])
    scale = _scale(flat, (1, 2))
    peaks = _sweep(flat / scale, groups, damping, read) * scale[:, 0]
    rigid = jax.lax.map(ground_peak, flat)
    rigid = jnp.where(jnp.isfinite(flat).all((1, 2)), rigid, jnp.nan)
    spectra = _finish(peaks, rigid[:, None], groups, damping)[:, order]
    return spectra.reshape(*pair.shape[:-2], len(order))
