"""Each measure of a validation, against something independent."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score
from synthetic_motions import noise_pair

import bayes_gm as gm
from bayes_gm.population.correlations import baker_jayaram
from bayes_gm.workflows.validation import anderson, classifier, correlation, cumulative, residuals
from bayes_gm.workflows.validation.directionality import ROTATED_PERIODS, ln_rotd_ratios
from bayes_gm.workflows.validation.ductility import HARDENING, YIELDING_PERIODS, ln_ductilities
from bayes_gm.workflows.validation.durations import duration_table
from bayes_gm.workflows.validation.features import ENDS, feature_table
from bayes_gm.workflows.validation.measuring import PERIODS, Measured, ln_band_amplitudes, measure
from bayes_gm.workflows.validation.motions import DT, Band, Motion
from bayes_gm.workflows.validation.sample import Sample, event_error, mean_by_event
from bayes_gm.workflows.validation.verdict import judge

PAIR = noise_pair(np.random.default_rng(0))
TIME = np.arange(4000) * DT


def sample_of(recorded, simulated, magnitude):
    """A sample whose every measure has these values, by (record, [simulation], component, value)."""
    count = len(recorded)
    random = np.random.default_rng(1)
    table = pd.DataFrame({"event_id": np.arange(count) // 4, "magnitude": magnitude})
    table["rrup_km"], table["vs30_m_s"] = random.uniform(5, 100, count), random.uniform(200, 800, count)
    return Sample(table, [], [], Measured(*[recorded] * 3), Measured(*[simulated] * 3), simulated.shape[1], 0)


def test_baker_and_jayaram_agree_with_pygmm():
    peer = pytest.importorskip("pygmm.baker_jayaram_2008")
    periods = np.geomspace(0.01, 10, 40)
    expected = [peer.calc_correls(periods, period) for period in periods]
    np.testing.assert_allclose(baker_jayaram(periods), expected, atol=1e-12)


def test_correlations_recover_a_known_law_under_a_trend():
    random, law = np.random.default_rng(0), baker_jayaram(PERIODS)
    magnitude = random.uniform(5, 8, 1500)
    noise = random.multivariate_normal(np.zeros(len(PERIODS)), law, (1500, 4, 2))
    values = noise + 3 * magnitude[:, None, None, None]
    recorded = values[:, 0].copy()
    recorded[10:, :, -1] = np.nan
    result = correlation.psa_correlations(sample_of(recorded, values[:, 1:], magnitude))
    assert result.draws == 3000 and result.recorded[5.0].isna().all()
    assert correlation.rms_gap(result.simulated, result.published) < 0.02
    assert correlation.rms_gap(result.recorded, result.published) < 0.03
    assert correlation.rms_gap(result.published + 0.1, result.published) == pytest.approx(0.1)


@pytest.mark.parametrize("spread, covered", [(1, 0.9), (2, None)])
def test_scores_of_normal_laws(spread, covered):
    random = np.random.default_rng(0)
    recorded = 0.2 * (spread - 1) + spread * random.normal(size=(1000, 2, len(PERIODS)))
    sample = sample_of(recorded, random.normal(size=(1000, 10, 2, len(PERIODS))), 6.0)
    means = residuals.mean_scores(sample, residuals.score(sample), PERIODS)
    assert means["residual"] == pytest.approx(0.2 * (spread - 1), abs=0.03)
    assert means["expected_crps"] == pytest.approx(np.pi**-0.5, abs=0.005)
    if covered:
        assert means["coverage"] == pytest.approx(covered, abs=0.006)
        assert means["crps"] == pytest.approx(np.pi**-0.5, abs=0.01)
    else:
        assert means["coverage"] < 0.7 and means["crps"] > 1.1


def test_rotd_ratios_agree_with_rotd():
    expected = gm.rotd100(*PAIR, DT, ROTATED_PERIODS) / gm.rotd50(*PAIR, DT, ROTATED_PERIODS)
    along_a_line = np.outer([0.6, 0.8], PAIR[0])
    ratios = np.exp(ln_rotd_ratios([Motion(PAIR), Motion(along_a_line), Motion(PAIR[:1])]))
    np.testing.assert_allclose(ratios[0], expected, atol=0.005)
    np.testing.assert_allclose(ratios[1], np.sqrt(2), atol=0.002)
    assert np.isnan(ratios[2]).all()


def test_ductility_is_that_of_each_trace_at_its_own_strength():
    motions = [Motion(PAIR[:1] * 7), Motion(PAIR)]
    ln_psa = measure(motions).ln_psa
    ln_psa[0, :, PERIODS > 2] = np.nan
    ductility = np.exp(ln_ductilities(motions, ln_psa))
    strength = gm.response_spectrum(PAIR, DT, YIELDING_PERIODS) / 4
    expected = gm.ductility_demand(PAIR, DT, YIELDING_PERIODS, strength, hardening=HARDENING)
    np.testing.assert_allclose(ductility[1, :, 1], expected, rtol=0.002)
    np.testing.assert_allclose(ductility[0, 0, :, :-1], ductility[1, 0, :, :-1], rtol=0.002)
    assert np.isnan(ductility[0, 1]).all() and np.isnan(ductility[0, 0, :, -1]).all()


def test_durations_and_fourier_amplitudes_in_closed_form():
    steady = np.sin(2 * np.pi * 5 * TIME[:1000])[None]
    np.testing.assert_allclose(measure([Motion(steady)]).durations[0, 0], [7, 9], atol=0.02)
    impulse = np.r_[0, 3 / DT, np.zeros(100)]
    np.testing.assert_allclose(ln_band_amplitudes(impulse, np.geomspace(0.25, 16, 13)), np.log(3), atol=1e-9)


def test_duration_medians_go_by_magnitude():
    magnitude = np.repeat([5.0, 6.5], [8, 12])
    recorded = np.broadcast_to(magnitude[:, None, None] * [1, 2], (20, 2, 2))
    table = duration_table(sample_of(recorded, 1.25 * recorded[:, None], magnitude))
    assert table["recorded"].tolist() == [5, 6.5, 10, 13] and table["ratio"].tolist() == [1.25] * 4
    assert table.loc["D5-95", "earthquakes"].to_dict() == {"M below 5.5": 2, "M 6.5 to 7": 3}
    assert table["ratio_se"].isna().tolist() == [True, False, True, False]


def test_standard_errors_count_earthquakes_and_not_records():
    terms = np.random.default_rng(0).normal(size=30)
    values, events = np.repeat(terms, 20), np.repeat(np.arange(30), 20)
    assert mean_by_event(values, events) == pytest.approx((terms.mean(), stats.sem(terms)))
    assert event_error(lambda rows: values[rows].mean(), events, 0) == pytest.approx(stats.sem(terms), rel=0.15)


def test_cumulative_curves_of_sines():
    elapsed = np.array([0, 10, 20])
    sine = 3 * np.sin(2 * np.pi * 2 * TIME + 0.3)
    curves = cumulative.cumulative_curves(sine, elapsed)
    np.testing.assert_allclose(curves, [4.5 * elapsed, 2 * elapsed, 0 * elapsed], atol=1e-6)
    # The third harmonic dents each crest and each trough once.
    dented = np.sin(2 * np.pi * TIME + 0.3) + 0.3 * np.sin(3 * (2 * np.pi * TIME + 0.3))
    np.testing.assert_allclose(cumulative.cumulative_curves(dented, elapsed)[1:], [elapsed, 2 * elapsed])
    assert cumulative.curve_errors(curves[0], 1.2 * curves[0]) == pytest.approx((0.2, -1))


def test_anderson_scores_of_a_scaled_and_delayed_copy():
    motions = [Motion(PAIR), Motion(1.5 * np.pad(PAIR, [(0, 0), (130, 0)]))]
    measured = measure(motions)
    first, second = (
        anderson.band_traces(motion, Measured(*(values[row] for values in measured)), Band(1, 4))[0]
        for row, motion in enumerate(motions)
    )
    linear, squared = 10 * np.exp(-(0.5**2)), 10 * np.exp(-(1.25**2))
    expected = [linear, linear, linear, squared, squared, linear, linear, 10, 10, 10]
    np.testing.assert_allclose(anderson.anderson_scores(first, second), expected, atol=0.02)


def test_features_hold_no_amplitude_and_match_closed_forms():
    circling = np.array([np.sin(2 * np.pi * 3 * TIME), np.cos(2 * np.pi * 3 * TIME)])
    motions = [Motion(PAIR), Motion(40 * np.pad(PAIR, [(0, 0), (300, 500)])), Motion(circling)]
    table = feature_table(motions, ln_rotd_ratios(motions))
    np.testing.assert_allclose(table.loc[0], table.loc[1], atol=0.02)
    steady = table.loc[2].iloc[0]
    assert steady["ln (D5-75 / D5-95)"] == pytest.approx(np.log(7 / 9), abs=0.01)
    assert steady["Mean ln frequency, in Hz"] == pytest.approx(np.log(3), abs=0.01)
    assert steady["Kurtosis of acceleration over its envelope"] == pytest.approx(1.5, abs=0.02)
    assert steady["ln (zero-crossing frequency / mean frequency)"] == pytest.approx(0, abs=0.01)
    assert steady["Polarisation: difference over sum of the principal energies"] < 0.01


def test_the_classifier_nears_the_best_auc_and_names_the_feature():
    random, end = np.random.default_rng(0), next(iter(ENDS))
    recorded, simulated = (pd.DataFrame(random.normal(size=(500, 3)), columns=["a", end, "b"]) for _ in range(2))
    recorded[end] += 3
    result = classifier.classify(recorded, simulated, np.arange(500) // 10, 0)
    assert result.auc == pytest.approx(stats.norm.cdf(3 / np.sqrt(2)), abs=0.015)
    assert result.auc_without_ends == pytest.approx(0.5, abs=0.06)
    assert result.features.index[0] == end


def test_the_classifier_gains_nothing_from_knowing_an_earthquake():
    random, events = np.random.default_rng(0), np.arange(1000) // 10
    terms = random.normal(size=(2, 100, 3))
    recorded, simulated = (pd.DataFrame(values[events] + 0.01 * random.normal(size=(1000, 3))) for values in terms)
    assert classifier.classify(recorded, simulated, events, 0).auc < 0.62


def test_auc_agrees_with_scikit_learn():
    random = np.random.default_rng(0)
    labels, values = random.random(200) < 0.4, random.integers(8, size=200).astype(float)
    assert classifier.auc(labels, values) == pytest.approx(roc_auc_score(labels, values))


@pytest.mark.parametrize(
    "gap, error, verdict",
    [
        (0.05, 0.02, "meets"),
        (-0.2, 0.02, "misses"),
        (0.12, 0.02, "unclear"),
        (0, 0.3, "unclear"),
        (1, np.nan, "unclear"),
    ],
)
def test_a_verdict_allows_for_noise(gap, error, verdict):
    assert judge(gap, 0.1, error) == verdict
