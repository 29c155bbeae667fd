import numpy as np
import pytest

from bayes_gm.synthesis.matching.held import held_of


@pytest.mark.parametrize("which", range(4))
def test_the_slopes_of_what_a_pair_holds_are_its_derivatives(which):
    seed, record, change = np.random.default_rng(0).normal(size=(3, 2, 200))
    held = held_of(seed)[which]
    difference = (held.of(record + 1e-6 * change) - held.of(record - 1e-6 * change)) / 2e-6
    np.testing.assert_allclose(np.tensordot(held.slopes(record), change), difference, atol=1e-8)
