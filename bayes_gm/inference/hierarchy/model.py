"""The hierarchy as a NumPyro model. Its algebra is apart, so that simulation need not import NumPyro."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from bayes_gm.inference.hierarchy.likelihood import Parameters, Records, event_terms
from bayes_gm.inference.hierarchy.prior import TAIL_DEGREES, Prior
from bayes_gm.inference.hierarchy.selection import Selection


def sample_parameters(prior: Prior, stations: int = 0) -> Parameters:
    """The prior, as NumPyro sample sites."""
    size = prior.mean.shape[1]
    # Heavy tails let data that really disagree with the published trends overrule them.
    departure = numpyro.sample("departure", dist.StudentT(TAIL_DEGREES).expand(prior.mean.shape).to_event(2))
    coefficients = numpyro.deterministic("coefficients", prior.mean + prior.trend_factor @ departure * prior.units)
    # All levels are drawn as one batch, which compiles once.
    levels = sorted(prior.factors)
    scales = numpyro.sample("scales", dist.LogNormal(0, prior.scale_spread).expand((len(levels), size)).to_event(2))
    mixing = numpyro.sample("mixing", dist.LKJCholesky(size, prior.concentration).expand((len(levels),)).to_event(1))
    factors = jnp.stack([prior.factors[level] for level in levels]) @ (scales[..., None] * mixing)
    covariances = {
        level: numpyro.deterministic(f"{level}_covariance", covariance)
        for level, covariance in zip(levels, factors @ factors.mT, strict=True)
    }
    if "station" not in levels or not stations:
        return Parameters(coefficients, covariances)
    deviates = numpyro.sample("station_deviates", dist.Normal().expand((stations, size)).to_event(2))
    terms = numpyro.deterministic("station_term", deviates @ factors[levels.index("station")].T)
    return Parameters(coefficients, covariances, terms)


def hierarchy_model(prior: Prior, records: Records) -> None:
    """The NumPyro model. Any of NumPyro's samplers runs on it, in float64."""
    parameters = sample_parameters(prior, len(records.shared_stations))
    if prior.anchor is not None:
        misfit = prior.anchor.matrix @ parameters.coefficients.ravel() - prior.anchor.values
        numpyro.factor("medians", -misfit @ misfit / 2)
    if records.favours_strong is not None:
        parameters = parameters._replace(selection=sample_selection())
    if len(records.event):
        by_event = numpyro.deterministic("log_likelihood", event_terms(parameters, records).log_likelihood)
        numpyro.factor("records", by_event @ records.event_weight)


def sample_selection() -> Selection:
    """The prior puts the threshold near a PGA of 0.07 g, within a factor of 2.5."""
    return Selection(
        numpyro.sample("threshold", dist.Normal(2.8, 0.5)), numpyro.sample("softness", dist.LogNormal(np.log(0.4), 0.4))
    )
