"""Pulses and verticals, from the shipped model and from updates of it."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
import synthetic_tables
from scipy.special import expit
from support import FIXTURES

import bayes_gm as gm
from bayes_gm.cli.main import run
from bayes_gm.population.directivity import published_logits
from bayes_gm.population.measure_grid import PERIODS
from bayes_gm.workflows.calibration.pulses import pulse_group
from bayes_gm.workflows.simulation.draws import independent_labels
from bayes_gm.workflows.simulation.scenarios import scenario_table
from bayes_gm.workflows.simulation.steered import Places, draw_measures

pytestmark = pytest.mark.filterwarnings("ignore:.*Nyquist")

NEAR = gm.Scenario(6.0, 3.0, 400.0, region="california")


def measures(scenario, count=4000, pulses=True):
    model = gm.load_model()
    forecast, table = model.population.forecast, scenario_table(scenario, model)
    row, labels = independent_labels(np.arange(1), count)
    drawn = model.population.pulses if pulses else None
    return draw_measures(forecast, table, Places.new(forecast, table), row, labels, 0, drawn)


@pytest.fixture(scope="module")
def suite():
    return gm.simulate(None, replace(NEAR, strike=40.0), 120, components=3)


def test_a_given_geometry_has_the_published_chance():
    strike_slip = published_logits(replace(NEAR, ruptured=16.0, rupture_angle=10.0))
    reverse = published_logits(replace(NEAR, mechanism="reverse", ruptured=9.0, rupture_angle=10.0))
    np.testing.assert_allclose(strike_slip, -(0.457 + 0.126 * 3 - 0.244 * 4 + 0.13), atol=1e-3)
    np.testing.assert_allclose(reverse, -(0.304 + 0.072 * 3 - 0.208 * 3 + 0.21), atol=1e-3)


def test_pulses_keep_the_forecasts_median_and_scatter():
    with_pulses, without = measures(NEAR).whole, measures(NEAR, pulses=False).whole
    error = (with_pulses - without).std(0) / len(without) ** 0.5
    assert np.all(np.abs((with_pulses - without).mean(0)) <= 3.5 * error + 1e-6)
    np.testing.assert_allclose(with_pulses.std(0), without.std(0), rtol=0.05)


def test_pulses_follow_distance_geometry_and_magnitude():
    def share(**changes):
        return np.mean(measures(replace(NEAR, **changes), 1000).pulse.pulse.amplitude > 0)

    assert share(ruptured=20.0, rupture_angle=5.0) > share() + 0.1 > share(ruptured=0.0, rupture_angle=90.0) + 0.2
    assert share(rrup=80.0) < 0.005 and share(magnitude=4.5) < 0.05
    periods = measures(replace(NEAR, magnitude=7.0)).pulse.wavelet_period
    assert np.log(periods).mean() == pytest.approx(-6.207 + 1.075 * 7, abs=0.15)  # the prior's standard deviation


@pytest.mark.slow
def test_the_horizontals_are_those_of_two_components(suite):
    pairs = gm.simulate(None, replace(NEAR, strike=40.0), 8, components=2)
    first = suite["acceleration"][:8, :2, : pairs.sizes["time"]]
    np.testing.assert_allclose(first, pairs["acceleration"], atol=1e-5 * float(abs(first).max()))
    np.testing.assert_array_equal(suite["npts"][:8], pairs["npts"])
    np.testing.assert_array_equal(suite["azimuth_deg"][0], [130, 40, np.nan])


@pytest.mark.slow
def test_the_vertical_arrives_earlier_with_its_own_spectrum(suite):
    x = suite["acceleration"].values.astype(float)
    husid = np.cumsum(x**2, -1)
    arrival = np.argmax(husid > 0.05 * husid[..., -1:], -1)
    assert np.mean(arrival[:, 2] < arrival[:, :2].mean(1)) > 0.5 + 3 * 0.5 / len(x) ** 0.5
    psa = np.log(
        gm.suite_measures(suite.drop_sel(component="H2").assign_coords(component=["H1", "V"]), [0.05, 1.0])[
            "psa"
        ].values
    )
    short, long = np.exp(np.mean(psa[:, 1] - psa[:, 0], 0))
    assert short > 0.9 and long < 0.55  # Gulerce and Abrahamson (2011) have the same shape
    assert np.corrcoef(psa[:, :, 1].T)[0, 1] > 0.5
    final_velocity = np.abs(x.sum(-1)) / np.abs(np.cumsum(x, -1)).max(-1)
    assert final_velocity.max() < 1e-3


@pytest.mark.slow
def test_drawn_pulses_are_seen_near_the_faults_normal(suite):
    strong = suite.isel(record=suite["pulse_amplitude_cm_s"].values > 40)
    pairs = (x[:2, :npts] for x, npts in zip(strong["acceleration"].values, strong["npts"].values, strict=True))
    found = pd.DataFrame(gm.classify_pulse(*(gm.Record(x, 0.01) for x in pair)) for pair in pairs)
    assert len(found) > 20 and found["is_pulse"].mean() > 0.6
    gaps = np.abs(np.log(found["period"] / strong["pulse_period_s"].values))
    assert gaps[found["is_pulse"]].median() < np.log(1.15)  # only a pulse has a period
    assert np.median(np.abs(found["angle"])) < 45 and np.median(np.abs(found["angle"] - strong["pulse_angle_deg"])) < 15


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--ruptured 200", "200 km contradicts magnitude 6"),
        ("--ruptured 20 --rupture-angle 60", "34.6 km from the fault, which contradicts the distance of 3 km"),
        ("--rupture-angle 120", "rupture_angle_deg 120 is impossible"),
        ("--pulses sometimes", "auto, always"),
        ("--pulses always --model recalibrated-1", "recalibrated-1 model has no pulses"),
        ("--components 3 --model published", "published model has no vertical"),
    ],
)
def test_what_cannot_be_is_refused(flags, words, tmp_path, capsys):
    arguments = f"simulate --magnitude 6 --rrup 3 --vs30 400 -o {tmp_path / 'suite.nc'} {flags}"
    assert run(arguments.split()) == 2 and words in capsys.readouterr().err


@pytest.mark.slow
def test_three_components_and_pulses_go_with_the_rest(tmp_path):
    supports = gm.Supports(pd.DataFrame({"station": ["A", "B"], "east_m": [0, 200], "north_m": 0}), "published", 1000.0)
    with pytest.warns(gm.GroundMotionWarning, match="horizontals' coherence"):
        at_sites = gm.simulate(None, NEAR, 2, dt=0.02, components=3, pulses="always", supports=supports)
    velocity = np.cumsum(at_sites["acceleration"].values[0, :, :2], -1)
    lags = np.argmax(sum(np.correlate(later, first, "full") for first, later in velocity.swapaxes(0, 1))) + 1
    assert abs(lags - at_sites.sizes["time"] - 10) <= 2

    suite = gm.simulate(None, NEAR, 2, dt=0.02, components=3, pulses="always", marginal="ggd:1.5", texture=False)
    files = gm.export(suite, tmp_path, "at2")
    assert [gm.read(path).vertical for path in files[:3]] == [False, False, True]
    assert pd.read_csv(tmp_path / "summary.csv")["pulse_period_s"].notna().all()
    gm.write_report(suite, tmp_path / "report.html")
    measured = gm.simulate(
        None, NEAR, 2, dt=0.02, components=3, pulses="never", delivery=gm.Delivery(measures_only=True)
    )
    assert measured["pulse_period_s"].isnull().all() and measured["rotd50"].dims == ("record", "period")


@pytest.mark.slow
def test_the_law_of_pulses_is_recovered():
    random, count = np.random.default_rng(0), 3000
    rows = pd.DataFrame({"event_id": np.arange(count), "mechanism": "strike-slip", "magnitude": 7.0, "vs30_m_s": 400.0})
    rows["rrup_km"] = random.uniform(0, 30, count)
    chance = expit(
        1 + jax.vmap(lambda rrup: published_logits(gm.Scenario(7.0, rrup, 400.0)))(rows["rrup_km"].values)
    ).mean(1)
    rows["pulse"] = (random.random(count) < chance).astype(float)
    rows["pulse_period_s"] = np.exp(random.normal(1.6, 0.5, count))
    rows["pulse_angle_from_strike_deg"] = np.abs((random.normal(90, 30, count) + 90) % 180 - 90)
    laws = pulse_group(None, rows, [])["laws"].to_pandas()
    laws["at_7"] = laws["ln_period"] + laws["period_slope"] / 2
    truth = {
        "constant": 1,
        "by_distance": 0,
        "at_7": 1.6,
        "ln_period_sd": np.log(0.5),
        "ln_strike_slip_spread": np.log(np.pi / 6),
    }
    assert ((laws.mean() - pd.Series(truth)) / laws.std()).abs().max() < 3.5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_table_teaches_a_model_its_vertical(tmp_path):
    table = synthetic_tables.flatfile(events=8)
    for period in PERIODS:
        scatter = np.random.default_rng(0).normal(0, 0.2, len(table))
        table[f"psa_v_g_{period:g}"] = 0.3 * table[f"psa_g_{period:g}"] * np.exp(scatter)
    toy = gm.load_model(FIXTURES / "arviz0" / "model.nc")
    hierarchy = replace(
        toy.hierarchy, forecast_predictors=("M - 6", "log(hypot(Rrup, 5) / 30)"), regional_predictors=()
    )
    gm.calibrate(table, toy, hierarchy=hierarchy, chains=gm.Chains(2, 10, 4, extensions=0)).save(tmp_path / "model.nc")
    measured = gm.suite_measures(
        gm.simulate(tmp_path / "model.nc", gm.Scenario(5.6, 30, 450), 200, components=3), PERIODS[3:12]
    )
    assert np.log(measured["psa"].sel(component="V") / measured["rotd50"]).mean() == pytest.approx(np.log(0.3), abs=0.1)
    with pytest.raises(gm.InputError, match="correct its unit"):
        gm.calibrate(table.assign(psa_v_g_1=981 * table["psa_v_g_1"]), toy)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_waveforms_teach_a_model_its_vertical(shared_data):
    table = pd.read_csv(shared_data / "more_records" / "flatfile.csv")
    table = table[table.groupby("record_id")["file"].transform("size") == 3].groupby("event_id").head(3).head(60)
    table["file"] = [str(shared_data / "more_records" / name) for name in table["file"]]
    model = gm.calibrate(table, "published", chains=gm.Chains(2, 20, 20, extensions=0))
    assert model.fits.sizes["fit"] == 40 and model.groups["vertical_shapes"].sizes["record"] == 20
    suite = gm.simulate(model, gm.Scenario(6, 20, 400), 100, components=3)
    ratios = np.log(suite[["energy", "fc0"]].sel(component="V") / suite[["energy", "fc0"]].sel(component="H1")).mean()
    assert ratios["energy"] < -0.5 and ratios["fc0"] > 0.1
