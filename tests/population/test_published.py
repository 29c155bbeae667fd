from itertools import product

import jax
import numpy as np
import pytest
from scipy import stats
from support import keys

import bayes_gm as gm
from bayes_gm.population.links import LINKS


@pytest.fixture(scope="module")
def published():
    return gm.load_model("published").population


def test_worked_example(published):
    scores = published.median_scores(gm.Scenario(7, 60, 450))
    # The printed coefficients have three decimals, and one of them multiplies M ln Rrup = 28.7.
    np.testing.assert_allclose(scores, [0.707, -0.095, 0.071, -0.143, 0.164, 0.342, 0.165, 0.334], atol=0.015)
    target = published.from_scores(np.array([0.785, -0.615, -0.120, 0.480, -1.64, -0.29, 2.36, 1.01, 0, 0]))
    np.testing.assert_allclose(
        jax.tree.leaves(target)[:8], [5287, 19.85, 0.85, 1.33, 2.34, 1.90, 13.70, 3.45], rtol=0.006
    )
    assert target.total_time == pytest.approx(38.79, rel=0.006)


def test_marginals_agree_with_scipy(published):
    z = np.linspace(-5, 5, 21)
    target, p = jax.jit(jax.vmap(published.from_scores))(np.repeat(z[:, None], 10, 1)), stats.norm.cdf(z)
    bounds = (np.log([2.5, 150]) - 3.38) / 0.63
    wanted = {
        "duration": np.exp(stats.truncnorm.ppf(p, *bounds, 3.38, 0.63)),
        "gamma": stats.johnsonsu.ppf(p, -3.53, 2.72, -1.21, 1.28),
        "fb0": stats.weibull_min.ppf(p, 2.87, scale=6.56),
        "fbt": stats.gamma.ppf(p, 2.18, scale=1.27),
        "fct": stats.genextreme.ppf(p, -0.38, 1.42, 0.80),
        "rc": np.where(p < 0.162, 0.5, (np.log(p) + 0.741 * p + 4.138) / 4.879),
    }
    for name, values in wanted.items():
        np.testing.assert_allclose(getattr(target, name), values, rtol=1e-5, err_msg=name)


def test_the_far_tails_keep_frequencies_positive(published):
    target = published.from_scores(np.full(10, -8.0))
    assert min(target.fb0, target.fbt, target.fc0, target.fct) > 0


def test_terms_add_up_to_the_published_scatter(published):
    between, within = (factor @ factor.T for factor in (published.event_factor, published.record_factor))
    np.testing.assert_allclose(np.sqrt([between[1, 1], within[1, 1]]), [0.605, 0.580])
    total = between + within
    assert total[5, 7] / np.sqrt(total[5, 5] * total[7, 7]) == pytest.approx(0.784)
    assert total[0, 1] / np.sqrt(total[0, 0] * total[1, 1]) == pytest.approx(-0.215)


def test_no_nan_at_the_corners_in_float32(published):
    with jax.enable_x64(False):
        draw = jax.jit(jax.vmap(lambda key, s: (t := published.sample(key, s), t.end_time), (0, None)))
        for corner in product((4.5, 8.0), (10.0, 300.0), (180.0, 1500.0)):
            target, end = draw(keys(10_000), gm.Scenario(*corner))
            assert np.isfinite(jax.tree.leaves((target, end))).all()
            assert min(target.fb0.min(), target.fbt.min(), target.fc0.min(), target.fct.min(), end.min()) > 0


@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
def test_links_round_trip(link):
    u = np.random.default_rng(0).normal(size=(50, link.size))
    np.testing.assert_allclose(jax.jit(jax.vmap(lambda u: link.from_target(link.to_target(u))))(u), u, atol=1e-8)
