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


def record_flags(x: Float[np.ndarray, " npts"], dt: float, duration: float) -> list[str]:
    """The keys of `MEANINGS` that the waveform shows. ``duration`` is its 5-95 % duration in s."""
    found = {"bursts": _has_bursts(x, dt, duration), "pulse": _has_pulse(x, dt), "clipped": _is_clipped(x)}
    return [name for name, present in found.items() if present]


def fit_flags(dispersion: float, converged: bool) -> list[str]:
    """The keys of `MEANINGS` that the fit shows."""
    return ["misfit"] * bool(dispersion > 4) + ["unconverged"] * (not converged)


def _has_bursts(x: np.ndarray, dt: float, duration: float) -> bool:
    """A lull, at a fifth of the smoothed power on either side, with at least 15 % of the energy on each."""
    power = x**2
    for _ in range(2):
        power = ndimage.uniform_filter1d(power, max(int(max(duration / 6, 1.5) / dt), 1), mode="constant")
    share = np.cumsum(power) / power.sum()
    flanks = np.minimum(np.maximum.accumulate(power), np.maximum.accumulate(power[::-1])[::-1])
    return bool(np.any((power < 0.2 * flanks) & (share > 0.15) & (share < 0.85)))


def _has_pulse(x: np.ndarray, dt: float) -> bool:
    """A velocity above 30 cm/s, with 60 % of its energy within one and a half of its mean periods."""
    velocity = signal.detrend(np.cumsum(x - x.mean()) * dt)
    if np.abs(velocity).max() < 30:
        return False
    size = fft.next_fast_len(len(x), real=True)
    power, frequencies = np.abs(fft.rfft(velocity, size)) ** 2, fft.rfftfreq(size, dt)
    window = min(max(int(1.5 * power.sum() / (power @ frequencies) / dt), 1), len(x) - 1)
    arrived = np.cumsum(velocity**2)
    return bool(np.max(arrived[window:] - arrived[:-window]) > 0.6 * arrived[-1])


def _is_clipped(x: np.ndarray) -> bool:
    """Three or more separate crests that reach the same extreme, to 0.05 %."""
    tops = [np.flatnonzero(side >= side.max() * (1 - 5e-4)) for side in (x, -x) if side.max() > 0.5 * np.abs(x).max()]
    return any(np.count_nonzero(np.diff(top) > 1) >= 2 for top in tops)
