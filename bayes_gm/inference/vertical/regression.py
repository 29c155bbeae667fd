"""A regression of many values at once, with event and record terms, on rows that have blanks.

The covariances are found by expectation maximisation, under a prior that counts as some earlier events and records.
Given them, the coefficients' posterior is normal and exact. That posterior is the prior of the next update.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import linalg

_MOST_STEPS = 200
_TOLERANCE = 1e-3  # on the largest change of a correlation, or of a variance's logarithm


class Belief(NamedTuple):
    """A prior or a posterior."""

    mean: Float[np.ndarray, "columns size"]
    root: Float[np.ndarray, "columns*size columns*size"]  # of the coefficients' covariance
    covariances: Float[np.ndarray, "2 size size"]  # of events and of records
    weights: Float[np.ndarray, "2"]  # the numbers of those behind them


class _Rows:
    """The sums that do not change, by event and by pattern of blanks."""

    def __init__(self, design: np.ndarray, values: np.ndarray, event: np.ndarray) -> None:
        self.design, self.values, self.event = design, np.nan_to_num(values), event
        self.patterns, pattern = np.unique(np.isfinite(values), axis=0, return_inverse=True)
        self.pattern = pattern.ravel()
        events, patterns, columns = event.max() + 1, len(self.patterns), design.shape[1]
        self.counts = np.zeros((events, patterns))
        np.add.at(self.counts, (event, self.pattern), 1)
        self.sums = np.zeros((events, columns, patterns))
        np.add.at(self.sums.mT, (event, self.pattern), design)
        self.squares = np.zeros((patterns, columns, columns))
        np.add.at(self.squares, self.pattern, design[:, :, None] * design[:, None])

    def precisions(self, covariance: np.ndarray) -> Float[np.ndarray, "patterns size size"]:
        """Of the values that each pattern gives, with zeros for its blanks."""
        given = self.patterns[:, :, None] & self.patterns[:, None]
        return np.linalg.inv(np.where(given, covariance, np.eye(len(covariance)))) * given

    def weighted(self, precisions: np.ndarray, residuals: np.ndarray) -> Float[np.ndarray, "rows size"]:
        return np.matvec(precisions[self.pattern], residuals)

    def by_event(self, values: np.ndarray) -> Float[np.ndarray, "events size"]:
        sums = np.zeros((len(self.counts), values.shape[1]))
        np.add.at(sums, self.event, values)
        return sums


def update(
    prior: Belief,
    design: Float[np.ndarray, "rows columns"],
    values: Float[np.ndarray, "rows size"],
    event: Int[np.ndarray, " rows"],
) -> tuple[Belief, bool]:
    """The posterior, and whether its covariances settled. Events are numbered from 0, and NaN is blank."""
    rows = _Rows(design, values, event)
    prior_precision = np.linalg.inv(prior.root @ prior.root.T)
    weights = prior.weights + np.array([len(rows.counts), len(event)])
    covariances, has_settled = prior.covariances, False
    for _ in range(_MOST_STEPS):
        mean, factor, scatter = _expectations(rows, prior.mean, prior_precision, covariances)
        new = (prior.weights[:, None, None] * prior.covariances + scatter) / weights[:, None, None]
        sd = np.sqrt(np.diagonal(new, axis1=1, axis2=2))
        has_settled = bool(np.abs((new - covariances) / sd[:, None] / sd[:, :, None]).max() < _TOLERANCE)
        covariances = new
        if has_settled:
            break
    root = linalg.solve_triangular(factor, np.eye(len(factor)), lower=True).T
    return Belief(mean, root, covariances, weights), has_settled


def _expectations(
    rows: _Rows, prior_mean: np.ndarray, prior_precision: np.ndarray, covariances: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Float[np.ndarray, "2 size size"]]:
    """The coefficients' mean, the Cholesky factor of their precision, and each level's expected sum of squares."""
    (columns, size), (of_event, of_record) = prior_mean.shape, covariances
    precisions = rows.precisions(of_record)
    remaining = np.linalg.inv(np.linalg.inv(of_event) + np.tensordot(rows.counts, precisions, 1))
    weighted = rows.weighted(precisions, rows.values)

    # Generalised least squares, with the event terms integrated out.
    crossed = np.tensordot(rows.sums, precisions, 1).reshape(len(remaining), -1, size)
    whitened = np.hstack(crossed @ np.linalg.cholesky(remaining))
    within = np.tensordot(rows.squares, precisions, (0, 0)).transpose(0, 2, 1, 3).reshape(columns * size, -1)
    pull = (rows.design.T @ weighted).ravel() - np.matvec(crossed, np.matvec(remaining, rows.by_event(weighted))).sum(0)
    factor = np.linalg.cholesky(prior_precision + within - whitened @ whitened.T)
    mean = linalg.cho_solve((factor, True), pull + prior_precision @ prior_mean.ravel()).reshape(columns, size)

    residuals = rows.values - rows.design @ mean
    terms = np.matvec(remaining, rows.by_event(rows.weighted(precisions, residuals)))
    records = rows.weighted(precisions, residuals - terms[rows.event]) @ of_record
    gains = of_record @ precisions
    unknown = np.tensordot(rows.counts.sum(0), of_record - gains @ of_record, 1)
    inherited = np.sum(gains @ np.tensordot(rows.counts.T, remaining, 1) @ gains.mT, 0)
    return mean, factor, np.stack([terms.T @ terms + remaining.sum(0), records.T @ records + unknown + inherited])
