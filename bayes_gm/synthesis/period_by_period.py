"""Period-by-period spectrum matching (Wang, Yu, De Risi and Li 2021, section 3)."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from bayes_gm.arrays import Scalar, as_float
from bayes_gm.measures.instantaneous import WINDOW_S, instantaneous_frequency, moving_average
from bayes_gm.spectra.energy_compatible import Modulation
from bayes_gm.synthesis.baseline import high_pass, polynomial_baseline
from bayes_gm.synthesis.matching import Matched, each_record, fourier_scaled
from bayes_gm.synthesis.oscillator_bank import Oscillators, Plan, crest_heights, oscillator_bank, plan
from bayes_gm.synthesis.surrogates import running_mean

_FREQUENCY_CORRECTIONS = 2  # loops that start with one
_SCALINGS = 3
_FULL_BASELINES = 100  # loops, after which the baseline gives way to the longest periods
_ESCAPE = 16  # every so many loops, a response that is still too low is raised at another crest
_TOO_HIGH = 1.25  # times the target frequency
_CORNER = 0.15  # of the high-pass on an adjustment, times its own frequency
_FLOOR = 0.05  # of the modulation, so that every peak can be reached


def period_match(
    x: Float[ArrayLike, "*batch npts"],
    dt: float,
    periods: Float[ArrayLike, " periods"],
    psa: Float[ArrayLike, " periods"],
    damping: Scalar = 0.05,
    *,
    modulation: Modulation | None = None,
    tolerance: Scalar = 0.05,
    max_steps: Int[ArrayLike, ""] = 400,
    length: Int[ArrayLike, "*batch"] | None = None,
) -> Matched:
    """As `gradient_match`, by the paper's method. A step is one loop over the periods, from the longest down.

    ``modulation`` shapes each adjustment, and gives the frequency Fp(t) that the record is held to. By default it
    is each record's own B_eq.
    """
    x = as_float(x)
    runs, size = plan(dt, periods, x.shape[-1])
    steps, psa = np.asarray(periods, x.dtype) / dt, jnp.asarray(psa, x.dtype)
    return each_record(_match_each, x, length, dt, steps, psa, damping, modulation, tolerance, max_steps, runs, size)


@partial(jax.jit, static_argnames=("runs", "size"))
def _match_each(
    x: Array, lengths: Array, dt: float, steps: Array, psa: Array, damping: Scalar, modulation: Modulation | None,
    tolerance: Scalar, max_steps: Array, runs: Plan, size: int,
) -> Matched:  # fmt: skip
    bank = oscillator_bank(steps, damping, runs, size)
    targets = jnp.split(psa, np.cumsum([count for _, count in runs])[:-1])
    time = jnp.arange(x.shape[-1], dtype=x.dtype) * dt

    def spectrum(x: Array) -> Array:
        return jnp.concatenate([crest_heights(run.response(x), run.steps[:, None] > 0).max(-1) for run in bank])

    def one(record: tuple[Array, Array]) -> Matched:
        seed, length = record
        shaping = modulation or Modulation.from_record(seed, dt, length=length)
        inside = jnp.arange(len(seed)) < length

        def adjust(run: Oscillators, escape: Array, x: Array, own: tuple) -> tuple[Array, None]:
            oscillator, target, weights = run._replace(**own[0]), own[1], own[2]
            y = oscillator.response(x)
            heights = crest_heights(y, True)
            place = heights.argmax()
            near = jnp.abs(jnp.arange(len(y)) - place) < 0.75 * oscillator.steps * len(y) / size
            stuck = escape & (heights[place] < (1 - tolerance) * target)
            place = jax.lax.cond(stuck, lambda: jnp.where(near, 0, heights).argmax(), lambda: place)
            gap = jnp.sign(y[place]) * (target - heights[place])  # Eq. 22
            impulse = oscillator.slope(place, len(x))
            # Eq. 24, whose response at that time is C. Unfiltered, it would leave a velocity behind.
            unit = high_pass(weights * impulse, 1.0, _CORNER / oscillator.steps) * inside
            return x + jnp.where(jnp.abs(gap) > tolerance / 2 * target, gap / (unit @ impulse + 1e-30), 0) * unit, None

        weights = [(shaping(1 / (dt * run.steps.clip(1)[:, None]), time) + _FLOOR) * inside for run in bank]

        def loop(state: tuple) -> tuple:
            count, x, best, least = state
            if shaping.kind != "temporal":
                correct = partial(_lower_frequency, dt=dt, wanted=shaping.at(time)[1])
                x = jax.lax.cond(count < _FREQUENCY_CORRECTIONS, correct, lambda x: x, x)
            for (rate, _), run, target, own in reversed(list(zip(runs, bank, targets, weights, strict=True))):
                each = {name: values for name, values in run._asdict().items() if name != "decay"}
                x = (
                    jax.lax.scan(
                        partial(adjust, run, count % _ESCAPE == _ESCAPE - 1), x, (each, target, own), reverse=True
                    )[0]
                    if rate
                    else _with_pga(x, target[0])
                )
            x = polynomial_baseline(x, length, jnp.where(count < _FULL_BASELINES, 1, 1.5) * steps[-1])
            misfit = jnp.abs(spectrum(x) / psa - 1).max()
            return count + 1, x, jnp.where(misfit < least, x, best), jnp.fmin(misfit, least)

        def scaled(_: int, x: Array) -> Array:
            return polynomial_baseline(fourier_scaled(x, steps, psa / spectrum(x), size), length, steps[-1])

        # The paper's initial motion has about the target's spectrum. A recorded one must first be brought there.
        start = jax.lax.fori_loop(0, _SCALINGS, scaled, seed * inside)
        first = (jnp.array(0), start, start, jnp.array(jnp.inf, seed.dtype))
        count, _, best, least = jax.lax.while_loop(lambda s: (s[0] < max_steps) & (s[3] > tolerance), loop, first)
        return Matched(best, least, least <= tolerance, count)

    return jax.lax.map(one, (x, lengths))


def _with_pga(x: Float[Array, " npts"], pga: Array) -> Float[Array, " npts"]:
    peak = jnp.abs(x).argmax()
    return x.clip(-pga, pga).at[peak].set(jnp.sign(x[peak]) * pga)


def _lower_frequency(x: Float[Array, " npts"], dt: Scalar, wanted: Float[Array, " npts"]) -> Float[Array, " npts"]:
    """Where the frequency is too high, a moving average whose first null is at three times the target frequency."""
    excess = (instantaneous_frequency(x, dt) > _TOO_HIGH * wanted).astype(x.dtype)
    smoothed = running_mean(x, jnp.maximum(1 / (3 * wanted * dt), 1))
    # It keeps its local energy, and the Husid curve with it.
    before, after = moving_average(jnp.stack([x, smoothed]) ** 2, WINDOW_S / dt).clip(1e-6 * jnp.mean(x**2))
    return x + moving_average(excess, 1 / dt) * (smoothed * jnp.sqrt(before / after) - x)
