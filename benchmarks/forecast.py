"""The forecast's sampler: how it scales, and beside NUTS on the same NumPyro model, whose crossed terms are plain."""

import warnings
from collections.abc import Iterator

import jax
import numpy as np
import pandas as pd
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, init_to_median

import bayes_gm as gm
from bayes_gm.inference.forecast.arguments import LEVELS
from bayes_gm.inference.forecast.posterior import Sampling
from benchmarks.timing import FLATFILES, Row, Times, seconds

SMALL_ROWS, NUTS_STEPS, NUTS_DEPTH = 100, 20, 6
STEPS = 6


def first_rows(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """Whole earthquakes, taken at random."""
    events = np.random.default_rng(0).permutation(table["event_id"].unique())
    return table.set_index("event_id").loc[events].reset_index().head(count)


def median_ess(covariances: dict[str, np.ndarray]) -> float:
    variances = [np.diagonal(covariances[level], axis1=-2, axis2=-1) for level in LEVELS]
    return float(np.median(np.concatenate([effective_sample_size(values).ravel() for values in variances])))


def nuts_row(table: pd.DataFrame) -> Row:
    arguments = gm.forecast_arguments(first_rows(table, SMALL_ROWS))
    sampling = Sampling(*arguments, 1, 0)
    ours, our_ess = seconds(lambda: sampling.advance(20, 100)), median_ess(sampling.draws())
    with jax.enable_x64(True):
        kernel = NUTS(gm.forecast_model, init_strategy=init_to_median, max_tree_depth=NUTS_DEPTH)
        mcmc = MCMC(kernel, num_warmup=NUTS_STEPS, num_samples=NUTS_STEPS, progress_bar=False)
        peer = seconds(lambda: (mcmc.run(jax.random.key(0), *arguments), mcmc.get_samples()))
    peers_ess = median_ess(
        {name.removesuffix("_covariance"): np.asarray(values) for name, values in mcmc.get_samples(True).items()}
    )
    work = f"Forecast on {SMALL_ROWS} rows: 100 effective draws of the median variance, with warm-up"
    remark = f"ESS {our_ess:.0f} in {ours:.0f} s; {peers_ess:.0f} in {peer:.0f} s"
    return Row(
        work, "NUTS on `forecast_model`, compile included", Times(100 * ours / our_ess, 100 * peer / peers_ess), remark
    )


def scaling_row(table: pd.DataFrame) -> Row:
    def step_seconds(count: int) -> float:
        sampling = Sampling(*gm.forecast_arguments(first_rows(table, count)), 1, 0)
        sampling.advance(STEPS, 1)
        return seconds(lambda: sampling.advance(0, 1 + STEPS)) / STEPS

    many, few = step_seconds(len(table)), step_seconds(len(table) // 10)
    return Row(
        "A step of the forecast's sampler on the NGA-West2 table",
        "a tenth of its rows",
        Times(many, few),
        f"{many / few:.1f} times as long",
    )


def run() -> Iterator[Row]:
    warnings.simplefilter("ignore", gm.GroundMotionWarning)
    nga_west2, italy = (pd.read_csv(path, dtype=str) for path in FLATFILES[:2])
    yield scaling_row(nga_west2)
    yield nuts_row(italy)
