import warnings
from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import signal
from support import WORKED, keys, single

import bayes_gm as gm
from bayes_gm.inference.record.flags import record_flags
from bayes_gm.inference.record.observation import BAND_EDGES
from bayes_gm.population.links import CENTRED

pytestmark = pytest.mark.filterwarnings("ignore::bayes_gm.errors.GroundMotionWarning")


@pytest.fixture(scope="module")
def records():
    x = jax.jit(jax.vmap(lambda key: gm.tfsrm(key, single(WORKED), 2048, 0.02)))(keys(60))
    return [gm.Record(values, 0.02) for values in np.asarray(x)]


@pytest.fixture(scope="module")
def fits(records):
    return gm.fit(records)


def test_cells_agree_with_the_dense_tfpsd(records):
    x = records[0].acceleration
    observation, dense = gm.observe(x, 0.02), np.asarray(gm.tfpsd(x, 0.02)).sum(1) / 2048
    arrived = np.interp(BAND_EDGES, (np.arange(1025) + 0.5) / 40.96, np.cumsum(dense))
    np.testing.assert_allclose(observation.shares.sum(1)[8:13] * observation.energy, np.diff(arrived)[8:13], rtol=0.02)
    assert observation.duration == pytest.approx(float(gm.significant_duration(x, 0.02)), abs=0.03)


def test_sampling_covariance_matches_the_scatter_over_phases(fits):
    estimates = fits.table["estimate"].values
    stated = np.sqrt(np.diagonal(fits.table["sampling_covariance"].values.mean(0)))
    firm = [0, 1, 4, 5]  # energy, duration, median frequency and bandwidth
    # A standard deviation from 60 draws is good to 9 %.
    np.testing.assert_allclose(estimates.std(0, ddof=1)[firm], stated[firm], rtol=0.3)
    np.testing.assert_array_less(np.abs(estimates.mean(0) - CENTRED.from_target(WORKED))[firm], stated[firm])
    assert fits.converged


@pytest.mark.parametrize("estimator", ["moments", "whittle"])
def test_other_estimators_recover_the_firm_parameters(records, estimator):
    table = gm.fit(records[:12], estimator=estimator).table
    np.testing.assert_allclose(
        table["estimate"].mean("fit")[[0, 1, 4, 5]], CENTRED.from_target(WORKED)[[0, 1, 4, 5],], atol=0.15
    )
    if estimator == "moments":
        np.testing.assert_allclose(table["energy"], table["recorded_energy"], rtol=1e-3)
        np.testing.assert_allclose(table["duration"], table["recorded_duration"], rtol=1e-3)
        assert np.sqrt(table["covariance"][:, 0, 0].mean()) == pytest.approx(
            float(np.log(table["energy"]).std()), rel=0.6
        )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["svi", "nuts"])
def test_samplers_agree_with_the_laplace_fit(records, method):
    fast, slow = gm.fit(records[0]), gm.fit(records[0], method=method)
    assert slow.converged
    ratio = np.sqrt(np.diag(slow.covariance) / np.diag(fast.covariance))
    np.testing.assert_allclose(ratio[[0, 1, 4]], 1, atol=0.25)
    summary = slow.summary()
    assert np.all(summary["low"] < summary["best"]) and np.all(summary["best"] < summary["high"])


def test_noise_below_the_usable_band_is_ignored(records):
    x = records[0].acceleration
    drift = signal.sosfiltfilt(signal.butter(8, 0.2, fs=50, output="sos"), np.random.default_rng(0).normal(size=2048))
    noisy = gm.Record(x + 12 * drift * np.hanning(2048), 0.02)
    clean, masked, unmasked = (
        gm.fit(r, usable_hz=(low, 99)).target for r, low in ((records[0], 0.5), (noisy, 0.5), (noisy, 0))
    )
    assert masked.bandwidth(15.0) == pytest.approx(float(clean.bandwidth(15.0)), rel=0.01)
    assert unmasked.bandwidth(15.0) > 1.1 * clean.bandwidth(15.0)


def test_scale_and_leading_silence_change_only_the_energy(records):
    x = records[0].acceleration
    plain, moved = gm.fit(records[0]).target, gm.fit(gm.Record(np.pad(3 * x, (777, 100)), 0.02)).target
    np.testing.assert_allclose(
        jax.tree.leaves(replace(moved, energy=moved.energy / 9)), jax.tree.leaves(plain), rtol=0.02
    )


def test_poor_fits_are_flagged(records, fits):
    x, t = records[0].acceleration, records[0].time
    assert len(fits.flags) <= 2
    assert record_flags(np.r_[x, x], 0.02, 60) == ["bursts"]
    assert record_flags(np.clip(x, -25, 25), 0.02, 20) == ["clipped"]
    assert "pulse" in record_flags(x + 150 * np.cos(2.5 * (t - 10)) * np.exp(-(((t - 10) / 1.5) ** 2)), 0.02, 20)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert "bursts" in gm.fit(gm.Record(np.r_[x, x], 0.02)).flags["record 0"]
    assert "separate bursts" in str(caught[0].message)


@pytest.mark.parametrize("name", ["fits.nc", "fits.csv"])
def test_fits_survive_a_file(fits, tmp_path, name):
    named = replace(fits, table=fits.table.assign(station=("fit", np.array(["=1+1", "'a", "Ünï"] * 20))))
    named.save(tmp_path / name)
    back = gm.load_fit(tmp_path / name)
    np.testing.assert_allclose(back.table["estimate"], fits.table["estimate"], rtol=1e-6)
    np.testing.assert_allclose(back.table["sampling_covariance"], fits.table["sampling_covariance"], atol=1e-3)
    assert list(back.table["station"].values) == list(named.table["station"].values)
    assert name == "fits.nc" or ",=1" not in (tmp_path / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("x", "dt", "words"),
    [(np.eye(500)[250], 0.01, "spike"), (np.sin(np.arange(500)), 2.0, "two octaves"), (np.ones(9000), 0.01, "offset")],
)
def test_what_is_no_earthquake_is_refused(x, dt, words):
    with pytest.raises(gm.InputError, match=words):
        gm.fit(gm.Record(x, dt))
