"""Coherence models: the published ones, and posteriors on disk."""

import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike, local_path
from bayes_gm.io.stores.models import shipped_path
from bayes_gm.io.stores.netcdf import attributes, load_groups, open_tree, write_groups
from bayes_gm.results.coherence_model import CoherenceModel
from bayes_gm.spectra.coherence import Coherence, CuiCoherence, LiuHongCoherence

_FIXED = {"published": CuiCoherence(), "liu-hong": LiuHongCoherence()}
_SHIPPED = "recalibrated"


def load_coherence(model: Coherence | CoherenceModel | PathLike | None = None) -> Coherence | CoherenceModel:
    """Load a model of the coherence between sites.

    Args:
        model: "recalibrated" (the default), "published" (Cui 2020), "liu-hong", or the path of a file that
            `CoherenceModel.save` wrote. A model that is already loaded is returned as it is.

    Returns:
        A `Coherence` for "published" and "liu-hong", whose coefficients are fixed, and otherwise a `CoherenceModel`.

    Examples:
        >>> import bayes_gm as gm
        >>> gm.load_coherence("published").a1
        0.78
    """
    if isinstance(model, Coherence | CoherenceModel):
        return model
    if isinstance(model, str) and model in _FIXED:
        return _FIXED[model]
    if model is None or model == _SHIPPED:
        name, path = _SHIPPED, shipped_path("coherence.nc")
    else:
        path = local_path(model)
        name = path.name
    if not path.is_file():
        raise InputError(f"{model}: no such coherence model; give recalibrated, {', '.join(_FIXED)} or a file's path")
    with open_tree(path, "coherence") as tree:
        return CoherenceModel(name, attributes(tree), load_groups(tree))


def save_coherence(model: CoherenceModel, path: PathLike) -> None:
    write_groups(path, xr.Dataset(attrs=model.attrs), model.groups)
