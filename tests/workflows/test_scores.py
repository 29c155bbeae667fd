import numpy as np
import pytest
from scipy import integrate, stats

from bayes_gm.workflows.scores import normal_scores, sample_scores


def test_normal_crps_is_the_integral_that_defines_it():
    law = stats.norm(0.3, 0.7)
    wanted = integrate.quad(lambda x: law.cdf(x) ** 2, -9, 1)[0] + integrate.quad(lambda x: law.sf(x) ** 2, 1, 9)[0]
    assert normal_scores(np.array(0.3), np.array(0.7), np.array(1.0))["crps"] == pytest.approx(wanted)


def test_sample_scores_are_unbiased_in_small_samples():
    random = np.random.default_rng(0)
    scores = sample_scores(random.normal(size=(40_000, 12)), random.normal(size=40_000))
    for name, wanted in {"crps": np.pi**-0.5, "covered": 0.9}.items():
        assert scores[name].mean() == pytest.approx(wanted, abs=4 * scores[name].std() / 200)
