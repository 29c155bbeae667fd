from dataclasses import replace
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import SHORT, WORKED, assert_gradient, keys, kurtosis, single, spectrum_error, standardised

import bayes_gm as gm
from bayes_gm.synthesis.cells import Cells
from bayes_gm.transforms.voices import AllVoices


def simulate(target, count, npts, dt, **options):
    return np.asarray(jax.jit(jax.vmap(lambda key: gm.tfsrm(key, single(target), npts, dt, **options)))(keys(count)))


@cache
def worked():
    return simulate(WORKED, 600, 4096, 0.01)


def test_mean_energy():
    assert worked().dtype == np.float32
    assert 0.01 * np.mean(np.sum(worked() ** 2, 1)) == pytest.approx(5287, rel=0.02)


def test_mean_tfpsd():
    assert spectrum_error(worked(), WORKED, 0.01) < 0.10


def test_model_2_is_gaussian():
    assert 2.9 < kurtosis(standardised(worked(), WORKED, 0.01)) < 3.1


def test_records_end_at_rest():
    displacement = np.asarray(gm.displacement(worked().astype(float), 0.01))
    assert np.all(np.abs(displacement[:, -1]) < 0.01 * np.abs(displacement).max(1))


def test_model_1_has_fixed_energy_and_light_tails():
    x = simulate(SHORT, 300, 512, 0.02, model=1, bands_per_octave=1)
    np.testing.assert_allclose(0.02 * np.sum(x**2, 1), 900, rtol=0.01)
    assert kurtosis(standardised(x, SHORT, 0.02)) < 2.7


@pytest.mark.slow
def test_each_enhancement_brings_the_mean_tfpsd_closer():
    options = {"bands_per_octave": 1, "highpass": None}
    raw, once, again = (
        spectrum_error(simulate(SHORT, 2000, 512, 0.02, enhancement=kind, **options), SHORT, 0.02)
        for kind in (None, "A", "B")
    )
    assert raw > 2 * once > 2 * again


@pytest.mark.parametrize(("target", "npts"), [(WORKED, 4096), (SHORT, 901)], ids=["worked", "odd"])
def test_fast_path_agrees_with_the_dense_one(target, npts):
    fast, dense = (gm.tfsrm(keys(1)[0], single(target), npts, 0.01, method=method) for method in ("voices", "dense"))
    assert np.abs(fast - dense).max() < 0.02 * np.abs(dense).max()
    assert np.linalg.norm(fast - dense) < 0.02 * np.linalg.norm(dense)


@pytest.mark.parametrize(("npts", "per_octave"), [(64, 1), (91, 4)])
def test_expected_power_is_the_sum_over_basis_functions(npts, per_octave):
    cells = Cells(npts, per_octave)
    variances = np.random.default_rng(0).random(npts // 2 + 1)
    variances[0] = variances[-1] = 0
    units = np.diag(np.sqrt(variances / 2))
    basis = jax.jit(lambda c: gm.inverse_dost(c, npts, cells.edges))(np.concatenate([units, 1j * units]))
    wanted = np.sum(np.abs(gm.stockwell(basis)) ** 2, 0)
    found = jax.jit(lambda v: cells.expected_power(v, AllVoices(npts)))(variances)
    np.testing.assert_allclose(found, wanted, atol=1e-4 * wanted.max())


def test_short_motion_keeps_its_long_period_energy():
    """Three seconds of shaking hold one cycle at 0.3 Hz, and the plain gain would lose half of its energy."""
    target = gm.BroadbandTFPSD(**vars(replace(SHORT, duration=3.0)), low_share=0.1, low_frequency=0.35)
    x = simulate(target, 1000, 1024, 0.02, highpass=None)
    below = np.fft.rfftfreq(1024, 0.02) < 0.8
    energy = 2 * 0.02 / 1024 * np.mean(np.abs(np.fft.rfft(x)) ** 2, 0)[below].sum()
    assert energy == pytest.approx(
        float(target.cell_energy(np.array([0, 0.8]), np.linspace(0, 10, 99)).sum()), rel=0.15
    )


def test_each_record_has_its_own_target_and_length_under_vmap():
    targets = jax.tree.map(lambda a, b: jnp.array([a, b]), SHORT, replace(SHORT, duration=2.0, fc0=12.0))
    lengths = jnp.array([450, 250])
    both = jax.vmap(lambda key, target, n: gm.tfsrm(key, target, 512, 0.02, length=n))(keys(2), targets, lengths)
    alone = gm.tfsrm(keys(2)[1], jax.tree.map(lambda a: a[1], targets), 512, 0.02, length=lengths[1])
    np.testing.assert_allclose(both[1], alone, atol=1e-8)
    assert not both[1, 250:].any()


def test_gradient_agrees_with_finite_differences():
    """At the linear limit of the drift, with the first and last samples in the loss."""
    weights = np.random.default_rng(0).normal(size=500)
    target = replace(SHORT, rb=0.5, rc=0.5)
    assert_gradient(lambda p: weights @ gm.tfsrm(keys(1)[0], gm.TFPSD(*p), 500, 0.02), jax.tree.leaves(target), 1e-4)


@pytest.mark.slow
def test_gradient_is_finite_in_float32():
    gradient = jax.jit(jax.grad(lambda target: jnp.abs(gm.tfsrm(keys(1)[0], target, 2048, 0.01)).sum()))(single(SHORT))
    assert np.isfinite(jax.tree.leaves(gradient)).all()
    assert gradient.energy > 0


def test_unknown_options_are_refused():
    with pytest.raises(gm.InputError, match="model 1 or 2"):
        gm.tfsrm(keys(1)[0], SHORT, 512, 0.02, model=3)
