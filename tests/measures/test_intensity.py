from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from bayes_gm.errors import InputError
from bayes_gm.measures import intensity as im

DT = 0.01
SINE = 3 * np.sin(2 * np.pi * 2 * np.arange(1000) * DT + 0.3)
MEASURES = {
    "velocity": im.velocity,
    "displacement": im.displacement,
    "pga": lambda x, dt: im.pga(x),
    "pgv": im.pgv,
    "pgd": im.pgd,
    "energy": im.energy,
    "arias": im.arias_intensity,
    "cav": im.cav,
    "husid": lambda x, dt: im.husid(x),
    "duration": im.significant_duration,
    "crossings": im.zero_crossing_rate,
    "smooth crossings": partial(im.zero_crossing_rate, smoothing=0.2),
    "fourier": lambda x, dt: im.fourier_spectrum(x, dt)[1],
}


def test_sine_closed_forms():
    np.testing.assert_allclose(im.energy(SINE, DT), 45)
    np.testing.assert_allclose(im.arias_intensity(SINE, DT), np.pi / 2 / 980.665 * 45)
    np.testing.assert_allclose(im.cav(SINE, DT), 60 / np.pi, rtol=1e-3)
    np.testing.assert_allclose(jax.jit(im.zero_crossing_rate)(SINE, DT), 40 / 9.99)
    frequencies, amplitudes = im.fourier_spectrum(SINE, DT)
    np.testing.assert_allclose(frequencies, np.arange(501) / 10)
    np.testing.assert_allclose(amplitudes, 15 * (np.arange(501) == 20), atol=1e-10)


def test_real_record_against_scipy(shared_data):
    lines = (shared_data / "records" / "RSN1072_NORTHR_SMA090.AT2").read_text().splitlines()
    x, dt = 980.665 * np.array(" ".join(lines[4:]).split(), float), 0.02
    v = cumulative_trapezoid(x, dx=dt, initial=0)
    d = cumulative_trapezoid(v, dx=dt, initial=0)
    np.testing.assert_allclose(im.velocity(x, dt), v, atol=1e-10)
    np.testing.assert_allclose(im.displacement(x, dt), d, atol=1e-10)
    curve = np.cumsum(x**2) / np.sum(x**2)
    np.testing.assert_allclose(jax.jit(im.husid)(x), curve)
    duration = np.diff(np.interp([0.05, 0.95], curve, np.arange(len(x)) * dt))[0]
    single = x.astype(np.float32)
    np.testing.assert_allclose(
        jax.jit(lambda x: [im.pga(x), im.pgv(x, dt), im.pgd(x, dt), im.significant_duration(x, dt)])(single),
        [np.abs(x).max(), np.abs(v).max(), np.abs(d).max(), duration],
        rtol=1e-4,
    )


@pytest.mark.parametrize(("start", "end"), [(0.05, 0.95), (0.05, 0.75), (0, 1)])
def test_duration_of_a_padded_box(start, end):
    box = np.pad([2] * 137, (30, 50))
    np.testing.assert_allclose(jax.jit(im.significant_duration)(box, DT, start, end), 1.37 * (end - start))


def test_crossings_ignore_touches_and_padding():
    rate = jax.jit(im.zero_crossing_rate)
    x = [0, 0, 1, 0, 1, 0, 0, -1, 2, 0]
    np.testing.assert_allclose(rate(x, 0.5), 2 / 3)
    np.testing.assert_allclose(rate(x, 0.5, smoothing=0.01), 2 / 3)
    for smoothing in (None, 0.2):
        padded = rate(np.pad(SINE, (50, 3000)), DT, smoothing)
        np.testing.assert_allclose(padded, rate(SINE, DT, smoothing))


@pytest.mark.parametrize("name", MEASURES)
def test_transformations(name):
    measure = MEASURES[name]
    x, direction = np.pad(np.random.default_rng(0).normal(size=(2, 3, 41)), [(0, 0), (0, 0), (5, 15)])
    x[2] = direction[2] = 0
    both = jax.jit(jax.value_and_grad(lambda x: jnp.sum(measure(x, DT) ** 2)))
    gradient = both(x)[1]
    assert np.isfinite(gradient).all()
    difference = (both(x + 1e-6 * direction)[0] - both(x - 1e-6 * direction)[0]) / 2e-6
    np.testing.assert_allclose(np.sum(gradient * direction), difference, rtol=1e-5)

    x[1, 20] = np.nan
    with jax.numpy_rank_promotion("raise"):
        run = jax.jit(lambda x, dt: (measure(x.astype(np.float32), dt), jax.vmap(measure, (0, None))(x, dt)))
        single, mapped = map(np.asarray, run(x, np.float64(DT)))
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, mapped, rtol=1e-4, atol=1e-7)
    assert np.isnan(single[1]).any()
    assert not single[2].any()


def test_bad_arguments():
    with pytest.raises(InputError, match="dt"):
        im.pgv(SINE, 0)
    with pytest.raises(InputError, match="start"):
        im.significant_duration(SINE, DT, 0.9, 0.1)
    with pytest.raises(InputError, match="end"):
        im.significant_duration(SINE, DT, 0.05, 95)
    with pytest.raises(InputError, match="smoothing"):
        im.zero_crossing_rate(SINE, DT, 0)
