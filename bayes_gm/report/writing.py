"""Write the report of a file or an object."""

from contextlib import ExitStack
from pathlib import Path
from typing import cast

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
from bayes_gm.report.coherence_page import coherence_page
from bayes_gm.report.fit_page import fit_page
from bayes_gm.report.model_page import model_page
from bayes_gm.report.page import Page
from bayes_gm.report.suite_page import suite_page
from bayes_gm.report.validation_page import validation_page
from bayes_gm.results.coherence_model import CoherenceModel
from bayes_gm.results.fit import Fit
from bayes_gm.results.model import Model
from bayes_gm.workflows.validation.result import Validation

Subject = Fit | Model | CoherenceModel | Validation | xr.Dataset


@standard_settings(x64=False)
def write_report(source: Subject | PathLike, path: PathLike, *, progress: bool = False) -> None:
    """Write one self-contained HTML page: a verdict, figures, and how to reproduce the result.

    Args:
        source: Fits, a model, a coherence model or a suite; the file of one; or "published" or "recalibrated".
            Or else a `Validation`.
        path: The page to write.
        progress: Whether to show progress bars. The page of a model simulates some thousands of records.
    """
    check_writable(path)
    with ExitStack() as stack:
        if isinstance(source, Subject):
            subject, name = source, getattr(source, "name", "unsaved")
        else:
            subject, name = _opened(source, stack), Path(source).name
        text = _page(subject, progress).html(name)
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")


def _page(subject: Subject, progress: bool) -> Page:
    if isinstance(subject, Fit):
        return fit_page(subject)
    if isinstance(subject, Model):
        return model_page(subject, progress)
    if isinstance(subject, CoherenceModel):
        return coherence_page(subject)
    if isinstance(subject, Validation):
        return validation_page(subject)
    if "acceleration" in subject or "psa" in subject:
        return suite_page(subject)
    raise InputError("this suite holds neither waveforms nor measures: give the file that it was written to")


def _opened(path: PathLike, stack: ExitStack) -> Subject:
    if isinstance(path, str) and path in SHIPPED:
        return load_model(path)
    kind = "suite"
    if local_path(path).is_file() and not is_netcdf(path) and holds_fits(path):
        kind = "fits"
    elif not is_zarr(path):
        with open_tree(path, "fits", "model", "coherence", "suite") as tree:
            kind = tree.attrs["kind"]
    if kind == "fits":
        return load_fit(Path(path))
    if kind == "model":
        return load_model(Path(path))
    if kind == "coherence":
        return cast(CoherenceModel, load_coherence(Path(path)))  # only a name gives a formula
    return stack.enter_context(open_suite(path))
