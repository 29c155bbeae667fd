import jax
import numpy as np
import pytest

import bayes_gm as gm


@pytest.mark.parametrize("npts", [64, 601])
def test_round_trip(npts):
    wavelets, x = gm.Morse(npts), np.random.default_rng(0).normal(size=npts) + 1
    np.testing.assert_allclose(jax.jit(lambda x: wavelets.inverse(wavelets.forward(x)))(x), x, atol=1e-10, rtol=0)


def test_magnitudes_are_those_of_the_wavelet_transform():
    x, wavelets = np.random.default_rng(0).normal(size=256), gm.Morse(256, times=256)
    (group,), (rows,) = wavelets.groups, wavelets.forward(x)
    omega = (20 / 3) ** (1 / 3) * np.maximum(np.fft.fftfreq(256, 1 / 256), 0) / group.centres[-10]
    wavelet = (np.e * 3 / 20) ** (20 / 3) * omega**20 * np.exp(-(omega**3))
    np.testing.assert_allclose(np.abs(rows[-10]), np.abs(np.fft.ifft(np.fft.fft(x) * wavelet)), atol=1e-10)


def test_the_time_scale_density_integrates_to_the_energy():
    t = np.arange(1000) * 0.02
    x = np.sin(2 * np.pi * 3 * t) * np.exp(-((t - 10) ** 2) / 8)
    scales, density = gm.time_scale_psd(x, 0.02)
    assert -np.trapezoid(density.sum(1) * 0.02, scales) == pytest.approx(0.02 * x @ x, rel=0.01)
    assert scales[np.argmax(density[:, 500] * scales)] == pytest.approx(1 / 3, rel=0.05)
