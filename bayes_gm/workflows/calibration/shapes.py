"""Sample the shape of the marginal law from a table of fits."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.inference.diagnostics import Diagnostics, diagnose
from bayes_gm.inference.hierarchy.posterior import draws_dataset
from bayes_gm.inference.record.shape import shape_model
from bayes_gm.inference.sampling import Chains, Sampler


def shape_posterior(table: xr.Dataset | None, seed: int = 0) -> tuple[xr.Dataset, Diagnostics]:
    """The posterior of `shape_model` for a table of fits, such as ``Fit.table``."""
    if table is None:
        data = np.zeros(0), np.zeros(0), np.zeros(0, int)
    else:
        data = table["ln_shape"].values, table["ln_shape_error"].values, pd.factorize(table["event_id"].values)[0]
    draws = _sampler().sample(*data, chains=Chains(warmup=200, draws=1000, target_acceptance=0.95), seed=seed)
    posterior, statistics = (draws_dataset({name: ((), v) for name, v in found.items()}) for found in draws)
    return posterior.astype(np.float32), diagnose(posterior, statistics)


@cache
def _sampler() -> Sampler:
    return Sampler(shape_model)
