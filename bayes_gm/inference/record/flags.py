"""Signs that a record is not what one smooth envelope and one spectral hump can describe."""

import numpy as np
from jaxtyping import Float
from scipy import fft, ndimage, signal

MEANINGS = {
    "bursts": "the energy arrives in separate bursts",
    "pulse": "one velocity pulse carries most of the motion",
    "clipped": "the peaks are cut off at one level",
    "misfit": "the residuals are far above what phases explain",
    "unconverged": "the search for the best fit, or the sampler, did not converge",
}

_MISFIT_DISPERSION = 4
_LULL = 0.2  # of the smoothed power on either side
_BURST_SHARE = 0.15  # of the energy, at least, on either side of a lull
_SMOOTHINGS_IN_DURATION = 6
_SHORTEST_SMOOTHING_S = 1.5
_PULSE_VELOCITY = 30  # cm/s
_PULSE_SHARE = 0.6  # of the velocity's energy
_PULSE_PERIODS = 1.5  # mean periods, within which that share arrives
_SAME_CREST = 5e-4  # relative difference
_CLIPPED_CRESTS = 3


def record_flags(x: Float[np.ndarray, " npts"], dt: float, duration: float) -> list[str]:
    """The keys of `MEANINGS` that the waveform shows. ``duration`` is its 5-95 % duration in s."""
    signs = {"bursts": _has_bursts(x, dt, duration), "pulse": _has_pulse(x, dt), "clipped": _is_clipped(x)}
    return [name for name, present in signs.items() if present]


def fit_flags(dispersion: float, converged: bool) -> list[str]:
    """The keys of `MEANINGS` that the fit shows."""
    signs = {"misfit": dispersion > _MISFIT_DISPERSION, "unconverged": not converged}
    return [name for name, present in signs.items() if present]


def _has_bursts(x: np.ndarray, dt: float, duration: float) -> bool:
    """A lull in the smoothed power, with much of the energy on each side."""
    smoothing_s = max(duration / _SMOOTHINGS_IN_DURATION, _SHORTEST_SMOOTHING_S)
    width = max(int(smoothing_s / dt), 1)
    power = x**2
    for _ in range(2):  # two boxes make a triangle
        power = ndimage.uniform_filter1d(power, width, mode="constant")
    share = np.cumsum(power) / power.sum()
    peak_before = np.maximum.accumulate(power)
    peak_after = np.maximum.accumulate(power[::-1])[::-1]
    lull = power < _LULL * np.minimum(peak_before, peak_after)
    return bool(np.any(lull & (share > _BURST_SHARE) & (share < 1 - _BURST_SHARE)))


def _has_pulse(x: np.ndarray, dt: float) -> bool:
    """A large velocity, with most of its energy in little more than one cycle."""
    velocity = signal.detrend(np.cumsum(x - x.mean()) * dt)
    if np.abs(velocity).max() < _PULSE_VELOCITY:
        return False
    size = fft.next_fast_len(len(x), real=True)
    power = np.abs(fft.rfft(velocity, size)) ** 2
    window_s = _PULSE_PERIODS * power.sum() / (power @ fft.rfftfreq(size, dt))
    window = min(max(int(window_s / dt), 1), len(x) - 1)
    arrived = np.cumsum(velocity**2)
    return bool(np.max(arrived[window:] - arrived[:-window]) > _PULSE_SHARE * arrived[-1])


def _is_clipped(x: np.ndarray) -> bool:
    """Several separate crests reach the same extreme, on a side that has at least half of the peak."""
    for side in (x, -x):
        if side.max() > 0.5 * np.abs(x).max():
            at_top = np.flatnonzero(side >= side.max() * (1 - _SAME_CREST))
            crests = 1 + np.count_nonzero(np.diff(at_top) > 1)
            if crests >= _CLIPPED_CRESTS:
                return True
    return False
