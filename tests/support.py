"""What several test modules share."""

import jax
import numpy as np

import bayes_gm as gm
from bayes_gm.measures.time_frequency import density_per_power

WORKED = gm.TFPSD(5287.0, 19.85, 0.85, 1.33, 2.34, 1.90, 13.70, 3.45, 0.98, 0.91)
SHORT = gm.TFPSD(900.0, 4.0, 0.6, 1.2, 3.0, 1.5, 7.0, 2.5, 0.8, 0.7)


def keys(count, seed=0):
    return jax.random.split(jax.random.key(seed), count)


def single(tree):
    return jax.tree.map(np.float32, tree)


def assert_gradient(function, point, rtol=1e-5, step=1e-6):
    """The gradient of a scalar function of a vector is finite, and agrees with central differences."""
    point = np.asarray(point, float)
    both = jax.jit(jax.value_and_grad(function))
    gradient = np.asarray(both(point)[1])
    steps = step * np.maximum(np.abs(point), 1)
    differences = np.array([(both(point + h)[0] - both(point - h)[0]) / (2 * h.sum()) for h in np.diag(steps)])
    assert np.isfinite(gradient).all()
    np.testing.assert_allclose(gradient * steps, differences * steps, rtol, rtol * np.abs(differences * steps).max())


def spectrum_error(records, target, dt):
    """The relative L1 distance between the records' mean TFPSD and the target."""
    voices = gm.Voices(records.shape[-1], 12)
    powers = jax.jit(lambda x: [(abs(rows) ** 2).mean(0) for rows in voices.forward(x)])(records)
    span, error, total = records.shape[-1] * dt, 0, 0
    for group, power in zip(voices.groups, powers, strict=True):
        frequencies = jax.numpy.asarray(group.centres / span)
        wanted = np.asarray(
            jax.jit(type(target).density)(target, frequencies[:, None], np.arange(group.times) / group.times * span)
        )
        weights = np.diff(group.edges)[:, None] / group.times
        error += np.sum(np.abs(power * density_per_power(frequencies)[:, None] - wanted) * weights)
        total += np.sum(wanted * weights)
    return float(error / total)


def standardised(records, target, dt, above=0.2):
    """x / sigma(t), where sigma is above a share of its peak."""
    sigma = np.sqrt(np.asarray(target.variance(np.arange(records.shape[-1]) * dt)))
    strong = sigma > above * sigma.max()
    return np.asarray(records, float)[..., strong] / sigma[strong]


def kurtosis(values):
    return np.mean(values**4) / np.mean(values**2) ** 2
