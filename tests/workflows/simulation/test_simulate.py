import numpy as np
import pandas as pd
import pytest
from support import SHORT, keys

import bayes_gm as gm

SCENARIO = gm.Scenario(5.0, 12, 400)
FAST = {"dt": 0.05}  # short records share one compilation

pytestmark = pytest.mark.filterwarnings("ignore:.*Nyquist")


@pytest.fixture(scope="module")
def suite():
    return gm.simulate("published", SCENARIO, 40, seed=3, **FAST)


def test_layout(suite):
    assert suite["acceleration"].dims == ("record", "time")
    assert suite["acceleration"].attrs["units"] == "cm/s^2"
    assert {"npts", "magnitude", "rrup_km", "vs30_m_s", "draw", *vars(SHORT)} <= set(suite)
    assert {"format_version", "package_version", "seed", "inputs"} <= set(suite.attrs)
    assert not suite["acceleration"].where(suite["time"] / 0.05 > suite["npts"] - 1.5, 0).any()


def test_each_record_has_the_energy_and_duration_of_its_parameters(suite):
    x = suite["acceleration"].values
    for ratio in (gm.energy(x, 0.05) / (suite["energy"] * (1 - suite["above_nyquist"])).values,
                  gm.significant_duration(x, 0.05) / suite["duration"].values):  # fmt: skip
        assert abs(np.mean(ratio) - 1) < 4 * np.std(ratio) / np.sqrt(40)
        assert np.std(ratio) < 0.4


def test_a_record_depends_only_on_the_seed_and_its_index(suite):
    few = gm.simulate("published", SCENARIO, 3, seed=3, **FAST)
    np.testing.assert_allclose(few["acceleration"], suite["acceleration"][:3, : few.sizes["time"]], atol=1e-3)
    assert not np.any(gm.simulate("published", SCENARIO, 3, seed=4, **FAST)["energy"] == few["energy"])


def test_a_table_gives_n_records_a_row():
    table = pd.DataFrame({"magnitude": [5, 5], "rrup_km": [12, 20], "vs30_m_s": 400, "event_id": "a"})
    both = gm.simulate("published", table, 4, components=2, records_per_event=2, **FAST)
    assert both["acceleration"].dims == ("record", "component", "time")
    assert list(both["rrup_km"]) == [12] * 4 + [20] * 4
    assert list(both["event"]) == [0, 0, 1, 1] * 2
    assert abs(np.corrcoef(both["acceleration"][0])[0, 1]) < 0.4


def test_energy_above_nyquist_is_reported():
    with pytest.warns(gm.GroundMotionWarning, match="above the Nyquist frequency, 10 Hz"):
        assert gm.simulate("published", SCENARIO, 10, **FAST)["above_nyquist"].max() > 0.05


@pytest.mark.parametrize(
    "scenario", [gm.Scenario(4.2, 12, 400), gm.Scenario(5, 5, 400), gm.Scenario(5, 12, 400, "reverse")]
)
def test_the_published_model_warns_outside_its_range(scenario):
    with pytest.warns(gm.GroundMotionWarning, match="outside the range of the published model"):
        gm.simulate("published", scenario, 1, **FAST)


@pytest.mark.parametrize(
    ("scenario", "options", "words"),
    [
        (gm.Scenario(np.nan, 12, 400), {}, "magnitude nan is impossible"),
        (gm.Scenario(5, 12_000, 400), {}, "rrup_km 12000"),
        (gm.Scenario(5, 0, 400), {}, "0 km"),
        (SCENARIO, {"n": 0}, "n is 0"),
        (SCENARIO, {"dt": -1}, "time step"),
        (SCENARIO, {"seed": -1}, "seed"),
        (SCENARIO, {"event": "1"}, "no posterior"),
    ],
)
def test_refusals(scenario, options, words):
    with pytest.raises(gm.InputError, match=words):
        gm.simulate("published", scenario, **options)


@pytest.mark.parametrize("family", ["empirical", "tfpsd"])
def test_like_keeps_the_energy_and_spectrum(family):
    record = gm.Record(gm.tfsrm(keys(1)[0], SHORT, 600, 0.02), 0.02)
    like = gm.simulate_like(record, 200, family=family)
    energies = np.asarray(gm.energy(like["acceleration"].values, 0.02))
    assert energies.mean() == pytest.approx(float(gm.energy(record.acceleration, 0.02)), rel=0.08)
    power = np.mean(np.abs(np.fft.rfft(like["acceleration"].values, 1024)) ** 2, 0)
    own, f = np.abs(np.fft.rfft(record.acceleration, 1024)) ** 2, np.fft.rfftfreq(1024, 0.02)
    assert np.average(f, weights=power) == pytest.approx(np.average(f, weights=own), rel=0.05)
