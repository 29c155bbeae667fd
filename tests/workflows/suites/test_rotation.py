import numpy as np
import pytest
import xarray as xr
from exact_rotd import exact_rotd

import bayes_gm as gm
from bayes_gm.workflows.suites.rotation import rotated_peaks, rotated_spectra, unit_vectors

DT, NPTS = 0.01, 600
PERIODS = [0, 0.004, 0.02, 0.03, 0.05, 0.08, 0.2, 1, 10, 100]


def hard_pairs():
    noise, time = np.random.default_rng(0).normal(0, 100, (4, 2, NPTS)), DT * np.arange(NPTS)
    fast_sines = np.sin(2 * np.pi * np.outer([31, 17], time)) * np.hanning(NPTS)
    along_a_line = np.outer([1, 0.3], noise[2, 0])
    return np.array([noise[0], noise[1] + 100, along_a_line, noise[3] * np.hanning(NPTS) ** 8, fast_sines])


def test_spectra_are_within_a_hundredth_of_rotd_at_any_period():
    pairs = hard_pairs()
    expected = np.stack([gm.rotd(pairs[:, 0], pairs[:, 1], DT, PERIODS, percentile) for percentile in (50, 100)], 1)
    np.testing.assert_allclose(rotated_spectra(pairs, DT, PERIODS), expected, rtol=0.01)


@pytest.mark.parametrize("order", [1, 2])
def test_long_periods_of_a_record_that_is_strongest_at_the_nyquist_frequency(order):
    pair, periods = np.diff(hard_pairs()[3], order), [0.1, 0.2, 0.4, 1.0]
    expected = [exact_rotd(pair, DT, period) for period in periods]
    np.testing.assert_allclose(rotated_spectra([pair], DT, periods)[0].T, expected, rtol=0.01)


@pytest.mark.parametrize("factor", [0, 1e-25, 1e25, np.nan])
def test_spectra_scale_with_the_record(factor):
    pair = hard_pairs()[0]
    plain, scaled = rotated_spectra([pair, factor * pair], DT, PERIODS)
    np.testing.assert_allclose(scaled, factor * plain, rtol=1e-3)


def test_dropping_samples_changes_no_peak():
    directions = unit_vectors(3)
    for orbit in np.tile(hard_pairs(), 5):
        np.testing.assert_allclose(rotated_peaks(orbit, directions), np.abs(directions @ orbit).max(1), rtol=1e-12)


@pytest.mark.slow
def test_a_suite_turns_its_horizontals_whatever_the_order_of_its_axes():
    x = np.random.default_rng(1).normal(0, 100, (2, 2, 3, 40))
    coords = {"site": ["a", "b"], "component": ["UD", "NS", "EW"]}
    suite = xr.Dataset({"acceleration": (("record", *coords, "time"), x)}, coords, {"dt": 0.005})
    measured = gm.suite_measures(suite.transpose("component", "time", ...), [0.0])
    assert measured["rotd100"].dims == ("record", "site", "period")
    np.testing.assert_allclose(measured["rotd100"][..., 0], np.hypot(x[:, :, 1], x[:, :, 2]).max(-1), rtol=1e-4)
    assert "rotd50" not in gm.suite_measures(suite.isel(component=[0, 1]), [0.0])
