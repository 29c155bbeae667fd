import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate
from support import assert_gradient

import bayes_gm as gm
from bayes_gm.transforms.stockwell import energy_constant

LENGTHS = [16, 101, 256, 301]


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def band_limited(npts, top):
    spectrum = np.fft.rfft(noise(npts))
    spectrum[top:] = spectrum[0] = 0
    return np.fft.irfft(spectrum, npts)


@pytest.mark.parametrize("npts", LENGTHS)
def test_round_trip(npts):
    x = noise(npts) + 2
    coefficients = gm.stockwell(x, kappa=1.5)
    assert coefficients.shape == (npts // 2 + 1, npts)
    np.testing.assert_allclose(coefficients[0], x.mean(), atol=1e-12)
    np.testing.assert_allclose(gm.inverse_stockwell(coefficients), x, atol=1e-10, rtol=0)


@pytest.mark.parametrize("kappa", [1.0, 2.0])
def test_agrees_with_direct_integration(kappa):
    """Eq. 3-1 with the window of Eq. 3-26, summed in time over the periodic record."""
    npts = 129
    x, t = noise(npts), np.arange(npts)
    coefficients = gm.stockwell(x, kappa)
    for row in (3, 10, 37):
        f = row / npts
        lags = t[:, None, None] - t[:, None] + npts * np.arange(-6, 7)
        window = (f / (kappa * np.sqrt(2 * np.pi)) * np.exp(-((f * lags / kappa) ** 2) / 2)).sum(2)
        np.testing.assert_allclose(coefficients[row], window @ (x * np.exp(-2j * np.pi * f * t)), atol=1e-10)


def row_by_row(x, kappa):
    npts = x.shape[-1]
    spectrum, offsets = np.fft.fft(x.astype(float)), np.fft.fftfreq(npts) * npts
    windows = np.exp(-2 * (np.pi * kappa * offsets / np.arange(npts // 2 + 1).clip(1e-3)[:, None]) ** 2)
    return np.stack([np.fft.ifft(np.roll(spectrum, -row, -1) * window) for row, window in enumerate(windows)], -2)


@pytest.mark.parametrize(("npts", "kappa"), [(1663, 1.0), (2048, 1), (2501, 1.5), (1625, 0.6)])
def test_long_records_in_float32_are_right_to_rounding(npts, kappa):
    """Their upper rows are interpolated. A cosine is the worst case, since its errors do not average out."""
    cosine = np.cos(2 * np.pi * round(430 * kappa) * np.arange(npts) / npts)
    x = np.stack([noise(npts), cosine, np.arange(npts) == 700]).astype(np.float32)
    expected = row_by_row(x, kappa)
    for coefficients in (gm.stockwell(x, kappa), jax.jit(lambda x: gm.stockwell(x, kappa))(x)):
        assert coefficients.dtype == np.complex64
        np.testing.assert_array_less(abs(coefficients - expected).max((1, 2)), 1e-6 * abs(expected).max((1, 2)))


@pytest.mark.parametrize("shape", [(2101,), (3, 2, 900), (70_000, 8)])
def test_large_results_are_the_same_from_threads_and_under_jit(shape):
    x = noise(*shape)
    expected = row_by_row(x, 1.3)
    # A constant record must not start threads while kappa is being traced.
    for coefficients in (gm.stockwell(x, 1.3), jax.jit(lambda kappa: gm.stockwell(x, kappa))(1.3)):
        assert isinstance(coefficients, jax.Array)
        assert np.abs(np.asarray(coefficients) - expected).max() < 1e-13


def test_gradient_of_a_long_record_in_float32():
    x, direction = noise(2, 1600)
    gradient = jax.jit(jax.vmap(jax.grad(lambda x: jnp.sum(abs(gm.stockwell(x)) ** 2))))(x[None].astype(np.float32))
    # A central difference is exact for a quadratic.
    above, below = (np.sum(abs(row_by_row(x + step * direction, 1)) ** 2) for step in (1, -1))
    assert np.asarray(gradient[0]) @ direction == pytest.approx((above - below) / 2, rel=1e-4)


def test_agrees_with_the_stockwell_package():
    """Coefficients that stockwell 1.2 gave for this chirp. It returns twice ours."""
    t = np.arange(128)
    x = np.sin(2 * np.pi * (0.04 * t + 0.0005 * t**2)) * np.exp(-(((t - 60) / 25) ** 2))
    peer = [
        0.012512969 + 0.017310118j,
        0.274743602 + 0.383426412j,
        0.628790133 - 0.516377659j,
        -0.129328254 + 0.060010108j,
    ]
    np.testing.assert_allclose(
        2 * gm.stockwell(x)[np.array([6, 10, 13, 20]), np.array([30, 50, 64, 90])], peer, atol=1e-8
    )


def test_a_unit_cosine_has_magnitude_one_half():
    np.testing.assert_allclose(abs(gm.stockwell(np.cos(2 * np.pi * 20 * np.arange(200) / 200))[20]), 0.5)


def test_energy_constant():
    assert energy_constant(1.0) == pytest.approx(0.28581, abs=1e-5)
    expected = integrate.quad(lambda z: np.exp(-((6 * np.pi * (z - 1)) ** 2)) / z, 0.3, 2, points=[1])[0]
    assert energy_constant(3.0) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("kappa", [1.0, 2.0])
def test_tfpsd_integrates_to_the_energy(kappa):
    t = np.arange(1001) * 0.02
    x = np.sin(2 * np.pi * 3 * t) * np.exp(-((t - 10) ** 2) / 8)
    assert gm.tfpsd(x, 0.02, kappa).sum() / 1001 == pytest.approx(0.02 * np.sum(x**2), rel=1e-5)


@pytest.mark.parametrize(("npts", "times"), [(16, None), (101, None), (1000, None), (1001, 256)])
def test_voices_round_trip(npts, times):
    voices, x = gm.Voices(npts, times=times), noise(2, npts) + 1
    np.testing.assert_allclose(jax.jit(lambda x: voices.inverse(voices.forward(x)))(x), x, atol=1e-10, rtol=0)


def test_voices_are_decimated_rows_of_the_dense_transform():
    x, voices = noise(1024), gm.Voices(1024)
    dense = np.asarray(gm.stockwell(x))
    for group, rows in zip(voices.groups, jax.jit(voices.forward)(x), strict=True):
        wanted = dense[group.centres, :: 1024 // group.times]
        # Three standard deviations of the window leave out erfc(3) = 2e-5 of the power.
        assert np.linalg.norm(rows - wanted) < 0.005 * np.linalg.norm(wanted)


@pytest.mark.parametrize(
    "transform",
    [gm.stockwell, gm.dost, lambda x: gm.tfpsd(x, 0.01), lambda x: gm.Voices(33).forward(x)[0]],
    ids=["stockwell", "dost", "tfpsd", "voices"],
)
def test_under_jit_vmap_and_grad(transform):
    x = noise(3, 33)
    np.testing.assert_allclose(jax.jit(jax.vmap(transform))(x), jax.jit(transform)(x), atol=1e-12)
    assert jax.eval_shape(transform, x.astype(np.float32)).dtype in (np.float32, np.complex64)
    weights = noise(*jax.eval_shape(transform, x[0]).shape)
    assert_gradient(lambda x: jnp.sum(weights * jnp.sin(transform(x).real + 2 * transform(x).imag)), x[0])


def test_gradient_in_kappa():
    assert_gradient(lambda kappa: jnp.sum(gm.tfpsd(band_limited(64, 20), 0.01, kappa[0]) ** 2), [1.2])
