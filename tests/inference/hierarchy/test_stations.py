import numpy as np
import pytest
from scipy import linalg, stats

from bayes_gm.inference.hierarchy.likelihood import Parameters, gather
from bayes_gm.inference.hierarchy.stations import CrossedTerms, split_record, station_share

SIZE = 3


def catalogue(count, events, stations, share, seed=0):
    """Records of two components. A station of -1 has no name, and no other record."""
    random = np.random.default_rng(seed)
    roots = random.normal(size=(3, SIZE, 8)) * np.array([0.3, 0.4, 0.1])[:, None, None]
    whole = dict(zip(("event", "record", "component"), roots @ roots.mT, strict=True))
    levels, coefficients = split_record(whole, share), random.normal(size=(2, SIZE))
    event, station = np.arange(count) % events, random.integers(-1, stations, count)
    record = np.arange(2 * count) // 2
    own_station = np.where(station < 0, stations + np.arange(count), station)
    groups = {
        "event": event[record],
        "station": own_station[record],
        "record": record,
        "component": np.arange(2 * count),
    }
    design = np.c_[np.ones(count), random.normal(size=count)][record]
    errors = random.uniform(0.01, 0.05, count)[record, None, None] * np.eye(SIZE)
    fits = design @ coefficients + np.sqrt(errors[:, 0, :1]) * random.normal(size=(2 * count, SIZE))
    for level, group in groups.items():
        fits += random.multivariate_normal(np.zeros(SIZE), levels[level], group.max() + 1)[group]
    return (
        whole,
        coefficients,
        gather(fits, errors, design, event[record], record),
        station,
        (fits, errors, design, groups),
    )


def dense_law(levels, errors, groups, kept):
    """The covariance of all components' fits, written out."""
    shared = sum(np.kron(group[kept, None] == group[kept], levels[level]) for level, group in groups.items())
    return shared + linalg.block_diag(*errors[kept])


@pytest.fixture(params=["dense", "sparse"])
def factorisation(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr("bayes_gm.inference.hierarchy.stations._MOST_DENSE_UNKNOWNS", 0)


@pytest.mark.parametrize("stations", [1, 3, 7])  # fewer than the events, and more
@pytest.mark.parametrize("left_out", [None, 2])
def test_a_station_s_term_is_that_of_the_dense_normal_law(left_out, stations, factorisation):
    whole, coefficients, records, station, (fits, errors, design, groups) = catalogue(30, 6, stations, 0.4)
    levels, kept = split_record(whole, 0.4), groups["event"] != left_out
    terms = CrossedTerms(levels, records._replace(event_weight=1.0 * (np.arange(6) != left_out)), station)
    draws = np.stack([coefficients, coefficients + 1])
    for number in range(stations):
        cross = np.kron(groups["station"][kept] == number, levels["station"])
        gain = np.linalg.solve(dense_law(levels, errors, groups, kept), cross.T)
        mean, covariance = terms.station_law(number, draws)
        np.testing.assert_allclose(mean, (fits - design @ draws)[:, kept].reshape(2, -1) @ gain, atol=1e-10)
        np.testing.assert_allclose(covariance, levels["station"] - cross @ gain, atol=1e-10)


@pytest.mark.parametrize("stations", [0, 3, 7])
def test_the_likelihood_of_the_share_is_that_of_the_dense_normal_law(stations, factorisation):
    whole, coefficients, records, station, (fits, errors, design, groups) = catalogue(30, 6, stations, 0.4)
    gaps = []
    for share in (0.1, 0.5, 0.9):
        levels = split_record(whole, share)
        law = stats.multivariate_normal(
            (design @ coefficients).ravel(), dense_law(levels, errors, groups, np.arange(60))
        )
        gaps.append(CrossedTerms(levels, records, station).log_likelihood(coefficients) - law.logpdf(fits.ravel()))
    assert np.ptp(gaps) < 1e-9


def found_share(whole, coefficients, records, station):
    return station_share(Parameters(coefficients[None], {k: v[None] for k, v in whole.items()}), records, station)


@pytest.mark.parametrize("share", [0.2, 0.7])
def test_the_share_is_recovered(share):
    found = [found_share(*catalogue(400, 40, 100, share, seed)[:4]) for seed in range(40)]
    assert np.mean(found) == pytest.approx(share, abs=4 * np.std(found, ddof=1) / 40**0.5)
    assert np.std(found) < 0.06


def test_with_no_station_seen_twice_the_share_is_the_prior_s():
    whole, coefficients, records, *_ = catalogue(30, 6, 7, 0.9)
    assert found_share(whole, coefficients, records, np.arange(30)) == pytest.approx(0.5)
