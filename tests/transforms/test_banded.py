import jax
import numpy as np
import pytest

import bayes_gm as gm


@pytest.mark.parametrize("npts", [8, 63, 256, 1001])
@pytest.mark.parametrize(
    "partition",
    [lambda n: None, lambda n: gm.octave_bands(n, 3), lambda n: gm.equal_bands(n, 5), lambda n: (2, 3)],
    ids=["octaves", "thirds", "equal", "own"],
)
def test_round_trip_and_parseval(npts, partition):
    x, bands = np.random.default_rng(0).normal(size=npts) + 1, partition(npts)
    c, back = jax.jit(lambda x: (c := gm.dost(x, bands), gm.inverse_dost(c, npts, bands)))(x)
    np.testing.assert_allclose(back, x, atol=1e-10, rtol=0)
    bins = np.arange(len(c))
    assert np.where((bins == 0) | (2 * bins == npts), 1, 2) @ np.abs(c) ** 2 == pytest.approx(x @ x)


def test_agrees_with_the_basis_functions_of_eq_3_4():
    npts = 64
    x = np.random.default_rng(1).normal(size=npts)
    coefficients = np.asarray(jax.jit(gm.dost)(x))
    for beta in (2, 4, 8, 16):
        p = 3 * beta / 2
        for q in range(beta):
            lag = np.arange(npts) / npts - q / beta
            lag[lag == 0] = 1e-9  # the formula is 0 / 0 at the cell's centre
            ends = np.exp(-2j * np.pi * lag * (p - beta / 2 - 0.5)) - np.exp(-2j * np.pi * lag * (p + beta / 2 - 0.5))
            basis = 1j * np.exp(-1j * np.pi * q) * ends / (2 * np.sqrt(beta) * np.sin(np.pi * lag))
            # Eq. 3-3 divides by N where ours is unitary, and its sign alternates with q.
            assert -((-1) ** q) * coefficients[beta + q] / np.sqrt(npts) == pytest.approx(x @ basis / npts, abs=1e-7)


def test_refusals():
    with pytest.raises(gm.InputError, match="rise strictly"):
        gm.dost(np.ones(16), (4, 2))
    with pytest.raises(gm.InputError, match="npts"):
        gm.inverse_dost(np.ones(9, complex), 20)
