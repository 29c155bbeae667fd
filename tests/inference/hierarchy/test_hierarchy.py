import jax
import numpy as np
import pytest
from scipy import stats
from support import assert_gradient

from bayes_gm.inference.hierarchy.likelihood import Parameters, event_terms, gather
from bayes_gm.inference.hierarchy.selection import Selection
from bayes_gm.inference.hierarchy.small_matrices import invert

SIZE = 3
EVENT = np.array([0, 0, 0, 0, 0, 1, 1, 2])
RECORD = np.array([0, 0, 1, 1, 1, 2, 3, 4])
STATION = np.array([0, 0, 1, 1, 1, 0, -1, 2])


def covariances(random, count):
    factors = random.normal(size=(count, SIZE, 6)) / 3
    return factors @ factors.mT


@pytest.fixture
def case():
    random = np.random.default_rng(0)
    levels = dict(zip(("event", "record", "component", "station"), covariances(random, 4), strict=True))
    design, errors = random.normal(size=(5, 2))[RECORD], covariances(random, 5)[RECORD] / 4
    parameters = Parameters(random.normal(size=(2, SIZE)), levels, random.normal(size=(1, SIZE)))
    return parameters, random.normal(size=(8, SIZE)), errors, design


def test_invert_agrees_with_numpy():
    matrices = covariances(np.random.default_rng(1), 4)
    inverse, log_determinant = invert(matrices)
    np.testing.assert_allclose(inverse, np.linalg.inv(matrices), rtol=1e-10)
    np.testing.assert_allclose(log_determinant, np.linalg.slogdet(matrices)[1], rtol=1e-10)


def test_integrated_likelihood_and_terms_agree_with_the_full_covariance(case):
    parameters, estimates, errors, design = case
    terms = jax.jit(event_terms)(parameters, gather(estimates, errors, design, EVENT, RECORD, STATION))
    levels = parameters.covariances
    residual = estimates - design @ parameters.coefficients - (STATION == 0)[:, None] * parameters.station_terms
    for event in range(3):
        own = np.flatnonzero(event == EVENT)
        same = RECORD[own, None] == RECORD[own]
        by_record = np.kron(same, levels["record"]) + np.kron(same * (STATION[own] != 0), levels["station"])
        full = np.kron(np.ones_like(same), levels["event"]) + by_record + np.kron(np.eye(len(own)), levels["component"])
        full += sum(np.kron(np.diag(own == fit), errors[fit]) for fit in own)
        values, across = residual[own].ravel(), np.tile(levels["event"], len(own))
        assert terms.log_likelihood[event] == pytest.approx(stats.multivariate_normal(cov=full).logpdf(values))
        np.testing.assert_allclose(terms.mean[event], across @ np.linalg.solve(full, values))
        np.testing.assert_allclose(terms.covariance[event], levels["event"] - across @ np.linalg.solve(full, across.T))
        np.testing.assert_allclose(terms.record_mean[RECORD[own]].ravel(), by_record @ np.linalg.solve(full, values))


def test_selection_agrees_with_monte_carlo_over_the_event_term(case):
    parameters, estimates, errors, design = case
    levels = {name: value for name, value in parameters.covariances.items() if name != "station"}
    parameters = Parameters(parameters.coefficients, levels)
    records = gather(estimates, errors, design, EVENT, RECORD, favours_strong=EVENT == 0)
    plain = jax.jit(event_terms)(parameters, records)
    selected = jax.jit(event_terms)(parameters._replace(selection=Selection(0.3, 0.4)), records)

    w, own = np.array([0.5, -0.5, 0]), records.event == 0
    terms = np.random.default_rng(2).multivariate_normal(plain.mean[0], plain.covariance[0], 400_000)
    scatter = levels["record"] + (levels["component"] + records.error[own]) / records.components[own, None, None]
    expected = records.design[own] @ parameters.coefficients @ w + (terms @ w)[:, None]
    chance = stats.norm.cdf(expected, 0.3, np.sqrt(scatter @ w @ w + 0.4**2))
    weights = (1 + np.prod(stats.norm.cdf(records.mean[own] @ w, 0.3, 0.4) / chance, axis=1)) / 2
    error = 4 * weights.std() / weights.mean() / np.sqrt(len(weights))
    added = selected.log_likelihood - plain.log_likelihood
    np.testing.assert_allclose(added, [np.log(weights.mean()), 0, 0], atol=error)
    assert abs(added[0]) > 10 * error
    np.testing.assert_allclose(selected.mean[0], np.average(terms, 0, weights), atol=0.005)


def test_gradient_agrees_with_finite_differences(case):
    parameters, estimates, errors, design = case
    records = gather(estimates, errors, design, EVENT, RECORD, STATION, np.ones(8, bool))

    def log_likelihood(point):
        factors = point[:-2].reshape(4, SIZE, SIZE)
        levels = {
            name: value + f @ f.T for (name, value), f in zip(parameters.covariances.items(), factors, strict=True)
        }
        changed = parameters._replace(covariances=levels, selection=Selection(*point[-2:]))
        return event_terms(changed, records).log_likelihood.sum()

    assert_gradient(log_likelihood, np.random.default_rng(3).random(4 * SIZE**2 + 2))
