from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import SHORT, WORKED, assert_gradient, keys, single

import bayes_gm as gm
from bayes_gm.inference.record.profile import record_profile
from bayes_gm.spectra.texture_grid import BANDS, KNOTS, PARTS, SIZE
from bayes_gm.spectra.textured import backbone_profile

ROUGH = 0.4 * np.random.default_rng(0).normal(size=SIZE) * (np.arange(SIZE) > 0)
NPTS, DT = 1024, 0.02


def husid_times(target, shares):
    times = np.linspace(0, float(target.end_time), 20_001)
    arrived = np.cumsum(np.asarray(target.variance(times)))
    return np.interp(shares, arrived / arrived[-1], times)


def test_a_zero_texture_keeps_the_backbones_timing_and_spectrum():
    target = gm.Textured(WORKED, np.zeros(SIZE))
    shares = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    plain = np.array([float(WORKED.time_at(share)) for share in shares])
    np.testing.assert_allclose(np.diff(husid_times(target, shares)), np.diff(plain), rtol=0.01)
    edges, whole = jnp.asarray(0.5 * 2.0 ** np.arange(7)), jnp.linspace(0, 100, 801)
    # Blending eight phases widens a drifting spectrum a little.
    gaps = target.cell_energy(edges, whole).sum(1) - WORKED.cell_energy(edges, whole).sum(1)
    assert np.abs(gaps).sum() < 0.05 * WORKED.energy


def test_the_energy_is_the_backbones_by_the_cells_and_by_the_density():
    target = gm.Textured(SHORT, ROUGH, delay=1.5)
    end = float(target.end_time)
    frequencies, times = np.linspace(0, 102, 4081), np.linspace(0, end, 1201)
    cells = np.asarray(jax.jit(gm.Textured.cell_energy)(target, frequencies, times))
    assert cells.sum() == pytest.approx(SHORT.energy, rel=1e-4)
    middles = [(edges[1:] + edges[:-1]) / 2 for edges in (frequencies, times)]
    density = np.asarray(jax.jit(gm.Textured.density)(target, middles[0][:, None], middles[1]))
    assert np.abs(density * np.diff(frequencies)[0] * np.diff(times)[0] - cells).sum() < 0.02 * SHORT.energy
    assert target.variance(-0.1) == 0 and target.variance(end + 0.1) == 0


def test_each_coordinate_does_what_its_name_says():
    texture = np.zeros(SIZE)
    texture[PARTS.duration] = np.log(1.5)
    assert np.diff(husid_times(gm.Textured(WORKED, texture), [0.05, 0.95])) == pytest.approx(1.5 * 19.85, rel=0.01)

    texture = np.zeros(SIZE)
    texture[PARTS.spectrum] = np.log(4) * (BANDS > 4)
    edges, whole = jnp.array([1.0, 3.0, 6.0, 10.0]), jnp.linspace(0, 100, 201)
    gain = gm.Textured(WORKED, texture).cell_energy(edges, whole).sum(1) / gm.Textured(WORKED, 0 * texture).cell_energy(
        edges, whole
    ).sum(1)
    assert gain[2] / gain[0] == pytest.approx(4, rel=0.05)  # each phase keeps its energy, which resists a little


def test_no_texture_makes_an_endless_record():
    assert float(gm.Textured(replace(WORKED, duration=900.0), np.full(SIZE, 3.0)).end_time) < 300 + 1.5 * 160


def test_the_mean_profile_of_records_follows_the_texture():
    """The profile is measured on waveforms in NumPy, and the target is built in JAX."""
    texture = np.zeros(SIZE)
    texture[PARTS.spectrum] = np.sin(np.arange(len(BANDS)) / 2)
    texture[PARTS.intervals] = 0.5 * np.cos(np.arange(len(KNOTS) - 1) / 3)
    simulate = jax.jit(jax.vmap(lambda key, target: gm.tfsrm(key, target, 4096, DT), (0, None)))
    profiles = {}
    for name, values in (("plain", 0 * texture), ("textured", texture)):
        records = np.asarray(simulate(keys(240), single(gm.Textured(WORKED, values))), float)
        profiles[name] = np.mean([record_profile(x, DT) for x in records], 0)
    change = profiles["textured"] - profiles["plain"]
    for part, inside in ((PARTS.spectrum, slice(10, 26)), (PARTS.intervals, slice(4, 22))):
        assert np.corrcoef(change[part][inside], texture[part][inside])[0, 1] > 0.95  # measuring smooths it
        assert change[part][inside].std() == pytest.approx(texture[part][inside].std(), rel=0.15)
    smooth = np.asarray(backbone_profile(WORKED))
    assert profiles["plain"][0] == pytest.approx(smooth[0], abs=0.03)  # 240 durations, each good to 0.08


@pytest.mark.slow
def test_gradients_reach_the_backbone_and_the_texture():
    directions = np.random.default_rng(1).normal(size=(3, SIZE))

    def loss(point):
        backbone = replace(SHORT, energy=point[0], duration=point[1], fc0=point[2])
        x = gm.tfsrm(jax.random.key(0), gm.Textured(backbone, ROUGH + point[3:] @ directions), 256, 0.05)
        return jnp.log(jnp.sum(x**4))

    assert_gradient(loss, [900.0, 4.0, 7.0, 0.0, 0.0, 0.0], rtol=1e-4, step=1e-7)


@pytest.mark.parametrize("simulator", [gm.tfsrm, gm.srm])
def test_a_partner_sets_the_correlation_and_leaves_the_energy(simulator):
    target = single(gm.Textured(SHORT, ROUGH))
    correlation = np.where(BANDS < 3, 0.8, -0.5).astype(np.float32)

    def pair(first, second):
        partner = gm.Partner(first, correlation)
        return simulator(first, target, NPTS, DT), simulator(second, target, NPTS, DT, partner=partner)

    a, b = np.fft.rfft(np.asarray(jax.jit(jax.vmap(pair))(keys(200), keys(200, 1)), float))
    frequencies = np.fft.rfftfreq(NPTS, DT)
    for low, high, wanted in ((1, 2, 0.8), (5, 10, -0.5)):
        band = (frequencies > low) & (frequencies < high)
        powers = [np.sum(np.abs(x[:, band]) ** 2) for x in (a, b)]
        # Each band has over 1,000 independent coefficients.
        assert np.sum(a[:, band] * b[:, band].conj()).real / np.sqrt(np.prod(powers)) == pytest.approx(wanted, abs=0.06)
        assert powers[1] / powers[0] == pytest.approx(1, abs=0.12)


def test_a_very_short_record_is_simulated():
    x = gm.tfsrm(jax.random.key(0), SHORT, 100, 0.1)
    assert x.shape == (100,) and np.isfinite(x).all() and np.ptp(x) > 0
