import jax
import numpy as np
import pytest
from numpyro.infer import MCMC, NUTS
from scipy import linalg, stats
from synthetic_tables import SHAPE, small_prior, small_rows

import bayes_gm as gm
from bayes_gm.inference.forecast.arguments import LEVELS, KnownTerms
from bayes_gm.inference.forecast.equations import Equations, Problem
from bayes_gm.inference.forecast.levels import Law, Level
from bayes_gm.inference.forecast.posterior import Sampling

KNOWN = KnownTerms(np.array([[0.5, 0.2, -0.1], [0, 0.3, 0.3]]), np.array([[0.1, 0.2, 0.3], [0.2, 0.2, 0.1]]), SHAPE)


def dense_posterior(prior, rows, covariances):
    """Of all unknowns, by conditioning one joint normal law."""
    shares, given = rows.shares(prior), np.isfinite(rows.values).ravel()

    def blocks(level):
        return list(np.tensordot(shares[level], covariances[level], 1))

    events, stations = (list(known.roots @ known.roots.mT) for known in (prior.events, prior.stations))
    spread = linalg.block_diag(
        prior.root @ prior.root.T, *blocks("region"), *events, *blocks("event"), *stations, *blocks("station")
    )
    means = [prior.mean, np.zeros((2, 3))]
    for known, level in ((prior.events, "event"), (prior.stations, "station")):
        means += [known.mean, np.zeros((len(shares[level]), 3))]
    mean = np.concatenate(means).ravel()
    loading = np.kron(
        np.c_[rows.design, np.eye(len(rows.largeness))[rows.event], np.eye(rows.stations)[rows.station]], np.eye(3)
    )[given]
    noise = linalg.block_diag(*blocks("record"))[np.ix_(given, given)]
    gain = spread @ loading.T @ np.linalg.inv(loading @ spread @ loading.T + noise)
    return mean + gain @ (rows.values.ravel()[given] - loading @ mean), spread - gain @ loading @ spread


def test_the_mean_and_the_draws_are_those_of_the_dense_posterior():
    prior = small_prior()._replace(events=KNOWN, stations=KNOWN)
    rows, truth = small_rows(prior, 0)
    mean, covariance = dense_posterior(prior, rows, truth)
    sd = np.sqrt(np.diag(covariance))
    problem = Problem(prior, rows)
    equations, start = Equations(problem, truth), np.zeros(problem.shape)
    assert np.abs((equations.mean(start).ravel() - mean) / sd).max() < 0.03

    random, count = np.random.default_rng(0), 800
    draws = np.array([equations.draw(start, random).ravel() for _ in range(count)])
    assert np.abs((draws.mean(0) - mean) / sd).max() < 4 / count**0.5
    assert np.abs((np.cov(draws.T) - covariance) / np.outer(sd, sd)).max() < 6 / count**0.5


def test_the_stored_root_is_that_of_the_coefficients_covariance():
    prior = small_prior(weight=1e7)  # which fixes the covariances
    rows, _ = small_rows(prior, 1)
    sampling = Sampling(prior, rows, 1, 0)
    sampling.advance(2, 4)
    mean, covariance = dense_posterior(prior, rows, {level: scatter.mean for level, scatter in prior.scatter.items()})
    root = sampling.coefficient_root()
    np.testing.assert_allclose(linalg.eigvalsh(root @ root.T, covariance[:12, :12]), 1, atol=0.02)
    np.testing.assert_allclose(sampling.summary().coefficients.ravel(), mean[:12], atol=0.01)


@pytest.mark.parametrize("overshoot", [0, 0.8])
def test_covariances_of_complete_terms_are_inverse_wishart(overshoot):
    random, scatter = np.random.default_rng(0), small_prior().scatter["station"]
    terms, everywhere = random.normal(size=(20, 3)), np.ones((20, 3), bool)
    level, drawn = Level(np.ones((20, 1)), everywhere, everywhere, KnownTerms.none(3)), [scatter.mean]
    for _ in range(1500):
        drawn.append(Law(level, drawn[-1]).draw_covariances(terms, scatter, overshoot, random))
    exact = stats.invwishart(scatter.degrees[0] + 20, scatter.scale[0] + terms.T @ terms)
    np.testing.assert_allclose(np.mean(drawn[10:], 0)[0], exact.mean(), atol=0.02)  # 4 standard errors
    np.testing.assert_allclose(np.var(drawn[10:], 0)[0], exact.var(), rtol=0.35)


def functionals(draws):
    """A coefficient, a regional term, and of each level a variance and a covariance."""
    of_levels = [draws[level][..., part, row, 2] for level in LEVELS for part in (0, -1) for row in (1, 2)]
    return np.stack([draws["coefficients"][..., 1, 0], draws["coefficients"][..., 2, 2], *of_levels], -1)


@pytest.mark.slow
def test_nuts_on_the_numpyro_model_gives_the_same_posterior():
    prior = small_prior()._replace(events=KNOWN, stations=KNOWN)
    rows, _ = small_rows(prior, 2)
    sampling = Sampling(prior, rows, 2, 0)
    sampling.advance(20, 1000)
    mcmc = MCMC(NUTS(gm.forecast_model), num_warmup=300, num_samples=1500, progress_bar=False)
    mcmc.run(jax.random.key(0), prior, rows)
    samples = {name.removesuffix("_covariance"): np.asarray(values) for name, values in mcmc.get_samples().items()}
    ours, theirs = functionals(sampling.draws()).reshape(2000, -1), functionals(samples)
    for share in (0.2, 0.5, 0.8):  # each side has about 1,000 effective draws
        assert np.abs(np.mean(ours < np.quantile(theirs, share, axis=0), 0) - share).max() < 0.08


@pytest.mark.slow
def test_simulation_based_calibration():
    prior, ranks = small_prior(), []
    for seed in range(120):
        rows, truth = small_rows(prior, seed)
        sampling = Sampling(prior, rows, 1, seed)
        sampling.advance(10, 38)
        ranks.append(np.sum(functionals(sampling.draws())[0, ::2] < functionals(truth), 0))
    counts = [np.bincount(column // 4, minlength=5) for column in np.transpose(ranks)]
    assert stats.chisquare(counts, axis=1).pvalue.min() > 0.01 / len(counts)
