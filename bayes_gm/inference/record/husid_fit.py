"""The estimator of Broccardo and Dabaghi (section 3): knots read off the Husid curve, and a multitaper fit."""

from dataclasses import replace

import numpy as np
import scipy
from jaxtyping import Float
from scipy import fft

from bayes_gm.samples import takes_samples
from bayes_gm.spectra.husid_filter import LOWEST_DAMPING, SHARES, HusidFilter
from bayes_gm.spectra.kanai_tajimi import resonance

_WINDOW_S, _TAPERS = 4.0, 3
_SMOOTHING_S = 3.0
_HOP_S = 0.25
_CORNERS = np.geomspace(0.05, 2, 120)  # Hz
_HIGHEST_HZ = 50.0
_KNOT_GAP = 1e-3  # time steps; it keeps knots that coincide in order
_LOWEST_FILTER_HZ = 0.2
_HIGHEST_FILTER_SHARE = 0.8  # of the cutoff
_TRIED_FREQUENCIES, _TRIED_DAMPINGS = 150, 50
_INTEGRATION_POINTS = 300  # in frequency


def multitaper_spectrum(
    x: Float[np.ndarray, " npts"],
    dt: float,
    times: Float[np.ndarray, " times"],
    window: float = _WINDOW_S,
    tapers: int = _TAPERS,
) -> tuple[Float[np.ndarray, " frequencies"], Float[np.ndarray, "times frequencies"]]:
    """Thomson's short-time estimate of the one-sided density, from windows of ``window`` s centred on ``times``."""
    size = max(round(window / dt), 4 * tapers)
    centres = np.rint(times / dt).astype(int).clip(-size // 2, len(x) + size // 2 - 1)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(x, size + 1), size)
    frames = windows[centres + size + 1 - size // 2]
    slepians = scipy.signal.windows.dpss(size, (tapers + 1) / 2, tapers, norm=2)
    spectra = fft.rfft(frames[:, None] * slepians, 2 * size)
    return fft.rfftfreq(2 * size, dt), 2 * dt * np.mean(np.abs(spectra) ** 2, axis=1)


@takes_samples("x", single=True)
def fit_husid(x: Float[np.ndarray, " npts"], dt: float, corner: float | None = None) -> HusidFilter:
    """Fit the modulated, filtered noise of Broccardo and Dabaghi (section 3) to one record.

    Args:
        x: Accelerations in cm/s^2; shape (npts,).
        dt: The time step in s.
        corner: The high-pass corner in Hz, which the paper leaves open. By default it gives the record's mean square
            velocity.

    Returns:
        The target, which any simulator takes.
    """
    x = np.asarray(x, float)
    arrived = np.r_[0, np.cumsum(x**2)]
    knots = np.interp(SHARES * arrived[-1], arrived, np.arange(len(arrived)) * dt)
    knots += _KNOT_GAP * dt * np.arange(len(SHARES))
    t5, t45, t95 = knots[1], knots[3], knots[5]
    cutoff = min(0.5 / dt, _HIGHEST_HZ)

    times, frequencies, amplitude, power = _smoothed_spectra(x, dt, t5, t95, cutoff)
    natural, damping = _best_filters(frequencies, amplitude, cutoff)
    weights = power**0.25  # Eq. 14; polyfit squares them
    frequency_rate, middle_frequency = np.polyfit(times - t45, natural, 1, w=weights).tolist()
    damping_rate, middle_damping = np.polyfit(times - t45, damping, 1, w=weights).tolist()

    energy, intervals = float(arrived[-1] * dt), np.diff(knots).tolist()
    parameters = [energy, *intervals, middle_frequency, frequency_rate, middle_damping, damping_rate]
    corner = corner or _corner(x, dt, frequencies[-1], natural, damping, power)
    return replace(HusidFilter(*parameters), cutoff=cutoff, corner=corner)


def _smoothed_spectra(
    x: np.ndarray, dt: float, start: float, end: float, cutoff: float
) -> tuple[np.ndarray, np.ndarray, Float[np.ndarray, "times frequencies"], Float[np.ndarray, " times"]]:
    """Times from ``start`` to ``end``, frequencies, smoothed amplitudes of unit power, and the power."""
    reach = round(_SMOOTHING_S / 2 / _HOP_S)
    hops = max(int((end - start) / _HOP_S), 1)
    times = (start + end) / 2 + _HOP_S * (np.arange(-reach, hops + reach + 1) - hops / 2)
    frequencies, density = multitaper_spectrum(x, dt, times)
    passed = frequencies <= cutoff
    density = density[:, passed]
    power = density.sum(1)
    unit = np.sqrt(density / np.maximum(power, 1e-12 * power.max())[:, None])  # Eq. 10
    hann = scipy.signal.windows.hann(2 * reach + 1)
    amplitude = scipy.ndimage.convolve1d(unit, hann / hann.sum(), axis=0)
    inner = slice(reach, -reach)
    return times[inner], frequencies[passed], amplitude[inner], power[inner]


def _best_filters(
    frequencies: np.ndarray, amplitude: Float[np.ndarray, "times frequencies"], cutoff: float
) -> tuple[Float[np.ndarray, " times"], Float[np.ndarray, " times"]]:
    """Frequency and damping. Eq. 11 has its scale in closed form, so the best filter is the one at the least angle."""
    tried_natural = np.geomspace(_LOWEST_FILTER_HZ, _HIGHEST_FILTER_SHARE * cutoff, _TRIED_FREQUENCIES)
    tried_damping = np.geomspace(LOWEST_DAMPING, 1, _TRIED_DAMPINGS)
    natural, damping = map(np.ravel, np.meshgrid(tried_natural, tried_damping))
    shapes = np.sqrt(_gains(frequencies, natural, damping))
    directions = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
    best = np.argmax(amplitude @ directions.T, axis=1)
    return natural[best], damping[best]


def _gains(frequencies: np.ndarray, natural: np.ndarray, damping: np.ndarray) -> Float[np.ndarray, "filters f"]:
    return np.asarray(resonance(frequencies, natural[:, None], damping[:, None]))  # type: ignore[arg-type]


def _corner(
    x: np.ndarray, dt: float, highest: float, natural: np.ndarray, damping: np.ndarray, power: np.ndarray
) -> float:
    """The corner at which the filters have the record's ratio of squared velocity to squared acceleration."""
    size = fft.next_fast_len(2 * len(x), real=True)
    bins, recorded = fft.rfftfreq(size, dt), np.abs(fft.rfft(x, size)) ** 2
    counted = bins >= _CORNERS[0]
    wanted = np.sum(recorded[counted] / bins[counted] ** 2) / recorded.sum()

    f = np.geomspace(_CORNERS[0], highest, _INTEGRATION_POINTS)
    gains = _gains(f, natural, damping) * f  # for each unit of ln f
    spectrum = power @ (gains / gains.sum(1, keepdims=True))
    passed = spectrum * (f**2 / (f**2 + _CORNERS[:, None] ** 2)) ** 2
    ratios = (passed / f**2).sum(1) / passed.sum(1)
    return float(_CORNERS[np.argmin(np.abs(np.log(ratios / wanted)))])
