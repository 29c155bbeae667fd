"""RotD50 and RotD100 of many pairs of horizontals, in NumPy, so that no length compiles."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from jaxtyping import Complex, Float
from scipy import fft

from bayes_gm.threads import one_blas_thread

_DAMPING = 0.05
_MARGIN = 128  # samples of quiet on each side of a record, for its sinc tails
_RINGING_PERIODS = 25  # in which a free vibration falls to 0.04 %
_STEPS_A_CYCLE = 8  # of the history that is searched for crests
_RIPPLE = 1e-5  # the share of power above half the Nyquist frequency, where polynomials fail, that can be ignored
_NEAR_A_CREST = 0.85  # of its height; at that step a sinusoid's nearest sample has 0.92
_MISSED = 0.002  # the share of a crest that may lie between samples before points are added
_ROUNDING = 0.9999  # so that the point which set a bound is not dropped by it
_TAPS = np.arange(-4, 5)
_SUBSTEPS = np.array([-0.4, -0.2, 0.2, 0.4])  # which make 40 steps a cycle, and so miss at most 0.3 % of a crest
_LAGRANGE = np.linalg.solve(np.vander(_TAPS).T, np.vander(_SUBSTEPS, len(_TAPS)).T).astype(np.float32)
_HALF_CYCLE = np.linspace(0, 0.5, 32)  # in periods: a free vibration has its largest crest within it
_BLOCK = 2048  # samples that are turned at once


def unit_vectors(step_deg: int) -> Float[np.ndarray, "directions 2"]:
    """Horizontal directions over half a turn."""
    angles = np.deg2rad(np.arange(0, 180, step_deg))
    return np.column_stack([np.cos(angles), np.sin(angles)])


_DIRECTIONS = unit_vectors(1).astype(np.float32)
_PROBES = unit_vectors(45).astype(np.float32)


def rotated_spectra(
    pairs: Iterable[Float[np.ndarray, "2 _npts"] | Sequence[Float[np.ndarray, " _npts"]]],
    dt: float,
    periods: Float[np.ndarray, " periods"] | Sequence[float],
) -> Float[np.ndarray, "pairs 2 periods"]:
    """5 % damped RotD50, then RotD100, in the unit of the pairs, which may differ in length. Period 0 gives PGA."""
    cycles = [float(period) / dt for period in periods]
    with one_blas_thread():
        by_pair = (_pair_spectra(pair, cycles) for pair in pairs)
        spectra = [(np.median(peaks, 1), peaks.max(1)) for peaks in by_pair]
    return np.array(spectra, float).reshape(-1, 2, len(cycles))


def rotd50(pair: Float[np.ndarray, "2 npts"], cycle: float) -> float:
    """As `rotated_spectra`, for one pair and one period, which is in samples."""
    return float(np.median(_pair_spectra(pair, [cycle])))


def rotated_peaks(
    orbit: Float[np.ndarray, "2 steps"], directions: Float[np.ndarray, "directions 2"]
) -> Float[np.ndarray, " directions"]:
    """`rotd` turns every sample through every angle. Dropping those that cannot be a peak is many times faster."""
    bounds = _lower_bounds(orbit, directions)
    return np.maximum(bounds, _turned(orbit[:, _reaching(orbit, bounds.min())], directions))


def _turned(
    points: Float[np.ndarray, "2 points"], directions: Float[np.ndarray, "directions 2"]
) -> Float[np.ndarray, " directions"]:
    """How far the points reach along each direction."""
    peaks = np.zeros(len(directions), points.dtype)
    for start in range(0, points.shape[1], _BLOCK):
        peaks = np.maximum(peaks, np.abs(points[:, start : start + _BLOCK].T @ directions.T).max(0))
    return peaks


def _lower_bounds(
    orbit: Float[np.ndarray, "2 steps"], directions: Float[np.ndarray, "directions 2"]
) -> Float[np.ndarray, " directions"]:
    """The peaks of the few samples that lie furthest along the probes."""
    outermost = orbit[:, np.abs(_PROBES @ orbit).argmax(1)]
    return _turned(outermost, directions)


def _reaching(orbit: Float[np.ndarray, "2 steps"], radius: float) -> np.ndarray:
    return np.flatnonzero(orbit[0] ** 2 + orbit[1] ** 2 >= radius**2)


def _pair_spectra(
    pair: Float[np.ndarray, "2 npts"] | Sequence[Float[np.ndarray, " npts"]], cycles: list[float]
) -> Float[np.ndarray, "periods directions"]:
    """The peaks, of which those below the median may be too low. ``cycles`` are the periods in samples."""
    ground = np.asarray(pair, np.float32)
    scale = np.abs(ground).max()
    if not 0 < scale < math.inf:
        return np.full((len(cycles), len(_DIRECTIONS)), 0 if scale == 0 else np.nan)
    ground = ground / scale  # float32 holds the squares only of numbers near one

    size = 2 * fft.next_fast_len(ground.shape[1] // 2 + 1 + _MARGIN, real=True)
    padded = np.zeros((2, size), np.float32)
    padded[:, _MARGIN : _MARGIN + ground.shape[1]] = ground
    spectrum = fft.rfft(padded, norm="forward")
    frequencies = fft.rfftfreq(size).astype(np.float32)
    power = np.square(np.abs(spectrum)).sum(0)
    by_period = (_crests(spectrum, frequencies, power, cycle) if cycle else ground for cycle in cycles)
    return scale * np.array([_turned(points, _DIRECTIONS) for points in by_period])


def _crests(
    spectrum: Complex[np.ndarray, "2 lines"],
    frequencies: Float[np.ndarray, " lines"],
    power: Float[np.ndarray, " lines"],
    cycle: float,
) -> Float[np.ndarray, "2 points"]:
    """Points of an oscillator's path, close together wherever it may have a peak. Time is counted in samples."""
    tuning = frequencies * cycle
    stiffness, friction = 1 - tuning**2, 2 * _DAMPING * tuning
    gain = 1 / (stiffness**2 + friction**2)
    response = spectrum * (stiffness * gain - 1j * (friction * gain))

    rate = _oversampling(power * gain, frequencies, cycle)
    if rate > 1:
        response[:, -1] /= 2  # the Nyquist line becomes one of two
    orbit = fft.irfft(response, rate * 2 * (len(frequencies) - 1), norm="forward")

    if _RINGING_PERIODS * cycle <= _MARGIN:
        return _refined(orbit)
    # The sinc tails lie at the Nyquist frequency, and would be taken for ringing.
    taper = (1 - np.square(np.square(4 * frequencies**2))) ** 2
    position = 2 * (response.real @ taper) - response.real[:, 0]
    velocity = -4 * np.pi * (response.imag @ (frequencies * taper))
    orbit, afterwards = _from_rest(orbit, position, velocity / rate, cycle * rate)
    return np.hstack([_refined(orbit), afterwards])


def _oversampling(power: Float[np.ndarray, " lines"], frequencies: Float[np.ndarray, " lines"], cycle: float) -> int:
    """The steps for each sample that a response of this power spectrum needs."""
    shares = power / power.sum()
    # A record with nothing near the oscillator's frequency makes it move at the record's own.
    typical = float(shares @ np.square(frequencies**2)) ** 0.25
    rate = math.ceil(_STEPS_A_CYCLE * max(typical, 1 / max(cycle, 2)))
    has_ripple = shares[len(shares) // 2 :].sum() > _RIPPLE
    return max(rate, 2) if has_ripple else rate


def _from_rest(
    periodic: Float[np.ndarray, "2 steps"],
    position: Float[np.ndarray, " 2"],
    velocity: Float[np.ndarray, " 2"],
    cycle: float,
) -> tuple[Float[np.ndarray, "2 steps"], Float[np.ndarray, "2 later"]]:
    """Take out, in place, the ringing that the FFT wraps round to the start, and give the ringing after the end.

    Padding until it has died would cost many times the record's length at long periods.
    """
    steps = periodic.shape[1]
    pole = 2 * math.pi / cycle * complex(-_DAMPING, math.sqrt(1 - _DAMPING**2))
    wrapped = position.astype(float) + 1j * (position * pole.real - velocity) / pole.imag
    count = min(steps, int(_RINGING_PERIODS * cycle))
    periodic[:, :count] -= _free_vibration(wrapped, pole, np.arange(count, dtype=np.float32))
    final = wrapped * (1 - np.exp(pole * steps))
    return periodic, _free_vibration(final, pole, (cycle * _HALF_CYCLE).astype(np.float32))


def _free_vibration(
    amplitude: Complex[np.ndarray, " 2"], pole: complex, times: Float[np.ndarray, " steps"]
) -> Float[np.ndarray, "2 steps"]:
    """The real part of amplitude exp(pole t). NumPy's complex exponential is several times slower."""
    phase = pole.imag * times
    parts = np.column_stack([amplitude.real, -amplitude.imag]).astype(np.float32)
    return parts @ np.array([np.cos(phase), np.sin(phase)]) * np.exp(pole.real * times)


def _refined(orbit: Float[np.ndarray, "2 steps"]) -> Float[np.ndarray, "2 points"]:
    """The points that can decide the median or the largest peak, with more between them if they are too far apart."""
    # A direction whose peak is below the median counts only as being below it.
    middle = len(_DIRECTIONS) // 2 - 1
    floor = np.partition(_lower_bounds(orbit, _DIRECTIONS), middle)[middle]
    near = _reaching(orbit, _NEAR_A_CREST * floor)
    points, before, after = (orbit.take(near + shift, axis=1, mode="clip") for shift in (0, -1, 1))
    # A crest is at most half a step from a sample, and so at most an eighth of the bend above it.
    if np.abs(before - 2 * points + after).max() / 8 > _MISSED * floor:
        neighbours = orbit.take(near[:, None] + _TAPS, axis=1, mode="clip")
        points = np.hstack([points, (neighbours.reshape(-1, len(_TAPS)) @ _LAGRANGE).reshape(2, -1)])
    return points[:, _reaching(points, _ROUNDING * floor)]
