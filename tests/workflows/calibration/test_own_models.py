import warnings

import arviz
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import synthetic_tables
from support import FIXTURES, SHORT, prior_truths, synthetic_fits

import bayes_gm as gm
from bayes_gm.inference.arviz_versions import inference_data
from bayes_gm.inference.hierarchy.posterior import draws_dataset

HIERARCHY = gm.Hierarchy(link="centred", predictors=("M - 6.5",))
SCENARIO = gm.Scenario(7.0, 20.0, 400.0)
CENTRE = np.array([7, 1.2, 1, 0.2, 1.3, -0.4, 0.5, 0.5, 1, 1])


def samples(count=40, event_sd=0.3):
    coefficients = np.tile([CENTRE, np.eye(10)[0]], (count, 1, 1))
    coefficients[:, 0, 0] += np.random.default_rng(0).normal(0, 0.01, count)
    small = np.tile(1e-6 * np.eye(10), (count, 1, 1))
    event = small + np.diag(np.eye(10)[0] * event_sd**2)
    return {
        "coefficients": coefficients,
        "event_covariance": event,
        "record_covariance": small,
        "component_covariance": small,
    }


def scattered(key, scenario):
    return gm.TFPSD(
        **vars(SHORT) | {"energy": np.float64(900) * jnp.exp(scenario.magnitude - 7 + jax.random.normal(key))}
    )


def ln_energy(model, n=400, **options):
    suite = gm.simulate(model, SCENARIO, n, dt=0.02, **options)
    np.testing.assert_allclose(np.mean(0.02 * (suite["acceleration"] ** 2).sum("time") / suite["energy"]), 1, atol=0.05)
    return np.log(suite["energy"].values)


def test_draws_give_their_law_and_are_stored(tmp_path):
    model = gm.Model.from_draws(samples(), HIERARCHY)
    energies = ln_energy(model)
    assert abs(energies.mean() - 7.5) < 3 * 0.3 / 20 and abs(energies.std() - 0.3) < 3 * 0.3 / 28
    model.save(tmp_path / "own.nc")
    stored = gm.load_model(tmp_path / "own.nc")
    assert stored.is_own and stored.fingerprint == model.fingerprint
    with pytest.raises(gm.InputError, match="your own draws"):
        gm.calibrate(None, stored)


def test_every_form_of_the_same_draws_gives_one_model():
    plain = samples()
    by_chain = {name: values.reshape(2, 20, *values.shape[1:]) for name, values in plain.items()}
    labelled = draws_dataset({name: ((f"{name}_0", f"{name}_1"), values) for name, values in by_chain.items()})
    scoped = {f"mine/{name}": values for name, values in plain.items()}
    wanted = gm.Model.from_draws(plain, HIERARCHY)
    for draws in (by_chain, inference_data({"posterior": labelled})):
        with pytest.warns(gm.GroundMotionWarning, match="NOT converged"):
            assert gm.Model.from_draws(draws, HIERARCHY).fingerprint == wanted.fingerprint
    assert gm.Model.from_draws(scoped, HIERARCHY).fingerprint == wanted.fingerprint


def test_latent_sites_alone_give_the_prior_at_their_centre():
    latent = {
        "departure": np.zeros((1, 2, 10)),
        "scales": np.ones((1, 3, 10)),
        "mixing": np.tile(np.eye(10), (1, 3, 1, 1)),
    }
    prior, _ = gm.model_arguments(None, HIERARCHY)
    population = gm.Model.from_draws(latent, HIERARCHY).population
    np.testing.assert_allclose(population.coefficients[0], prior.mean, rtol=1e-6)
    np.testing.assert_allclose(population.event_factor[0], prior.factors["event"], atol=1e-5)


@pytest.mark.filterwarnings("ignore:NOT converged")
@pytest.mark.parametrize(
    "path", [FIXTURES / "arviz0" / "model.nc", pytest.param("recalibrated", marks=pytest.mark.slow)]
)
def test_a_models_own_arviz_object_gives_it_back(path):
    model = gm.load_model(path)
    assert gm.Model.from_draws(model.idata, model.hierarchy).fingerprint == model.fingerprint


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"coefficients": None}, r"lack coefficients.*coefficients \(2, 10\), event_covariance \(10, 10\)"),
        ({"coefficients": np.zeros((40, 10, 2))}, r"has the shape \(40, 10, 2\).*\(2, 10\)"),
        ({"event_covariance": np.tile(np.eye(10), (39, 1, 1))}, r"event_covariance has the shape \(39"),
        ({"event_covariance": np.tile(np.tri(10), (40, 1, 1))}, "not factors"),
        ({"coefficients": np.full((40, 2, 10), np.nan)}, "not finite"),
        ({"station_covariance": np.tile(np.eye(10), (40, 1, 1))}, "station terms"),
        ({"slope": "steep"}, "not an array"),
    ],
)
def test_wrong_draws_are_refused_with_what_is_expected(change, words):
    draws = {name: values for name, values in (samples() | change).items() if values is not None}
    with pytest.raises(gm.InputError, match=words):
        gm.Model.from_draws(draws, HIERARCHY)


def test_an_own_term_reaches_the_records_or_is_missed_aloud(tmp_path):
    def term(draw, scenario):
        return jnp.zeros(10).at[0].set(draw["slope"] ** 2 * jnp.log(scenario.rrup))

    draws = samples(event_sd=0.001) | {"slope": np.resize([0.0, 1.0], 40)}
    with pytest.warns(gm.GroundMotionWarning, match="slope have no part"):
        gm.Model.from_draws(draws, HIERARCHY)
    model = gm.Model.from_draws(draws, HIERARCHY, term=term)
    assert set(np.round((ln_energy(model) - 7.5) / np.log(20), 1)) == {0, 1}
    np.testing.assert_allclose(ln_energy(model, epistemic=False), 7.5 + np.log(20) / 2, atol=0.02)
    with pytest.raises(gm.InputError, match="code is not stored"):
        model.save(tmp_path / "own.nc")
    with pytest.raises(gm.InputError, match="ln_energy, ln_duration"):
        gm.Model.from_draws(draws, HIERARCHY, term=lambda draw, scenario: draw["slope"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_own_models_are_compared_by_whole_events(tmp_path):
    fits = synthetic_fits(prior_truths(HIERARCHY, 1)[0], HIERARCHY, events=4)
    by_event = np.random.default_rng(0).normal(0, 0.1, (400, 4))
    models = {
        name: gm.Model.from_draws(samples(400) | {"log_likelihood": by_event + gain}, HIERARCHY, fits=fits)
        for name, gain in {"worse": 0, "better": 2}.items()
    }
    table = gm.compare(models)
    assert table["elpd"]["better"] - table["elpd"]["worse"] == pytest.approx(8, abs=1e-3)
    assert arviz.compare({name: model.idata for name, model in models.items()}).index[0] == "better"
    gm.write_report(models["better"], tmp_path / "report.html")
    assert "own draws" in (tmp_path / "report.html").read_text()


def test_a_function_gives_its_law_and_shares_its_keys_by_level():
    def levels(key, scenario, event_key, component_key):
        event, record, component = (jax.random.normal(each) for each in (event_key, key, component_key))
        return vars(SHORT) | {"energy": jnp.exp(7 + event), "fc0": 7 + record / 9, "fct": 3 + component / 9}

    energies = ln_energy(gm.Model.from_function(scattered))
    assert abs(energies.mean() - np.log(900)) < 3 / 20 and abs(energies.std() - 1) < 3 / 28
    suite = gm.simulate(gm.Model.from_function(levels), SCENARIO, 6, dt=0.02, components=2, records_per_event=3)
    assert [len(np.unique(suite[name])) for name in ("energy", "fc0", "fct")] == [2, 6, 12]


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda key, scenario: jnp.ones(10), "energy, duration, gamma"),
        (lambda key, scenario: {"energy": 1.0}, "gives energy: return"),
        (lambda key, scenario: vars(SHORT) | {"rb": jnp.ones(2)}, r"rb the shape \(2,\)"),
        (lambda key, scenario: SHORT if scenario.magnitude > 6 else None, "jnp.where"),
        (lambda key, scenario: vars(SHORT) | {"fb0": -1.0}, "fb0 -1"),
        ("published", "function is needed"),
    ],
)
def test_a_wrong_function_is_refused(function, words):
    with pytest.raises(gm.InputError, match=words):
        gm.simulate(gm.Model.from_function(function), SCENARIO, 2)


@pytest.mark.slow
def test_a_function_splits_variance_reports_and_takes_any_family(tmp_path):
    def by_event(key, scenario, event_key):
        return scattered(event_key, scenario)

    split = gm.variance_split(gm.Model.from_function(by_event), SCENARIO, [0.3], n=600).iloc[0]
    assert abs(split["inter_event"] - 0.25) < 3 * split["inter_event_se"]  # ln PSA is half of ln energy
    assert abs(split["intra_event"]) < 3 * split["intra_event_se"]
    with pytest.warns(gm.GroundMotionWarning, match="no event_key"):
        gm.write_report(gm.Model.from_function(scattered), tmp_path / "report.html")
    assert "own function" in (tmp_path / "report.html").read_text()

    husid = gm.get_link("husid")
    model = gm.Model.from_function(lambda key, scenario: husid.to_target(jnp.zeros(12).at[:2].set(jnp.array([7, 2]))))
    assert abs(ln_energy(model, 200).mean() - 7) < 1e-5
    with pytest.raises(gm.InputError, match="HusidFilter"):
        gm.simulate(model, SCENARIO, 2, texture=True)


@pytest.mark.slow
def test_own_models_cross_validate(tmp_path):
    flatfile = gm.example_flatfile(tmp_path)
    pd.read_csv(flatfile).head(12).to_csv(flatfile, index=False)
    model, seen = gm.Model.from_function(scattered), []

    def refit(fits):
        seen.append(set(fits.table["event_id"].values))
        return model

    with pytest.warns(gm.GroundMotionWarning, match="scored as it is"):
        fixed = gm.cross_validate(flatfile, model, n=10, rivals=[gm.Model.from_draws(samples(), HIERARCHY)])
    with warnings.catch_warnings(action="ignore"):
        refitted = gm.cross_validate(flatfile, refit=refit, folds=2, n=10, rivals=[])
        of_measures = gm.cross_validate(synthetic_tables.flatfile().head(20), model, n=4, rivals=[])
        _, records = gm.model_arguments(gm.fit(flatfile).table, gm.Hierarchy())
    assert list(fixed.summary().index) == ["calibrated", "own"] and not seen[0] & seen[1]
    assert refitted.summary()["crps"].iloc[0] == pytest.approx(fixed.summary()["crps"].iloc[0], rel=0.15)
    assert of_measures.summary()["crps"].iloc[0] > 0 and records.mean.shape == (6, 12)
