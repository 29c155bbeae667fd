import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from exact_rotd import exact_rotd
from scipy import signal

import bayes_gm as gm
from bayes_gm.cli.main import run
from bayes_gm.results.provenance import provenance
from bayes_gm.results.suite import Axes, describe_records, with_acceleration, with_time

pytestmark = pytest.mark.filterwarnings("error::bayes_gm.errors.GroundMotionWarning")

DT, LENGTHS = 0.02, np.array([700, 600])
CODE = "ec8:ag=0.3,ground=B,type=1"
TARGET = gm.load_spectrum(CODE, shortest=0.3, longest=1)
FLAGS = ["--target", CODE, "--shortest", "0.3", "--longest", "1", "-q"]


@pytest.fixture(scope="module")
def suite():
    """Two records of three components, made without a simulation so that nothing compiles."""
    axes = Axes(2, None, ("H1", "H2", "V"), LENGTHS.max(), DT)
    noise = np.random.default_rng(1).normal(0, 300, axes.waveforms.shape)
    noise = signal.sosfilt(signal.butter(3, [0.4, 9], "bandpass", fs=1 / DT, output="sos"), noise)
    windows = np.array([np.pad(np.hanning(npts), (0, axes.samples - npts)) for npts in LENGTHS])
    by_record = {"npts": LENGTHS, "pulse_period_s": np.array([7.77, np.nan])}
    attrs = provenance("suite", 1, {}) | {"command": "bayes-gm simulate"}
    table = describe_records(axes, by_record, {"above_nyquist": np.zeros(6)}, attrs)
    return with_acceleration(with_time(table, axes), axes.waveforms.dims, np.float32(noise * windows[:, None]))


@pytest.fixture(scope="module")
def matched(suite):
    return gm.match_suite(suite.assign(pga=("record", [1.0, 2.0])).assign_attrs(design_met=1), TARGET, True)


def test_pairs_match_and_all_else_stays(suite, matched):
    for pair in matched["acceleration"].values[:, :2]:
        assert exact_rotd(pair, DT, 0.7)[1] == pytest.approx(TARGET.at([0.7, 1]).psa[0], rel=0.05)
    assert matched["matched"].all() and matched["misfit"].max() <= 0.05 and "misfit" not in suite
    xr.testing.assert_identical(matched["acceleration"].sel(component="V"), suite["acceleration"].sel(component="V"))
    assert matched["acceleration"].dtype == np.float32 and not matched["acceleration"][1, :, LENGTHS[1] :].any()
    assert "pga" not in matched and matched.attrs.get("command") != suite.attrs["command"]
    assert "target of the match" in json.loads(matched.attrs["inputs"]) and "design_met" not in matched.attrs


def test_a_warning_names_what_matching_undoes(suite):
    one = suite.isel(record=[1], component=0)
    with pytest.warns(gm.GroundMotionWarning, match="a marginal distribution"):
        assert "residual" not in gm.match_suite(one.assign(residual=("record", [0.001])), TARGET)
    with pytest.warns(gm.GroundMotionWarning, match="a given PSA"):
        gm.match_suite(one.assign_attrs(settings='{"given_psa_g": 0.5}'), TARGET)


def test_without_rotd100_each_horizontal_matches_and_a_scale_is_noted(suite):
    weak = suite.isel(record=[1], component=0)
    weak = weak.assign(acceleration=weak["acceleration"] / 50)
    found = gm.match(weak, TARGET, scale=True)
    np.testing.assert_allclose(
        gm.response_spectrum(found["acceleration"][0].values, DT, TARGET.periods), TARGET.psa, 0.05
    )
    assert found["record"].values.tolist() == [1] and found["match_scale"].item() > 20


def test_an_export_describes_the_matched_records_and_marks_a_failure(matched, tmp_path):
    failed = matched.assign(matched=("record", [True, False]))
    with pytest.warns(gm.GroundMotionWarning, match=r"1 record did not match the target \(1\)"):
        paths = gm.export(failed, tmp_path)
    records, table = list(map(gm.read, paths)), pd.read_csv(tmp_path / "summary.csv")
    assert ["NOT matched" in record.channel for record in records] == [False] * 3 + [True, True, False]
    assert "7.77" not in records[0].channel and table["matched"].tolist() == [True] * 3 + [False] * 3
    np.testing.assert_allclose(table["pga_cm_s2"], np.abs(matched["acceleration"]).max("time").values.ravel(), 1e-5)
    np.testing.assert_allclose(table.query("component != 'V'")["rotd100_1s_cm_s2"], TARGET.psa[-1], 0.05)


@pytest.mark.slow
def test_a_report_judges_the_match(matched, tmp_path):
    failed = matched.assign(matched=("record", [True, False]), misfit=("record", [0.04, 0.12]))
    gm.write_report(failed, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Suite of 2 matched records" in page and "Matching failed for 1 of 2 records" in page
    assert "Record 1: 12.0 %" in page and "The RotD100 of every record" in page and "7.77" not in page


@pytest.mark.filterwarnings("ignore::bayes_gm.errors.GroundMotionWarning")
def test_the_command_gives_a_suite_also_when_it_fails(suite, matched, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gm.save_suite(suite.isel(record=[0]), "suite.nc")
    assert run(["match", "suite.nc", "--rotd100", *FLAGS, "-o", "matched.nc"]) == 0
    written = gm.load_suite("matched.nc")
    xr.testing.assert_allclose(written["acceleration"], matched["acceleration"].isel(record=[0]))
    assert written.attrs["command"].startswith("bayes-gm match suite.nc")

    (tmp_path / "spike.csv").write_text("period_s,psa_g\n0.5,0.5\n0.505,2\n0.51,0.5\n")
    assert run(["match", "matched.nc", "--rotd100", "--target", "spike.csv", "-o", "again.nc", "-q"]) == 3
    assert not gm.load_suite("again.nc")["matched"].any()


@pytest.mark.parametrize(
    ("change", "words", "cause"),
    [
        (lambda suite: suite.expand_dims(site=["A"]), "-o out.nc", "undo their coherence"),
        (lambda suite: suite.rename(acceleration="psa"), "-o out.nc", "no waveforms to match"),
        (lambda suite: suite.sel(component=["H1", "V"]), "--rotd100 -o out.nc", "needs two horizontals"),
        (lambda suite: suite.sel(component="V"), "-o out.nc", "only a vertical"),
        (xr.Dataset.copy, "--dt 0.01 -o out.nc", "leave out --dt"),
        (xr.Dataset.copy, "-o out.csv", "is NetCDF"),
        (xr.Dataset.copy, "-o suite.nc", "also an input"),
        (xr.Dataset.copy, "suite.nc -o out.nc", "on its own"),
    ],
)
def test_what_cannot_be_matched_is_refused(suite, tmp_path, monkeypatch, capsys, change, words, cause):
    monkeypatch.chdir(tmp_path)
    gm.save_suite(change(suite), "suite.nc")
    assert run(["match", "suite.nc", *words.split(), *FLAGS]) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.glob("out*"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_gm.errors.GroundMotionWarning")
def test_the_identifiers_of_scenarios_reach_the_summary_of_a_matched_suite(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = "ID,Name,event_id,magnitude,rrup_km,vs30_m_s\n007,Río Hondo,Q1,6,15,400\nS2,,,6.2,20,400\n"
    (tmp_path / "scenarios.csv").write_text(table, encoding="utf-8")
    assert run(["simulate", "--scenarios", "scenarios.csv", "-n", "1", "--components", "2", "-o", "suite.nc"]) == 0
    assert run(["match", "suite.nc", "--rotd100", *FLAGS, "-o", "matched.nc"]) == 0
    assert run(["export", "matched.nc", "-o", "out"]) == run(["report", "matched.nc", "-o", "page.html"]) == 0
    summary = pd.read_csv("out/summary.csv", dtype=str, keep_default_na=False)
    named = summary[["scenario_id", "scenario_name", "event_id"]].values.tolist()
    assert named == [["007", "Río Hondo", "Q1"]] * 2 + [["S2", "", ""]] * 2
    assert "NGA-West2" not in (tmp_path / "page.html").read_text()
