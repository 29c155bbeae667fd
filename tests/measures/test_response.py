import csv

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import signal

from bayes_gm.errors import InputError
from bayes_gm.measures.response import (
    oscillator_response,
    pseudo_velocity,
    response_spectrum,
    rotd,
    rotd50,
    rotd100,
    spectral_displacement,
)

DT = 0.01
# Unsorted, and on both sides of every change of method.
PERIODS = DT * np.array([1000, 0.3, 0.99, 1, 2.1, 16, 2.5, 3, 4.99, 5, 7, 10, 15.9, 25, 60, 200])
PAD = 512


def exact_history(x, dt, period, damping, rate=32):
    """Direct sinc interpolation, then the exact solution for a load that is linear between the fine samples."""
    n = len(x)
    spikes = np.zeros(n * rate)
    spikes[::rate] = x
    kernel = np.sinc(np.arange(-(n + PAD) * rate, (n + PAD) * rate + 1) / rate)
    fine = signal.fftconvolve(spikes, kernel)[n * rate : 2 * (n + PAD) * rate]
    w, beta = 2 * np.pi * dt / rate / period, np.sqrt(1 - damping**2)
    p = w * (-damping + 1j * beta)
    ramp = (np.expm1(p) - p) / p**2
    state = -w / beta * signal.lfilter([ramp, np.expm1(p) / p - ramp], [1, -np.exp(p)], fine)
    free = state[-1] * np.exp(p * np.linspace(0, 2 * np.pi / (w * beta), 1000))
    return np.concatenate([state.imag, free.imag])


def exact_spectrum(x, dt, periods, damping):
    return np.array([np.abs(exact_history(x, dt, t, damping, 32 if t < 8 * dt else 16)).max() for t in periods])


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def test_reference_agrees_with_scipy():
    time = np.arange(400) * DT
    fine = np.arange(399 * 16 + 1) * DT / 16

    def load(t):
        return np.exp(-(((t - 2) / 0.3) ** 2)) * np.sin(20 * t)

    omega = 2 * np.pi / 0.4
    _, expected, _ = signal.lsim(([-(omega**2)], [1, 0.1 * omega, omega**2]), load(fine), fine)
    actual = exact_history(load(time), DT, 0.4, 0.05, 16)[PAD * 16 :][: len(fine)]
    np.testing.assert_allclose(actual, expected, atol=1e-8)


@pytest.mark.parametrize("damping", [0, 0.005, 0.05, 0.3])
@pytest.mark.parametrize("npts", [7, 601])
def test_white_noise_with_abrupt_ends(npts, damping):
    x = noise(npts)
    actual = response_spectrum(x.astype(np.float32), DT, PERIODS, damping)
    assert actual.dtype == jnp.float32
    np.testing.assert_allclose(actual, exact_spectrum(x, DT, PERIODS, damping), rtol=0.01)


def test_real_record(shared_data):
    with (shared_data / "records" / "flatfile.csv").open() as table:
        rows = [r for r in csv.DictReader(table) if float(r["dt_s"]) == 0.02 and r["file"].endswith(".AT2")]
    rows = [r for r in rows if int(r["npts"]) <= 2000][:3]
    texts = [(shared_data / "records" / r["file"]).read_text().splitlines()[4:] for r in rows]
    records = [np.array(" ".join(text).split(), float) for text in texts]
    batch = np.array([np.pad(x, (0, 2000 - len(x))) for x in records], np.float32)
    periods = np.geomspace(0.04, 10, 12)
    for damping in (0.005, 0.05, 0.3):
        expected = [exact_spectrum(x, 0.02, periods, damping) for x in records]
        np.testing.assert_allclose(response_spectrum(batch, 0.02, periods, damping), expected, rtol=0.01)


@pytest.mark.parametrize("damping", [0, 0.05, 0.3])
def test_impulse_peaks_after_the_record(damping):
    x = np.eye(7)[-1].astype(np.float32)
    closed = 2 * np.pi / PERIODS * DT * np.exp(-damping * np.arccos(damping) / np.sqrt(1 - damping**2))
    long = PERIODS >= 2
    np.testing.assert_allclose(response_spectrum(x, DT, PERIODS, damping)[long], closed[long], rtol=1e-3)


def test_resonance_between_samples():
    # Five samples a cycle, none of them at a crest.
    x = np.cos(2 * np.pi / 5 * np.arange(601)) * signal.windows.tukey(601, 0.5)
    psa = response_spectrum(x.astype(np.float32), DT, PERIODS)
    np.testing.assert_allclose(psa[PERIODS == 5 * DT], [1 / (2 * 0.05)], rtol=1e-3)


def test_period_zero_zero_records_scale_and_nan():
    x = noise(601).astype(np.float32)
    periods = PERIODS.copy()
    periods[1] = 0
    psa = response_spectrum(x, DT, periods)
    assert psa[1] == np.abs(x).max()
    for scale in (0, 1e-20, 1e20):
        np.testing.assert_allclose(response_spectrum(x * np.float32(scale), DT, periods), psa * scale, rtol=1e-4)
    x[300] = np.nan
    assert np.isnan(response_spectrum(x, DT, periods)).all()


def test_velocity_and_displacement():
    x, omega = noise(601).astype(np.float32), 2 * np.pi / PERIODS
    psa = response_spectrum(x, DT, PERIODS)
    np.testing.assert_allclose(pseudo_velocity(x, DT, PERIODS) * omega, psa, rtol=1e-6)
    np.testing.assert_allclose(spectral_displacement(x, DT, PERIODS) * omega**2, psa, rtol=1e-6)


def test_batches_padding_and_integers():
    x = np.round(100 * noise(3, 71, 50)).astype(int)  # two chunks, the second one padded
    with jax.numpy_rank_promotion("raise"):
        whole = response_spectrum(x, DT, [0.3, 1.0])
    assert whole.shape == (3, 71, 2)
    padded = np.pad(x, [(0, 0), (0, 0), (0, 333)]).reshape(213, -1)
    each = jax.vmap(lambda record: response_spectrum(record, DT, [0.3, 1.0]))(padded)
    np.testing.assert_allclose(whole.reshape(213, 2), each, rtol=1e-6)


def test_everything_traced():
    x, traced = noise(601).astype(np.float32), jax.jit(response_spectrum)
    actual = traced(x, DT, PERIODS, 0.05)
    assert actual.dtype == jnp.float32
    np.testing.assert_allclose(actual, exact_spectrum(x, DT, PERIODS, 0.05), rtol=0.01)
    for bad in [(-DT, PERIODS, 0.05), (DT, -PERIODS, 0.05), (DT, PERIODS, 5.0)]:
        assert np.isnan(traced(x, *bad)).all()


def test_gradients():
    x, periods = np.pad(noise(60), (20, 40)), np.array([0.005, 0.031, 0.2, 8.0])
    args = (x, np.float64(DT), periods, np.float64(0.05))
    both = jax.jit(jax.value_and_grad(lambda *a: response_spectrum(*a).sum(), (0, 1, 2, 3)))
    for i, gradient in enumerate(both(*args)[1]):
        direction = args[i] * noise(*args[i].shape, seed=1)
        up, down = (both(*args[:i], args[i] + h * direction, *args[i + 1 :])[0] for h in (1e-6, -1e-6))
        np.testing.assert_allclose(np.sum(gradient * direction), (up - down) / 2e-6, rtol=1e-5)
    for record in (x, 0 * x):
        gradients = both(record, args[1], np.array([0, 0.01, 0.02, 8.0]), np.float64(0))[1]
        assert all(np.isfinite(g).all() for g in gradients)


def test_float32_gradient_on_padding():
    x = np.stack([np.pad(noise(100), (300, 2000)), np.zeros(2400)]).astype(np.float32)
    gradient = jax.jit(jax.grad(lambda x: response_spectrum(x, DT, [0.2, 0.3], 0.3).sum()))(x)
    assert np.isfinite(gradient).all()
    # PSA is homogeneous of degree one.
    np.testing.assert_allclose(np.sum(gradient * x), exact_spectrum(x[0], DT, [0.2, 0.3], 0.3).sum(), rtol=0.01)


def test_histories():
    x, periods = noise(2, 211), [1.0, 0.025, 0, 0.3]
    actual = oscillator_response(x, DT, periods, 0.05)
    assert actual.shape == (2, 4, 211)
    np.testing.assert_array_equal(actual[:, 2], -x)
    for i in (0, 1, 3):
        expected = exact_history(x[1], DT, periods[i], 0.05)[PAD * 32 :: 32][:211]
        np.testing.assert_allclose(actual[1, i], expected, atol=0.005 * np.abs(expected).max())


def test_rotd():
    x1, x2 = noise(2, 2, 101).astype(np.float32)
    periods, angles = [0.025, 0, 5.0], np.deg2rad(np.arange(180))
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    pairs = [[exact_history(x[1], DT, t, 0.05) if t else x[1] for x in (x1, x2)] for t in periods]
    peaks = np.array([np.abs(directions @ np.array(pair)).max(axis=1) for pair in pairs])
    for percentile, actual in [
        (0, rotd(x1, x2, DT, periods, 0)),
        (50, rotd50(x1, x2, DT, periods)),
        (100, rotd100(x1, x2, DT, periods)),
    ]:
        assert actual.dtype == jnp.float32
        np.testing.assert_allclose(actual[1], np.percentile(peaks, percentile, axis=1), rtol=0.01)


@pytest.mark.slow
def test_rotd_gradient():
    pair, direction = np.pad(noise(2, 2, 60), [(0, 0), (0, 0), (0, 40)])
    both = jax.jit(jax.value_and_grad(lambda pair: rotd50(*pair, DT, [0.3]).sum()))
    difference = (both(pair + 1e-6 * direction)[0] - both(pair - 1e-6 * direction)[0]) / 2e-6
    np.testing.assert_allclose(np.sum(both(pair)[1] * direction), difference, rtol=1e-5)


@pytest.mark.parametrize(
    "bad",
    [
        {"dt": 0},
        {"dt": np.nan},
        {"dt": [0.01, 0.02]},
        {"periods": [1, -1]},
        {"periods": [np.inf]},
        {"periods": []},
        {"damping": 1},
        {"damping": -0.01},
        {"x": []},
    ],
)
def test_bad_arguments(bad):
    with pytest.raises(InputError, match=next(iter(bad)).removesuffix("s")):
        response_spectrum(**{"x": [1, 2], "dt": DT, "periods": [1]} | bad)


def test_bad_rotd_arguments():
    with pytest.raises(InputError, match="shapes"):
        rotd50([[1, 2], [3, 4]], [1, 2], DT, [1])
    with pytest.raises(InputError, match="percentile"):
        rotd([1, 2], [1, 2], DT, [1], 101)


@pytest.mark.parametrize("damping", [0.0, 0.05, 0.6])
def test_numpy_skips_no_block_that_holds_the_peak(damping):
    """Under `jit` every block is worked out."""
    random, time = np.random.default_rng(0), np.arange(700)
    noise = random.normal(size=(6, 700)) * np.hanning(700)
    x = np.r_[noise, noise.cumsum(1), [time == 350, time == 699, np.ones(700), np.sin(time / 3), 0 * time]]
    periods = np.r_[0, np.geomspace(0.003, 20, 40)]
    compiled = jax.jit(lambda x: response_spectrum(x, DT, periods, damping))(x)
    np.testing.assert_allclose(response_spectrum(x, DT, periods, damping), compiled, rtol=1e-6)
