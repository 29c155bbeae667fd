"""Spectrum matching by Gauss-Newton steps on the oscillators' peaks, which also hold the Husid curve and the baseline."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from bayes_gm.arrays import Scalar, as_float
from bayes_gm.measures.instantaneous import intensity_envelope
from bayes_gm.measures.intensity import significant_duration
from bayes_gm.synthesis.baseline import bring_to_rest, high_pass, polynomial_baseline
from bayes_gm.synthesis.oscillator_bank import EACH, Oscillators, Plan, oscillator_bank, plan

_SCALINGS = 4  # smooth corrections of the Fourier amplitudes and the envelope, which come first
_CRESTS, _STIFFEST_CRESTS = 3, 24  # of each response, that a step controls
_LEVELS = np.array([0.02, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.98])  # of the Husid curve, whose times are held
_RIDGE, _LEAST_RIDGE, _STALLED_RIDGE, _HUSID_RIDGE = 0.025, 0.002, 0.4, 0.01
_DURATION_WEIGHT = 0.3  # of a change in duration, against a misfit of PSA
_CORNER = 0.7  # of the high-pass on each change, times the lowest frequency that is matched


class Matched(NamedTuple):
    """``misfit`` is the largest |PSA / target - 1|."""

    acceleration: Float[Array, "*batch npts"]
    misfit: Float[Array, "*batch"]
    converged: Bool[Array, "*batch"]
    steps: Int[Array, "*batch"]


class _Search(NamedTuple):
    taken: Array  # steps
    x: Array
    ridge: Array  # of Levenberg and Marquardt
    merit: Array  # the squared misfit before the last step
    best: Array
    misfit: Array  # of the best record, as is the score
    score: Array


def gradient_match(
    x: Float[ArrayLike, "*batch npts"],
    dt: float,
    periods: Float[ArrayLike, " periods"],
    psa: Float[ArrayLike, " periods"],
    damping: Scalar = 0.05,
    *,
    tolerance: Scalar = 0.02,
    max_steps: Int[ArrayLike, ""] = 100,
    length: Int[ArrayLike, "*batch"] | None = None,
) -> Matched:
    """The records, changed as little as it takes to bring their PSA within ``tolerance`` of ``psa``.

    ``dt`` and the rising ``periods`` must be concrete; period 0 is the PGA. Each record ends at rest, at sample
    ``length``. A record that does not converge comes back at its best step.
    """
    x = as_float(x)
    runs, size = plan(dt, periods, x.shape[-1])
    steps, psa = np.asarray(periods, x.dtype) / dt, jnp.asarray(psa, x.dtype)
    return each_record(_match_each, x, length, dt, steps, psa, damping, tolerance, max_steps, runs, size)


def each_record(match: Callable[..., Matched], x: Array, length: ArrayLike | None, *arguments: object) -> Matched:
    """Call a matcher with one batch axis, and a length for each record."""
    lengths = jnp.broadcast_to(jnp.asarray(x.shape[-1] if length is None else length), x.shape[:-1]).ravel()
    found = match(x.reshape(-1, x.shape[-1]), lengths, *arguments)
    return jax.tree.map(lambda values: values.reshape((*x.shape[:-1], *values.shape[1:])), found)


def fourier_scaled(x: Float[Array, " npts"], steps: Array, ratios: Array, size: int) -> Float[Array, " npts"]:
    """Multiply the Fourier amplitudes by ``ratios``, given at periods of ``steps`` samples."""
    periods, errors = -jnp.asarray(np.log(np.maximum(np.fft.rfftfreq(size), 1e-9)), x.dtype), jnp.log(ratios)
    gain = jnp.interp(periods, jnp.log(steps.clip(1e-3)), errors)
    # Periods far beyond the target's get no more than the others do on average.
    beyond = jnp.clip((periods - jnp.log(1.2 * steps[-1])) / 0.5, 0, 1)
    gain -= beyond * jnp.maximum(gain - errors.mean(), 0)
    return jnp.fft.irfft(jnp.fft.rfft(x, size) * jnp.exp(gain), size)[: len(x)]


@partial(jax.jit, static_argnames=("runs", "size"))
def _match_each(
    x: Array, lengths: Array, dt: float, steps: Array, psa: Array, damping: Scalar, tolerance: Scalar, max_steps: Array,
    runs: Plan, size: int,
) -> Matched:  # fmt: skip
    corner = _CORNER / steps[-1]
    bank = oscillator_bank(steps, damping, runs, size, corner)
    # One at a time, so that each stops when it has converged. In units of the target, for the sake of float32.
    unit = psa.max()

    def one(record: tuple[Array, Array]) -> Matched:
        found = _match(
            record[0] / jnp.abs(record[0]).max(), record[1], dt, bank, psa / unit, corner, tolerance, max_steps
        )
        return found._replace(acceleration=found.acceleration * unit)

    return jax.lax.map(one, (x, lengths))


def _match(
    seed: Array, length: Array, dt: float, bank: list[Oscillators], psa: Array, corner: Array, tolerance: Scalar,
    max_steps: Array,
) -> Matched:  # fmt: skip
    npts, dtype = len(seed), seed.dtype
    sample, levels = jnp.arange(npts, dtype=dtype), jnp.asarray(_LEVELS, dtype)
    steps = jnp.concatenate([run.steps for run in bank])
    inside = sample < length
    times = jnp.searchsorted(jnp.cumsum(seed**2), levels * jnp.sum(seed**2)).astype(dtype)
    before = (sample <= times[:, None]).astype(dtype)
    levels = before @ seed**2 / jnp.sum(seed**2)
    # Changes go where the record is strong, and fade at its ends.
    fade = jnp.clip(jnp.minimum(sample, length - 1 - sample) / (0.02 * length), 0, 1)
    weight = (intensity_envelope(seed, dt) + 0.01) ** 0.4 * fade
    # Final velocity and displacement, as sums over the samples of a change that then passes the high-pass.
    rest = jnp.stack([inside, (length - 1 - sample) / length * inside]).astype(dtype)
    rest = high_pass(rest[:, ::-1], 1.0, corner)[:, ::-1]

    stiffest = Oscillators(bank[0].steps[:1], bank[0].transfer[:1], bank[0].decay, bank[0].impulse[:1])

    def rescaled(x: Array, heights: Array, *_: object) -> Array:
        x = fourier_scaled(x, steps, psa / jnp.abs(heights[0]), len(bank[0].decay)) * inside
        shares = (jnp.diff(v, prepend=0.0, append=1.0) + 1e-6 for v in (levels, before @ x**2 / jnp.sum(x**2)))
        middles = jnp.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
        x *= jnp.interp(sample, middles, jnp.sqrt(next(shares) / next(shares)))
        return polynomial_baseline(x * jnp.clip(4 * fade, 0, 1), length, steps[-1])

    def stepped(x: Array, heights: Array, places: list[Array], ridge: Array, stalled: Array) -> Array:
        """The least weighted change that, to first order, meets every condition."""
        slope = jax.vmap(jax.vmap(lambda one, place: one.slope(place, npts), (EACH, 0)), (None, 0))
        slopes = jnp.concatenate([slope(run, own) for run, own in zip(bank, places, strict=True)], axis=1)
        gaps = jnp.sign(heights) * psa - heights
        # A lesser crest counts only while it is above the target.
        active = (jnp.abs(heights) > psa).at[0].set(True)
        # Neighbouring periods that peak together may not be able to part. Then another crest is raised instead.
        swapped = stalled & (jnp.abs(heights[0]) < (1 - tolerance) * psa)
        active = active.at[:2].set(active[:2] ^ swapped)
        # The stiffest oscillator follows the record, and has many crests of about one height.
        lesser, where = (found[_CRESTS:, 0] for found in stiffest.crests(x, _STIFFEST_CRESTS))
        slopes = jnp.concatenate([slopes.reshape(-1, npts), slope(stiffest, where[:, None])[:, 0]])
        gaps, active = (
            jnp.append(gaps, jnp.sign(lesser) * psa[0] - lesser),
            jnp.append(active, jnp.abs(lesser) > psa[0]),
        )
        energy = jnp.sum(x**2)
        arrived = before @ x**2 / energy
        husid = 2 * x * (before - arrived[:, None]) / energy
        rows = jnp.concatenate([slopes, husid, rest]) * weight
        gram = jnp.matmul(rows, rows.T, precision="highest")
        scale = jnp.concatenate([active, jnp.ones(len(levels) + 2)]).astype(dtype) * jax.lax.rsqrt(
            jnp.diag(gram) + 1e-30
        )
        ridge = jnp.full(len(rows), ridge).at[gaps.size :].set(_HUSID_RIDGE).at[-2:].set(1e-4)
        factor = jax.scipy.linalg.cho_factor(gram * jnp.outer(scale, scale) + jnp.diag(ridge))
        wanted = jnp.concatenate([gaps, levels - arrived, jnp.zeros(2, dtype)])
        change = weight * ((scale * jax.scipy.linalg.cho_solve(factor, scale * wanted)) @ rows)
        x += bring_to_rest(high_pass(change, 1.0, corner), length)
        return polynomial_baseline(x, length, steps[-1])

    def step(state: _Search) -> _Search:
        x = state.x
        found = [run.crests(x, _CRESTS) for run in bank]
        heights, places = jnp.concatenate([own for own, _ in found], axis=1), [own for _, own in found]
        errors = jnp.abs(heights[0]) / psa - 1
        misfit, merit = jnp.abs(errors).max(), jnp.sum(errors**2)
        score = jnp.maximum(misfit, _DURATION_WEIGHT * jnp.abs(significant_duration(x, dt) / duration - 1))
        better = (score < state.score) & (state.taken > 0)  # the seed itself may drift
        best = jax.tree.map(partial(jnp.where, better), (x, misfit, score), (state.best, state.misfit, state.score))
        # Crests take over from one another, so a step that failed is kept, and the next is shorter.
        ridge = jnp.clip(state.ridge * jnp.where(merit < state.merit, 0.7, 2.5), _LEAST_RIDGE, 1)
        ridge = jnp.where(state.taken > _SCALINGS, ridge, state.ridge)
        stalled = ridge > _STALLED_RIDGE
        ridge = jnp.where(stalled, _RIDGE, ridge)
        branch = jnp.where(best[2] <= tolerance, 2, (state.taken >= _SCALINGS).astype(int))
        x = jax.lax.switch(branch, [rescaled, stepped, lambda x, *_: x], x, heights, places, ridge, stalled)
        return _Search(state.taken + 1, x, ridge, merit, *best)

    def unfinished(state: _Search) -> Array:
        return (state.taken <= max_steps) & (state.score > tolerance)

    duration, worst = significant_duration(seed, dt), jnp.array(jnp.inf, dtype)
    start = _Search(jnp.array(0), seed * inside, jnp.array(_RIDGE, dtype), worst, seed, worst, worst)
    end = jax.lax.while_loop(unfinished, step, start)
    return Matched(end.best, end.misfit, end.misfit <= tolerance, end.taken - 1)
