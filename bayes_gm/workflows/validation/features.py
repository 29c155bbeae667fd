"""What a classifier sees of a motion. No feature holds the amplitude, which a catalogue's selection would give away.

Each is named in words, since the page shows it. tP is the time of P % of the energy, and D is t95 - t5.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.polynomial import polynomial
from scipy import fft, signal

from bayes_gm.workflows.validation.directionality import ROTATED_PERIODS
from bayes_gm.workflows.validation.measuring import ln_band_amplitudes
from bayes_gm.workflows.validation.motions import DT, Band, Husid, Motion

Features: TypeAlias = dict[str, float]

# The shares of the energy between which each end is timed.
ENDS = {
    "Lead-in: ln ((t5 - t0.1) / D5-95)": (0.001, 0.05),
    "Lead-in: ln ((t5 - t1) / D5-95)": (0.01, 0.05),
    "Tail: ln ((t99 - t95) / D5-95)": (0.95, 0.99),
    "Tail: ln ((t99.5 - t95) / D5-95)": (0.95, 0.995),
}
_DURATION = "ln D5-95, in s"
_CENTRE = "Mean ln frequency, in Hz"
_FOURIER_BANDS, _EDGE_BANDS, _FOURIER_DEGREE = 28, 4, 4
_INSIDE_LOW_CORNER, _INSIDE_HIGH_CORNER = 1.2, 0.93  # the bands keep clear of the filter's corners
_ENVELOPE_SLICES = {16: 3, 48: 5}  # and the degree of the trend through them
_DRIFT_SHARES = np.linspace(0.05, 0.95, 7)
_SMOOTHING_SHARE = 1 / 20  # of D: the standard deviation of the window that gives the local intensity
_TINY = 1e-9  # keeps the logarithm of a share finite


def feature_table(motions: Sequence[Motion], ln_rotd_ratios: Float[np.ndarray, "motions periods"]) -> pd.DataFrame:
    """A row for each component, which repeats its pair's features. The index is the motion's place."""
    rows, places = [], []
    for place, motion in enumerate(motions):
        band = motion.compared_band
        acceleration, velocity, _ = motion.filtered(band)
        components = [_component(*traces, band) for traces in zip(acceleration, velocity, strict=True)]
        shared = _pair(acceleration, velocity, components, ln_rotd_ratios[place]) if motion.is_pair else {}
        rows += [component | shared for component in components]
        places += [place] * len(components)
    return pd.DataFrame(rows, places)


def _component(acceleration: Float[np.ndarray, " time"], velocity: Float[np.ndarray, " time"], band: Band) -> Features:
    husid = Husid(acceleration)
    return _timing(husid) | _peaks(acceleration, velocity, husid) | _frequency(acceleration, velocity, husid, band)


def _timing(husid: Husid) -> Features:
    start, end = husid.time_of([0.05, 0.95])
    duration = end - start
    features = {_DURATION: np.log(duration)}
    spans = {"ln (D5-75 / D5-95)": (0.05, 0.75), "ln (D20-80 / D5-95)": (0.2, 0.8), **ENDS}
    for name, shares in spans.items():
        first, last = husid.time_of(list(shares))
        features[name] = np.log((last - first) / duration)
    for slices, degree in _ENVELOPE_SLICES.items():
        energies = np.diff(husid.share_at(np.linspace(start, end, slices + 1)))
        features[f"Roughness of the ln envelope, in {slices} slices"] = _roughness(
            0.5 * np.log(energies + _TINY), degree
        )
    return features


def _peaks(acceleration: Float[np.ndarray, " time"], velocity: Float[np.ndarray, " time"], husid: Husid) -> Features:
    strong = _strong_phase(husid)
    width = _SMOOTHING_SHARE * (strong.stop - strong.start)
    window = signal.windows.gaussian(8 * int(width) + 1, width)
    intensity = signal.fftconvolve(acceleration**2, window, "same")[strong]
    levelled_power = acceleration[strong] ** 2 / np.maximum(intensity, _TINY * intensity.max())
    return {
        "ln (peak / strong-phase RMS) of acceleration": np.log(np.abs(acceleration).max() / acceleration[strong].std()),
        "ln (peak / strong-phase RMS) of velocity": np.log(np.abs(velocity).max() / velocity[strong].std()),
        "Share of the energy before the peak": husid.shares[np.abs(acceleration).argmax()],
        "Kurtosis of acceleration over its envelope": np.mean(levelled_power**2) / np.mean(levelled_power) ** 2,
    }


def _frequency(
    acceleration: Float[np.ndarray, " time"], velocity: Float[np.ndarray, " time"], husid: Husid, band: Band
) -> Features:
    weights = np.abs(fft.rfft(acceleration)[1:]) ** 2
    ln_frequencies = np.log(fft.rfftfreq(len(acceleration), DT)[1:])
    centre = np.average(ln_frequencies, weights=weights)
    spread = np.sqrt(np.average((ln_frequencies - centre) ** 2, weights=weights))

    edges = np.geomspace(_INSIDE_LOW_CORNER * band.lowest, _INSIDE_HIGH_CORNER * band.highest, _FOURIER_BANDS + 1)
    ln_amplitudes = ln_band_amplitudes(acceleration / np.sqrt(husid.energy), edges)

    # Each slice has the same energy, so that of its derivative goes as its frequency squared.
    slope_energies = np.diff(Husid(np.gradient(acceleration)).share_at(husid.time_of(_DRIFT_SHARES)))
    ln_local_frequencies = 0.5 * np.log(slope_energies + _TINY)
    _, drift = polynomial.polyfit(np.linspace(0, 1, len(slope_energies)), ln_local_frequencies, 1)

    strong = acceleration[_strong_phase(husid)]
    crossing_hz = np.mean(strong[1:] * strong[:-1] < 0) / (2 * DT)
    peak_hz = np.abs(acceleration).max() / np.abs(velocity).max() / (2 * np.pi)
    return {
        _CENTRE: centre,
        "Standard deviation of ln frequency": spread,
        "Roughness of ln Fourier amplitude": _roughness(ln_amplitudes, _FOURIER_DEGREE),
        "Relative ln Fourier amplitude at the lowest frequencies": ln_amplitudes[:_EDGE_BANDS].mean(),
        "Relative ln Fourier amplitude at the highest frequencies": ln_amplitudes[-_EDGE_BANDS:].mean(),
        "Drift of ln frequency over the strong phase": drift,
        "Roughness of ln frequency about its drift": _roughness(ln_local_frequencies, 1),
        "ln (zero-crossing frequency / mean frequency)": np.log(crossing_hz + _TINY) - centre,
        "ln (frequency of PGA over PGV / mean frequency)": np.log(peak_hz) - centre,
    }


def _pair(
    acceleration: Float[np.ndarray, "2 time"],
    velocity: Float[np.ndarray, "2 time"],
    components: list[Features],
    ln_rotd_ratios: Float[np.ndarray, " periods"],
) -> Features:
    minor, major = np.linalg.eigvalsh(np.cov(acceleration))
    first, second = components
    build_up_gap = Husid(acceleration[0]).shares - Husid(acceleration[1]).shares
    features = {
        "Polarisation: difference over sum of the principal energies": (major - minor) / (major + minor),
        "Absolute correlation of the two accelerations": abs(np.corrcoef(acceleration)[0, 1]),
        "Absolute correlation of the two velocities": abs(np.corrcoef(velocity)[0, 1]),
        "Largest gap between the two build-ups of energy": np.abs(build_up_gap).max(),
        "Gap in ln D5-95 between the components": abs(first[_DURATION] - second[_DURATION]),
        "Gap in mean ln frequency between the components": abs(first[_CENTRE] - second[_CENTRE]),
    }
    for period, ratio in zip(ROTATED_PERIODS, ln_rotd_ratios, strict=True):
        features[f"ln (RotD100 / RotD50) at {period:g} s"] = ratio
    return features


def _strong_phase(husid: Husid) -> slice:
    start, end = husid.time_of([0.05, 0.95]) / DT
    return slice(int(start), int(end) + 1)


def _roughness(values: Float[np.ndarray, " values"], degree: int) -> float:
    """The standard deviation about a polynomial."""
    places = np.linspace(-1, 1, len(values))
    trend = polynomial.polyval(places, polynomial.polyfit(places, values, degree))
    return float(np.std(values - trend))
