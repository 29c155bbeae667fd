import jax
import numpy as np
import pytest
from numpyro.infer.util import log_density
from scipy import stats
from scipy.spatial.distance import cdist

import bayes_gm as gm
from bayes_gm.inference.hierarchy.anchor import Medians, anchor
from bayes_gm.io.stores.models import load_medians

PREDICTORS = ("M - 6.5", "reverse")


def test_the_reduced_evidence_is_the_full_normal_density():
    random = np.random.default_rng(0)
    points = random.uniform([5, 10, 200, 0.1], [7, 100, 800, 3], (30, 4))
    mechanisms = np.resize(["strike-slip", "reverse"], 30)
    medians = Medians(points, mechanisms, random.normal(size=(30, 2)), random.normal(size=30))
    places = np.c_[points[:, 0], np.log(points[:, 1:3]), np.log(points[:, 3]) / 8]
    law = stats.multivariate_normal(
        medians.values, 0.04 * np.exp(-(cdist(places, places) ** 2) / 2) + 0.0225 * np.eye(30)
    )
    found = anchor(medians, PREDICTORS, 0.2)
    design = np.c_[np.ones(30), points[:, 0] - 6.5, mechanisms == "reverse"]
    for coefficients in random.normal(size=(3, 3, 2)):
        exact = law.logpdf(np.sum(design @ coefficients * medians.slopes, 1)) - law.logpdf(medians.values)
        assert -np.sum((found.matrix @ coefficients.ravel() - found.values) ** 2) / 2 == pytest.approx(exact)


def test_the_medians_enter_the_model_only_if_asked():
    def density(discrepancy):
        prior, records = gm.model_arguments(
            None, gm.Hierarchy(predictors=PREDICTORS, nga_west2_discrepancy=discrepancy)
        )
        point = {"departure": np.zeros((3, 12)), "scales": np.ones((3, 12)), "mixing": np.tile(np.eye(12), (3, 1, 1))}
        return prior, jax.jit(lambda: log_density(gm.hierarchy_model, (prior, records), {}, point)[0])()

    (prior, anchored), (_, plain) = density(0.1), density(None)
    misfit = prior.anchor.matrix @ prior.mean.ravel() - prior.anchor.values
    assert anchored - plain == pytest.approx(-misfit @ misfit / 2)


def test_the_shipped_slopes_follow_the_scaling_of_amplitude():
    medians = load_medians()
    # PSA is proportional to the root of the energy. Each of 128 regressions finds that slope to about 0.04.
    assert medians.slopes[:, 0].mean() == pytest.approx(0.5, abs=4 * 0.04 / 128**0.5)
