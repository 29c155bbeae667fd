"""The hierarchy as a NumPyro model. Its algebra is apart, so that simulation need not import NumPyro."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Float

from bayes_gm.errors import InputError
from bayes_gm.inference.hierarchy.likelihood import Parameters, Records, event_terms
from bayes_gm.inference.hierarchy.prior import TAIL_DEGREES, Prior
from bayes_gm.inference.hierarchy.selection import Selection


def hierarchy_model(
    prior: Prior, records: Records, offset: Float[ArrayLike, "records size"] | None = None, replicate: bool = False
) -> Parameters:
    """The NumPyro model of many records' parameters. Any of NumPyro's samplers runs on it, in float64.

        estimate = design @ coefficients + offset + event term + record term + component term + estimation error

    The terms are normal, and are integrated out. Only those of stations that records share are sampled.

    Args:
        prior: The first result of `model_arguments`.
        records: Its second result: the fits, gathered by record.
        offset: A term of your own on the link's scale, with a row for each of `record_scenarios`.
        replicate: For ``Predictive``: draw new terms too, and give each record's mean estimate as the site "replica".

    Returns:
        ``coefficients``, ``covariances`` by level, and any ``station_terms`` and ``selection``.
    """
    if offset is not None:
        if jnp.shape(offset) != records.mean.shape:
            raise InputError(
                f"the offset has the shape {jnp.shape(offset)}: give (records, size), {records.mean.shape}"
            )
        records = records._replace(mean=records.mean - offset)  # type: ignore[arg-type]
        if records.favours_strong is not None:
            raise InputError("the correction for strong records does not see an offset: leave out one of the two")
    parameters = sample_parameters(prior, len(records.shared_stations))
    if records.favours_strong is not None:
        parameters = parameters._replace(selection=sample_selection())

    if prior.anchor is not None:
        misfit = prior.anchor.matrix @ parameters.coefficients.ravel() - prior.anchor.values
        numpyro.factor("medians", -misfit @ misfit / 2)
    if len(records.event):
        with numpyro.plate("events", len(records.event_weight)):
            by_event = numpyro.deterministic("log_likelihood", event_terms(parameters, records).log_likelihood)
            numpyro.factor("records", by_event * records.event_weight)
    if replicate:
        replica = _replica(parameters, records)
        numpyro.deterministic("replica", replica if offset is None else replica + offset)
    return parameters


def _replica(parameters: Parameters, records: Records) -> Float[Array, "records size"]:
    """At new earthquakes, and at the sampled stations."""
    if records.favours_strong is not None:
        raise InputError("replicas of a catalogue that favours strong records come from `predictive`: use that")
    covariances = parameters.covariances
    with numpyro.plate("events", len(records.event_weight)):
        of_events = numpyro.sample("new_event_term", dist.MultivariateNormal(0, covariances["event"]))
    scatter = covariances["record"] + (covariances["component"] + records.error) / records.components[:, None, None]
    mean = records.design @ parameters.coefficients + of_events[records.event]
    if "station" in covariances:
        scatter += covariances["station"] * records.lone_station[:, None, None]
    if parameters.station_terms is not None:
        mean += jnp.pad(parameters.station_terms, ((0, 1), (0, 0)))[records.station]
    with numpyro.plate("recordings", len(records.event)):
        return mean + numpyro.sample("new_record_term", dist.MultivariateNormal(0, scatter))


def sample_parameters(prior: Prior, stations: int = 0) -> Parameters:
    """The prior: departures from the published trends, and from the published scatter at each level."""
    predictors, size = prior.mean.shape
    levels = sorted(prior.factors)

    with numpyro.plate("predictors", predictors):
        # Heavy tails let data that really disagree with the published trends overrule them.
        departure = numpyro.sample("departure", dist.StudentT(TAIL_DEGREES).expand([size]).to_event(1))
    coefficients = numpyro.deterministic("coefficients", prior.mean + prior.trend_factor @ departure * prior.units)

    with numpyro.plate("levels", len(levels)):
        scales = numpyro.sample("scales", dist.LogNormal(0, prior.scale_spread).expand([size]).to_event(1))
        mixing = numpyro.sample("mixing", dist.LKJCholesky(size, prior.concentration))
    published_factors = jnp.stack([prior.factors[level] for level in levels])
    factors = published_factors @ (scales[..., None] * mixing)
    covariances = {}
    for level, covariance in zip(levels, factors @ factors.mT, strict=True):
        covariances[level] = numpyro.deterministic(f"{level}_covariance", covariance)

    if "station" not in levels or not stations:
        return Parameters(coefficients, covariances)
    with numpyro.plate("stations", stations):
        deviates = numpyro.sample("station_deviates", dist.Normal().expand([size]).to_event(1))
        station_terms = numpyro.deterministic("station_term", deviates @ factors[levels.index("station")].T)
    return Parameters(coefficients, covariances, station_terms)


def sample_selection() -> Selection:
    """The prior puts the threshold near a PGA of 0.07 g, within a factor of 2.5."""
    threshold = numpyro.sample("threshold", dist.Normal(2.8, 0.5))
    softness = numpyro.sample("softness", dist.LogNormal(np.log(0.4), 0.4))
    return Selection(threshold, softness)
