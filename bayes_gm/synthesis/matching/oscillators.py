"""Linear oscillators as the matchers need them: where each one peaks, and how that peak depends on the record.

Time counts in samples of the record, which is band-limited and padded with zeros, as for `response_spectrum`.
"""

from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float, Int
from scipy import fft

Series = Float[np.ndarray, " npts"]
Motion = Float[np.ndarray, "*components npts"]  # one record, or two horizontals at right angles

_MARGIN = 64  # samples kept of the sinc tails before the record
_SAMPLES_A_CYCLE = 8  # at least; the record is oversampled to give them
_STIFF = 1.5  # samples; a shorter period has no resonance in the record's band
_STIFF_RATE = 4
_LOWEST_CREST = 0.6  # of the largest sample; lower crests are of no use to a matcher
_LOWEST_TOP = 0.9  # likewise; a lower one cannot be the highest between samples, as cos(pi / 8) is above it
_TAPS = np.arange(-3, 4)
_SUBSTEPS = np.linspace(-0.75, 0.75, 25)  # which make 128 steps a cycle
_LAGRANGE = np.linalg.solve(np.vander(_TAPS).T, np.vander(_SUBSTEPS, len(_TAPS)).T)


class Crests(NamedTuple):
    """Local extremes of a pseudo-acceleration, the highest first."""

    heights: Float[np.ndarray, " crests"]  # signed, for one record
    times: Float[np.ndarray, " crests"]
    directions: Float[np.ndarray, "crests components"]  # unit vectors; for one record, the signs


def oversampling(period: float) -> int:
    """Samples of an oscillator's response for each sample of the record."""
    if period == 0:
        return 1
    if period < _STIFF:
        return _STIFF_RATE
    return int(2 ** max(np.ceil(np.log2(_SAMPLES_A_CYCLE / period)), 0))


def transfer(period: float, damping: float, frequencies: Float[np.ndarray, " bins"]) -> np.ndarray:
    """From ground acceleration to pseudo-acceleration, up to its sign."""
    ratio = 1j * frequencies * period
    return 1 / (1 + 2 * damping * ratio + ratio**2)


class Shaking:
    """One record, and the responses of oscillators to it."""

    def __init__(self, record: Motion, damping: float, longest: float) -> None:
        self._damping = damping
        self._npts = record.shape[-1]
        # The free vibration that follows the record peaks within half a period.
        size = fft.next_fast_len(self._npts + 2 * _MARGIN + int(0.6 * longest), real=True)
        padded = np.zeros((*record.shape[:-1], size))
        padded[..., _MARGIN : _MARGIN + self._npts] = record
        self._size = size
        self._by_rate = {1: padded}

    def response(self, period: float) -> Float[np.ndarray, "*components fine"]:
        """The pseudo-acceleration at `oversampling` times the record's rate, from `_MARGIN` samples before it."""
        rate = oversampling(period)
        if period == 0:
            return self._by_rate[1]
        if period < _STIFF:
            frequencies = fft.rfftfreq(self._size)
            return self._interpolated(transfer(period, self._damping, frequencies), rate)
        if rate not in self._by_rate:
            self._by_rate[rate] = self._interpolated(1.0, rate)
        needed = rate * (self._npts + 2 * _MARGIN + int(0.6 * period))
        numerator, denominator = _recursion(period * rate, self._damping)
        return scipy.signal.lfilter(numerator, denominator, self._by_rate[rate][..., :needed])

    def crests(self, period: float, most: int = 1, above: float = 0.0) -> Crests:
        """The highest crests, at least a period apart. After the first three, only those ``above`` a height."""
        rate = oversampling(period)
        response = self.response(period)
        size = np.abs(response)
        places = _local_maxima(size, _LOWEST_CREST if most > 1 else _LOWEST_TOP)
        heights = size[places] if period == 0 else _refined(response, places)
        chosen = _highest_apart(heights, places, 1.1 * period * rate, most, above)
        signed = np.copysign(heights[chosen], response[places[chosen]])
        return Crests(signed, places[chosen] / rate - _MARGIN, np.sign(signed)[:, None])

    def spectrum(self, periods: Float[np.ndarray, " periods"]) -> Float[np.ndarray, " periods"]:
        """PSA, in the record's unit."""
        return np.abs([self.crests(period).heights[0] for period in periods])

    def _interpolated(self, gain: np.ndarray | float, rate: int) -> Float[np.ndarray, "*components fine"]:
        size = self._size
        spectrum = fft.rfft(self._by_rate[1]) * gain
        if size % 2 == 0:
            spectrum[..., -1] /= 2  # oversampled, the Nyquist bin stands for two frequencies
        return fft.irfft(spectrum, size * rate) * rate


class PairShaking(Shaking):
    """Two horizontals. An oscillator's furthest reach from rest, in any direction, is its RotD100."""

    def crests(self, period: float, most: int = 1, above: float = 0.0) -> Crests:
        rate = oversampling(period)
        orbit = self.response(period)
        squares = orbit[0] ** 2 + orbit[1] ** 2
        places = _local_maxima(squares, (_LOWEST_CREST if most > 1 else _LOWEST_TOP) ** 2)
        radii = np.sqrt(squares[places])
        heights = radii if period == 0 else _furthest_nearby(orbit, places)
        chosen = _highest_apart(heights, places, 1.1 * period * rate, most, above)
        directions = orbit[:, places[chosen]] / radii[chosen].clip(1e-300)
        return Crests(heights[chosen], places[chosen] / rate - _MARGIN, directions.T)


def _local_maxima(size: Float[np.ndarray, " fine"], floor: float) -> Int[np.ndarray, " crests"]:
    """Those above a share of the largest."""
    places = 1 + np.flatnonzero(size[1:-1] >= floor * size[1:-1].max())
    is_crest = (size[places] >= size[places - 1]) & (size[places] >= size[places + 1])
    return places[is_crest] if is_crest.any() else places


def _furthest_nearby(orbit: Float[np.ndarray, "2 fine"], places: np.ndarray) -> Float[np.ndarray, " crests"]:
    """The largest radius between each crest's neighbours. It is no sinusoid, so the components are interpolated."""
    between = orbit.take(places[:, None] + _TAPS, axis=1, mode="clip") @ _LAGRANGE
    return np.sqrt((between[0] ** 2 + between[1] ** 2).max(1))


def _recursion(period: float, damping: float) -> tuple[np.ndarray, np.ndarray]:
    """The sampled impulse response as a filter. The direct term omega^2 / 12 cancels its aliases to fourth order."""
    omega = 2 * np.pi / period
    beta = np.sqrt(1 - damping**2)
    decay = np.exp(-damping * omega)
    denominator = np.array([1, -2 * decay * np.cos(beta * omega), decay**2])
    numerator = omega**2 / 12 * denominator
    numerator[1] += omega / beta * decay * np.sin(beta * omega)
    return numerator, denominator


def _refined(response: np.ndarray, places: np.ndarray) -> Float[np.ndarray, " crests"]:
    """The amplitude of the sinusoid through each crest and its two neighbours."""
    before, at, after = response[places - 1], response[places], response[places + 1]
    height = np.abs(at)
    bend = 2 * height - np.sign(at) * (before + after)  # 2 height (1 - cos(step))
    spread = bend * np.maximum(4 * height - bend, 2 * height)
    return height * np.sqrt(1 + (after - before) ** 2 / np.maximum(spread, 1e-300))


def _highest_apart(heights: np.ndarray, places: np.ndarray, apart: float, most: int, above: float) -> list[int]:
    chosen = [int(heights.argmax())]
    while len(chosen) < most:
        heights = np.where(np.abs(places - places[chosen[-1]]) > apart, heights, 0)
        highest = int(heights.argmax())
        if heights[highest] <= (above if len(chosen) >= 3 else 0):
            break
        chosen.append(highest)
    return chosen
