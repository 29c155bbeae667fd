"""Coherence models: the published ones, and posteriors on disk."""

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike, local_path
from bayes_gm.io.stores.models import shipped_path
from bayes_gm.io.stores.netcdf import attributes, load_groups, open_tree
from bayes_gm.results.coherence_model import CoherenceModel
from bayes_gm.spectra.coherence import Coherence, CuiCoherence, LiuHongCoherence

_FIXED = {"published": CuiCoherence(), "liu-hong": LiuHongCoherence()}


def load_coherence(model: Coherence | CoherenceModel | PathLike | None = None) -> Coherence | CoherenceModel:
    """Load "recalibrated" (the default), "published" (Cui 2020), "liu-hong" or a file."""
    if isinstance(model, Coherence | CoherenceModel):
        return model
    if isinstance(model, str) and model in _FIXED:
        return _FIXED[model]
    shipped = model is None or model == "recalibrated"
    path = shipped_path("coherence.nc") if model is None or shipped else local_path(model)
    if not path.is_file():
        raise InputError(f"{model}: no such coherence model; give recalibrated, {', '.join(_FIXED)} or a file's path")
    with open_tree(path, "coherence") as tree:
        return CoherenceModel("recalibrated" if shipped else path.name, attributes(tree), load_groups(tree))
