"""Everything that differs between ArviZ 0.23 and 1.x. ArviZ is slow to import, so it loads on first use."""

import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import pandas as pd
import xarray as xr


def _arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.x on import
        import arviz
    return arviz


def _is_old() -> bool:
    return _arviz().__version__.startswith("0.")


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """An ``InferenceData`` in ArviZ 0.23, and a ``DataTree`` in 1.x."""
    return _arviz().InferenceData(**groups) if _is_old() else xr.DataTree.from_dict(dict(groups))


def rhat_and_ess(posterior: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset, xr.Dataset]:
    """Rank-normalised split R-hat, bulk ESS and tail ESS."""
    arviz = _arviz()
    return (
        arviz.rhat(posterior),
        arviz.ess(posterior, method="bulk"),
        arviz.ess(posterior, method="tail", prob=(0.05, 0.95)),
    )


def compare_loo(models: Mapping[str, Mapping[str, xr.Dataset]]) -> pd.DataFrame:
    """``arviz.compare``, with the same columns in both versions."""
    table = _arviz().compare({name: inference_data(groups) for name, groups in models.items()})
    return table.rename(columns={"elpd_loo": "elpd", "p_loo": "p"})
