"""Everything that differs between ArviZ 0.23 and 1.x. ArviZ is slow to import, so it loads on first use."""

import os
import sys
import tempfile
import warnings
from collections.abc import Mapping
from importlib import import_module
from types import ModuleType
from typing import Any

import pandas as pd
import xarray as xr


def _arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.x on import
        try:
            return import_module("arviz")
        except OSError:
            return _import_without_home()


def _import_without_home() -> ModuleType:
    """ArviZ 0.23 notes the day of its announcement in the user's cache folder, and fails if it cannot."""
    half_imported = [name for name in sys.modules if name.startswith("arviz.")]
    for name in half_imported:
        del sys.modules[name]
    before = {name: os.environ.get(name) for name in ("XDG_CACHE_HOME", "HOME")}
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(dict.fromkeys(before, folder))
        try:
            return import_module("arviz")
        finally:
            for name, value in before.items():
                if value is None:
                    del os.environ[name]
                else:
                    os.environ[name] = value


def _is_old() -> bool:
    return _arviz().__version__.startswith("0.")


def inference_data(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, object] | None = None) -> Any:
    """An ``InferenceData`` in ArviZ 0.23, and a ``DataTree`` in 1.x. With a file's ``attrs``, it saves as that file."""
    if _is_old():
        return _arviz().InferenceData(attrs=attrs, **groups)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})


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
