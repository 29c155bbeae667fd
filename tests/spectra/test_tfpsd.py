from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats
from support import WORKED, assert_gradient, single

import bayes_gm as gm
from bayes_gm.spectra.tfpsd import drift

BROAD = gm.BroadbandTFPSD(**vars(WORKED), low_share=0.2, low_frequency=0.5)


def test_worked_example():
    assert WORKED.total_time == pytest.approx(38.79, rel=2e-3)
    t = np.linspace(0, 38, 9)
    np.testing.assert_allclose(WORKED.mean_frequency(t), 10.36 * np.exp(-0.12 * t) + 3.35, rtol=6e-3)
    assert WORKED.time_at(0.95) - WORKED.time_at(0.05) == pytest.approx(19.85)


def test_density_is_johnson_sb_times_lognormal():
    f, t = np.array([0.5, 2, 7, 15])[:, None], np.array([1.0, 9, 30])
    mean, sd = np.asarray(WORKED.mean_frequency(t)), np.asarray(WORKED.bandwidth(t))
    in_frequency = stats.lognorm(np.sqrt(np.log1p((sd / mean) ** 2)), scale=mean / np.hypot(1, sd / mean))
    np.testing.assert_allclose([in_frequency.mean(), in_frequency.std()], [mean, sd])
    in_time = stats.johnsonsb(0.85, 1.33, scale=float(WORKED.total_time))
    np.testing.assert_allclose(WORKED.density(f, t), 5287 * in_time.pdf(t) * in_frequency.pdf(f), rtol=1e-10)
    np.testing.assert_allclose(WORKED.husid(np.r_[-1, t, 50]), in_time.cdf(np.r_[-1, t, 50]))


@pytest.mark.parametrize("target", [WORKED, BROAD], ids=["ten", "broadband"])
def test_cell_energy_is_the_integral_of_the_density(target):
    f, t = np.linspace(0.4, 3, 801), np.linspace(10, 10.02, 21)
    integral = integrate.simpson(integrate.simpson(np.asarray(target.density(f[:, None], t)), x=t), x=f)
    assert target.cell_energy(f[::800], t[::20])[0, 0] == pytest.approx(integral, rel=1e-4)
    assert target.cell_energy(np.array([0, 3, 1e6]), np.linspace(-5, 50, 30)).sum() == pytest.approx(5287)


def test_float32_resolves_the_coda():
    f, t = np.array([0.0, 50]), np.linspace(35, 37.5, 6)
    rough = single(WORKED).cell_energy(*single((f, t)))
    assert rough.dtype == np.float32
    np.testing.assert_allclose(rough, WORKED.cell_energy(f, t), rtol=1e-3)


@pytest.mark.parametrize("ratio", [0.2, 0.5 - 1e-9, 0.5, 0.50002, 0.5001, 0.51, 0.99])
def test_drift_passes_through_its_three_points(ratio):
    np.testing.assert_allclose(drift(np.array([0, 0.5, 1]), ratio), [0, ratio, 1], atol=1e-12)
    np.testing.assert_allclose(drift(np.float32([0.3, 0.8]), ratio), drift(np.array([0.3, 0.8]), ratio), atol=1e-6)


@pytest.mark.parametrize("ratio", [0.5, 0.9])
def test_gradients_at_the_ends_and_the_linear_limit(ratio):
    target = replace(WORKED, rb=ratio, rc=ratio)
    f, t = jnp.array([0.0, 1, 6]), jnp.array([0, 0.5, 12, float(target.total_time), 45])

    def total(values):
        own = gm.TFPSD(*values)
        return own.density(f[:, None], t).sum() + jnp.sum(own.cell_energy(f, t) * f[1:, None]) / 100

    assert_gradient(total, jax.tree.leaves(target))


def test_finite_where_the_ratio_reaches_one():
    gradient = jax.jit(jax.grad(lambda target: target.density(3.0, jnp.float32([0, 5])).sum()))
    assert np.isfinite(jax.tree.leaves(gradient(single(replace(WORKED, rb=1.0, rc=1.0))))).all()


def test_batches_under_vmap():
    both = jax.tree.map(lambda a: jnp.array([a, a]), WORKED)
    np.testing.assert_allclose(jax.vmap(lambda target: target.density(3.0, 9.0))(both), WORKED.density(3.0, 9.0))
