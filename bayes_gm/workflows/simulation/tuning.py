"""Give a synthesised record its given PSA exactly.

The drawn spectrum is already conditioned. What is left is the scatter that phases add, which is shared with nearby
periods and hardly with distant ones. The gain has that shape, so the record stays a draw from the conditional law.
"""

from collections.abc import Callable

import numpy as np
from jaxtyping import Complex, Float
from scipy import fft

from bayes_gm.population.measure_grid import DAMPING
from bayes_gm.results.record import G
from bayes_gm.synthesis.matching.oscillators import Shaking, transfer
from bayes_gm.workflows.simulation.given import Given
from bayes_gm.workflows.suites.rotation import rotd50

Horizontals = Float[np.ndarray, "components npts"]

# Of the regression of that scatter on its value at the given period: the part common to all, and its width in ln T.
_COMMON, _HALF_WIDTH = 0.15, 0.3
_TYPICAL_SLOPE = 0.8  # of ln PSA on the gain's height
_LARGEST_HEIGHT = 2.5
_NEAR_ENOUGH, _MOST_STEPS = 0.03, 4  # in ln PSA; a plain factor does the rest
_RINGING_CYCLES = 8
_FADING_SHARE = 0.2  # of the record


def tuned(horizontals: Horizontals, dt: float, given: Given) -> Horizontals:
    """One component, or two that take the same gain. It is causal, and leaves the final velocity and displacement."""
    cycle, wanted = given.period / dt, np.log(given.psa_g * G)
    with_gain = _gain(horizontals, cycle)

    record, height, slope = horizontals, 0.0, _TYPICAL_SLOPE
    shortfall = wanted - _ln_psa(record, cycle)
    for _ in range(_MOST_STEPS):
        step = np.clip(height + shortfall / slope, -_LARGEST_HEIGHT, _LARGEST_HEIGHT) - height
        if abs(shortfall) < _NEAR_ENOUGH or step == 0:
            break
        height += step
        record, before = with_gain(height), shortfall
        shortfall = wanted - _ln_psa(record, cycle)
        slope = np.clip((before - shortfall) / step, _COMMON, 1)
    return (record * np.exp(shortfall)).astype(np.float32)


def _ln_psa(horizontals: Horizontals, cycle: float) -> float:
    if len(horizontals) > 1:
        return np.log(rotd50(horizontals, cycle))
    return np.log(Shaking(horizontals[0], DAMPING, cycle).spectrum(np.array([cycle]))[0])


def _gain(horizontals: Horizontals, cycle: float) -> Callable[[float], Horizontals]:
    """The record, as a function of the logarithm of the gain at its centre."""
    npts = horizontals.shape[1]
    size = fft.next_fast_len(npts + int(_RINGING_CYCLES * cycle), real=True)
    spectrum = fft.rfft(horizontals, size)
    band = (1 - _COMMON) * _band(spectrum, fft.rfftfreq(size), cycle)
    fading = np.sin(np.pi / 2 * np.clip((npts - 3 - np.arange(npts)) / (_FADING_SHARE * npts), 0, 1)) ** 2

    def with_gain(height: float) -> Horizontals:
        change = fft.irfft(spectrum * np.expm1(height * band), size)[:, :npts]
        displacement = fading * change.cumsum(1).cumsum(1)
        return np.exp(height * _COMMON) * (horizontals + np.diff(displacement, 2, prepend=np.zeros((len(change), 2))))

    return with_gain


def _band(
    spectrum: Complex[np.ndarray, "components lines"], frequencies: Float[np.ndarray, " lines"], cycle: float
) -> Complex[np.ndarray, " lines"]:
    """A band-pass about the frequencies that move the oscillator. A stiff one is moved by the record's own."""
    power = (np.abs(spectrum * transfer(cycle, DAMPING, frequencies)) ** 2).sum(0)[1:]
    places, shares = np.log(frequencies[1:]), power / power.sum()
    lower, centre, upper = places[np.searchsorted(shares.cumsum(), [0.15, 0.5, 0.85])]
    ratio, width = 1j * frequencies / np.exp(centre), max(_HALF_WIDTH, upper - lower)
    return 2 * width * ratio / (1 + 2 * width * ratio + ratio**2)
