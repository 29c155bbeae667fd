"""Choose, from a pool of records, those whose mean needs the least excess over the target."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float, Int

from bayes_gm.workflows.design.codes import DIRECTION_TOLERANCE, Brief
from bayes_gm.workflows.design.spectra import Judged

MARGIN = 1.006  # over each of the code's limits, for the error of any program's spectra
_DIRECTION_MARGIN = 0.015
_SHAKES, _SHAKEN = 60, 3  # of the search; how many records each one replaces
# What each departure costs, beside the mean's average over the target.
_UNEVENNESS, _SCALING, _IMBALANCE, _OTHER_SCATTER, _OTHER_PULSES = 0.5, 0.1, 3.0, 0.5, 0.2
_FREE_IMBALANCE = 0.1  # of `_IMBALANCE`, where the code does not check it
_SAME_SCATTER = 0.1  # in its logarithm

Means = Float[np.ndarray, "choices features"]


def needed_scale(
    brief: Brief, ratios: Float[np.ndarray, "*choices periods"], pga: Float[np.ndarray, "*choices"], floor: float
) -> Float[np.ndarray, "*choices"]:
    """The least factor by which a suite meets the code, given its mean over the target and its mean PGA."""
    of_spectrum = np.maximum(floor / ratios.min(-1), brief.code.least_average / ratios.mean(-1))
    return MARGIN * np.maximum(of_spectrum, (brief.least_pga or 0) / pga)


def select(
    brief: Brief, pool: Judged, target: Float[np.ndarray, " periods"], has_pulse: np.ndarray, n: int, seed: int
) -> tuple[Int[np.ndarray, " n"], float]:
    """The chosen records, and their cost. They keep the pool's scatter and its share of pulses."""
    features, cost = _costs(brief, pool, target, has_pulse, n)
    generator = np.random.default_rng(seed)
    best, least = _descend(generator.choice(len(features), n, replace=False), features, cost)
    for _ in range(_SHAKES):
        start = generator.permutation(best)
        start[:_SHAKEN] = generator.choice(np.setdiff1d(np.arange(len(features)), best), _SHAKEN, replace=False)
        chosen, value = _descend(start, features, cost)
        if value < least:
            best, least = chosen, value
    return np.sort(best), least


def _costs(
    brief: Brief, pool: Judged, target: Float[np.ndarray, " periods"], has_pulse: np.ndarray, n: int
) -> tuple[Float[np.ndarray, "records features"], Callable[[Means], Float[np.ndarray, " choices"]]]:
    """Each record's features, and the cost of a choice as a function of their means."""
    ratios = pool.spectrum / target
    scatter = np.var(np.log(ratios) - np.log(ratios).mean(0), 1)
    by_period = [ratios, pool.psa[:, 0] / target, pool.psa[:, -1] / target]
    features = np.column_stack([*by_period, pool.pga, scatter / scatter.mean(), has_pulse - has_pulse.mean()])
    imbalance_cost = _IMBALANCE * (1 if brief.checks_directions else 0 if brief.is_near_fault else _FREE_IMBALANCE)

    def cost(means: Means) -> Float[np.ndarray, " choices"]:
        mean, first, second = np.split(means[:, :-3], 3, axis=1)
        pga, variance, pulses = means[:, -3:].T
        scale = needed_scale(brief, mean, pga, brief.code.floor)
        imbalance = (np.abs(first - second) / (first + second)).max(1)
        return (
            scale * (mean.mean(1) + _UNEVENNESS * mean.std(1))
            + _SCALING * np.abs(np.log(scale))
            + imbalance_cost * np.maximum(imbalance - DIRECTION_TOLERANCE + _DIRECTION_MARGIN, 0)
            + _OTHER_SCATTER * np.maximum(np.abs(np.log(variance)) / 2 - _SAME_SCATTER, 0)
            + _OTHER_PULSES * np.maximum(np.abs(pulses) - 1 / n, 0)
        )

    return features.astype(np.float32), cost


def _descend(
    chosen: Int[np.ndarray, " n"], features: Float[np.ndarray, "records features"], cost: Callable[[Means], np.ndarray]
) -> tuple[Int[np.ndarray, " n"], float]:
    """Replace one record at a time by the best of the others, until none helps."""
    least, position, unchanged = np.inf, len(chosen) - 1, 0
    while unchanged < len(chosen):
        others = np.delete(chosen, position)
        costs = cost((features[others].sum(0) + features) / len(chosen))
        costs[others] = np.inf
        if costs.min() < least - 1e-6:
            chosen[position], least, unchanged = costs.argmin(), float(costs.min()), 0
        unchanged += 1
        position = (position - 1) % len(chosen)
    return chosen, least
