"""Flatfiles and arguments of the forecast, drawn by plain NumPy."""

import numpy as np
import pandas as pd
from scipy.stats import invwishart

from bayes_gm.inference.forecast.arguments import ForecastPrior, KnownTerms, MeasureRows, Scatter
from bayes_gm.inference.forecast.point_source import point_source_measures
from bayes_gm.inference.forecast.prior import typical_covariance
from bayes_gm.population.measure_grid import PERIODS, PSA, SIZE

G = 980.665
SHAPE = np.array([[1, 0.7, 0.3], [0.7, 1, 0.5], [0.3, 0.5, 1]])


def small_prior(weight=8.0):
    """Three measures, two predictors, and one regional predictor."""
    sds = {"region": [0.3], "event": [0.5, 0.3], "station": [0.4], "record": [0.6, 0.4]}
    scatter = {
        level: Scatter(np.square(sd)[:, None, None] * SHAPE, np.full(len(sd), weight)) for level, sd in sds.items()
    }
    root = np.kron(np.diag([1.0, 0.5]), np.linalg.cholesky(SHAPE))
    return ForecastPrior(np.ones((2, 3)), root, scatter, KnownTerms.none(3), KnownTerms.none(3))


def small_rows(prior, seed, events=8, stations=10, count=50):
    """Rows of two regions from a draw of the prior, with a third of the cells blank; and that draw."""
    random = np.random.default_rng(seed)
    truth = {
        level: np.array(
            [invwishart.rvs(*law, random_state=random) for law in zip(each.degrees, each.scale, strict=True)]
        )
        for level, each in prior.scatter.items()
    }
    event, station = (
        np.arange(count) % events,
        np.r_[np.arange(stations), random.integers(stations, size=count - stations)],
    )
    largeness = np.resize([0, 0.5, 1], events)
    design = np.c_[np.ones(count), random.normal(size=count), event % 2, 1 - event % 2]

    def terms(level, shares):
        return np.array([random.multivariate_normal(np.zeros(3), np.tensordot(row, truth[level], 1)) for row in shares])

    known = prior.mean + (prior.root @ random.normal(size=6)).reshape(2, 3)
    truth["coefficients"] = np.r_[known, terms("region", np.ones((2, 1)))]
    shares = np.c_[1 - largeness, largeness]
    values = design @ truth["coefficients"] + terms("event", shares)[event] + terms("record", shares[event])
    values += terms("station", np.ones((stations, 1)))[station]
    values[random.random(values.shape) < 1 / 3] = np.nan
    return MeasureRows(values, design, event, station, largeness), truth


def flatfile(events=4, stations=12, seed=0, shift=0.0, region="atlantis"):
    """Every station records every earthquake. Station S0 amplifies by e at 1 s, and not at short periods."""
    random = np.random.default_rng(seed)
    event, station = np.indices((events, stations)).reshape(2, -1)
    magnitude = random.uniform(5, 6.2, events).round(1)[event]
    vs30 = np.random.default_rng(0).uniform(300, 700, stations).round()[station]
    rrup = random.uniform(10, 60, len(event)).round(1)
    root = np.linalg.cholesky(typical_covariance())
    values = point_source_measures(magnitude, rrup, vs30) + shift * (np.arange(SIZE) < PSA.stop)
    values += (
        0.2 * (random.normal(size=(events, SIZE)) @ root.T)[event] + 0.4 * random.normal(size=values.shape) @ root.T
    )
    values[station == 0, PSA] += np.exp(-(np.log(PERIODS) ** 2) / 2)
    table = {
        "event_id": [f"quake {seed}-{number}" for number in event],
        "station": [f"S{number}" for number in station],
    }
    table |= {
        "region": region,
        "magnitude": magnitude,
        "rrup_km": rrup,
        "vs30_m_s": vs30,
        "pga_g": np.exp(values[:, 0]) / G,
    }
    table |= {f"psa_g_{period:g}": np.exp(column) / G for period, column in zip(PERIODS, values[:, PSA].T, strict=True)}
    return pd.DataFrame(table)
