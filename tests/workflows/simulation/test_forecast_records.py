from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from support import assert_gradient, keys

import bayes_gm as gm
from bayes_gm.population.measure_grid import PERIODS
from bayes_gm.workflows.assessment.pairs import pair_measures

pytestmark = pytest.mark.filterwarnings("ignore:.*Nyquist")

SMALL = gm.Scenario(5.0, 12, 400, region="california")
COUNT = 300


def ln_medians(scenarios, variable="median"):
    values = gm.forecast_medians(None, scenarios)[variable]
    return np.log(values) if variable == "median" else values


@pytest.fixture(scope="module")
def pairs():
    suite = gm.simulate(None, SMALL, COUNT, components=2)
    return [pair[:, :npts] for pair, npts in zip(suite["acceleration"].values, suite["npts"].values, strict=True)]


def test_the_records_have_the_forecasts_median_and_scatter(pairs):
    measured = np.array([pair_measures(pair, PERIODS) for pair in pairs])
    measured = np.c_[measured[:, -4], measured[:, :-4], measured[:, -2:]]
    scatter = gm.load_model().forecast.summary.scatter
    sizes = np.array([2, 1]) / 3  # of small and large earthquakes, at M 5
    sd = np.sqrt(
        np.diag(np.tensordot(sizes, scatter["event"].mean + scatter["record"].mean, 1) + scatter["station"].mean[0])
    )[:19]
    assert np.abs((measured.mean(0) - ln_medians(SMALL)[0].values) / sd).max() < 3.5 / COUNT**0.5
    np.testing.assert_allclose(measured.std(0), sd, rtol=3.5 / (2 * COUNT) ** 0.5)


def test_the_quick_rotd50_is_the_exact_one(pairs):
    periods = np.array([0.01, 0.1, 0.5, 3, 10])
    x = np.array([np.pad(pair, ((0, 0), (0, 4096)))[:, :4096] for pair in pairs if pair.shape[1] < 4096][:8])
    quick = np.array([pair_measures(pair, periods)[:-4] for pair in x])
    np.testing.assert_allclose(quick, np.log(gm.rotd50(x[:, 0], x[:, 1], 0.01, periods)), atol=0.02)


def test_a_station_and_an_event_narrow_the_records_alone_and_together():
    scenario = gm.Scenario(6.69, 30, 400)  # Northridge

    def spread(**known):
        return np.log(gm.simulate(None, scenario, 200, dt=0.1, epistemic=False, **known)["energy"].values).std()

    with pytest.warns(gm.GroundMotionWarning, match="another Vs30"):
        at_station, both = spread(station="LA - Obregon Park"), spread(station="LA - Obregon Park", event="127")
    assert both < 0.92 * min(at_station, spread(event="127")) and max(at_station, spread(event="127")) < 0.95 * spread()


def test_a_tables_unknown_names_are_new_with_one_warning_each():
    table = pd.DataFrame(
        {"magnitude": 5.0, "rjb_km": 12.0, "vs30_m_s": 400.0, "station": ["x", "y", ""], "region": ["Mu", "", "Italy"]}
    )
    with pytest.warns(gm.GroundMotionWarning) as caught:
        suite = gm.simulate(None, table, 2, dt=0.05)
    messages = [str(warning.message) for warning in caught if "Nyquist" not in str(warning.message)]
    assert len(messages) == 2 and "region mu" in messages[0] and "2 stations" in messages[1]
    assert suite["region"].values.tolist() == ["mu", "mu", "", "", "italy", "italy"] and suite["rrup_km"][0] > 12
    with pytest.warns(gm.GroundMotionWarning, match="has no forecast, so the scenarios' region is not used"):
        gm.simulate("recalibrated-1", SMALL, 1, dt=0.05)


@pytest.mark.parametrize("region", ["", "california", "italy"])
def test_extrapolation_stays_physical(region):
    axes = ((5, 6, 7, 8), (1, 3, 10, 30, 100, 300), (180, 760))
    spectra = (
        ln_medians([gm.Scenario(*values, region=region) for values in product(*axes)])
        .values[:, :17]
        .reshape(4, 6, 2, -1)
    )
    assert np.diff(spectra, axis=1).max() < 0.05  # with distance; soft soil recovers a little as shaking falls
    assert np.diff(spectra[:, 2:, 1], axis=0).min() > -0.05
    near, far = (spectra[3, place, 1, 0] - spectra[1, place, 1, 0] for place in (0, 4))
    assert near < 0.4 * far  # from M 6 to 8
    strong, weak = (spectra[size, place, 0, 0] - spectra[size, place, 1, 0] for size, place in ((3, 0), (0, 4)))
    assert strong < weak - 0.5  # soft soil over rock


def test_epistemic_spread_grows_where_data_are_few():
    cases = [(5.5, 50, "california"), (8, 50, "california"), (5.5, 1, "california"), (5.5, 50, "")]
    spread = (
        ln_medians([gm.Scenario(m, r, 400, region=region) for m, r, region in cases], "epistemic_sd")
        .values[:, :17]
        .mean(1)
    )
    assert np.all(spread[1:] > np.array([2, 1.15, 3]) * spread[0])  # 200 draws give each to 5 %


@pytest.mark.slow
def test_the_pure_population_gives_the_forecast_and_its_gradient():
    population = gm.load_model().population

    def ln_psa(key, magnitude):
        target = population.sample(key, gm.Scenario(magnitude, 12.0, 400.0, region="california"))
        assert isinstance(target, gm.TFPSD)
        return jnp.log(gm.response_spectrum(gm.tfsrm(key, target, 4096, 0.02), 0.02, [0.3, 1.0]))

    drawn = jax.jit(jax.vmap(ln_psa, (0, None)))(keys(COUNT), 5.0)
    wanted = ln_medians(SMALL).sel(measure=["psa_0.3", "psa_1"])[0]
    np.testing.assert_allclose(drawn.mean(0), wanted, atol=3.5 * 0.8 / COUNT**0.5)

    def ln_energy(point):
        return jnp.log(population.sample(jax.random.key(0), gm.Scenario(*point)).energy)

    assert_gradient(ln_energy, [5.2, 12.0, 400.0], rtol=1e-3, step=1e-5)
