"""Sample the shape of the marginal law from a table of fits."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.inference.chains import Chains
from bayes_gm.inference.diagnostics import Diagnostics, diagnose
from bayes_gm.inference.hierarchy.posterior import scalar_draws
from bayes_gm.inference.hierarchy.shape_model import shape_model
from bayes_gm.inference.sampling import Sampler

_CHAINS = Chains(warmup=200, draws=1000, target_acceptance=0.95)


def shape_posterior(table: xr.Dataset | None, seed: int = 0) -> tuple[xr.Dataset, Diagnostics]:
    """Sample `shape_model`, which pools the shape of the marginal law over records and events.

    Args:
        table: A table of fits, such as ``Fit.table``, or None for the prior alone.
        seed: Of the sampler.

    Returns:
        Draws of ``shape``, and of the ``mean``, ``event_sd`` and ``record_sd`` of its logarithm, each with dimensions
        (chain, draw); and their diagnostics.
    """
    if table is None:
        estimates, errors, event = np.zeros(0), np.zeros(0), np.zeros(0, int)
    else:
        estimates, errors = table["ln_shape"].values, table["ln_shape_error"].values
        event = pd.factorize(table["event_id"].values)[0]
    draws = _sampler().sample(estimates, errors, event, chains=_CHAINS, seed=seed)
    posterior, statistics = scalar_draws(draws.values), scalar_draws(draws.statistics)
    return posterior.astype(np.float32), diagnose(posterior, statistics)


@cache
def _sampler() -> Sampler:
    return Sampler(shape_model)
