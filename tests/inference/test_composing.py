"""The public NumPyro models under NumPyro's own handlers."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer import MCMC, NUTS, SVI, Predictive, Trace_ELBO, autoguide, log_likelihood
from numpyro.infer.util import log_density
from numpyro.optim import Adam
from scipy import stats
from support import SHORT, prior_truths, synthetic_fits

import bayes_gm as gm
from bayes_gm.inference.coherence.likelihood import Evidence

HIERARCHY = gm.Hierarchy(link="centred", predictors=("M - 6.5", "log(Rrup / 30)"))
KEY = jax.random.key(0)


@pytest.fixture(scope="module")
def fits():
    return synthetic_fits(prior_truths(HIERARCHY, 1)[0], HIERARCHY, events=4)


@pytest.fixture(scope="module")
def record():
    return gm.Record(np.asarray(gm.tfsrm(KEY, SHORT, 1024, 0.02)), 0.02)


@pytest.fixture(params=["hierarchy", "coherence", pytest.param("record", marks=pytest.mark.slow)])
def case(request, fits):
    """A model, its arguments, a site and where it is in the result, and its likelihood's site and shape."""
    if request.param == "hierarchy":
        arguments = gm.model_arguments(fits, HIERARCHY)
        return gm.hierarchy_model, arguments, "coefficients", lambda result: result.coefficients, "records", (4,)
    if request.param == "coherence":
        arguments = Evidence(np.tile(np.eye(10), (3, 1, 1)), np.ones((3, 10))), np.array([[1.0, 1, 0], [0, 0, 1]])
        return gm.coherence_model, arguments, "mean", lambda result: result.mean, "arrays", (2,)
    observation = gm.observe(request.getfixturevalue("record").acceleration, 0.02)
    return gm.record_model, (observation, gm.laplace(observation)), "u", lambda result: result, "cells", ()


def test_a_model_returns_its_sites_and_takes_handlers(case):
    model, arguments, site, of_result, observed, shape = case

    @jax.jit
    def run():
        draws = Predictive(model, num_samples=2)(KEY, *arguments)
        scoped = handlers.trace(handlers.seed(handlers.scope(model, "own"), 0))
        returned = of_result(scoped(*arguments))
        fixed = of_result(handlers.substitute(handlers.seed(model, 0), {site: draws[site][1]})(*arguments))
        return draws, returned, scoped.trace[f"own/{site}"]["value"], fixed, log_likelihood(model, draws, *arguments)

    draws, returned, traced, fixed, likelihoods = run()
    np.testing.assert_array_equal(returned, traced)
    np.testing.assert_array_equal(fixed, draws[site][1])
    assert likelihoods[observed].shape == (2, *shape) and np.isfinite(likelihoods[observed]).all()


@pytest.mark.slow
def test_nuts_and_svi_agree(case):
    model, arguments, site, *_ = case
    sampler = MCMC(NUTS(model), num_warmup=200, num_samples=200, progress_bar=False)
    sampler.run(KEY, *arguments)
    guide = autoguide.AutoNormal(model, init_loc_fn=autoguide.init_to_median)
    result = SVI(model, guide, Adam(0.01), Trace_ELBO()).run(KEY, 3000, *arguments, progress_bar=False)
    approximate = Predictive(model, guide=guide, params=result.params, num_samples=200, return_sites=[site])
    draws = sampler.get_samples()[site]
    gaps = (approximate(KEY, *arguments)[site].mean(0) - draws.mean(0)) / draws.std(0)
    assert np.sqrt(np.mean(gaps**2)) < 1


def test_an_offset_on_a_predictor_is_a_change_of_its_coefficient(fits):
    prior, records = gm.model_arguments(fits, HIERARCHY)
    slopes = np.linspace(-1, 1, 10)
    offset = np.outer(gm.record_scenarios(fits)["magnitude"] - 6.5, slopes)

    @jax.jit
    def by_event(change, offset):
        fixed = {"coefficients": jnp.asarray(prior.mean).at[1].add(change)}
        model = handlers.substitute(handlers.seed(gm.hierarchy_model, 0), fixed)
        return log_density(model, (prior, records, offset), {}, {})[1]["log_likelihood"]["value"]

    np.testing.assert_allclose(by_event(0 * slopes, offset), by_event(slopes, 0 * offset), rtol=1e-9)
    with pytest.raises(gm.InputError, match=r"\(12, 10\)"):
        gm.hierarchy_model(prior, records, offset[0])


def test_replicas_of_a_conditioned_model_have_its_law(fits):
    prior, records = gm.model_arguments(fits, HIERARCHY)
    fixed = {"departure": np.zeros((3, 10)), "scales": np.ones((3, 10)), "mixing": np.tile(np.eye(10), (3, 1, 1))}
    predictive = Predictive(handlers.condition(gm.hierarchy_model, fixed), num_samples=2000, return_sites=["replica"])
    replicas = predictive(KEY, prior, records, replicate=True)["replica"][:, 0]
    event, record, component = (np.sum(prior.factors[level] ** 2, 1) for level in HIERARCHY.levels)
    sd = np.sqrt(event + record + (component + np.diag(records.error[0])) / 2)
    scores = (replicas - records.design[0] @ prior.mean) / sd
    assert min(stats.kstest(column, "norm").pvalue for column in scores.T) > 0.001


@pytest.mark.parametrize("name", ["log", "centred", "broadband", "husid"])
def test_a_link_takes_a_square_batch_row_by_row(name):
    link = gm.get_link(name)
    values = np.random.default_rng(0).normal(0, 0.3, (link.size, link.size))
    targets = jax.jit(link.to_target)(values)
    np.testing.assert_allclose(targets.energy, np.exp(values[:, 0]))
    np.testing.assert_allclose(jax.jit(link.from_target)(targets), values, atol=1e-8)
    with pytest.raises(gm.InputError, match="ln_energy, ln_duration"):
        link.to_target(values[:, :3])
