"""Period-by-period spectrum matching (Wang, Yu, De Risi and Li 2021, section 3)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from bayes_gm.arrays import Scalar
from bayes_gm.measures.instantaneous import WINDOW_S, instantaneous_frequency, moving_average
from bayes_gm.spectra.energy_compatible import Modulation
from bayes_gm.synthesis.matching.oscillators import Series
from bayes_gm.synthesis.matching.problem import Periods, Problem
from bayes_gm.synthesis.matching.search import Stepper
from bayes_gm.synthesis.surrogates import running_mean

SPACING = 1.0  # of the periods that it controls at first, in widths of a spectrum's features

_FREQUENCY_CORRECTIONS = 2
_TOO_HIGH = 1.25  # times the target frequency
_AIM = 0.45  # of the tolerance
_RELAXATION = 1.4  # neighbouring periods undo part of each adjustment; overshooting halves the loops
_ESCAPE = 8  # every so many loops, a response that is still too low is raised at another crest
_FLOOR = 0.05  # of the modulation, so that every peak can be reached
_LEAST_WEIGHT = 0.2  # of `Changes`; below it the record is too quiet to take the modulation's whole adjustment
_ADJUSTMENTS = 4  # of one oscillator in one loop, each at its highest crest
_FREQUENCIES = np.geomspace(0.05, 50, 60)  # Hz, at which the modulation is tabulated
_TIMES = 256


class Shaped(NamedTuple):
    """A record after the frequency correction, and B(f, t) at `_FREQUENCIES` and equal steps over its length."""

    record: Float[Array, " npts"]
    modulation: Float[Array, "frequencies times"]


@jax.jit
def shape(
    seed: Float[ArrayLike, " npts"],
    start: Float[ArrayLike, " npts"],
    length: Int[ArrayLike, ""],
    dt: Scalar,
    modulation: Modulation | None,
) -> Shaped:
    """Hold ``start`` to the modulation's frequency. By default the modulation is the seed's own B_eq."""
    record = jnp.asarray(start)
    modulation = modulation or Modulation.from_record(seed, dt, length=length)
    if modulation.kind != "temporal":
        wanted = modulation.at(jnp.arange(len(record), dtype=record.dtype) * dt)[1]
        record = jax.lax.fori_loop(0, _FREQUENCY_CORRECTIONS, lambda _, x: _lower_frequency(x, dt, wanted), record)
    times = jnp.linspace(0, 1, _TIMES, dtype=record.dtype) * (length - 1) * dt
    return Shaped(record, modulation(jnp.asarray(_FREQUENCIES[:, None], record.dtype), times))


class PeriodByPeriod(Stepper):
    """A step is one loop over the periods, from the longest down."""

    PATIENCE = 60

    def __init__(self, problem: Problem, shaped: Shaped, periods: Periods, tolerance: float) -> None:
        seed = problem.seed
        start = np.asarray(shaped.record, float)[: len(seed)]
        self._modulation = np.asarray(shaped.modulation, float)
        self._loops = 0
        super().__init__(problem, seed + problem.changes.nearest(start - seed), periods, tolerance)

    def measure(self) -> None:
        self.errors = self.problem.goal.ratios(self.record, self.periods) - 1

    def step(self) -> None:
        self._loops += 1
        shaking = self.problem.goal.shaking(self.record)
        for index in np.argsort(-self.periods):
            period, psa = self.periods[index], self.psa[index]
            stuck = self._loops % _ESCAPE == 0 and self.errors[index] < -0.8 * self.tolerance
            for _ in range(1 if stuck else _ADJUSTMENTS):
                crests = shaking.crests(period, 2 if stuck else 1)
                height, time = crests.heights[-1], crests.times[-1]
                if abs(abs(height) / psa - 1) <= _AIM * self.tolerance:
                    break
                gap = _RELAXATION * (np.copysign(psa, height) - height)  # Eq. 22
                self.record = self.record + gap * self._unit_adjustment(period, time)
                shaking = self.problem.goal.shaking(self.record)
        self.measure()

    def _unit_adjustment(self, period: float, time: float) -> Series:
        """Eq. 24: the modulated impulse response, reversed from a time, and scaled to raise the response there by 1."""
        changes = self.problem.changes
        samples, slope = changes.slope(period, time)
        frequency = 1 / (max(period, 1) * self.problem.goal.dt)
        row = self._modulation[np.abs(np.log(_FREQUENCIES / frequency)).argmin()]
        places = np.arange(samples.start, samples.stop) * (_TIMES - 1) / (changes.npts - 1)
        modulation = np.interp(places, np.arange(_TIMES), row) + _FLOOR
        weight = changes.weight[samples]
        u = np.zeros(changes.npts)
        u[samples] = modulation * slope / np.maximum(weight, _LEAST_WEIGHT)
        return changes(u) / (slope @ (weight * changes.without_drift(u)[samples]) + 1e-30)


def _lower_frequency(x: Float[Array, " npts"], dt: Scalar, wanted: Float[Array, " npts"]) -> Float[Array, " npts"]:
    """Where the frequency is too high, a moving average whose first null is at three times the target frequency."""
    excess = (instantaneous_frequency(x, dt) > _TOO_HIGH * wanted).astype(x.dtype)
    smoothed = running_mean(x, jnp.maximum(1 / (3 * wanted * dt), 1))
    # It keeps its local energy, and the Husid curve with it.
    before, after = moving_average(jnp.stack([x, smoothed]) ** 2, WINDOW_S / dt).clip(1e-6 * jnp.mean(x**2))
    return x + moving_average(excess, 1 / dt) * (smoothed * jnp.sqrt(before / after) - x)
