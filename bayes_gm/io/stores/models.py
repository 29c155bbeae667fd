"""Scenario models: the shipped ones, and posteriors on disk."""

import json
import tomllib
from collections import UserDict
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.inference.hierarchy.anchor import Medians
from bayes_gm.io.paths import PathLike, local_path
from bayes_gm.io.stores.netcdf import attributes, load_groups, open_tree, read_arrays, write_groups
from bayes_gm.population.links import BROADBAND
from bayes_gm.population.peaks import PeakModel
from bayes_gm.population.published import PublishedPopulation
from bayes_gm.results.further_populations import FURTHER_GROUPS
from bayes_gm.results.model import Model
from bayes_gm.results.provenance import provenance

DEFAULT_MODEL = "recalibrated"
SHIPPED = ("published", "recalibrated", "recalibrated-1")
_TEXTURED_ANCHOR = "nga_west2_textured.csv"


def load_model(model: Model | PathLike | None = None) -> Model:
    """Load a scenario model.

    Args:
        model: "recalibrated" (the default), "recalibrated-1" (its first version, without texture), "published"
            (Cui 2020), or the path of a file that `Model.save` wrote. A model that is already loaded is returned as it is.

    Raises:
        InputError: If the file is absent, damaged, of another kind, or from a newer version of its format.

    Examples:
        >>> import bayes_gm as gm
        >>> gm.load_model("published")
        <Model 'published'>
        >>> gm.load_model().converged
        True
    """
    if isinstance(model, Model):
        return model
    model = DEFAULT_MODEL if model is None else model
    if isinstance(model, str) and model in SHIPPED:
        return _shipped(model)
    if not local_path(model).is_file():
        raise InputError(f"{model}: no such model; give {', '.join(SHIPPED)} or the path of a model file")
    return _read(model, Path(model).name)


def save_model(model: Model, path: PathLike) -> None:
    if "code_hash" in model.attrs:
        raise InputError(f"{model.name} holds a function, and code is not stored: save its draws, and make it again")
    write_groups(path, xr.Dataset(attrs=model.attrs), model.groups)


def load_medians(textured: bool = False) -> Medians:
    """The shipped table of NGA-West2 medians. Texture changes a backbone's spectrum, so it has a table of its own."""
    table = pd.read_csv(shipped_path(_TEXTURED_ANCHOR if textured else "nga_west2.csv"))
    points = table[["magnitude", "rrup_km", "vs30_m_s", "period_s"]].to_numpy()
    mechanisms = table["mechanism"].to_numpy(str)
    slopes = table[list(BROADBAND.names)].to_numpy()
    return Medians(points, mechanisms, slopes, table["value"].to_numpy(), table["rjb_km"].to_numpy())


def load_peaks() -> PeakModel:
    """How simulated records stand to their targets, as `make peaks` measured it."""
    arrays = json.loads(shipped_path("peaks.json").read_text(encoding="utf-8"))
    return PeakModel(**{name: np.array(values, np.float32) for name, values in arrays.items()})


def shipped_path(name: str) -> Path:
    """A wheel carries ``models`` inside the package; a checkout has it beside."""
    package = Path(__file__).parents[2]
    root = package if (package / "models").is_dir() else package.parent
    return root / "models" / name


class _DeferredGroups(UserDict):
    """A shipped model's groups, read on first use. Simulation needs few, and they take longer than a small suite."""

    def __init__(self, groups: dict[str, xr.Dataset] | None = None, path: Path | None = None) -> None:
        self.path = path
        if groups is not None:
            self.data = groups

    @cached_property
    def data(self) -> dict[str, xr.Dataset]:  # type: ignore[override]
        return _read(str(self.path), "").groups


@cache
def _shipped(name: str) -> Model:
    if name == "published":
        return _published()
    path = shipped_path(f"{name}.nc")
    attrs, arrays = read_arrays(path, "posterior", "texture_posterior", "forecast_population", *FURTHER_GROUPS)
    # Bare arrays are enough for the population, and much quicker to read than a Dataset.
    model = Model.from_groups(name, attrs, cast(dict[str, xr.Dataset], arrays))
    return replace(model, groups=cast(dict[str, xr.Dataset], _DeferredGroups(path=path)))


def _published() -> Model:
    tables = tomllib.loads(shipped_path("published.toml").read_text(encoding="utf-8"))
    attrs = provenance("model", 0, {}) | {"range": json.dumps(tables["range"])}
    return Model("published", PublishedPopulation.from_tables(tables), attrs)


def _read(path: PathLike, name: str) -> Model:
    with open_tree(path, "model") as tree:
        if "hierarchy" not in tree.attrs:  # a saved copy of the published model
            return replace(_shipped("published"), attrs=attributes(tree))
        if "code_hash" in tree.attrs:
            raise InputError(
                f"{path}: lacks the term of its draws; open it with ArviZ, and give both to Model.from_draws"
            )
        return Model.from_groups(name, attributes(tree), load_groups(tree))
