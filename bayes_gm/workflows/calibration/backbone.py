"""Calibrate the hierarchy of backbones on fitted waveforms."""

import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.inference.chains import Chains
from bayes_gm.inference.diagnostics import Diagnostics, diagnose
from bayes_gm.inference.hierarchy.anchor import anchor
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.inference.hierarchy.likelihood import Records
from bayes_gm.inference.hierarchy.posterior import (
    draws_dataset,
    latent_dataset,
    posterior_dataset,
    record_numbers,
    scalar_draws,
    table_records,
)
from bayes_gm.inference.hierarchy.prior import Prior, published_prior
from bayes_gm.inference.sampling import Draws
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.fits import holds_fits, load_fit
from bayes_gm.io.stores.models import load_medians, load_model
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.links import get_link
from bayes_gm.population.published import PublishedPopulation
from bayes_gm.results.fit import ESSENTIAL, SCENARIO_COLUMNS, SCENARIO_NUMBERS, TEXT_COLUMNS, Fit, with_rjb
from bayes_gm.results.model import Model
from bayes_gm.results.provenance import provenance
from bayes_gm.workflows.calibration.merging import merge
from bayes_gm.workflows.calibration.resumable import lengthening_draws
from bayes_gm.workflows.calibration.shapes import shape_posterior
from bayes_gm.workflows.calibration.sources import Source
from bayes_gm.workflows.calibration.triples import horizontal_table
from bayes_gm.workflows.execution.cluster import Cluster
from bayes_gm.workflows.fitting.catalogue import is_flatfile
from bayes_gm.workflows.fitting.fit import fit, fit_cells
from bayes_gm.workflows.fitting.pulses import PulseUse


def as_fits(
    source: Source,
    hierarchy: Hierarchy,
    progress: bool,
    *,
    skip_bad: bool = False,
    units: str | None = None,
    dt: float | None = None,
    cluster: Cluster = None,
    checkpoint: PathLike | None = None,
    pulses: PulseUse = "ignore",
) -> Fit:
    """Fits on the hierarchy's link. The options are those of `fit`."""
    _prior(hierarchy)  # refuse a bad formula before the long work
    if isinstance(source, str | os.PathLike | pd.DataFrame):
        if not isinstance(source, pd.DataFrame) and holds_fits(source):
            source = load_fit(source)
        elif isinstance(source, pd.DataFrame) or is_flatfile(source):
            return fit(
                source,
                link=hierarchy.link,
                units=units,
                dt=dt,
                skip_bad=skip_bad,
                cluster=cluster,
                checkpoint=checkpoint,
                pulses=pulses,
                progress=progress,
            )
        else:
            raise InputError(f"{source}: is neither a flatfile nor stored fits; give a table with file and event_id")
    if not isinstance(source, Fit):
        raise InputError("give the path of a flatfile or of stored fits, or what `fit` returned")
    if source.link.name == hierarchy.link:
        return source
    if "shares" not in source.table:
        raise InputError(f"this table of parameters is on the {source.link.name} link: calibrate with that link")
    return fit_cells(source.table, source.attrs, get_link(hierarchy.link), source.estimator, progress=progress)


def calibration_table(
    fits: Fit | None, prior: Model, hierarchy: Hierarchy, favours_strong: bool
) -> tuple[xr.Dataset | None, dict[str, str]]:
    """The prior's fits and the source's in one table, and the hashes of the source's inputs."""
    seen = prior.fits
    if seen is not None and seen.attrs["link"] != hierarchy.link:
        raise InputError(
            f"the prior's fits use the {seen.attrs['link']} link: keep it, or start from the published prior"
        )
    if fits is None:
        return seen, {}
    fits = with_scenarios(fits)
    if seen is not None and seen.attrs["estimator"] != fits.estimator:
        raise InputError(
            f"these fits are by {fits.estimator} and the prior's by {seen.attrs['estimator']}, and estimators disagree: "
            "use one, or start from the published prior"
        )
    new = with_rjb(fits.table)[list(ESSENTIAL)]
    new = new.assign(favours_strong=("fit", np.full(len(fits), favours_strong)))
    table = merge(None if seen is None else with_rjb(seen), new)
    return table, json.loads(fits.attrs["inputs"])


def with_scenarios(fits: Fit | None) -> Fit:
    if fits is None:
        raise InputError("a texture is learnt from records: give a flatfile, or its fits")
    scenarios = np.column_stack([fits.table[name].values for name in SCENARIO_COLUMNS])
    if not np.isfinite(scenarios).all() or (fits.table["event_id"].values == "").any():
        raise InputError("these fits have no event, magnitude, distance or Vs30: fit a flatfile that gives them")
    return fits


def on_link(table: xr.Dataset, hierarchy: Hierarchy) -> xr.Dataset:
    """Its horizontals on the hierarchy's link. One on another link is fitted again, from the cell energies that it holds."""
    table = horizontal_table(table)
    if table.attrs["link"] == hierarchy.link:
        return table
    with standard_settings(x64=False):
        return as_fits(Fit(table, provenance("fits", 0, {})), hierarchy, progress=False).table


def record_scenarios(fits: Fit | xr.Dataset) -> pd.DataFrame:
    """A row for each record, in the order of `hierarchy_model`'s data, from which to build a term of your own.

    Args:
        fits: What `fit` returned, or its table.

    Returns:
        The columns ``event_id``, ``record_id``, ``station``, ``mechanism``, ``magnitude``, ``rrup_km``, ``vs30_m_s`` and
            ``rjb_km``, and ``event``, the earthquake's place in the plate "events".
    """
    table = with_rjb(horizontal_table(fits.table if isinstance(fits, Fit) else fits))
    _, first_fits = np.unique(record_numbers(table), return_index=True)
    names = (*TEXT_COLUMNS[1:], *SCENARIO_NUMBERS)
    rows = pd.DataFrame({name: table[name].values[first_fits] for name in names})
    return rows.assign(event=pd.factorize(rows["event_id"])[0])


def model_arguments(table: xr.Dataset | Fit | None, hierarchy: Hierarchy) -> tuple[Prior, Records]:
    """The arguments of `hierarchy_model`, to run it under a sampler of your own.

    Args:
        table: A `Fit` or its ``table``, or None for the prior alone. Fits on another link are fitted again.
        hierarchy: The predictors, link and prior widths.

    Returns:
        The prior, and the fits gathered by record.

    Examples:
        >>> import bayes_gm as gm
        >>> prior, records = gm.model_arguments(None, gm.Hierarchy(predictors=("M - 6.5", "log(Rrup)")))
        >>> prior.mean.shape, records.mean.shape
        ((3, 12), (0, 12))
    """
    if table is not None:
        table = with_scenarios(table if isinstance(table, Fit) else Fit(table, {})).table
        table = on_link(table, hierarchy)
    return _prior(hierarchy), table_records(table, hierarchy)


@cache
def _prior(hierarchy: Hierarchy) -> Prior:
    published = load_model("published").population
    assert isinstance(published, PublishedPopulation)
    with standard_settings(x64=True):
        prior = published_prior(published, hierarchy)
        if hierarchy.nga_west2_discrepancy is not None:
            medians = load_medians(hierarchy.texture)
            prior = prior._replace(anchor=anchor(medians, hierarchy.predictors, hierarchy.nga_west2_discrepancy))
    return prior


def sample_backbones(
    table: xr.Dataset | None, hierarchy: Hierarchy, chains: Chains, seed: int, checkpoint: Path | None, progress: bool
) -> tuple[dict[str, xr.Dataset], Diagnostics]:
    hierarchy_prior, records = model_arguments(table, hierarchy)
    for draws in lengthening_draws(hierarchy_prior, records, chains, seed, checkpoint, progress):
        groups = _groups(draws, table, hierarchy, records)
        diagnostics = diagnose(groups["posterior"], groups["sample_stats"])
        if diagnostics.converged or diagnostics.divergences:  # more draws do not undo a divergence
            break
    groups["shape_posterior"], of_shape = shape_posterior(table, seed)
    return groups, diagnostics.worst_with(of_shape)


def _groups(draws: Draws, table: xr.Dataset | None, hierarchy: Hierarchy, records: Records) -> dict[str, xr.Dataset]:
    posterior = posterior_dataset(draws.values, hierarchy, table, records).astype(np.float32)
    groups = {"posterior": posterior, "sample_stats": scalar_draws(draws.statistics)}
    if table is not None:
        latent = latent_dataset(posterior, hierarchy, table, records)
        by_event = {"events": (("event",), draws.values["log_likelihood"].astype(np.float32))}
        groups["log_likelihood"] = draws_dataset(by_event, event=latent["event"].values)
        groups["constant_data"] = table
        groups["latent_terms"] = latent
    return groups
