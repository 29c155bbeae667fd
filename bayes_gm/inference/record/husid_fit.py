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
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(x, size + 1), size)[centres + size + 1 - size // 2]
    spectra = fft.rfft(frames[:, None] * scipy.signal.windows.dpss(size, (tapers + 1) / 2, tapers, norm=2), 2 * size)
    return fft.rfftfreq(2 * size, dt), 2 * dt * np.mean(np.abs(spectra) ** 2, axis=1)


@takes_samples("x", single=True)
def fit_husid(x: Float[np.ndarray, " npts"], dt: float, corner: float | None = None) -> HusidFilter:
    """The model of one record.

    The paper leaves the high-pass ``corner`` (Hz) open. By default it gives the record's mean square velocity.
    """
    x = np.asarray(x, float)
    arrived = np.r_[0, np.cumsum(x**2)]
    knots = np.interp(SHARES * arrived[-1], arrived, np.arange(len(arrived)) * dt) + 1e-3 * dt * np.arange(len(SHARES))
    cutoff = min(0.5 / dt, 50.0)

    reach = round(_SMOOTHING_S / 2 / _HOP_S)
    steps = max(int((knots[5] - knots[1]) / _HOP_S), 1)
    times = (knots[1] + knots[5]) / 2 + _HOP_S * (np.arange(-reach, steps + reach + 1) - steps / 2)
    frequencies, density = multitaper_spectrum(x, dt, times)
    frequencies, density = frequencies[frequencies <= cutoff], density[:, frequencies <= cutoff]
    power = density.sum(1)
    unit = np.sqrt(density / np.maximum(power, 1e-12 * power.max())[:, None])  # Eq. 10
    hann = scipy.signal.windows.hann(2 * reach + 1)
    amplitude = scipy.ndimage.convolve1d(unit, hann / hann.sum(), axis=0)[reach:-reach]

    # Eq. 11 has its scale in closed form, so the best filter is the one at the least angle. A grid finds it.
    natural, damping = (
        grid.ravel() for grid in np.meshgrid(np.geomspace(0.2, 0.8 * cutoff, 150), np.geomspace(LOWEST_DAMPING, 1, 50))
    )
    shapes = np.sqrt(resonance(frequencies, natural[:, None], damping[:, None]))  # type: ignore[arg-type]
    best = np.argmax(amplitude @ (shapes / np.linalg.norm(shapes, axis=1, keepdims=True)).T, axis=1)

    since, weights = times[reach:-reach] - knots[3], power[reach:-reach] ** 0.25  # Eq. 14; polyfit squares them
    (frequency_rate, frequency), (damping_rate, middle) = (
        np.polyfit(since, v[best], 1, w=weights).tolist() for v in (natural, damping)
    )
    target = HusidFilter(
        float(arrived[-1] * dt),
        *np.diff(knots).tolist(),
        frequency,
        frequency_rate,
        middle,
        damping_rate,
    )  # type: ignore[call-arg]
    return replace(
        target, cutoff=cutoff, corner=corner or _corner(x, dt, frequencies, natural[best], damping[best], weights**4)
    )


def _corner(
    x: np.ndarray, dt: float, bins: np.ndarray, natural: np.ndarray, damping: np.ndarray, power: np.ndarray
) -> float:
    """The corner at which the filters have the record's ratio of squared velocity to squared acceleration."""
    size = fft.next_fast_len(2 * len(x), real=True)
    f, recorded = fft.rfftfreq(size, dt), np.abs(fft.rfft(x, size)) ** 2
    wanted = np.sum((recorded / np.maximum(f, 1e-9) ** 2)[f >= _CORNERS[0]]) / recorded.sum()
    f = np.geomspace(_CORNERS[0], bins[-1], 300)
    gains = np.asarray(resonance(f, natural[:, None], damping[:, None])) * f  # type: ignore[arg-type]
    passed = power @ (gains / gains.sum(1, keepdims=True)) * (f**2 / (f**2 + _CORNERS[:, None] ** 2)) ** 2
    return float(_CORNERS[np.argmin(np.abs(np.log((passed / f**2).sum(1) / passed.sum(1) / wanted)))])
