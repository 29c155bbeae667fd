"""RotD by brute force. `gm.rotd` is no yardstick for records that are strong near the Nyquist frequency."""

import numpy as np

_SIZE = 2**13
_LEAST_OVERSAMPLING, _STEPS_A_PERIOD = 8, 64
_ANGLES = np.deg2rad(np.arange(180))


def exact_rotd(pair, dt, period):
    """RotD50 and RotD100 at 5 % damping, of a pair that rings down within `_SIZE` samples."""
    tuning = np.fft.rfftfreq(_SIZE, dt) * period
    response = np.fft.rfft(np.asarray(pair, float), _SIZE) / (1 - tuning**2 + 0.1j * tuning)
    rate = max(_LEAST_OVERSAMPLING, round(_STEPS_A_PERIOD * dt / period))
    first, second = rate * np.fft.irfft(response, rate * _SIZE)
    peaks = [np.abs(np.cos(angle) * first + np.sin(angle) * second).max() for angle in _ANGLES]
    return np.median(peaks), np.max(peaks)
