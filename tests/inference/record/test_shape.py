import jax
import numpy as np
import pytest
import xarray as xr
from support import SHORT, keys, single

import bayes_gm as gm

TARGET = single(gm.TFPSD(**vars(SHORT) | {"duration": 8.0}))
ipac = jax.jit(jax.vmap(lambda key, shape: gm.ipac(key, TARGET, 896, 0.02, gm.GeneralizedGaussian(shape)), (0, None)))


def estimates(records):
    return np.array([gm.estimate_shape(x) for x in np.asarray(records, float)]).T


def test_the_light_tail_bias_of_gaussian_records_is_removed():
    raw, corrected, error = estimates(jax.jit(jax.vmap(lambda key: gm.tfsrm(key, TARGET, 896, 0.02)))(keys(400)))
    print(f"Gaussian records: shape {np.exp(raw.mean()):.3f} raw, {np.exp(corrected.mean()):.3f} corrected")
    assert raw.mean() - np.log(2) > 4 * raw.std() / 20
    assert abs(corrected.mean() - np.log(2)) < 3 * corrected.std() / 20
    assert np.sqrt(np.mean(error**2)) == pytest.approx(corrected.std(), rel=0.25)


@pytest.mark.parametrize("shape", [1.5, 2.0, 3.0])
def test_the_posterior_recovers_the_shape(shape):
    _, corrected, error = estimates(ipac(keys(60, 1), shape).acceleration)
    table = xr.Dataset(
        {"ln_shape": ("fit", corrected), "ln_shape_error": ("fit", error), "event_id": ("fit", np.arange(60) // 6)}
    )
    posterior, diagnostics = gm.shape_posterior(table)
    print(f"shape {shape}: posterior {posterior['shape'].quantile([0.05, 0.5, 0.95]).values.round(2)}")
    assert diagnostics.converged
    assert abs(posterior["shape"].mean() - shape) < 3 * posterior["shape"].std() < 0.15 * shape
