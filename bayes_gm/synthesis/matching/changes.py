"""The changes that matching may make to a record: within the target's periods, and where the record is not quiet.

A change is gate * filter(weight * u), for any series u. The filter is causal at its long-period end, so nothing
arrives before the motion does, and it passes no net velocity or displacement, so a fling stays as it is.
"""

import numpy as np
import scipy
from jaxtyping import Float
from scipy import fft

from bayes_gm.synthesis.matching.oscillators import Motion, Series, oversampling, transfer

LOW_CORNER = 0.6  # of the Butterworth high-pass, times the lowest frequency that is matched
HIGH_CORNER = 1.4  # of the low-pass, times the highest
_GENTLE_CORNER = 2.0  # times the lowest
_ORDER = 4
_RINGING = 5.0  # longest periods, in which the high-pass falls to 1e-3
_ENVELOPE_S = 0.7  # standard deviation of the window that gives the intensity
_ENVELOPE_POWER = 0.5  # below 1, so that a weak part can take a little more than its share
_QUIET = 0.004  # of the peak intensity
_FADE_S = 0.5
_IMPULSE_DECAY = 6.0  # e-foldings of an impulse response that are kept
_SINC_TAIL = 48  # samples
_FITTING_STEPS, _FITTING_RIDGE = 30, 1e-3


class Changes:
    """The allowed changes of a record or a pair. Periods are in samples, and a shortest one of 0 allows all short ones.

    A small acceleration at a long period is a large displacement. ``gentle`` makes such changes dearer.
    The components of a pair share one weight, so a match does not depend on how the sensor was turned.
    """

    def __init__(
        self, seed: Motion, dt: float, shortest: float, longest: float, damping: float, gentle: bool = False
    ) -> None:
        self._gentle_below = _GENTLE_CORNER / longest if gentle else 0
        self.npts, self.shortest, self.longest, self.damping = seed.shape[-1], shortest, longest, damping
        self._size = fft.next_fast_len(self.npts + int(_RINGING * longest) + 2 * _SINC_TAIL, real=True)
        self._filter = self._gain(fft.rfftfreq(self._size))
        self._gate = _gate(self.npts, min(_FADE_S / dt, self.npts / 20))
        self.weight = _weight(seed, dt) * self._gate
        self._impulses: dict[float, np.ndarray] = {}
        # Final velocity and displacement are weighted sums of a change. These directions of u would alter them.
        sums = np.stack([np.ones(self.npts), np.linspace(1, 0, self.npts)])
        self.drifting: Float[np.ndarray, "2 npts"] = np.linalg.qr(self.pull_back(sums).T)[0].T

    def __call__(self, u: Motion) -> Motion:
        """The change that ``u`` stands for. It starts and ends at rest."""
        return self._gate * self._filtered(self.weight * self.without_drift(u), self._filter)

    def pull_back(self, slopes: Float[np.ndarray, "*rows npts"]) -> Float[np.ndarray, "*rows npts"]:
        """Derivatives by the record's samples, as derivatives by u."""
        return self.weight * self._filtered(self._gate * slopes, self._filter.conj())

    def nearest(self, change: Motion) -> Motion:
        """The allowed change that is closest to this one, by damped least squares."""

        def forward(flat: np.ndarray) -> np.ndarray:
            return self(flat.reshape(change.shape)).ravel()

        def transposed(flat: np.ndarray) -> np.ndarray:
            return self.without_drift(self.pull_back(flat.reshape(change.shape))).ravel()

        operator = scipy.sparse.linalg.LinearOperator((change.size,) * 2, forward, transposed, dtype=float)
        solution = scipy.sparse.linalg.lsqr(operator, change.ravel(), _FITTING_RIDGE**0.5, iter_lim=_FITTING_STEPS)[0]
        return self(solution.reshape(change.shape))

    def inside(self, frequencies: Float[np.ndarray, " bins"]) -> Float[np.ndarray, " bins"]:
        """The share of each frequency's power that may change."""
        return np.abs(self._band_pass(frequencies)) ** 2

    def slope(self, period: float, time: float) -> tuple[slice, Float[np.ndarray, " samples"]]:
        """The derivative of an oscillator's response at a time by weight * u, over the samples that reach it."""
        if period not in self._impulses:
            self._impulses[period] = self._reversed_impulse(period)
        impulse = self._impulses[period]
        sample = int(np.floor(time))
        phase = impulse[round((time - sample) * len(impulse))]
        stop = sample + _SINC_TAIL + 1
        start = stop - len(phase)
        low, high = np.clip([start, stop], 0, self.npts)
        return slice(low, high), phase[low - start : high - start] if high > low else phase[:0]

    def _reversed_impulse(self, period: float) -> Float[np.ndarray, "rate lags"]:
        """Through the filter and the oscillator, for each phase between samples, down to the lag -`_SINC_TAIL`."""
        rate = oversampling(period)
        ringing = int(_IMPULSE_DECAY * period / (2 * np.pi * self.damping))
        lags = min(ringing + int(self.longest), self.npts + int(self.longest)) + 2 * _SINC_TAIL
        size = 2 * fft.next_fast_len((ringing + int(_RINGING * self.longest)) // 2 + 2 * _SINC_TAIL, real=True)
        frequencies = fft.rfftfreq(size)
        spectrum = transfer(period, self.damping, frequencies) * self._gain(frequencies)
        if rate > 1:
            spectrum[-1] /= 2
        fine = np.roll(fft.irfft(spectrum, size * rate) * rate, _SINC_TAIL * rate)
        return np.ascontiguousarray(fine.reshape(size, rate)[:lags][::-1].T, np.float32)

    def _gain(self, frequencies: Float[np.ndarray, " bins"]) -> np.ndarray:
        return self._band_pass(frequencies) * frequencies / np.hypot(frequencies, self._gentle_below).clip(1e-30)

    def _band_pass(self, frequencies: Float[np.ndarray, " bins"]) -> np.ndarray:
        s = 1j * frequencies * self.longest / LOW_CORNER
        poles = scipy.signal.buttap(_ORDER)[1]
        high_pass = s**_ORDER / np.polyval(np.poly(poles).real, s)
        return high_pass / (1 + (frequencies * self.shortest / HIGH_CORNER) ** (3 * _ORDER))

    def without_drift(self, u: Motion) -> Motion:
        """The part of ``u`` that leaves the final velocity and displacement alone."""
        return u - (self.drifting @ u.T).T @ self.drifting

    def _filtered(self, values: np.ndarray, gain: np.ndarray) -> np.ndarray:
        return fft.irfft(fft.rfft(values, self._size) * gain, self._size)[..., : self.npts]


def power(motion: Motion) -> Series:
    """The squared acceleration, summed over the components."""
    return np.square(np.atleast_2d(motion)).sum(0)


def _gate(npts: int, fade: float) -> Series:
    """1, falling smoothly to 0 at the first and the last sample."""
    from_end = np.minimum(np.arange(npts), np.arange(npts)[::-1])
    return np.sin(np.pi / 2 * np.minimum(from_end / max(fade, 1), 1)) ** 2


def _weight(seed: Motion, dt: float) -> Series:
    """It follows the record's intensity, and is 0 where the record is quiet."""
    spread = _ENVELOPE_S / dt
    window = scipy.signal.windows.gaussian(2 * int(4 * spread) + 1, spread)
    smoothed = scipy.signal.fftconvolve(power(seed), window, "same").clip(0)
    intensity = np.sqrt(smoothed / smoothed.max())
    return intensity**_ENVELOPE_POWER * intensity**2 / (intensity**2 + _QUIET**2)
