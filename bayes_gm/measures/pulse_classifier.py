"""The pulse classifier of Shahi and Baker (2014). It runs in NumPy, so records of any length compile nothing."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pywt
from jaxtyping import Float
from scipy import fft

Series = Float[np.ndarray, " npts"]

_PERIODS = np.geomspace(0.25, 15, 140)  # s
_PERIOD_OVER_SCALE = 1.4  # the reciprocal of db4's centre frequency
_SUPPORT = 7  # of db4, in scales
LONGEST_DT = 0.25  # s
_LONGEST_STEP = 0.02  # s, to which a finer velocity is thinned
_MOST_STEPS = 2**15
_CANDIDATES, _WAVELETS = 5, 10
_REACH = 0.4  # in scales, of a candidate's wavelets and of its mask
_LATE_RECORD_SHARE, _LATE_PULSE_SHARE = 0.17, 0.05


class PulseClassification(NamedTuple):
    """The first of five candidates that is a pulse, or else the strongest.

    Attributes:
        is_pulse: Whether the record is pulse-like.
        indicator: Above 0 for a pulse, unless it is late.
        is_late: Whether the record has 17 % of its squared velocity behind it when the pulse has 5 % of its own.
        period: The wavelet's, in s.
        angle: The direction, in degrees from the first component towards the second, from -90 to 90.
        pgv: The record's in that direction, in cm/s.
        time: Of the wavelet's centre, in s.
    """

    is_pulse: bool
    indicator: float
    is_late: bool
    period: float
    angle: float
    pgv: float
    time: float


def ground_velocity(acceleration: Float[np.ndarray, "*components npts"], dt: float) -> Float[np.ndarray, "..."]:
    """By the trapezoid rule, from rest."""
    return dt * (np.cumsum(acceleration, -1) - (acceleration + acceleration[..., :1]) / 2)


def classify(acceleration: Float[np.ndarray, "components npts"], dt: float) -> PulseClassification:
    """Of one or two horizontals, in cm/s^2."""
    stride = max(int(_LONGEST_STEP / dt + 1e-6), 1)
    velocity = np.pad(ground_velocity(acceleration, dt), ((0, 2 - len(acceleration)), (0, 0)))
    first = 0
    if velocity.shape[1] > stride * _MOST_STEPS:  # of a long recording, the part about its peak
        first = max(int(np.abs(velocity).max(0).argmax()) - stride * _MOST_STEPS // 2, 0)
    thinned, step = velocity[:, first::stride][:, :_MOST_STEPS], dt * stride
    scales = _PERIODS[4 * step <= _PERIODS] / _PERIOD_OVER_SCALE / step
    coefficients = _transform(thinned, scales)
    strength = np.sum(coefficients**2, 1)

    candidates = []
    for _ in range(_CANDIDATES):
        row, centre = np.unravel_index(strength.argmax(), strength.shape)
        angle = (np.arctan2(*coefficients[row, ::-1, centre]) + np.pi / 2) % np.pi - np.pi / 2
        direction = np.array([np.cos(angle), np.sin(angle)])
        along, pgv = direction @ thinned, float(np.abs(direction @ velocity).max())
        pulse = _extracted(along, float(scales[row]), int(centre))
        indicator, is_late = _indicator(along, pulse, pgv), _is_late(along, pulse)
        period, time = float(_PERIOD_OVER_SCALE * scales[row] * step), float(centre * step + first * dt)
        is_pulse = indicator > 0 and not is_late
        candidates.append(
            PulseClassification(is_pulse, indicator, is_late, period, np.rad2deg(angle).item(), pgv, time)
        )
        if is_pulse:
            return candidates[-1]
        strength[:, np.abs(np.arange(strength.shape[1]) - centre) <= _REACH * scales[row]] = 0
    return candidates[0]


@cache
def _mother() -> tuple[Series, Series]:
    _, wavelet, places = pywt.Wavelet("db4").wavefun(level=10)
    return places - _SUPPORT / 2, wavelet


def _wavelet(offsets: Series, scale: float) -> Series:
    """Of unit norm, at these samples from its centre."""
    return np.interp(offsets / scale, *_mother(), left=0, right=0) / np.sqrt(scale)


def _transform(
    velocity: Float[np.ndarray, "2 npts"], scales: Float[np.ndarray, " scales"]
) -> Float[np.ndarray, "scales 2 npts"]:
    npts = velocity.shape[1]
    size = fft.next_fast_len(npts + int(_SUPPORT * scales.max()) + 2, real=True)
    spectrum = fft.rfft(velocity.astype(np.float32), size)
    return fft.irfft(spectrum * _wavelet_spectra(size, tuple(scales))[:, None], size)[..., :npts]


def _wavelet_spectra(size: int, scales: tuple[float, ...]) -> np.ndarray:
    wavelets = np.zeros((len(scales), size), np.float32)
    for wavelet, scale in zip(wavelets, scales, strict=True):
        offsets = np.arange(-int(_SUPPORT * scale / 2), int(_SUPPORT * scale / 2) + 1)
        wavelet[offsets] = _wavelet(offsets, scale)
    return fft.rfft(wavelets).conj()


def _extracted(velocity: Series, scale: float, centre: int) -> Series:
    """Ten wavelets of one scale near the centre, each the largest in what the earlier ones leave."""
    reach = int(np.ceil(_REACH * scale))
    centres = np.arange(max(centre - reach, 0), min(centre + reach + 1, len(velocity)))
    wavelets = _wavelet(np.arange(len(velocity)) - centres[:, None], scale)
    pulse = np.zeros(len(velocity))
    for _ in range(_WAVELETS):
        coefficients = wavelets @ (velocity - pulse)
        largest = np.abs(coefficients).argmax()
        pulse += coefficients[largest] * wavelets[largest]
    return pulse


def _indicator(velocity: Series, pulse: Series, pgv: float) -> float:
    residual = velocity - pulse
    principal = 0.63 * np.abs(residual).max() / np.abs(velocity).max() + 0.777 * (residual @ residual) / (
        velocity @ velocity
    )
    p, v = (principal - 1.208421) / 0.2462717, (pgv - 11.58861) / 18.88015
    return float(-7.817 - 0.5679 * p**2 - 0.1516 * v**2 - 3.0253 * p - 1.7396 * v - 2.7156 * p * v)


def _is_late(velocity: Series, pulse: Series) -> bool:
    of_record, of_pulse = (np.cumsum(series**2) / (series @ series) for series in (velocity, pulse))
    return bool(of_record[np.searchsorted(of_pulse, _LATE_PULSE_SHARE)] >= _LATE_RECORD_SHARE)
