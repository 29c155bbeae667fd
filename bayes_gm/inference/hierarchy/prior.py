"""The hierarchy's prior: the published model, carried to a link's scale by regressing on its own draws."""

import numbers
import reprlib
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Float

from bayes_gm.errors import InputError, quoted
from bayes_gm.population.links import BROADBAND, CENTRED, Link, get_link
from bayes_gm.population.predictors import DEFAULT_PREDICTORS, MOST_PREDICTORS, check_limits, design
from bayes_gm.population.published import PublishedPopulation
from bayes_gm.population.scenario import Deviates, Scenario, rjb_above
from bayes_gm.spectra.tfpsd import TFPSD

REFERENCE_MECHANISMS = ("strike-slip", "reverse", "strike-slip", "normal", "reverse")  # scenarios take them in turn
_REFERENCE_DEPTHS_KM = np.linspace(0, 24, 7)  # likewise; they set Rjb
TAIL_DEGREES = 5.0  # of the Student t law of the coefficients' departures
# The published model has no low-frequency lobe: mean and total standard deviation of its two parameters.
_LOBE = np.array([[-4.0, -0.8], [1.5, 0.3]])
_COMPONENT_SHARE = 0.15  # of the intra-event variance, which the published model does not split
_LARGEST_LOGIT = 5.0  # rb and rc reach 1, where their logit has no bound


@dataclass(frozen=True)
class Hierarchy:
    """The form of the hierarchy, and how far its prior lets it move from the published model.

    Attributes:
        link: "broadband" (the ten parameters and a low-frequency lobe), "centred" or "log".
        predictors: Formulas in M, Rrup, Rjb, Vs30, reverse and normal; an intercept is always added.
        station_terms: Whether records at one station share a term.
        level_discrepancy: Prior scale of the error in each parameter's mean over the published range,
            in units of its published scatter.
        trend_discrepancy: The same for each independent trend across that range.
        scale_spread: Prior standard deviation of the logarithm of each level's scales.
        concentration: Of the LKJ prior on each level's departure from the published correlations.
        nga_west2_discrepancy: If given, the medians of the NGA-West2 models count as evidence beside the records,
            with an error of this standard deviation in ln PSA. It needs the broadband link.
    """

    link: str = "broadband"
    predictors: tuple[str, ...] = DEFAULT_PREDICTORS
    station_terms: bool = False
    level_discrepancy: float = 0.6
    trend_discrepancy: float = 0.1
    scale_spread: float = 0.5
    concentration: float = 4.0
    nga_west2_discrepancy: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.link, str):
            raise _wrong_type("link", self.link, 'a string, such as "broadband"')
        if not issubclass(get_link(self.link[:60]).family, TFPSD):
            raise InputError(
                f"the {self.link} link has no published prior for a hierarchy: use broadband, centred or log"
            )
        if not isinstance(self.station_terms, bool | np.bool_):
            raise _wrong_type("station_terms", self.station_terms, "a boolean, true or false, without quotes")
        object.__setattr__(self, "station_terms", bool(self.station_terms))
        object.__setattr__(self, "predictors", _checked_predictors(self.predictors))
        for name in ("level_discrepancy", "trend_discrepancy", "scale_spread", "concentration"):
            object.__setattr__(self, name, _positive(name, getattr(self, name)))
        if self.nga_west2_discrepancy is None:
            return
        name = "nga_west2_discrepancy"
        object.__setattr__(self, name, _positive(name, self.nga_west2_discrepancy))
        if self.link != BROADBAND.name:
            raise InputError(
                f"the NGA-West2 medians need the broadband link, not {self.link}: start from the published prior"
            )

    @property
    def levels(self) -> tuple[str, ...]:
        return ("event", "record", "component", *(["station"] * self.station_terms))


def _wrong_type(name: str, value: object, wanted: str) -> InputError:
    return InputError(f"{name} is {reprlib.repr(value)[:60]}, of type {type(value).__name__}: give {wanted}")


def _checked_predictors(predictors: object) -> tuple[str, ...]:
    wanted = "a list of formulas as strings, such as ['M - 6.5', 'log(Rrup)']"
    if isinstance(predictors, np.ndarray):
        predictors = predictors.tolist()
    if isinstance(predictors, str | Mapping) or not isinstance(predictors, Collection):
        raise _wrong_type("predictors", predictors, wanted)
    if len(predictors) > MOST_PREDICTORS:
        raise InputError(f"predictors has over {MOST_PREDICTORS} formulas: keep those that matter")
    for formula in predictors:
        if not isinstance(formula, str):
            raise _wrong_type("one of predictors", formula, wanted)
        check_limits(formula)
    return tuple(predictors)


def _positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise _wrong_type(name, value, "a positive number, without quotes")
    number = value if isinstance(value, int) else float(value)
    if not 0 < number < sys.float_info.max:
        raise InputError(f"{name} is {reprlib.repr(number)}: give a positive number")
    return number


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
    predictors: Sequence[str], magnitude: np.ndarray, rrup: np.ndarray, vs30: np.ndarray, mechanism: np.ndarray,
    rjb: np.ndarray | None = None,
) -> Float[np.ndarray, "rows predictors+1"]:  # fmt: skip
    """`design` for rows of mixed mechanisms."""
    matrix = np.zeros((len(magnitude), len(predictors) + 1))
    for name in set(mechanism):
        rows = mechanism == name
        matrix[rows] = np.asarray(design(predictors, Scenario(magnitude, rrup, vs30, name, rjb)))[rows]
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(
            f"the predictor {quoted(predictors[column - 1], 120)} is not finite at M {magnitude[row]:g}, Rrup {rrup[row]:g} km, "
            f"Vs30 {vs30[row]:g} m/s: change its formula"
        )
    return matrix


def published_prior(published: PublishedPopulation, hierarchy: Hierarchy) -> Prior:
    """The prior of ``hierarchy``. It needs float64."""
    link = get_link(hierarchy.link)
    scenarios, deviates = _reference_points()
    first, second = np.asarray(_sibling_draws(published, CENTRED if link is BROADBAND else link, scenarios, deviates))
    mechanisms = np.resize(REFERENCE_MECHANISMS, len(first))
    rjb = np.asarray(rjb_above(scenarios[:, 1], np.resize(_REFERENCE_DEPTHS_KM, len(first))))
    x = design_matrix(hierarchy.predictors, scenarios[:, 0], scenarios[:, 1], scenarios[:, 2], mechanisms, rjb)
    centred = x[:, 1:] - x[:, 1:].mean(0)
    if np.linalg.matrix_rank(centred / np.maximum(centred.std(0), 1e-300), tol=1e-4) < centred.shape[1]:
        raise InputError("a predictor is constant, or a combination of the others: remove it")

    mean = np.linalg.lstsq(x, (first + second) / 2, rcond=None)[0]
    within = np.cov((first - second).T) / 2
    between = np.cov(((first + second) / 2 - x @ mean).T) - within / 2
    # The published rb and rc have no event term. Leave room for one.
    between += np.diag(0.1 * np.diag(within))
    if link is BROADBAND:
        mean = np.c_[mean, np.outer(np.eye(len(mean))[0], _LOBE[0])]
        between, within = (_with_lobe(level, share) for level, share in ((between, 0.4), (within, 0.6)))

    # Trends are independent on predictors made orthonormal over the published range, whatever their formulas.
    orthonormal = np.linalg.inv(np.linalg.cholesky(centred.T @ centred / len(x))).T * hierarchy.trend_discrepancy
    trend_factor = np.zeros((len(mean), len(mean)))
    trend_factor[0] = np.r_[hierarchy.level_discrepancy, -x[:, 1:].mean(0) @ orthonormal]
    trend_factor[1:, 1:] = orthonormal
    site = (1 - _COMPONENT_SHARE) / (2 if hierarchy.station_terms else 1) * within
    covariances = {"event": between, "record": site, "component": _COMPONENT_SHARE * within, "station": site}
    factors = {level: np.linalg.cholesky(covariances[level]) for level in hierarchy.levels}
    units = np.sqrt(np.diag(between + within))
    units[10:] *= 4  # nothing is published of the lobe's trends
    return Prior(mean, trend_factor, units, factors, float(hierarchy.scale_spread), float(hierarchy.concentration))


@cache
def _reference_points() -> tuple[Float[np.ndarray, "points 3"], Float[np.ndarray, "points 3 10"]]:
    """Scenarios spread over the published range, and deviates for an event and two of its records."""
    points = scipy.stats.qmc.Sobol(33, seed=0).random(8192)
    low, high = np.array([4.5, np.log(10), np.log(180)]), np.array([8, np.log(300), np.log(1500)])
    scenarios = low + (high - low) * points[:, :3]
    return np.c_[scenarios[:, 0], np.exp(scenarios[:, 1:])], scipy.stats.norm.ppf(points[:, 3:]).reshape(-1, 3, 10)


@jax.jit(static_argnames="link")
def _sibling_draws(published: PublishedPopulation, link: Link, scenarios: jax.Array, deviates: jax.Array) -> jax.Array:
    """Two records of each event, on the link's scale."""

    def draw(scenario: jax.Array, event: jax.Array, record: jax.Array) -> jax.Array:
        u = link.from_target(published.target(Scenario(*scenario), Deviates(jnp.array(0), event, record, record)))
        return u.at[8:].min(_LARGEST_LOGIT)

    return jax.vmap(jax.vmap(draw), (None, None, 1))(scenarios, deviates[:, 0], deviates[:, 1:])


def _with_lobe(covariance: np.ndarray, share: float) -> np.ndarray:
    extended = np.pad(covariance, (0, 2))
    extended[-2:, -2:] = np.diag(share * _LOBE[1] ** 2)
    return extended
