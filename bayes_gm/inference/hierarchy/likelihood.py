"""The likelihood of records' fitted parameters, with the latent terms integrated out.

    estimate = design @ coefficients + event term + record term + component term + estimation error

Every term is normal, so each event's likelihood is a closed form.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from bayes_gm.inference.hierarchy.selection import Selection, record_strengths, reweigh
from bayes_gm.inference.hierarchy.small_matrices import invert


class Records(NamedTuple):
    """Fits gathered by record.

    The components of a record share the mean of their estimation covariances. These differ by little more
    than their own noise, and sharing makes the components' mean and contrasts independent.
    """

    mean: Float[np.ndarray, "records size"]
    contrasts: Float[np.ndarray, "records size contrasts"]  # orthonormal; zero where a record has fewer
    components: Float[np.ndarray, " records"]
    error: Float[np.ndarray, "records size size"]
    design: Float[np.ndarray, "records predictors"]
    event: Int[np.ndarray, " records"]
    event_weight: Float[np.ndarray, " events"]  # 0 leaves an event out
    station: Int[np.ndarray, " records"]  # index into `shared_stations`, or its length for a station seen once
    shared_stations: Int[np.ndarray, " stations"]
    favours_strong: Bool[np.ndarray, " records"] | None  # whether the record's catalogue does; None if none does

    def of_event(self, event: int) -> "Records":
        """The records of one event alone."""
        rows = self.event == event
        return self._replace(
            mean=self.mean[rows],
            contrasts=self.contrasts[rows],
            components=self.components[rows],
            error=self.error[rows],
            design=self.design[rows],
            event=np.zeros(rows.sum(), int),
            event_weight=np.ones(1),
            station=self.station[rows],
            favours_strong=None if self.favours_strong is None else self.favours_strong[rows],
        )

    @property
    def lone_station(self) -> Bool[np.ndarray, " records"]:
        """Whether a record's station is unknown, or has no other record."""
        return self.station == len(self.shared_stations)


class Parameters(NamedTuple):
    """The coefficients, each level's covariance, and the terms of stations that records share."""

    coefficients: Float[Array | np.ndarray, "*draws predictors size"]
    covariances: Mapping[str, Float[Array | np.ndarray, "*draws size size"]]
    station_terms: Float[Array | np.ndarray, "*draws stations size"] | None = None
    selection: Selection | None = None


class EventTerms(NamedTuple):
    """Each event's marginal log-likelihood, and the distribution of its term given its records."""

    log_likelihood: Float[Array, " events"]
    mean: Float[Array, "events size"]
    covariance: Float[Array, "events size size"]
    record_mean: Float[Array, "records size"]  # the conditional mean of each record's term


def gather(
    estimates: Float[np.ndarray, "fits size"],
    errors: Float[np.ndarray, "fits size size"],
    design: Float[np.ndarray, "fits predictors"],
    event: Int[np.ndarray, " fits"],
    record: Int[np.ndarray, " fits"],
    station: Int[np.ndarray, " fits"] | None = None,
    favours_strong: Bool[np.ndarray, " fits"] | None = None,
) -> Records:
    """Group fits by record. Events and records are numbered from 0; a station of -1 is unknown."""
    _, first, counts = np.unique(record, return_index=True, return_counts=True)
    size = estimates.shape[1]
    mean = np.zeros((len(first), size))
    error = np.zeros((len(first), size, size))
    contrasts = np.zeros((len(first), size, counts.max(initial=2) - 1))
    seen = np.zeros(len(first), int)
    for index, estimate, covariance in zip(record, estimates, errors, strict=True):
        before = seen[index]
        if before:  # Helmert's contrast of this component against those before it
            contrasts[index, :, before - 1] = (estimate - mean[index]) * np.sqrt(before / (before + 1))
        mean[index] += (estimate - mean[index]) / (before + 1)
        error[index] += covariance / counts[index]
        seen[index] += 1

    slot, shared_stations = _station_slots(np.full(len(first), -1) if station is None else station[first])
    return Records(
        mean=mean,
        contrasts=contrasts,
        components=counts.astype(float),
        error=error,
        design=design[first],
        event=event[first],
        event_weight=np.ones(event.max(initial=-1) + 1),
        station=slot,
        shared_stations=shared_stations,
        favours_strong=favours_strong[first] if favours_strong is not None and favours_strong.any() else None,
    )


def _station_slots(station: Int[np.ndarray, " records"]) -> tuple[np.ndarray, np.ndarray]:
    """The ``station`` and ``shared_stations`` of `Records`."""
    numbers, visits = np.unique(station[station >= 0], return_counts=True)
    shared = numbers[visits > 1]
    slot = np.where(np.isin(station, shared), np.searchsorted(shared, station), len(shared))
    return slot, shared


def event_terms(parameters: Parameters, records: Records) -> EventTerms:
    """Integrate out the component, record and event terms, in that order."""
    covariances, counts = parameters.covariances, records.components
    residual = records.mean - records.design @ parameters.coefficients
    record_covariance = covariances["record"][None]
    if "station" in covariances:
        # Shared stations cross events, so their terms are sampled. One seen once just widens its record's term.
        record_covariance += covariances["station"] * records.lone_station[:, None, None]
    if parameters.station_terms is not None:
        residual -= jnp.pad(parameters.station_terms, ((0, 1), (0, 0)))[records.station]

    # The contrasts between a record's components.
    within = covariances["component"] + records.error
    inverse, log_determinant = invert(within)
    deviance = jnp.sum(records.contrasts * (inverse @ records.contrasts), (1, 2)) + (counts - 1) * log_determinant
    deviance += residual.shape[1] * (counts * np.log(2 * np.pi) + jnp.log(counts))

    # A record's mean, given no event term.
    scatter = record_covariance + within / counts[:, None, None]
    precision, log_determinant = invert(scatter)
    weighted = jnp.matvec(precision, residual)
    deviance += log_determinant + jnp.sum(residual * weighted, 1)

    # An event's term, given its records.
    by_event = partial(jax.ops.segment_sum, segment_ids=records.event, num_segments=len(records.event_weight))
    event_precision, event_log_determinant = invert(covariances["event"][None])
    covariance, log_determinant = invert(event_precision + by_event(precision))
    pull = by_event(weighted)
    mean = jnp.matvec(covariance, pull)
    event_deviance = by_event(deviance) + event_log_determinant + log_determinant - jnp.sum(pull * mean, 1)

    if parameters.selection is not None and records.favours_strong is not None:
        strengths = record_strengths(records.mean, records.mean - residual, scatter, records.favours_strong)
        added, mean, covariance = reweigh(parameters.selection, strengths, records.event, mean, covariance)
        event_deviance -= 2 * added
    record_mean = jnp.matvec(record_covariance, weighted - jnp.matvec(precision, mean[records.event]))
    return EventTerms(-event_deviance / 2, mean, covariance, record_mean)
