import jax
import numpy as np
import pandas as pd
import pytest
from support import keys

import bayes_gm as gm
from bayes_gm.cli.main import run
from bayes_gm.inference.record.design_forms import fit_amin_ang, fit_design_shape, fit_frequency_model, onset
from bayes_gm.results.record import G

DT = 0.01


def test_code_spectra_at_their_corners():
    periods = np.array([0, 0.15, 0.5, 1, 2, 4])
    np.testing.assert_allclose(gm.eurocode8(0.3, "B", periods=periods).psa / G, [0.36, 0.9, 0.9, 0.45, 0.225, 0.05625])
    assert gm.eurocode8(0.1, "D", 2, [0.2, 0.3], 0.1).psa[0] / G == pytest.approx(0.18 * 2.5 * (10 / 15) ** 0.5)
    np.testing.assert_allclose(gm.asce7(1, 0.6, 4, [0, 0.06, 0.6, 2, 8]).psa / G, [0.4, 0.7, 1, 0.3, 0.0375])
    np.testing.assert_allclose(gm.load_spectrum("ASCE7:sds=1, sd1=0.6").psa, gm.asce7(1, 0.6).psa)


@pytest.mark.parametrize("text", ["ec8", "ec8:ag=0.3", "ec8:ag=300,ground=B", "asce7:sds=1,sd1=x", "absent.csv"])
def test_a_bad_target_is_refused(text):
    with pytest.raises(gm.InputError):
        gm.load_spectrum(text)


def test_design_forms_are_recovered():
    t, model = np.linspace(0, 40, 200), gm.FrequencyModel(6.0, -4.0, 0.0, np.pi / 80)
    np.testing.assert_allclose(fit_frequency_model(t, np.asarray(model(t)), np.ones(200))(t), model(t), 1e-6)
    assert float(gm.FrequencyModel(6.0, 15.0, 0.0, -0.02)(30.0)) > 0
    np.testing.assert_allclose(fit_design_shape(gm.asce7(0.8, 0.6, 3)).psa, gm.asce7(0.8, 0.6, 3).psa, 1e-3)
    envelope = gm.AminAng(5.0, 16.0, 1 / 6)  # 5 % of its energy comes before the plateau, and 15 % after
    np.testing.assert_allclose(fit_amin_ang(np.asarray(envelope(np.arange(8000) * DT)), DT), envelope, 0.01)


def test_a_quiet_lead_in_does_not_lengthen_the_design_envelope():
    x = np.r_[np.zeros(6000), gm.AminAng(1.25, 4.0, 2 / 3)(np.arange(2000) * DT)]
    np.testing.assert_allclose(fit_amin_ang(x[onset(x) :], DT), [1.25, 4, 2 / 3], 0.02)


def test_a_range_of_periods_cuts_a_table_between_its_rows(tmp_path):
    (tmp_path / "target.csv").write_text("period_s,psa_g\n0,0.4\n0.2,1\n1,1\n4,0.25\n")
    cut = gm.load_spectrum(tmp_path / "target.csv", shortest=0.1, longest=2)
    np.testing.assert_allclose([cut.periods, cut.psa / G], [[0.1, 0.2, 1, 2], [0.7, 1, 1, 0.5]])
    assert gm.load_spectrum(tmp_path / "target.csv").shortest == 0.04


def test_the_instantaneous_frequency_follows_a_chirp():
    t = np.arange(2048) * DT
    np.testing.assert_allclose(
        gm.instantaneous_frequency(np.sin(2 * np.pi * (8 * t - 0.15 * t**2)), DT)[300:1700],
        (8 - 0.3 * t)[300:1700],
        0.04,
    )


ENVELOPE, FREQUENCY = gm.AminAng(3.0, 14.0, 0.3), gm.FrequencyModel(7.0, -5.5, 0.0, np.pi / 50)
SPECTRUM = gm.eurocode8(0.3, "B", periods=np.geomspace(0.05, 4, 40))


@pytest.fixture(scope="module")
def ensembles():
    shaping = {
        kind: gm.Modulation.from_models(ENVELOPE, FREQUENCY, 30.0, kind) for kind in ("equivalent", "yu", "temporal")
    }
    targets = {
        kind: gm.EnergyCompatible.from_spectrum(own, SPECTRUM.periods, SPECTRUM.psa) for kind, own in shaping.items()
    }
    return {
        kind: jax.vmap(lambda key, own=own: gm.srm(key, own, 1500, 0.02))(keys(100)) for kind, own in targets.items()
    }


def test_the_psd_gives_the_spectrum_that_it_came_from(ensembles):
    for x in ensembles.values():
        errors = np.log(np.median(gm.response_spectrum(x, 0.02, SPECTRUM.periods), 0) / SPECTRUM.psa)
        assert np.sqrt(np.mean(errors**2)) < 0.07 and np.abs(errors).max() < 0.2


def test_b_eq_follows_the_husid_curve_better_than_b_and_the_frequency_better_than_a(ensembles):
    t = np.arange(1500) * 0.02
    husid = {kind: np.abs(gm.husid(x).mean(0) - ENVELOPE.husid(t)).max() for kind, x in ensembles.items()}
    drift = {
        kind: np.abs(np.log(gm.instantaneous_frequency(x[:20], 0.02).mean(0) / FREQUENCY(t)))[150:1100].mean()
        for kind, x in ensembles.items()
    }
    assert husid["equivalent"] < 0.8 * husid["yu"] and drift["equivalent"] < 0.8 * drift["temporal"]


@pytest.fixture(scope="module")
def seed(shared_data):
    rows = pd.read_csv(shared_data / "records" / "flatfile.csv").query("dt_s == 0.01 and 2500 < npts < 3500")
    return gm.read(shared_data / "records" / rows["file"].iloc[8], units="g")


@pytest.mark.parametrize("method", ["gradient", "wang"])
def test_a_real_record_is_matched_and_comes_to_rest(seed, method):
    found = gm.match(seed, gm.eurocode8(0.3, "B"), method=method, fallback=method == "wang")
    x = found.record.acceleration
    assert found.converged and len(x) == seed.npts and found.method.startswith(method)
    np.testing.assert_allclose(gm.response_spectrum(x, DT, found.target.periods), found.target.psa, 0.05)
    np.testing.assert_allclose(gm.response_spectrum(x, DT, found.target.periods), found.psa, 0.004)
    for history in (gm.velocity(x, DT), gm.displacement(x, DT)):
        assert abs(history[-1]) < 0.01 * np.abs(history).max()
    if method == "gradient":
        assert np.abs(gm.husid(x) - gm.husid(seed.acceleration)).max() < 0.1 and abs(found.duration_change) < 0.1


@pytest.mark.parametrize("kernel", [gm.gradient_match, gm.period_match])
def test_each_method_alone_meets_the_papers_periods_under_jit(seed, kernel):
    target = gm.eurocode8(0.3, "B")
    padded = np.pad(seed.acceleration, (0, 100))[None]
    matched = jax.jit(lambda x: kernel(x, DT, target.periods, target.psa, tolerance=0.045, length=seed.npts))(padded)
    assert matched.converged.all() and not matched.acceleration[0, seed.npts :].any()
    np.testing.assert_allclose(gm.response_spectrum(matched.acceleration[0], DT, target.periods), target.psa, 0.05)


@pytest.mark.slow
def test_the_command_marks_a_match_that_fails(seed, tmp_path, capsys):
    target, output = gm.eurocode8(0.3, "B"), tmp_path / "matched.csv"
    line = ["match", seed.source, "--units", "g", "--target", str(tmp_path / "target.csv"), "-o", str(output), "-q"]
    for jagged, status in ((3, 3), (1, 0)):
        psa = target.psa / G * np.resize([1, jagged], 81)
        pd.DataFrame({"period_s": target.periods, "psa_g": psa}).to_csv(tmp_path / "target.csv", index=False)
        assert run([*line, "--no-fallback"]) == status
        assert ("NOT matched" in capsys.readouterr().out) == bool(status) == len(list(tmp_path.glob("*NOT-MATCHED*")))
        assert output.read_text().startswith("time_s,acceleration_cm_s2\n")


@pytest.mark.slow
@pytest.mark.parametrize("case", ["reconstruction", "design"])
def test_energy_compatible_suites_are_matched(seed, case):
    suite = gm.simulate_like(seed, 7, family="energy-compatible", case=case)
    wanted = gm.energy_compatible(seed, case).spectrum
    assert suite["matched"].all()
    np.testing.assert_allclose(gm.suite_spectra(suite, wanted.periods) / wanted.psa, 1, 0.0501)
