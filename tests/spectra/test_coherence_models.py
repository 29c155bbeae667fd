import numpy as np
from support import assert_gradient

import bayes_gm as gm
from bayes_gm.population.coherence_terms import to_coherence

F, D = np.array([0.5, 2, 8, 20])[:, None], np.array([5.0, 60, 900])


def test_eq_5_18():
    strong = np.exp(0.78 - 3.14e-4 * D - (0.16 + 2.25e-5 * D) * F**0.8)
    wanted = np.tanh(strong * (1 - (0.54 - 0.54 * 0.4**1.84) * (1 - np.exp(-((D / 48.6) ** 5)))))
    np.testing.assert_allclose(gm.CuiCoherence()(F, 0.4, D), wanted)
    np.testing.assert_allclose(to_coherence(np.zeros(10))(F, 0.4, D), wanted)
    assert np.all(gm.CuiCoherence()(F, 0.4, 0.0) == 1)


def test_eq_6_32_is_clipped_at_zero():
    theta, common = 3e7 / np.sqrt(1 + (F / 2.5) ** 5.7), 1 - 0.5 + 0.8e-4
    for d in (D, 1e4 * D):
        biased = 0.5 * np.exp(-2 * d / (1.6e-4 * theta) * common) + 0.5 * np.exp(-2 * d / theta * common)
        np.testing.assert_allclose(
            gm.LiuHongCoherence()(F, 1.0, d), np.tanh(np.arctanh(biased) - 0.2).clip(0), atol=1e-12
        )


def test_gradients_are_finite_at_no_distance_frequency_or_intensity():
    assert_gradient(
        lambda u: to_coherence(u)(np.r_[0, F[:, 0]][:, None, None], np.array([[0.0], [0.5]]), np.r_[0, D]).sum(),
        np.zeros(10),
    )
