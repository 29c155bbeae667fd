import numpy as np
from scipy import linalg

from bayes_gm.inference.vertical.regression import Belief, update

COVARIANCES = np.array([[[0.2, 0.1], [0.1, 0.3]], [[0.5, -0.2], [-0.2, 0.4]]])


def table(events, seed=0):
    random = np.random.default_rng(seed)
    event = np.repeat(np.arange(events), 5)
    design = np.c_[np.ones(len(event)), random.normal(size=len(event))]
    of_event, of_record = (random.multivariate_normal([0, 0], each, len(event)) for each in COVARIANCES)
    values = design @ [[1, 2], [3, 4]] + of_event[event] + of_record
    return design, np.where(random.random(values.shape) < 0.3, np.nan, values), event


def test_the_coefficients_are_those_of_the_dense_normal_law():
    design, values, event = table(6)
    posterior, _ = update(Belief(np.ones((2, 2)), 2 * np.eye(4), COVARIANCES, np.full(2, 1e12)), design, values, event)
    given = np.isfinite(values).ravel()
    noise = np.kron(event[:, None] == event, COVARIANCES[0]) + np.kron(np.eye(len(event)), COVARIANCES[1])
    matrix, precision = np.kron(design, np.eye(2))[given], np.linalg.inv(noise[np.ix_(given, given)])
    covariance = linalg.inv(np.eye(4) / 4 + matrix.T @ precision @ matrix)
    np.testing.assert_allclose(posterior.root @ posterior.root.T, covariance, atol=1e-9)
    np.testing.assert_allclose(
        posterior.mean.ravel(), covariance @ (0.25 + matrix.T @ precision @ values.ravel()[given])
    )


def test_two_updates_recover_the_covariances():
    belief = Belief(np.zeros((2, 2)), 5 * np.eye(4), np.stack([np.eye(2)] * 2), np.ones(2))
    for seed in (1, 2):
        belief, has_settled = update(belief, *table(1000, seed))
    assert has_settled
    np.testing.assert_allclose(belief.covariances, COVARIANCES, atol=3 * 0.45 * (2 / 2000) ** 0.5)
