import numpy as np
import pytest

import bayes_gm as gm
from bayes_gm.io.records.drift import DriftWarning, drift_doubt

TIME = 0.01 * np.arange(3000)
DISPLACEMENT = np.exp(-(((TIME - 10) / 3) ** 2)) * (2 * np.sin(7 * TIME) + 0.2 * np.sin(31 * TIME))
CLEAN = np.gradient(np.gradient(DISPLACEMENT, 0.01), 0.01)
ERRORS = {"offset": np.ones(3000), "step": 1.0 * (TIME > 10), "tilt": TIME / 30}


@pytest.mark.parametrize("kind", ERRORS)
@pytest.mark.parametrize("share", [0.005, -0.02])
def test_baseline_errors_are_found(kind, share):
    error = share * np.abs(CLEAN).max() * ERRORS[kind]
    assert "bayes-gm process" in drift_doubt(gm.Record(CLEAN + error, 0.01))
    if kind != "offset":
        assert drift_doubt(gm.Record(CLEAN + error - error.mean(), 0.01))


@pytest.mark.parametrize(("offset_cm", "period"), [(0, 1), (60, 3), (300, 8)])
def test_fling_is_no_drift(offset_cm, period):
    phase = np.clip((TIME - 7) / period, 0, 1)
    fling = 2 * np.pi * offset_cm / period**2 * np.sin(2 * np.pi * phase)
    assert drift_doubt(gm.Record(CLEAN + fling, 0.01)) is None


def test_a_record_cut_during_the_shaking_need_not_end_at_rest():
    assert drift_doubt(gm.Record(np.sin(7 * TIME), 0.01)) is None
    assert drift_doubt(gm.Record(np.sin(7 * TIME) + 0.1, 0.01))


def test_reading_warns(tmp_path):
    gm.write_record(gm.Record(CLEAN + 3, 0.01), tmp_path / "a.csv", "csv")
    with pytest.warns(DriftWarning, match="a.csv: the baseline drifts"):
        gm.read(tmp_path / "a.csv")


@pytest.mark.filterwarnings("error::bayes_gm.io.records.drift.DriftWarning")
@pytest.mark.parametrize("stride", [40, pytest.param(1, marks=pytest.mark.slow)])
def test_corrected_records_do_not_drift(shared_data, stride):
    paths = sorted(shared_data.glob("*records/RSN*"))[::stride]
    for path in [*paths, shared_data / "failing" / "fling.csv"]:
        assert drift_doubt(gm.read(path, units="g")) is None
    assert len(paths) > 50
