from dataclasses import replace

import arviz
import numpy as np
import pytest
from numpyro.diagnostics import effective_sample_size
from scipy import stats
from support import prior_truths, synthetic_fits

import bayes_gm as gm
from bayes_gm.inference.hierarchy.posterior import parameter_draws
from bayes_gm.workflows.simulation.conditioning import conditioned

HIERARCHY = gm.Hierarchy(link="centred", predictors=("M - 6.5", "log(Rrup / 30)"))
CHAINS = gm.Chains(chains=2, draws=300, extensions=0)

pytestmark = pytest.mark.filterwarnings("ignore:NOT converged")


def part(fits, rows):
    return replace(fits, table=fits.table.isel(fit=rows))


@pytest.fixture(scope="module")
def truth():
    return prior_truths(HIERARCHY, 1)[0]


@pytest.fixture(scope="module")
def fits(truth):
    return synthetic_fits(truth, HIERARCHY, events=20)


@pytest.fixture(scope="module")
def model(fits):
    return gm.calibrate(fits, "published", hierarchy=HIERARCHY, chains=CHAINS)


@pytest.fixture(scope="module")
def early(model):
    """Only its table matters to an update. It stops in the middle of an event, and of a record."""
    return replace(model, groups=model.groups | {"constant_data": model.fits.isel(fit=slice(63))})


def test_known_parameters_are_recovered(model, truth):
    draws = parameter_draws(model.groups["posterior"], HIERARCHY)
    pairs = [(draws.coefficients, truth.coefficients)]
    pairs += [
        (np.log(np.diagonal(draws.covariances[k], 0, 1, 2)), np.log(np.diag(v))) for k, v in truth.covariances.items()
    ]
    z = np.concatenate([((found.mean(0) - true) / found.std(0)).ravel() for found, true in pairs])
    assert 0.7 < z.std() < 1.3  # 60 scores give their spread to 9 %
    assert np.abs(z).max() < 4
    assert draws.coefficients[:, 0, 0].std() < 0.5  # the prior's is 0.9
    assert model.diagnostics.divergences == 0


@pytest.mark.slow
def test_with_no_data_the_posterior_is_the_prior(model):
    found = gm.calibrate(None, "published", hierarchy=HIERARCHY, chains=CHAINS).groups["posterior"]
    truths = prior_truths(HIERARCHY, 1000)
    for sampled, direct in [
        (found["coefficients"][..., 0, 0], [t.coefficients[0, 0] for t in truths]),
        (found["coefficients"][..., 2, 4], [t.coefficients[2, 4] for t in truths]),
        (found["event_sd"][..., 1], [t.covariances["event"][1, 1] ** 0.5 for t in truths]),
    ]:
        # A chain's draws are correlated, so they count as fewer.
        effective = min(float(effective_sample_size(sampled.values)), sampled.size)
        gap = stats.ks_2samp(sampled.values.ravel(), direct).statistic
        assert stats.kstwobign.sf(gap / np.sqrt(1 / effective + 1 / len(direct))) > 0.002
    with pytest.warns(gm.GroundMotionWarning, match="nothing is new"):
        assert gm.calibrate(None, converged(model)).fingerprint == model.fingerprint


def converged(model):
    """Its short chains would otherwise be sampled again."""
    passed = gm.load_model("recalibrated-1").attrs["diagnostics"]
    return replace(model, attrs=model.attrs | {"diagnostics": passed, "shape_diagnostics": passed})


def test_the_prior_is_centred_on_the_published_model():
    prior, _ = gm.model_arguments(None, HIERARCHY)
    # ln E is 6.73 + 2.35 Z1, with Z1 linear in these predictors.
    np.testing.assert_allclose(prior.mean[1:, 0], 2.35 * np.array([0.880, -0.927]), rtol=0.005)


def test_updating_twice_agrees_with_updating_once(model, early, fits, tmp_path):
    early.save(tmp_path / "early.nc")
    with pytest.warns(gm.GroundMotionWarning, match="already seen 13"):
        updated = gm.calibrate(part(fits, slice(50, None)), tmp_path / "early.nc", chains=CHAINS, seed=1)
    assert updated.fits.identical(model.fits)
    once, twice = model.summary(), updated.summary()
    error = np.sqrt(1 / model.diagnostics.ess_bulk + 1 / updated.diagnostics.ess_bulk)
    assert np.all(np.abs(once["mean"] - twice["mean"]) < 4 * error * once["sd"])


def test_the_file_opens_in_arviz_and_may_be_overwritten(model, tmp_path):
    path = tmp_path / "model.nc"
    model.save(path)
    gm.load_model(path).save(path)
    assert gm.load_model(path).fingerprint == model.fingerprint
    stored = arviz.from_netcdf(path)
    np.testing.assert_array_equal(stored.posterior["coefficients"], model.idata.posterior["coefficients"])
    assert stored.log_likelihood["events"].sizes["event"] == 20


def test_latent_terms_add_up_to_the_residual_less_the_estimation_error(model):
    terms, events = model.groups["latent_terms"], model.fits["event_id"]
    left = (
        terms["total_residual"] - terms["event_term"].sel(event=events) - terms["record_term"] - terms["component_term"]
    )
    assert 0 < left.std() < np.sqrt(model.fits["sampling_covariance"][:, 0, 0].mean())


@pytest.mark.slow
def test_predictive_checks_pass_on_its_own_data_and_catch_a_shift(model):
    check = gm.predictive_check(model)
    assert check["covered"].mean() == pytest.approx(0.9, abs=0.06)
    assert check["p_mean"].between(0.05, 0.95).all()
    assert gm.predictive_check(model, "prior")["covered"].mean() > 0.75
    shifted = model.fits.assign(estimate=model.fits["estimate"] + 3 * np.eye(10)[0])
    assert (
        gm.predictive_check(replace(model, groups=model.groups | {"constant_data": shifted}))["p_mean"].iloc[0] < 0.01
    )
    assert gm.predictive(model, 20).posterior_predictive["estimate"].shape == (1, 20, 120, 10)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_comparison_prefers_the_right_predictors(model, early, fits):
    wrong = gm.Hierarchy(link="centred", predictors=("log(Vs30 / 400)", "reverse"))
    rival = gm.calibrate(fits, "published", hierarchy=wrong, chains=CHAINS)
    table = gm.compare({"right": model, "wrong": rival})
    assert table.loc["right", "elpd"] > table.loc["wrong", "elpd"] + 20
    with pytest.raises(gm.InputError, match="same fits"):
        gm.compare({"all": model, "some": early})


@pytest.mark.slow
def test_station_terms_find_a_station_that_amplifies(fits):
    loud = fits.table["estimate"] + 3 * np.outer(fits.table["station"] == "3", np.eye(10)[0])
    found = gm.calibrate(
        replace(fits, table=fits.table.assign(estimate=loud)),
        "published",
        hierarchy=replace(HIERARCHY, station_terms=True),
        chains=gm.Chains(chains=2, warmup=60, draws=60, extensions=0),
    )
    terms = found.groups["posterior"]["station_term"].sel(parameter="ln_energy").mean(("chain", "draw"))
    assert terms.sel(station="3") - terms.drop_sel(station="3").mean() == pytest.approx(3, abs=1)
    assert not found.converged
    scenarios = found.fits[["magnitude", "rrup_km", "vs30_m_s"]].to_dataframe()
    with pytest.warns(gm.GroundMotionWarning, match="another Vs30"):
        solved = [conditioned(found, scenarios, None, name).coefficients[:, 0, 0] for name in terms["station"].values]
    # The sparse solution against the sampled terms, whose 120 draws count as no fewer than 20.
    error = found.groups["posterior"]["station_term"].sel(parameter="ln_energy").std(("chain", "draw")) / 20**0.5
    assert np.all(np.abs(np.mean(solved - found.population.coefficients[:, 0, 0], 1) - terms) < 4 * error)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"predictors": ("__import__('os')",)}, "not a formula"),
        ({"predictors": ("log(M - 6)",)}, "not finite"),
        ({"predictors": ("M", "2 * M")}, "combination"),
        ({"link": "probit"}, "no link"),
        ({"trend_discrepancy": 0}, "positive"),
        ({"nga_west2_discrepancy": 0.1}, "broadband link"),
        ({"nga_west2_discrepancy": -1, "link": "broadband"}, "positive"),
    ],
)
def test_bad_hierarchies_are_refused(fits, changes, words):
    with pytest.raises(gm.InputError, match=words):
        gm.calibrate(fits, "published", hierarchy=replace(HIERARCHY, **changes))


@pytest.mark.slow
def test_simulation_based_calibration():
    """The rank of a truth drawn from the prior, among posterior draws given data from it, is uniform."""
    from bayes_gm.threads import in_threads
    from bayes_gm.workflows.calibration.resumable import hierarchy_sampler

    def features(coefficients, levels):
        return np.concatenate([coefficients.ravel(), *(levels[k][np.tril_indices(10)] for k in HIERARCHY.levels)])

    def ranks(numbered):
        seed, truth = numbered
        arguments = gm.model_arguments(synthetic_fits(truth, HIERARCHY, 10, seed).table, HIERARCHY)
        values = hierarchy_sampler().sample(*arguments, chains=gm.Chains(1, 60, 117), seed=seed).values
        draws = [features(values["coefficients"][0, i], {k: values[f"{k}_covariance"][0, i] for k in HIERARCHY.levels})
                 for i in range(0, 117, 3)]  # fmt: skip
        return np.sum(np.array(draws) < features(truth.coefficients, truth.covariances), axis=0)

    found = np.array(list(in_threads(ranks, enumerate(prior_truths(HIERARCHY, 100)), x64=True)))
    p = stats.chisquare(np.array([np.bincount(column // 8, minlength=5) for column in found.T]).T).pvalue
    inside = np.mean((found >= 2) & (found <= 37), axis=1)
    print(
        f"\n{len(p)} quantities: smallest p {p.min():.4f}, {np.mean(p < 0.05):.1%} below 0.05, coverage {inside.mean():.3f}"
    )
    assert p.min() > 0.05 / len(p)
    assert inside.mean() == pytest.approx(0.9, abs=3 * inside.std() / 10)
