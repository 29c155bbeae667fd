"""The NumPyro model of near-fault pulses."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float

from bayes_gm.inference.flat_model import Gaussian
from bayes_gm.population.pulses import MIDDLE_MAGNITUDE, PulseLaw
from bayes_gm.population.scenario import Scenario

# Means and standard deviations. The chance departs from the published one, and the period is that of Shahi (2013).
# Pulses lie about the fault's normal, and double the spectrum at their period.
_FIRST_PRIOR = PulseLaw(
    *((0, 0.7), (0, 0.4), (0, 1), (0, 1.5), (0, 0.5)),  # type: ignore[arg-type]
    *((-6.207 + 1.075 * MIDDLE_MAGNITUDE, 0.15), (1.075, 0.15), (np.log(0.61), 0.15)),  # type: ignore[arg-type]
    *((np.log(0.8), 0.3), (np.log(0.8), 0.3)),  # type: ignore[arg-type]
    *((np.log(np.log(2)), 0.3), (np.log(0.3), 0.4), (0, 0.2), (np.log(0.3), 0.4)),  # type: ignore[arg-type]
)
_WRAPS = np.pi * np.arange(-2, 3)

Column = Float[np.ndarray, " rows"]


class PulseRows(NamedTuple):
    """A row for each record. NaN is blank."""

    magnitude: Column
    rrup: Column
    dips: Column  # 1 or 0
    logits: Float[np.ndarray, "rows geometries"]  # as published
    is_pulse: Column
    ln_period: Column
    angle: Column  # radians from the fault's normal
    ln_depth: Column
    lag: Column
    weights: Float[np.ndarray, "rows 5"]  # of those five, since records of one earthquake are not independent


def first_prior() -> Gaussian:
    mean, sd = np.array(_FIRST_PRIOR).T
    return Gaussian(mean, np.diag(sd))


def pulse_model(prior: Gaussian, rows: PulseRows) -> PulseLaw:
    deviates = numpyro.sample("deviates", dist.Normal().expand([len(prior.mode)]).to_event(1))
    law = PulseLaw(*numpyro.deterministic("law", prior.mode + prior.factor @ deviates))
    observed = jnp.column_stack([rows.is_pulse, rows.ln_period, rows.angle, rows.ln_depth, rows.lag])
    is_pulse, ln_period, angle, ln_depth, lag = jnp.nan_to_num(observed).T

    def chance(magnitude: Any, rrup: Any, dips: Any, logits: Any) -> Array:
        return law.chance(Scenario(magnitude, rrup, 0.0), logits + dips * law.by_dip)

    spread = jnp.exp(jnp.where(rows.dips > 0, law.ln_dipping_spread, law.ln_strike_slip_spread))
    by_column = [
        dist.BernoulliLogits(jax.vmap(chance)(rows.magnitude, rows.rrup, rows.dips, rows.logits)).log_prob(is_pulse),
        dist.Normal(law.ln_median_period(rows.magnitude), jnp.exp(law.ln_period_sd)).log_prob(ln_period),
        jax.nn.logsumexp(dist.Normal(0, spread).log_prob(angle + _WRAPS[:, None]), 0),
        dist.Normal(law.ln_depth, jnp.exp(law.ln_depth_sd)).log_prob(ln_depth),
        dist.Normal(law.lag, jnp.exp(law.ln_lag_sd)).log_prob(lag),
    ]
    with numpyro.plate("records", len(observed)):
        numpyro.factor("pulses", jnp.sum(jnp.column_stack(by_column) * rows.weights * jnp.isfinite(observed), 1))
    return law
