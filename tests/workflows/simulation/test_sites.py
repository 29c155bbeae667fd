"""What a scenario may say of its site beyond Rrup and Vs30: Rjb, and a station that the model has seen."""

import json
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from support import assert_gradient

import bayes_gm as gm
from bayes_gm.inference.hierarchy.posterior import parameter_draws, table_records
from bayes_gm.population.scenario import Deviates
from bayes_gm.workflows.calibration.backbone import calibration_table
from bayes_gm.workflows.simulation.conditioning import Stations

pytestmark = pytest.mark.filterwarnings("ignore:.*Nyquist")

SMALL = gm.Scenario(5.0, 12, 537)
FIRST = "recalibrated-1"  # it has no forecast, so its backbones carry the terms
COARSE = {"dt": 0.05}
DAM = "Long Valley Dam (Upr L Abut)"  # it recorded six earthquakes


def test_a_site_above_the_rupture_shakes_more_by_the_model_s_coefficient():
    table = pd.DataFrame({"magnitude": [5], "rrup_km": 12, "vs30_m_s": 537})
    above, beside, typical, blank = (
        gm.simulate(FIRST, table.assign(**given), 5, epistemic=False, **COARSE)
        for given in ({"rjb_km": 0}, {"rjb_km": 12}, {}, {"rjb_km": np.nan})
    )
    slope = gm.load_model(FIRST).summary().loc[("ln_energy", "log(hypot(Rrup, 6) / hypot(Rjb, 6))"), "mean"]
    assert slope > 0
    np.testing.assert_allclose(np.log(above["energy"] / beside["energy"]), slope * np.log(5) / 2, rtol=1e-3)
    assert np.all((beside["energy"] < typical["energy"]) & (typical["energy"] < above["energy"]))
    assert typical.identical(blank) and "rjb_km" not in typical and not above["rjb_km"].any()


@pytest.mark.parametrize("given", [True, False])
def test_the_gradient_passes_through_rjb(given):
    population, zero = gm.load_model(FIRST).population, jnp.zeros(12)

    def ln_energy(x):
        scenario = gm.Scenario(x[0], x[1], x[2], rjb=x[3] if given else None)
        return jnp.log(population.target(scenario, Deviates(jnp.array(0), zero, zero, zero)).energy)

    assert_gradient(ln_energy, [6.3, 12, 400, 5])


def test_rjb_is_checked():
    with pytest.raises(gm.InputError, match="rjb_km 20 is beyond rrup_km 12"):
        gm.simulate(FIRST, replace(SMALL, rjb=20))
    with pytest.raises(gm.InputError, match="rjb_km -1 is impossible"):
        gm.simulate(FIRST, replace(SMALL, rjb=-1))
    with pytest.warns(gm.GroundMotionWarning, match="deeper than a shallow crustal"):
        gm.simulate(FIRST, replace(SMALL, rrup=30, rjb=0), 1, **COARSE)
    with pytest.warns(gm.GroundMotionWarning, match="published model does not use Rjb"):
        gm.simulate("published", replace(SMALL, rjb=5), 1, **COARSE)


def test_fits_stored_without_rjb_update_a_model_that_uses_it():
    model = gm.load_model(FIRST)
    new = model.fits.isel(fit=[0]).drop_vars(["rjb_km", "favours_strong"])
    prior = replace(model, groups={"constant_data": model.fits.isel(fit=slice(700, None))})
    table, _ = calibration_table(gm.Fit(new, {"inputs": "{}"}), prior, model.hierarchy, False)
    assert np.isnan(table["rjb_km"][-1]) and np.isfinite(table_records(table, model.hierarchy).design).all()


@pytest.mark.slow
def test_the_bands_name_their_scenario():
    bands = gm.spectral_bands(None, replace(SMALL, mechanism="reverse", rjb=4), [0.3], n=60)
    assert bands.attrs == {"scenario": [5, 12, 537, "reverse"], "rjb_km": 4}


@pytest.mark.slow
def test_a_station_that_amplifies_is_found_and_a_left_out_event_tells_nothing():
    model = gm.load_model(FIRST)
    fits, draws = model.fits, parameter_draws(model.groups["posterior"], model.hierarchy)
    at_dam = fits["station"].values == DAM

    def ln_energy(raised, left_out=()):
        table = fits.assign(estimate=fits["estimate"] + np.outer(raised, np.eye(12)[0]))
        weights = 1.0 * ~np.isin(pd.unique(fits["event_id"].values), left_out)
        records = table_records(table, model.hierarchy)._replace(event_weight=weights)
        return Stations(draws, model.hierarchy, table, records).population(DAM).coefficients[:, 0, 0]

    assert 0.6 < np.mean(ln_energy(at_dam) - ln_energy(0 * at_dam)) < 1.1  # six records outweigh the prior
    event = fits["event_id"].values[at_dam][0]
    np.testing.assert_array_equal(
        ln_energy(5.0 * (fits["event_id"].values == event), [event]), ln_energy(0 * at_dam, [event])
    )


def test_a_station_moves_scatter_from_the_records_to_the_posterior_draws():
    known, free = (
        gm.simulate(FIRST, SMALL, 200, records_per_event=200, station=name, **COARSE) for name in (DAM, None)
    )
    assert json.loads(known.attrs["settings"])["station"] == DAM
    assert np.log(known["energy"]).std() < 0.9 * np.log(free["energy"]).std()  # they share their deviates
    model = gm.load_model(FIRST)
    draws = parameter_draws(model.groups["posterior"], model.hierarchy)
    population = Stations(draws, model.hierarchy, model.fits, table_records(model.fits, model.hierarchy)).population(
        DAM
    )
    lost = np.mean(model.population.record_factor[:, 0, 0] ** 2 - population.record_factor[:, 0, 0] ** 2)
    gained = np.var(population.coefficients[:, 0, 0] - draws.coefficients[:, 0, 0])
    assert lost / 7 < gained < lost / 2  # six records at an even share leave 1/7, and more for their unknown events


def test_a_station_is_checked():
    with pytest.raises(gm.InputError, match=r"not seen station 'convict'.*Convict Creek"):
        gm.simulate(FIRST, SMALL, station="convict")
    with pytest.raises(gm.InputError, match="not seen station ''"):
        gm.simulate(FIRST, SMALL, station="")
    with pytest.raises(gm.InputError, match="one of the two"):
        gm.simulate(FIRST, SMALL, station=DAM, event="1")
    with pytest.raises(gm.InputError, match="no posterior"):
        gm.simulate("published", SMALL, station=DAM)
    with pytest.warns(gm.GroundMotionWarning, match=r"has Vs30 537\.16 m/s"):
        gm.simulate(FIRST, replace(SMALL, vs30=300), 1, station=DAM, **COARSE)
