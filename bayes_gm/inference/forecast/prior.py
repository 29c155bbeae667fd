"""The prior of a first calibration. It is weak: a point source for the medians, and typical scatter."""

from collections.abc import Sequence

import numpy as np
import scipy
from jaxtyping import Float

from bayes_gm.errors import InputError
from bayes_gm.inference.forecast.arguments import ForecastPrior, KnownTerms, Scatter
from bayes_gm.inference.forecast.point_source import point_source_measures
from bayes_gm.inference.hierarchy.prior import design_matrix
from bayes_gm.population.measure_grid import ARIAS, D5_75, D5_95, PERIODS, PGA, PGV, SIZE, SPECTRUM
from bayes_gm.population.scenario import rjb_above

# Of the scenarios over which trends are made orthonormal: M, ln Rrup (km), ln Vs30 (m/s), and the rupture's depth (km).
_LOWEST, _HIGHEST = np.array([3.5, np.log(2), np.log(150), 0]), np.array([8, np.log(300), np.log(1500), 15])
REFERENCE_POINTS = 1024
_MECHANISMS = ("strike-slip", "reverse", "normal")
_COLLINEAR = 1e-6

# Standard deviations of ln PSA.
_LEVEL_SD, _TREND_SD = 0.5, 0.12
_SCATTER_SD = {"event": [0.42, 0.33], "station": [0.42], "record": [0.48, 0.48]}
_REGIONAL_LEVEL_SD, _REGIONAL_TREND_SD = 0.2, 0.1  # a trend's is over one standard deviation of its predictor
_WEIGHT = 10  # each covariance counts as this many terms
_DURATION_SHARE = 0.6  # of those standard deviations


def first_prior(predictors: Sequence[str], regional_predictors: Sequence[str]) -> ForecastPrior:
    points = _LOWEST + (_HIGHEST - _LOWEST) * scipy.stats.qmc.Sobol(4, seed=0).random(REFERENCE_POINTS)
    magnitude, rrup, vs30 = points[:, 0], np.exp(points[:, 1]), np.exp(points[:, 2])
    scenarios = (
        magnitude,
        rrup,
        vs30,
        np.resize(_MECHANISMS, REFERENCE_POINTS),
        np.asarray(rjb_above(rrup, points[:, 3])),
    )
    design, regional = (_checked(design_matrix(formulas, *scenarios)) for formulas in (predictors, regional_predictors))
    mean = np.linalg.lstsq(design, point_source_measures(magnitude, rrup, vs30), rcond=None)[0]

    orthonormal = np.linalg.inv(np.linalg.cholesky(design.T @ design / REFERENCE_POINTS)).T
    factor = orthonormal * np.r_[_LEVEL_SD, np.full(len(predictors), _TREND_SD)]
    shape = typical_covariance()
    root = np.kron(np.linalg.cholesky(factor @ factor.T), np.linalg.cholesky(shape))

    sds = _SCATTER_SD | {"region": [_REGIONAL_LEVEL_SD, *_REGIONAL_TREND_SD / regional[:, 1:].std(0)]}
    scatter = {
        level: Scatter(np.square(sd)[:, None, None] * shape, np.full(len(sd), float(_WEIGHT)))
        for level, sd in sds.items()
    }
    return ForecastPrior(mean, root, scatter, KnownTerms.none(SIZE), KnownTerms.none(SIZE))


def typical_covariance() -> Float[np.ndarray, "size size"]:
    """Between the measures, where that of each ln PSA is 1. Its correlations are near Baker and Jayaram's (2008)."""
    places = np.log(np.r_[0, PERIODS] + 0.05)  # stiff oscillators all follow the ground
    correlation = np.exp(-((np.abs(places[:, None] - places) / 2.7) ** 1.2))
    loadings = np.zeros((SIZE, SIZE))
    loadings[SPECTRUM, SPECTRUM] = np.linalg.cholesky(correlation)
    own, pga = np.eye(SIZE), loadings[PGA]
    at_one_second = loadings[1 + np.searchsorted(PERIODS, 1)]
    loadings[D5_95] = _DURATION_SHARE * (0.9 * own[D5_95] - 0.4 * pga)
    loadings[D5_75] = 1.1 * loadings[D5_95] + 0.4 * own[D5_75]
    loadings[PGV] = 0.55 * (pga + at_one_second) + 0.3 * own[PGV]
    loadings[ARIAS] = 2 * pga + 0.6 * loadings[D5_95] + 0.4 * own[ARIAS]
    return loadings @ loadings.T


def _checked(design: Float[np.ndarray, "points columns"]) -> Float[np.ndarray, "points columns"]:
    standardised = design / np.sqrt(np.mean(design**2, 0)).clip(1e-300)
    if np.linalg.matrix_rank(standardised, tol=_COLLINEAR) < design.shape[1]:
        raise InputError("a predictor of the forecast is constant, or a combination of the others: remove it")
    return design
