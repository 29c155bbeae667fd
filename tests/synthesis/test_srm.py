import jax
import numpy as np
import pytest
from scipy import integrate, interpolate, signal
from support import SHORT, assert_gradient, keys

import bayes_gm as gm
from bayes_gm.inference.record.husid_fit import multitaper_spectrum
from bayes_gm.population.links import HUSID
from bayes_gm.spectra.husid_filter import SHARES, monotone_cubic
from bayes_gm.synthesis.filtered import energy_correction
from bayes_gm.synthesis.tfsrm import unit_noise

NPTS, DT = 1024, 0.02
FILTER = gm.HusidFilter(2000.0, 1.0, 1.0, 0.6, 1.5, 2.5, 3.0, 4.0, -0.3, 0.4, 0.02, 0.3, cutoff=25.0)
SOIL = gm.CloughPenzien(2000.0, 2.0, 4.0, 0.5, 2.5, 0.6, 0.25, 0.6)


@pytest.mark.parametrize("target", [SHORT, FILTER], ids=["tfpsd", "husid"])
def test_fast_and_direct_agree_with_the_sum_written_out(target):
    options = {"highpass": None, "padding": 0}
    fast, direct = (gm.srm(keys(1)[0], target, NPTS, DT, method=method, **options) for method in ("fast", "direct"))
    f, t = np.fft.rfftfreq(NPTS, DT)[:, None], np.arange(NPTS) * DT
    noise = np.asarray(unit_noise(keys(1)[0], f.ravel(), 2))[:, None]
    amplitude = np.sqrt(2 * np.asarray(jax.jit(type(target).density)(target, f, t)) * f[1])
    written = np.sum(amplitude * (noise * np.exp(2j * np.pi * f * t)).real, 0)
    assert np.abs(direct - written).max() < 0.01 * np.abs(written).max()
    assert np.abs(fast - direct).max() < 0.01 * np.abs(direct).max()


def test_the_kanai_tajimi_spectrum_has_its_closed_form_variance():
    wide = gm.KanaiTajimi(100.0, 2.0, 4.0, 0.5, 2.0, 0.3, cutoff=400.0)
    variance = 100 / (2 / 5 + 4 + 1)
    integral = np.pi * 2.0 * (1 + 4 * 0.3**2) / (4 * 0.3) - 4 * 0.3**2 * 2.0**2 / 400
    assert float(wide.variance(3.0)) == pytest.approx(variance)
    assert float(wide.density(0.0, 3.0)) == pytest.approx(variance / integral, rel=2e-3)


@pytest.mark.parametrize(
    "target", [SOIL, gm.CustomSpectrum(lambda f, t, a: a * t * jax.numpy.exp(-t - f / 3), 9.0, 50.0)]
)
def test_cell_energies_are_integrals_of_the_density(target):
    f, t = np.linspace(0.3, 7, 400), np.linspace(1, 8, 400)
    wanted = integrate.simpson(integrate.simpson(np.asarray(target.density(f[:, None], t)), x=t), x=f)
    assert target.cell_energy(jax.numpy.array([0.3, 7]), jax.numpy.array([1.0, 8])).item() == pytest.approx(
        wanted, rel=2e-3
    )


def test_the_spline_is_scipys():
    knots, t = np.array([0, 0.2, 3, 3.3, 9, 9.5, 30]), np.linspace(0, 30, 500)
    np.testing.assert_allclose(monotone_cubic(t, knots, SHARES), interpolate.pchip(knots, SHARES)(t), atol=1e-12)


def test_the_husid_link_is_one_to_one():
    np.testing.assert_allclose(jax.tree.leaves(HUSID.to_target(HUSID.from_target(FILTER))), jax.tree.leaves(FILTER))


def test_the_multitaper_estimate_of_white_noise_is_its_density():
    _, density = multitaper_spectrum(np.random.default_rng(0).normal(size=20_000), DT, np.arange(4.0, 396, 4))
    assert density.mean() == pytest.approx(2 * DT, rel=4 * (2 / 20_000) ** 0.5)


@pytest.fixture(scope="module")
def motions():
    return jax.vmap(lambda key: gm.husid_motion(key, FILTER, NPTS, DT, corrected=False))(keys(1500))


def test_the_high_passed_spectra_give_the_variance_of_filtered_records(motions):
    f = np.r_[np.arange(0.005, 2, 0.01), np.arange(2.05, 25, 0.1)]
    raw = gm.HusidFilter(**vars(FILTER) | {"corner": 0.0})
    for spectrum, x in zip(gm.high_passed_spectra(raw, f, DT, NPTS, 0.3), motions, strict=True):
        # 1500 records give a variance to 3.7 %.
        np.testing.assert_allclose(np.var(x, 0)[150:450:60], (np.gradient(f) @ spectrum)[150:450:60], 0.12)
    kept = np.asarray(gm.energy(motions.acceleration, DT)) / 2000
    correction = float(jax.jit(energy_correction)(raw, DT, NPTS * DT, 0.3))
    assert correction > 1.05 and kept.mean() * correction == pytest.approx(1, abs=3.5 * kept.std() / 1500**0.5)


def test_motions_come_to_rest_by_themselves(motions):
    for x in motions[1:]:
        assert np.all(np.abs(x[:, -1]) < 0.01 * np.abs(x).max(1))


def test_the_fit_recovers_a_filter(motions):
    fits = jax.tree.map(lambda *values: np.median(values), *(gm.fit_husid(x, DT) for x in motions.acceleration[:25]))
    assert fits.frequency == pytest.approx(4, rel=0.1) and fits.damping == pytest.approx(0.4, rel=0.3)
    assert -0.45 < fits.frequency_rate < -0.1 and fits.corner == pytest.approx(0.3, rel=0.35)


def test_two_bursts_stay_two(motions):
    t = np.arange(1500) * DT
    noise = signal.lfilter([1], [1, -1.2, 0.6], np.random.default_rng(0).normal(size=len(t)))
    target = gm.fit_husid(noise * (np.exp(-(((t - 6) / 2) ** 2)) + 1.2 * np.exp(-(((t - 20) / 2) ** 2)) + 0.01), DT)
    variance = np.asarray(target.variance(t))
    peaks, found = signal.find_peaks(variance, prominence=0.1 * variance.max())
    assert len(peaks) == 2 and np.diff(t[peaks]) == pytest.approx(14, abs=1.5)
    assert np.all(found["prominences"] > 0.7 * variance[peaks])


def test_gradients_agree_with_finite_differences():
    def response(values):
        target = gm.KanaiTajimi(*values)
        return gm.srm(keys(1)[0], target, 256, 0.04, method="direct")[60:90] @ np.cos(np.arange(30))

    assert_gradient(response, [2000.0, 2.01, 3.0, 0.9, 2.5, 0.6], rtol=1e-4)
