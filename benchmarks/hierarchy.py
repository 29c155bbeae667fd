"""Effective draws a second: the hierarchy with its terms integrated out, beside the plain non-centred model."""

import time
from collections.abc import Iterator
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, init_to_median

import bayes_gm as gm
from bayes_gm.inference.hierarchy.model import sample_parameters
from bayes_gm.inference.hierarchy.posterior import record_numbers, table_design
from bayes_gm.inference.hierarchy.prior import Prior
from bayes_gm.inference.sampling import Sampler
from benchmarks.timing import Row, Times, seconds

TABLE = Path(__file__).parents[1] / "data" / "fitted_parameters.csv"
CHAINS = gm.Chains(chains=1, warmup=80, draws=200)  # one chain each, so that both have the same cores


def plain_model(prior: Prior, design: np.ndarray, groups: dict, estimates: np.ndarray, whitening: np.ndarray) -> None:
    parameters = sample_parameters(prior)
    mean = design @ parameters.coefficients
    for level, group in groups.items():
        deviates = numpyro.sample(level, dist.Normal().expand((group.max() + 1, mean.shape[1])).to_event(2))
        mean += (deviates @ jnp.linalg.cholesky(parameters.covariances[level]).T)[group]
    numpyro.factor("estimates", -jnp.sum(jnp.matvec(whitening, estimates - mean) ** 2) / 2)


def effective_draws(values: dict) -> np.ndarray:
    names = ("coefficients", "event_covariance", "record_covariance", "component_covariance")
    return np.concatenate([effective_sample_size(np.asarray(values[name])).ravel() for name in names])


def run() -> Iterator[Row]:
    table, hierarchy = gm.load_fit(TABLE).table, gm.Hierarchy()
    prior, records = gm.model_arguments(table, hierarchy)
    sampler, found = Sampler(gm.hierarchy_model), {}
    cold, warm = (seconds(lambda: found.update(sampler.sample(prior, records, chains=CHAINS).values)) for _ in range(2))

    record = record_numbers(table)
    groups = {"event": records.event[record], "record": record, "component": np.arange(len(record))}
    whitening = np.linalg.inv(np.linalg.cholesky(records.error[record] + 1e-10 * np.eye(len(prior.units))))
    arguments = (prior, table_design(table, hierarchy), groups, table["estimate"].values, whitening)
    with jax.enable_x64(True):
        mcmc = MCMC(
            NUTS(plain_model, init_strategy=init_to_median), num_warmup=100, num_samples=100, progress_bar=False
        )
        start = time.perf_counter()
        mcmc.run(jax.random.key(0), *arguments)
        plain = effective_draws(mcmc.get_samples(group_by_chain=True))
        plain_s = time.perf_counter() - start

    ours = effective_draws(found)
    for which, pick in (("worst", np.min), ("median", np.median)):
        yield Row(
            f"Hierarchy on {len(record)} fits: 100 effective draws of the {which} parameter, with warm-up",
            "plain non-centred NUTS, compile included",
            Times(100 * warm / pick(ours), 100 * plain_s / pick(plain), cold - warm),
            f"ESS {pick(ours):.0f} in {warm:.0f} s; {pick(plain):.0f} in {plain_s:.0f} s",
        )
