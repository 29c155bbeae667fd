import numpy as np
import pytest
from scipy import signal

import bayes_gm as gm


@pytest.mark.parametrize("method", ["fourier", "stft", "stockwell", "dost", "harmonic"])
def test_known_coherence_phase_and_density(method):
    x, other = np.random.default_rng(0).normal(size=(2, 60, 512))
    y = 0.6 * np.roll(x, 1, axis=-1) + 0.8 * other  # 0.02 s later
    found = gm.estimate_coherence(x, y, 0.02, method, smoothing=(3, 1), width=64 if method == "stft" else None)
    band, inner = (
        (found.frequencies > 3) & (found.frequencies < 10),
        (found.times > 1) & (found.times < 9) | (len(found.times) == 1),
    )
    assert found.lagged[band][:, inner].mean() == pytest.approx(0.6, abs=0.03)
    assert np.abs(found.cross_spectrum[band][:, inner]).mean() == pytest.approx(0.6 * 2 * 0.02, rel=0.06)
    np.testing.assert_allclose(
        found.phase[band][:, inner].mean(1), 2 * np.pi * 0.02 * found.frequencies[band], atol=0.25
    )
    independent = gm.estimate_coherence(
        x, other, 0.02, method, smoothing=(3, 1), width=64 if method == "stft" else None
    )
    assert independent.lagged[band].mean() == pytest.approx(float(found.noise_floor[band].mean()), rel=0.2)


def test_fourier_agrees_with_scipy_and_its_floor_with_theory():
    x, y = np.random.default_rng(0).normal(size=(2, 8, 256))
    found = gm.estimate_coherence(x, y, 0.01, "fourier", smoothing=(1, 1))
    _, squared = signal.coherence(x.ravel(), y.ravel(), window="boxcar", nperseg=256, noverlap=0, detrend=False)
    np.testing.assert_allclose(found.lagged[:, 0] ** 2, squared, atol=1e-10)
    # With 8 independent estimates the squared coherence is Beta(1, 7), whose root has the mean 0.3183.
    assert found.noise_floor[1:-1].mean() == pytest.approx(0.3183, abs=0.015)
