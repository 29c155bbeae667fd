from dataclasses import replace

import jax
import numpy as np
import pytest
from support import (
    BRIDGE,
    BRIDGE_TARGET,
    SHORT,
    assert_gradient,
    coherence_errors,
    keys,
    kurtosis,
    run_alone,
    single,
    spectrum_error,
    standardised,
)

import bayes_gm as gm
from bayes_gm.synthesis.cells import Cells
from bayes_gm.synthesis.mixing import _clipped_root

DT = 0.02
SMALL = single(SHORT)


def ensemble(simulate, count, batch=25):
    compiled = jax.jit(jax.vmap(simulate))
    return jax.tree.map(
        lambda *parts: np.concatenate(parts), *(compiled(keys(batch, seed)) for seed in range(count // batch))
    )


@pytest.fixture(scope="module", params=["tfsrm", pytest.param("ipac", marks=pytest.mark.slow)])
def bridge(request):
    arguments = (single(BRIDGE_TARGET), BRIDGE, 1792, DT)
    if request.param == "tfsrm":
        return ensemble(lambda key: gm.multisite_tfsrm(key, *arguments), 600).acceleration, 3.0
    return ensemble(
        lambda key: gm.multisite_ipac(key, *arguments, gm.GeneralizedGaussian(3.0)), 600
    ).acceleration, 2.418


@pytest.mark.parametrize("intensities", [(0.9, 1), (0.2, 0.35)], ids=["strong", "weak"])
def test_bridge_coherence(bridge, intensities):
    worst = np.abs(coherence_errors(bridge[0], DT, BRIDGE_TARGET, BRIDGE, gm.CuiCoherence(), intensities)).max()
    print(f"largest error of coherence {worst:.3f}")
    assert worst < 0.05


def test_bridge_sites_keep_their_spectrum_and_marginal_and_move_later(bridge):
    x, f = bridge[0], np.fft.rfftfreq(1792, DT)
    for site in (0, 7):
        delay = BRIDGE.positions[site, 0] / 2500
        back = np.fft.irfft(np.fft.rfft(x[:, site]) * np.exp(2j * np.pi * f * delay))
        assert spectrum_error(back, BRIDGE_TARGET, DT) < 0.15
        assert kurtosis(standardised(back, BRIDGE_TARGET, DT)) == pytest.approx(bridge[1], rel=0.05)
        cross = np.mean(np.fft.rfft(x[:, site]) * np.fft.rfft(x[:, 0]).conj(), 0)
        assert np.argmax(np.fft.irfft(cross, 17920)) * DT / 10 == pytest.approx(delay, abs=0.003)


def test_delays_follow_the_azimuth():
    layout = gm.Layout(np.array([[0.0, 0], [0, 500], [500, 0]]), 1000.0, 180.0)
    np.testing.assert_allclose(layout.delays, [0.5, 0, 0.5], atol=1e-12)


@pytest.mark.slow
def test_close_supports_and_a_grid_are_repaired_by_the_reported_amount():
    line = np.c_[np.arange(40) * 5.0, np.zeros(40)]
    grid = 25.0 * np.r_[np.indices((6, 6)).reshape(2, -1).T, np.zeros((4, 2))]  # its last four stand on its first
    simulate = jax.jit(
        jax.vmap(lambda key, positions: gm.multisite_tfsrm(key, SMALL, gm.Layout(positions), 448, DT), (0, None))
    )
    for positions in (line, grid):
        x, repair = map(np.asarray, simulate(keys(150), positions))
        assert np.isfinite(x).all() and 0.005 < repair[0] < 0.2
        energy = DT * np.sum(x**2, -1)
        np.testing.assert_allclose(energy.mean(0), 900, atol=4 * energy.std() / 150**0.5)
        distances = np.asarray(gm.Layout(positions).distances)
        spectra = np.fft.rfft(x * np.sqrt(SMALL.variance(np.arange(448) * DT)))[..., 30:45]  # 3.3 to 5 Hz, strong phase
        cross = np.einsum("nif,njf->ij", spectra, spectra.conj()).real
        found = cross / np.sqrt(np.outer(np.diag(cross), np.diag(cross)))
        assert np.abs(found - gm.CuiCoherence()(4.0, 0.92, distances)).max() < 0.05
    np.testing.assert_allclose(x[:, -1], x[:, 0], atol=1e-3 * np.abs(x).max())


@pytest.mark.slow
def test_each_site_may_have_its_own_target_under_model_1():
    targets = [SMALL, single(replace(SHORT, energy=200.0, duration=2.5, fc0=4.0))]
    layout, flat = gm.Layout(np.array([[0.0, 0], [100, 0]])), gm.CustomCoherence(lambda f, intensity, d: 0.6 + 0 * f)
    x = ensemble(lambda key: gm.multisite_tfsrm(key, targets, layout, 448, DT, flat, model=1), 500).acceleration
    for site, target in enumerate(targets):
        assert spectrum_error(x[:, site], target, DT) < 0.25
        assert DT * np.mean(np.sum(x[:, site] ** 2, 1)) == pytest.approx(float(target.energy), rel=0.03)
    assert np.abs(coherence_errors(x, DT, SMALL, layout, flat, (0.99, 1))[3:6]).max() < 0.06


@pytest.mark.slow
def test_conditional_mean_and_variance_are_the_closed_forms():
    layout = gm.Layout(np.array([[0.0, 0], [300, 0], [100, 50], [300, 0]]))
    model, cells = gm.LiuHongCoherence(), Cells(512)

    def free(key):
        return gm.multisite_tfsrm(
            key, SMALL, layout, 512, DT, model, enhancement=None, highpass=None, padding=0
        ).acceleration

    unconditional = ensemble(free, 1000, 500)
    observed = unconditional[0, :2]
    x = ensemble(
        lambda key: gm.conditional_tfsrm(
            key, observed, SMALL, layout, DT, model, enhancement=None, highpass=None, padding=0
        ),
        1000,
        500,
    ).acceleration
    np.testing.assert_array_equal(x[5, [0, 1, 3]], observed[[0, 1, 1]])

    dost = jax.jit(lambda x: gm.dost(x, cells.edges))
    centres = (np.array(cells.edges[:-1]) + (cells.widths - 1) / 2)[cells.band] / (512 * DT)
    matrix = np.asarray(model(centres[:, None, None], 1.0, layout.distances))
    weights = np.linalg.solve(matrix[:, :2, :2], matrix[:, :2, 2:3])[..., 0]
    power = np.mean(np.abs(dost(unconditional[:, 2])) ** 2, 0)
    strong = power > 0.01 * power.max()
    mean, variance = np.sum(weights.T * dost(observed), 0), power * (1 - np.sum(weights * matrix[:, :2, 2], 1))
    found = np.asarray(dost(x[:, 2]))
    assert np.all((np.abs(found.mean(0) - mean) < 4 * np.sqrt(variance / 1000))[strong])
    np.testing.assert_allclose((found.var(0) / variance)[strong], 1, atol=4 * (2 / 1000) ** 0.5)


@pytest.mark.parametrize("values", [[2.0, 2.0, 0.5], [2.0, 1.0, -0.3]], ids=["repeated", "negative"])
def test_the_gradient_of_the_matrix_root(values):
    random = np.random.default_rng(0)
    axes, weights = np.linalg.qr(random.normal(size=(3, 3)))[0], random.normal(size=(3, 3))
    assert_gradient(
        lambda p: (weights * _clipped_root(axes * values @ axes.T + p.reshape(3, 3) + p.reshape(3, 3).T)).sum(),
        np.zeros(9),
    )


@pytest.mark.slow
def test_two_hundred_supports_fit_in_memory():
    code = """
import jax, numpy as np, bayes_gm as gm
layout = gm.Layout(np.c_[np.arange(200) * 20.0, np.zeros(200)], 2500.0)
target = gm.TFPSD(5287, 19.85, 0.85, 1.33, 2.34, 1.90, 13.70, 3.45, 0.98, 0.91)
x, repair = gm.multisite_tfsrm(jax.random.key(0), target, layout, 4096, 0.01)
assert np.isfinite(x).all()
print(repair)"""
    gigabytes, repair = run_alone(code)
    print(f"\n200 supports: {gigabytes:.2f} GB, repair {repair:.3f}")
    assert gigabytes < 4
