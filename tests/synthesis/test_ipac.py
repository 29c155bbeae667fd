from dataclasses import replace
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import signal, stats
from support import SHORT, WORKED, keys, kurtosis, single, spectrum_error, standardised

import bayes_gm as gm
from bayes_gm.synthesis import ranking


@partial(jax.jit, static_argnums=(2, 4))
def batch(target, marginal, npts, dt, transform, chosen):
    return jax.vmap(lambda key: gm.ipac(key, target, npts, dt, marginal, transform=transform))(chosen)


@cache
def worked(shape, duration=19.85):
    target = single(replace(WORKED, duration=duration))
    return target, jax.device_get(batch(target, gm.GeneralizedGaussian(shape), 4096, 0.01, "stockwell", keys(100)))


@pytest.mark.parametrize("duration", [19.85, 7.0], ids=["full", "padded"])
@pytest.mark.parametrize("shape", [1.2, 2.0, 3.0])
def test_kurtosis_energy_and_spectrum_after_the_high_pass(shape, duration):
    target, result = worked(shape, duration)
    x = result.acceleration
    for above in (0.01, 0.3):
        assert kurtosis(standardised(x, target, 0.01, above)) == pytest.approx(
            3 + stats.gennorm.stats(shape, moments="k"), rel=0.05
        )
    assert 0.01 * np.mean(np.sum(x**2, 1)) == pytest.approx(5287, rel=0.03)
    assert spectrum_error(x, target, 0.01) <= 0.15


@pytest.mark.parametrize("shape", [2.0, 3.0])
def test_light_tails_converge(shape):
    result = worked(shape)[1]
    assert result.converged.mean() >= 0.95 and result.steps.max() <= 10


def test_heavy_tails_report_their_residual():
    result = worked(1.2)[1]
    np.testing.assert_array_equal(result.converged, result.residual <= 0.002)
    assert 0.002 < np.median(result.residual) < 0.02
    assert np.all(result.steps[~result.converged] == 10)


def test_a_lighter_tail_lowers_short_period_psa():
    heavy, normal, light = (
        np.log(gm.response_spectrum(worked(b)[1].acceleration, 0.01, [0.02, 0.04])) for b in (1.2, 2.0, 3.0)
    )
    for more, less in ((heavy, normal), (normal, light)):
        assert np.all((more - less).mean(0) > 3 * (more - less).std(0) / 10)


@pytest.mark.slow
@pytest.mark.parametrize("transform", ["morse", "dense"])
def test_transforms_give_close_mean_spectra(transform):
    fast, other = (
        batch(single(SHORT), gm.GeneralizedGaussian(3.0), 448, 0.02, name, keys(150)).acceleration
        for name in ("stockwell", transform)
    )
    assert spectrum_error(other, SHORT, 0.02) <= 0.15
    ours, theirs = (np.log(gm.response_spectrum(x, 0.02, [0.05, 0.1, 0.2, 0.5, 1.0])).mean(0) for x in (fast, other))
    np.testing.assert_allclose(ours, theirs, atol=0.07)


@pytest.mark.slow
def test_a_shape_that_varies_in_time():
    marginal = gm.VaryingShape(np.float32([2.5, 3.5]), np.float32([1.3, 4.0]))
    x = np.asarray(batch(single(SHORT), marginal, 448, 0.02, "stockwell", keys(600)).acceleration)
    z = x[:, 25:275] / np.sqrt(SHORT.variance(np.arange(25, 275) * 0.02))
    for part, shape in ((z[:, :100], 1.3), (z[:, 150:], 4.0)):
        assert kurtosis(part) == pytest.approx(3 + stats.gennorm.stats(shape, moments="k"), rel=0.1)


def test_modulation_multiplies_the_raw_record():
    modulation = np.linspace(0, 2, 128)

    @jax.jit
    def record(p, modulation):
        target = replace(SHORT, energy=p[0], duration=p[1], gamma=p[2], fc0=3.0, fb0=1.0)
        return gm.ipac(
            keys(1)[0], target, 128, 0.07, gm.GeneralizedGaussian(p[3]), modulation=modulation, highpass=None
        ).acceleration

    point = np.array([900, 4, 0.6, 1.5])
    np.testing.assert_allclose(record(point, modulation), modulation * record(point, np.ones(128)), atol=1e-10)


def test_fourier_is_a_modulated_stationary_process():
    x = np.asarray(batch(single(SHORT), gm.StudentT(8.0), 448, 0.02, "fourier", keys(400)).acceleration)
    z = standardised(x, SHORT, 0.02)
    assert stats.kstest(z[:, ::25].ravel(), stats.t(8, scale=0.75**0.5).cdf).pvalue > 0.002
    early, late = (np.mean(part[:, 1:] * part[:, :-1]) for part in np.array_split(z, 2, axis=1))
    assert early == pytest.approx(late, abs=0.05)


@pytest.mark.parametrize("npts", [300, 2**15 + 1])
def test_sorting_is_by_level_then_value(npts):
    random = np.random.default_rng(0)
    values, level = random.permutation(np.linspace(-6, 6, npts)), random.integers(4, size=npts, dtype=np.int32)
    np.testing.assert_array_equal(ranking.sort_order(jnp.asarray(values), level), np.lexsort((values, level)))


def test_the_iaaft_surrogate_keeps_values_and_spectrum():
    x = np.exp(0.3 * signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=1001)))
    y = np.asarray(gm.surrogate(keys(1)[0], x, 0.1, transform="fourier", max_steps=50).acceleration)
    np.testing.assert_allclose(np.sort(y), np.sort(x), rtol=1e-9)
    ours, theirs = (np.abs(np.fft.rfft(v - v.mean())) for v in (y, x))
    assert np.linalg.norm(ours - theirs) < 0.1 * np.linalg.norm(theirs)
    assert abs(np.corrcoef(x, y)[0, 1]) < 0.3


def test_surrogates_of_wind_keep_its_running_mean_and_its_gusts():
    t = np.arange(900.0)
    mean, strength = 10 + 8 * np.exp(-(((t - 450) / 200) ** 2)), 0.3 + 2 * np.exp(-(((t - 400) / 100) ** 2))
    wind = mean + strength * signal.lfilter([0.8], [1, -0.6], np.random.default_rng(0).normal(size=900))
    y = np.asarray(jax.jit(jax.vmap(lambda key: gm.surrogate(key, wind, 1.0, mean_window=60.0).acceleration))(keys(40)))
    smooth = np.convolve(wind, np.r_[0.5, np.ones(59), 0.5] / 60, "same")
    assert np.std((y.mean(0) - smooth)[30:-30]) < 0.3 * np.std((wind - smooth)[30:-30])
    for part in (slice(300, 500), slice(650, 850)):
        assert np.std((y - smooth)[:, part]) == pytest.approx(np.std((wind - smooth)[part]), rel=0.15)


@pytest.mark.slow
def test_surrogates_of_a_real_record_keep_its_spectrum_and_duration(shared_data):
    record = gm.read(shared_data / "formats" / "LV3090.AT2")
    x, periods = np.float32(record.acceleration), np.geomspace(0.1, 3, 10)
    y = jax.jit(jax.vmap(lambda key: gm.surrogate(key, x, 0.02, highpass=0.05).acceleration))(keys(15))
    psa = np.log(gm.response_spectrum(np.vstack([x, y]), 0.02, periods))
    assert np.sqrt(np.mean((psa[1:].mean(0) - psa[0]) ** 2)) < 0.18
    np.testing.assert_allclose(gm.significant_duration(y, 0.02), gm.significant_duration(x, 0.02), rtol=0.15)
    assert np.median(np.abs(np.corrcoef(x, y)[0, 1:])) < 0.3
