from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import bayes_gm as gm

pytestmark = pytest.mark.filterwarnings("ignore:.*Nyquist")

SMALL = gm.Scenario(5.0, 12, 400)
FIRST = "recalibrated-1"  # it has no forecast, so its backbones carry the terms
COARSE = {"dt": 0.05}


def test_it_is_the_default_converged_and_fitted_to_the_shipped_table():
    model = gm.load_model()
    assert model.name == "recalibrated" and model.converged and model.hierarchy.nga_west2_discrepancy is None
    table = gm.load_fit(Path(__file__).parents[3] / "data" / "fitted_parameters.csv").table
    np.testing.assert_array_equal(model.fits["estimate"], table["estimate"])


def test_sources_of_uncertainty_are_shared_as_asked():
    suite = gm.simulate(FIRST, SMALL, 400, components=2, records_per_event=20, **COARSE)
    draws = suite["draw"].values.reshape(20, 20)
    assert np.all(draws == draws[:, :1]) and len(np.unique(draws)) > 15
    energy = np.log(suite["energy"].values).reshape(20, 20, 2)
    sd = gm.load_model(FIRST).groups["posterior"].sel(parameter="ln_energy").mean(("chain", "draw"))
    # Standard deviations from 400 values are good to 3.5 %.
    assert np.diff(energy).std() / 2**0.5 == pytest.approx(float(sd["component_sd"]), rel=0.15)
    assert np.sqrt(energy[..., 0].var(1, ddof=1).mean()) == pytest.approx(
        float(np.hypot(sd["record_sd"], sd["component_sd"])), rel=0.15
    )
    assert energy.mean((1, 2)).std() > 0.5 * sd["event_sd"]
    assert np.all(gm.simulate(FIRST, SMALL, 3, epistemic=False, **COARSE)["draw"] == -1)


def test_a_recorded_event_shifts_and_narrows_the_suite():
    model = gm.load_model(FIRST)
    terms = model.groups["latent_terms"].sel(parameter="ln_energy")
    event = str(terms["event_term"].where(terms["event_term_sd"] < 0.35).idxmin().values)
    with pytest.warns(gm.GroundMotionWarning, match="another magnitude"):
        given = np.log(gm.simulate(model, SMALL, 300, event=event, **COARSE)["energy"].values)
    free = np.log(gm.simulate(model, SMALL, 300, **COARSE)["energy"].values)
    change = given - free
    assert change.mean() == pytest.approx(
        float(terms["event_term"].sel(event=event)), abs=4 * float(change.std()) / 300**0.5
    )
    assert given.std() < free.std()


@pytest.mark.slow
def test_the_variance_split_adds_up():
    split = gm.variance_split(None, SMALL, [0.2, 1.0], n=300)
    parts = ["epistemic", "inter_event", "intra_event", "phase"]
    error = np.sqrt(sum(split[f"{name}_se"] ** 2 for name in [*parts, "total"]))
    assert np.all(np.abs(split[parts].sum(axis=1) - split["total"]) < 3 * error)
    assert np.all(split["intra_event"] > split["phase"]) and np.all(split["inter_event"] > split["epistemic"])


@pytest.mark.slow
@pytest.mark.parametrize("spread", [0.0, 1.0])
def test_the_epistemic_part_is_the_variance_of_the_mean(spread):
    """Two draws differ in ln E by twice ``spread``, and in the sign of their factors, which changes no covariance."""
    model = gm.load_model(FIRST)
    one, signs = model.population.averaged(), np.array([1.0, -1.0])[:, None, None]
    shift = np.zeros_like(one.coefficients)
    shift[0, 0, 0] = spread
    factors = {name: signs * getattr(one, name) for name in ("event_factor", "record_factor", "component_factor")}
    two = replace(one, coefficients=one.coefficients + signs * shift, event_mean=one.event_mean.repeat(2, 0), **factors)
    split = gm.variance_split(replace(model, population=two), SMALL, [0.3], n=1000).iloc[0]
    assert split["epistemic"] == pytest.approx(spread**2 / 4, abs=3 * split["epistemic_se"])  # PSA goes as sqrt(E)
    assert split["epistemic_se"] < 0.04


@pytest.mark.slow
def test_medians_follow_the_nga_west2_models():
    periods, axes = np.geomspace(0.1, 3, 10), ((5.5, 6.5, 7.5), (10, 25, 60, 150), (250, 450, 760))
    grid = list(product(*axes))
    suite = gm.simulate(None, [gm.Scenario(*values, region="california") for values in grid], 200)
    psa = np.log(gm.suite_spectra(suite, periods).values).reshape(len(grid), 200, -1)
    medians = np.median(psa, axis=1)
    gap = medians - [gm.nga_west2(*values, periods)[0] for values in grid]
    print(
        f"\nRMS {np.sqrt(np.mean(gap**2)):.3f}; mean by period {gap.mean(0).round(2)}; worst {gap.min():.2f}, {gap.max():.2f}"
    )
    print(f"mean by magnitude {gap.reshape(3, -1).mean(1).round(2)}; sd by period {psa.std(1).mean(0).round(2)}")
    assert np.sqrt(np.mean(gap**2)) <= 0.3
    assert np.all(np.diff(medians.reshape(3, 4, 3, -1), axis=1) < 0)


@pytest.mark.filterwarnings("ignore:.*IPAC")
@pytest.mark.slow
def test_fitted_shapes_follow_their_posterior_and_leave_the_parameters_alone():
    suite, plain = (
        gm.simulate(None, SMALL, 200, marginal=marginal, pulses="never", **COARSE) for marginal in ("fitted", None)
    )
    np.testing.assert_array_equal(suite["energy"], plain["energy"])
    posterior, shapes = gm.load_model().groups["shape_posterior"].mean(), np.log(suite["marginal_shape"].values)
    assert shapes.mean() == pytest.approx(float(posterior["mean"]), abs=4 * float(shapes.std()) / 200**0.5)
    assert shapes.std() == pytest.approx(float(np.hypot(posterior["event_sd"], posterior["record_sd"])), rel=0.2)
    np.testing.assert_allclose(
        gm.energy(suite["acceleration"].values, 0.05), suite["energy"] * (1 - suite["above_nyquist"]), rtol=0.03
    )
    with pytest.warns(gm.GroundMotionWarning, match="stopped short of IPAC"):
        heavy = gm.simulate(None, SMALL, 5, marginal="ggd:0.8", **COARSE)
    assert not heavy["converged"].any() and np.all(heavy["residual"] > 0.002) and np.all(heavy["steps"] == 10)
