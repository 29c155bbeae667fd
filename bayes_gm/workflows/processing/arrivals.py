"""When one wave reaches each of several stations, from the correlations of their records."""

import numpy as np
import scipy
from jaxtyping import Complex, Float, Int
from scipy import fft

Spectra = Complex[np.ndarray, "records frequencies"]

_BAND_HZ = (0.3, 4.0)  # of the waves that stay coherent across an array
_SMOOTHING_HZ = 0.15  # of the mean power, by which spectra are whitened
_WATER_LEVEL = 1e-6  # of the largest power, so that whitening lifts no empty band
_LIKENESS_POWER = 4  # a pair's weight is this power of its correlation
_OUTLIER_SCALES_S = np.geomspace(20, 0.03, 40)  # a lag that is off by more than the scale loses weight
_POLISHING_ROUNDS = 3
_POLISHING_REACH_S = 0.3  # within one cycle of the waves that stay coherent


def arrival_times(spectra: Spectra, size: int, dt: float) -> Float[np.ndarray, " records"]:
    """Times in s, about an arbitrary origin, from the real FFTs of records that were padded to ``size`` samples."""
    count = len(spectra)
    shaped = _half_whitened(spectra, size, dt)
    first, second = np.triu_indices(count, 1)
    peaks = [_peak(shaped[a] * shaped[b].conj(), size, dt, np.inf) for a, b in zip(first, second, strict=True)]
    lags, heights = np.reshape(peaks, (-1, 2)).T
    likeness = heights**_LIKENESS_POWER
    arrivals = _robust_arrivals(first, second, lags, likeness, count)

    # Polish each against the sum of the others, weighted by how much they are like it.
    weights = _symmetric(first, second, likeness, count)
    frequencies = fft.rfftfreq(size, dt)
    for _ in range(_POLISHING_ROUNDS):
        for row in range(count):
            moved = shaped * np.exp(2j * np.pi * frequencies * arrivals[:, None])
            others = weights[row] @ moved
            lag, _ = _peak(moved[row] * others.conj(), size, dt, _POLISHING_REACH_S)
            arrivals[row] += lag
    return arrivals


def _half_whitened(spectra: Spectra, size: int, dt: float) -> Spectra:
    """Of unit energy. Low frequencies then settle the cycle, and higher ones the lag within it."""
    frequencies = fft.rfftfreq(size, dt)
    power = scipy.ndimage.gaussian_filter1d(np.mean(np.abs(spectra) ** 2, 0), _SMOOTHING_HZ * size * dt)
    whitening = (power + _WATER_LEVEL * power.max()) ** -0.25
    lowest, highest = _BAND_HZ
    band_loss = 1 + (lowest / (frequencies + 1e-9)) ** 4 + (frequencies / highest) ** 4
    shaped = spectra * whitening / band_loss
    return shaped / (np.linalg.norm(shaped, axis=1, keepdims=True) * np.sqrt(2 / size))


def _peak(cross: Complex[np.ndarray, " frequencies"], size: int, dt: float, reach: float) -> tuple[float, float]:
    """The lag and height of the largest correlation within reach. A parabola places it between samples."""
    correlation = fft.irfft(cross, size)
    lags = fft.fftfreq(size, 1 / (size * dt))
    top = int(np.argmax(np.where(np.abs(lags) <= reach, correlation, -np.inf)))
    before, height, after = correlation[[top - 1, top, (top + 1) % size]]
    bend = before - 2 * height + after
    offset = np.clip((before - after) / (2 * bend), -0.5, 0.5) if bend < 0 else 0
    return lags[top] + dt * offset, max(height, 0)


def _robust_arrivals(
    first: Int[np.ndarray, " pairs"],
    second: Int[np.ndarray, " pairs"],
    lags: Float[np.ndarray, " pairs"],
    likeness: Float[np.ndarray, " pairs"],
    count: int,
) -> Float[np.ndarray, " records"]:
    """Times whose differences are the lags, by reweighted least squares that closes in on the consistent pairs."""
    arrivals = np.zeros(count)
    for scale in _OUTLIER_SCALES_S:
        errors = arrivals[first] - arrivals[second] - lags
        weights = (likeness + 1e-9) / (1 + (errors / scale) ** 2)
        links = _symmetric(first, second, weights, count)
        laplacian = np.diag(links.sum(1)) - links
        pull = np.bincount(first, weights * lags, count) - np.bincount(second, weights * lags, count)
        arrivals = np.linalg.lstsq(laplacian, pull, rcond=None)[0]
    return arrivals


def _symmetric(
    first: Int[np.ndarray, " pairs"], second: Int[np.ndarray, " pairs"], values: Float[np.ndarray, " pairs"], count: int
) -> Float[np.ndarray, "records records"]:
    matrix = np.zeros((count, count))
    matrix[first, second] = matrix[second, first] = values
    return matrix
