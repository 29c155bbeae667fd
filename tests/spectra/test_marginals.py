import jax
import numpy as np
import pytest
from scipy import stats
from support import assert_gradient

import bayes_gm as gm

P = np.array([1e-5, 0.001, 0.05, 0.3, 0.5, 0.62, 0.9, 0.9999])
quantile = jax.jit(lambda marginal, p, time=0.0: marginal.quantile(p, time))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("marginal", "law"),
    [
        *[(gm.GeneralizedGaussian(shape), stats.gennorm(shape)) for shape in (0.5, 1.2, 2.0, 3.01, 20.0)],
        *[(gm.StudentT(dof), stats.t(dof)) for dof in (2.5, 5.0, 200.0)],
        (gm.Gaussian(), stats.norm()),
        (gm.TabulatedMarginal.from_quantile_function(stats.gumbel_r(5, 3).ppf), stats.gumbel_r()),
    ],
)
def test_quantiles_are_scipys_at_unit_variance(marginal, law, dtype):
    p = P.astype(dtype)
    np.testing.assert_allclose(
        quantile(marginal, p), (law.ppf(p.astype(float)) - law.mean()) / law.std(), rtol=1e-3, atol=1e-4
    )


def test_shape_from_kurtosis():
    assert gm.GeneralizedGaussian.from_kurtosis(6.0).shape == pytest.approx(1, rel=1e-5)
    assert gm.GeneralizedGaussian(1.5).kurtosis == pytest.approx(3 + stats.gennorm.stats(1.5, moments="k"))
    assert np.isnan(gm.GeneralizedGaussian.from_kurtosis(1.5).shape)


def test_the_empirical_law_is_that_of_its_samples():
    samples = 7 + 3 * stats.expon.ppf((np.arange(20_000) + 0.5) / 20_000)
    np.testing.assert_allclose(
        quantile(gm.TabulatedMarginal.from_samples(samples), P[1:-1]), stats.expon.ppf(P[1:-1]) - 1, atol=2e-3
    )
    for bad in (np.ones(9), [1, np.nan]):
        with pytest.raises(gm.InputError):
            gm.TabulatedMarginal.from_samples(bad)


def test_a_varying_shape_is_held_beyond_its_knots():
    varying = gm.VaryingShape(np.array([2.0, 4.0]), np.array([1.0, 3.0]))
    for time, shape in ((0.0, 1.0), (9.0, 3.0)):
        np.testing.assert_allclose(quantile(varying, P, time), quantile(gm.GeneralizedGaussian(shape), P), atol=2e-3)


def test_gradients_in_the_parameters():
    assert_gradient(
        lambda v: P @ (gm.GeneralizedGaussian(v[0]).quantile(P) + gm.StudentT(v[1]).quantile(P)), [1.4, 6.0], 1e-4
    )
