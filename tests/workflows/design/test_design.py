"""Suites for a code, judged again by the package's other, JAX, spectra."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal

import bayes_gm as gm
from bayes_gm.cli.main import run
from bayes_gm.workflows.design.briefs import make_brief
from bayes_gm.workflows.design.selection import select
from bayes_gm.workflows.design.spectra import Judged

pytestmark = pytest.mark.filterwarnings("ignore:.*Nyquist")

G = 980.665
PERIODS = np.geomspace(0.2, 2, 37)
MCE = 1.5 * G * np.minimum(1.0, 0.6 / PERIODS)


def brief(code="asce7-22", target="asce7:sds=1,sd1=0.6", period=1.0, **others):
    return make_brief(
        code, target, period, **{"shortest": None, "longest": None, "to_rotd100": False, "reading": None} | others
    )


def straight_line_psa(suite, period):
    omega = 2 * np.pi / period
    numerator, denominator, _ = signal.cont2discrete(([omega**2], [1, 0.1 * omega, omega**2]), suite.attrs["dt"], "foh")
    return np.abs(signal.lfilter(numerator.ravel(), denominator, suite["acceleration"].values.astype(float))).max(-1)


def test_the_target_and_range_are_the_codes():
    asce = brief(period=[1.0, 1.5])
    assert asce.periods_s[0] == pytest.approx(0.2) and asce.periods_s[-1] == pytest.approx(3)
    np.testing.assert_allclose(asce.target.at(PERIODS).psa, MCE, rtol=1e-6)
    table = pd.DataFrame({"period_s": [0.1, 1, 3], "psa_g": 0.5})
    assert brief(target=table).psa_cm_s2[0] == pytest.approx(0.5 * G)
    assert brief(target=table, to_rotd100=True).psa_cm_s2[0] == pytest.approx(0.5 * G * 1.206)
    assert brief("ec8", "ec8:ag=0.3,ground=B").least_pga == pytest.approx(0.36 * G)
    assert brief("ec8", table).least_pga is None


def test_selection_finds_records_that_complement_each_other():
    wobbles = np.random.default_rng(0).normal(0, 0.3, (30, 20))
    wobbles[[7, 19, 23]] -= wobbles[[7, 19, 23]].mean(0)
    spectra = np.maximum(1 + wobbles, 0.05)
    pool = Judged(spectra, np.stack([spectra, spectra], 1), np.ones(30), np.ones(30))
    assert select(brief(), pool, np.ones(20), np.zeros(30), 3, 0)[0].tolist() == [7, 19, 23]


def sweeps(count=11, second=1.0):
    """A suite that is no simulation: the same sweep in both directions, whose RotD100 is in proportion to its PSA."""
    time = np.arange(1500) * 0.01
    x = 100 * np.sin(2 * np.pi * (0.3 + 0.2 * time) * time) * np.hanning(len(time))
    psa = np.asarray(gm.response_spectrum(x, 0.01, np.geomspace(0.2, 2, 232)))
    asked = brief(target=gm.DesignSpectrum(np.geomspace(0.2, 2, 232), 2**0.5 * psa / 1.02))
    variables = {
        "acceleration": (("record", "component", "time"), np.tile([x, second * x], (count, 1, 1)), {"units": "cm/s^2"}),
        "npts": ("record", np.full(count, len(x))),
        "scale_factor": ("record", np.ones(count)),
    }
    coords = {"record": np.arange(count), "component": ["H1", "H2"], "time": time}
    return xr.Dataset(variables, coords, {"dt": 0.01, "design": asked.text()})


def test_each_clause_can_fail(tmp_path):
    def failed(suite):
        return [clause.rule.split()[-1] for clause in gm.check_design(suite).clauses if not clause.passes]

    good = sweeps()
    compliance = gm.check_design(good)
    np.testing.assert_allclose(compliance.spectra / compliance.target, 1.02, rtol=0.005)
    assert compliance.passes and "Not checked" in str(compliance)
    assert failed(sweeps(count=10)) == ["pairs"] and failed(sweeps(second=1.3)) == ["components"]
    assert failed(good.assign(acceleration=good["acceleration"] * 0.95)) == ["target"]
    assert failed(good.assign(acceleration=good["acceleration"] * 0.87)) == ["target", "target"]
    assert "overdesigns" in gm.check_design(good.assign(acceleration=good["acceleration"] * 1.2)).cautions[0]
    for cut in (good.sel(component="H1"), good.assign_coords(component=["H1", "V"])):
        with pytest.raises(gm.InputError, match="keep H1 and H2"):
            gm.check_design(cut)
    with pytest.warns(gm.GroundMotionWarning, match="fails ASCE 7-22"):
        gm.export(good.isel(record=[0, 1]), tmp_path, table=False)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--code ibc", "asce7-22, asce7-16, ec8"),
        ("-n 7", "from 11"),
        ("--components 1", "from 2 to 3"),
        ("--longest 1.2", "from 1.5 to 10"),
        ("--shortest 0.3", "to 0.2 s"),
        ("--period 6", "models end at 10 s"),
        ("--to-rotd100", "already so"),
        ("--dt 0.1", "up to 0.05 s"),
        ("--model published", "no forecast"),
        ("--magnitude 4 --rrup 150", "not plausible"),
    ],
)
def test_what_cannot_be_is_refused(flags, words, tmp_path, capsys):
    usual = "--magnitude 7 --rrup 20 --vs30 400 --code asce7-22 --target asce7:sds=1,sd1=0.6 --period 1"
    assert run(f"design {usual} {flags} -o {tmp_path / 'suite.nc'}".split()) == 2 and words in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "match", "floor", "ceiling"),
    [
        (gm.Scenario(7, 25, 400), False, 0.9, 1.1),
        (gm.Scenario(7, 5, 400), False, 0.9, 1.1),
        (gm.SiteHazard(gm.Disaggregation([6.5, 7.5], [20, 40], [1, 1]), 400), True, 1.1, 1.21),
    ],
)
def test_a_suite_meets_asce_7(scenario, match, floor, ceiling, tmp_path):
    suite = gm.design(None, scenario, "asce7-16", "asce7:sds=1,sd1=0.6", 1.0, components=3, match=match)
    measured = gm.suite_measures(suite, PERIODS)
    ratios = measured["rotd100"].mean("record").values / MCE
    assert suite.sizes["record"] == 11 and ratios.min() >= floor and 1 <= ratios.mean() <= ceiling
    scatter = float(np.log(measured["rotd100"]).std("record").mean())
    assert scatter < 0.05 if match else scatter > 0.25
    assert np.abs(np.log(suite["scale_factor"])).max() < 0.15 and suite.attrs["design_met"]

    directions = measured["psa"].sel(component=["H1", "H2"]).mean("record")
    if getattr(scenario, "rrup", None) == 5:
        assert "H1 is fault-normal" in str(gm.check_design(suite)) and "azimuth_deg" not in suite
    else:
        assert np.abs(directions / directions.mean("component") - 1).max() <= 0.1

    gm.save_suite(suite, tmp_path / "suite.nc")
    assert len(gm.export(tmp_path / "suite.nc", tmp_path, "at2")) == 33
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "summary.csv")["scale_factor"], float(suite["scale_factor"][0]), 1e-6
    )
    gm.write_report(tmp_path / "suite.nc", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "16.2.3" in page and "not checked" in page and ">FAIL<" not in page


@pytest.mark.slow
@pytest.mark.parametrize(("components", "match"), [(2, False), (1, False), (2, True)])
def test_a_suite_meets_eurocode_8(components, match):
    target = "ec8:ag=0.2,ground=C"
    suite = gm.design(None, gm.Scenario(6, 15, 300), "ec8", target, 1.0, components=components, match=match)
    measured = gm.suite_measures(suite, PERIODS)
    ratios = measured["psa"].values.reshape(-1, len(PERIODS)).mean(0) / gm.eurocode8(0.2, "C", periods=PERIODS).psa
    assert ratios.min() >= 0.9 and ratios.mean() <= 1.1 and suite.attrs["design_met"]
    assert straight_line_psa(suite, 0.2).mean() >= 0.9 * gm.eurocode8(0.2, "C", periods=PERIODS).psa[0]
    assert measured["pga"].mean() >= 0.2 * 1.15 * G and measured["d5_95"].min() >= 10


@pytest.mark.slow
def test_a_doubtful_target_is_said_to_be():
    with pytest.warns(gm.GroundMotionWarning, match="not plausible for this scenario"):
        suite = gm.design(None, gm.Scenario(6, 50, 400), "asce7-22", "asce7:sds=1,sd1=0.6", 1.0)
    assert "not plausible" in str(gm.check_design(suite))
