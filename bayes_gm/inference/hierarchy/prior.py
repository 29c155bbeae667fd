"""The hierarchy's prior: the published model, carried to a link's scale by regressing on its own draws."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, Float

from bayes_gm.errors import InputError, quoted
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.population.links import BROADBAND, CENTRED, Link, get_link
from bayes_gm.population.predictors import design
from bayes_gm.population.published import PublishedPopulation
from bayes_gm.population.scenario import Deviates, Scenario, rjb_above

REFERENCE_MECHANISMS = ("strike-slip", "reverse", "strike-slip", "normal", "reverse")  # scenarios take them in turn
_REFERENCE_DEPTHS_KM = np.linspace(0, 24, 7)  # likewise; they set Rjb
_REFERENCE_LOW = np.array([4.5, np.log(10), np.log(180)])  # the published range: M, ln Rrup (km), ln Vs30 (m/s)
_REFERENCE_HIGH = np.array([8, np.log(300), np.log(1500)])
_REFERENCE_POINTS = 8192
TAIL_DEGREES = 5.0  # of the Student t law of the coefficients' departures

# The published model has no low-frequency lobe, so its two parameters get a wide prior.
_LOBE_MEAN = np.array([-4.0, -0.8])
_LOBE_SD = np.array([1.5, 0.3])
_LOBE_EVENT_SHARE = 0.4  # of its variance
_LOBE_TREND_WIDENING = 4

_COMPONENT_SHARE = 0.15  # of the intra-event variance, which the published model does not split
_LEAST_EVENT_SHARE = 0.1  # likewise, as room for an event term: the published rb and rc have none
_LARGEST_LOGIT = 5.0  # rb and rc reach 1, where their logit has no bound
_COLLINEAR = 1e-4  # singular value of the standardised predictors


class Anchor(NamedTuple):
    """Evidence that ``matrix @ coefficients.ravel() - values`` is standard normal."""

    matrix: Float[np.ndarray, "terms predictors*size"]
    values: Float[np.ndarray, " terms"]


class Prior(NamedTuple):
    """coefficients = mean + trend_factor @ departures * units; each level's factor is centred on its own."""

    mean: Float[np.ndarray, "predictors size"]
    trend_factor: Float[np.ndarray, "predictors predictors"]
    units: Float[np.ndarray, " size"]
    factors: dict[str, Float[np.ndarray, "size size"]]
    scale_spread: float
    concentration: float
    anchor: Anchor | None = None


def design_matrix(
    predictors: Sequence[str],
    magnitude: np.ndarray,
    rrup: np.ndarray,
    vs30: np.ndarray,
    mechanism: np.ndarray,
    rjb: np.ndarray | None = None,
    *,
    design: Callable[[Sequence[str], Scenario], Array] = design,
) -> Float[np.ndarray, "rows predictors+1"]:
    """`design`, or a faster form of it, for rows of mixed mechanisms."""
    matrix = np.zeros((len(magnitude), len(predictors) + 1))
    for name in set(mechanism):
        rows = mechanism == name
        scenario = Scenario(magnitude, rrup, vs30, name, rjb)
        matrix[rows] = np.asarray(design(predictors, scenario))[rows]
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        formula = quoted(predictors[column - 1], 120)
        place = f"M {magnitude[row]:g}, Rrup {rrup[row]:g} km, Vs30 {vs30[row]:g} m/s"
        raise InputError(f"the predictor {formula} is not finite at {place}: change its formula")
    return matrix


def published_prior(published: PublishedPopulation, hierarchy: Hierarchy) -> Prior:
    """The prior of ``hierarchy``. It needs float64."""
    link = get_link(hierarchy.link)
    scenarios, deviates = _reference_points()
    published_link = CENTRED if link is BROADBAND else link
    first, second = np.asarray(_sibling_draws(published, published_link, scenarios, deviates))
    regressors = _reference_design(hierarchy.predictors, scenarios)

    average = (first + second) / 2
    mean = np.linalg.lstsq(regressors, average, rcond=None)[0]
    within = np.cov((first - second).T) / 2
    between = np.cov((average - regressors @ mean).T) - within / 2
    between += np.diag(_LEAST_EVENT_SHARE * np.diag(within))
    if link is BROADBAND:
        lobe = np.zeros((len(mean), len(_LOBE_MEAN)))
        lobe[0] = _LOBE_MEAN
        mean = np.c_[mean, lobe]
        between = _with_lobe(between, _LOBE_EVENT_SHARE)
        within = _with_lobe(within, 1 - _LOBE_EVENT_SHARE)

    units = np.sqrt(np.diag(between + within))
    units[published_link.size :] *= _LOBE_TREND_WIDENING
    return Prior(
        mean=mean,
        trend_factor=_trend_factor(regressors, hierarchy),
        units=units,
        factors=_level_factors(between, within, hierarchy),
        scale_spread=float(hierarchy.scale_spread),
        concentration=float(hierarchy.concentration),
    )


def _reference_design(predictors: Sequence[str], scenarios: Float[np.ndarray, "points 3"]) -> np.ndarray:
    magnitude, rrup, vs30 = scenarios.T
    mechanisms = np.resize(REFERENCE_MECHANISMS, len(scenarios))
    rjb = np.asarray(rjb_above(rrup, np.resize(_REFERENCE_DEPTHS_KM, len(scenarios))))
    regressors = design_matrix(predictors, magnitude, rrup, vs30, mechanisms, rjb)
    centred = regressors[:, 1:] - regressors[:, 1:].mean(0)
    standardised = centred / np.maximum(centred.std(0), 1e-300)
    if np.linalg.matrix_rank(standardised, tol=_COLLINEAR) < len(predictors):
        raise InputError("a predictor is constant, or a combination of the others: remove it")
    return regressors


def _trend_factor(regressors: Float[np.ndarray, "points predictors"], hierarchy: Hierarchy) -> np.ndarray:
    """Trends are independent on predictors made orthonormal over the published range, whatever their formulas."""
    points, predictors = regressors.shape
    centre = regressors[:, 1:].mean(0)
    centred = regressors[:, 1:] - centre
    root = np.linalg.cholesky(centred.T @ centred / points)
    orthonormal = np.linalg.inv(root).T * hierarchy.trend_discrepancy
    factor = np.zeros((predictors, predictors))
    factor[0] = np.r_[hierarchy.level_discrepancy, -centre @ orthonormal]
    factor[1:, 1:] = orthonormal
    return factor


def _level_factors(between: np.ndarray, within: np.ndarray, hierarchy: Hierarchy) -> dict[str, np.ndarray]:
    """Cholesky factors. Station terms take half of what the record level would have."""
    site = (1 - _COMPONENT_SHARE) * within
    if hierarchy.station_terms:
        site /= 2
    covariances = {"event": between, "record": site, "component": _COMPONENT_SHARE * within, "station": site}
    return {level: np.linalg.cholesky(covariances[level]) for level in hierarchy.levels}


@cache
def _reference_points() -> tuple[Float[np.ndarray, "points 3"], Float[np.ndarray, "points 3 10"]]:
    """Scenarios spread over the published range, and deviates for an event and two of its records."""
    points = scipy.stats.qmc.Sobol(3 + 3 * CENTRED.size, seed=0).random(_REFERENCE_POINTS)
    scenarios = _REFERENCE_LOW + (_REFERENCE_HIGH - _REFERENCE_LOW) * points[:, :3]
    scenarios[:, 1:] = np.exp(scenarios[:, 1:])
    deviates = scipy.stats.norm.ppf(points[:, 3:]).reshape(-1, 3, CENTRED.size)
    return scenarios, deviates


@jax.jit(static_argnames="link")
def _sibling_draws(published: PublishedPopulation, link: Link, scenarios: jax.Array, deviates: jax.Array) -> jax.Array:
    """Two records of each event, on the link's scale."""
    logits = link.names.index("logit_rb")

    def draw(scenario: jax.Array, event: jax.Array, record: jax.Array) -> jax.Array:
        target = published.target(Scenario(*scenario), Deviates(jnp.array(0), event, record, record))
        return link.from_target(target).at[logits:].min(_LARGEST_LOGIT)

    return jax.vmap(jax.vmap(draw), (None, None, 1))(scenarios, deviates[:, 0], deviates[:, 1:])


def _with_lobe(covariance: np.ndarray, share: float) -> np.ndarray:
    return scipy.linalg.block_diag(covariance, np.diag(share * _LOBE_SD**2))
