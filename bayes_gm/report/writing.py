"""Write the report of a file or an object."""

from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.io.atomic import check_writable, replacing
from bayes_gm.io.paths import PathLike, local_path
from bayes_gm.io.stores.coherence_models import load_coherence
from bayes_gm.io.stores.fits import holds_fits, load_fit
from bayes_gm.io.stores.models import SHIPPED, load_model
from bayes_gm.io.stores.netcdf import is_netcdf, open_tree
from bayes_gm.io.stores.suite_stores import is_zarr
from bayes_gm.io.stores.suites import open_suite
from bayes_gm.jax_settings import standard_settings
from bayes_gm.report.model_pages import coherence_page, fit_page, model_page
from bayes_gm.report.suite_page import suite_page
from bayes_gm.results.coherence_model import CoherenceModel
from bayes_gm.results.fit import Fit
from bayes_gm.results.model import Model

Subject = Fit | Model | CoherenceModel | xr.Dataset


@standard_settings(x64=False)
def write_report(source: Subject | PathLike, path: PathLike, *, progress: bool = False) -> None:
    """One self-contained HTML page for fits, a model, a coherence model or a suite, or for the file of one."""
    check_writable(path)
    with ExitStack() as stack:
        subject = source if isinstance(source, Subject) else _opened(source, stack)
        if isinstance(subject, Fit):
            page = fit_page(subject)
        elif isinstance(subject, Model):
            page = model_page(subject, progress)
        elif isinstance(subject, CoherenceModel):
            page = coherence_page(subject)
        elif "acceleration" in subject or "psa" in subject:
            page = suite_page(subject)
        else:
            raise InputError("this suite holds neither waveforms nor measures: give the file that it was written to")
        text = page.html(getattr(source, "name", "unsaved") if isinstance(source, Subject) else Path(source).name)
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")


def _opened(path: PathLike, stack: ExitStack) -> Subject:
    if isinstance(path, str) and path in SHIPPED:
        return load_model(path)
    kind = "suite"
    if local_path(path).is_file() and not is_netcdf(path) and holds_fits(path):
        kind = "fits"
    elif not is_zarr(path):
        with open_tree(path, "fits", "model", "coherence", "suite") as tree:
            kind = tree.attrs["kind"]
    loaders: dict = {"fits": load_fit, "model": load_model, "coherence": load_coherence}
    return loaders[kind](Path(path)) if kind in loaders else stack.enter_context(open_suite(path))
