"""From records to a posterior."""

import json
import os
from dataclasses import asdict, replace
from functools import cache

import numpy as np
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
    scalar_draws,
    table_records,
)
from bayes_gm.inference.hierarchy.prior import Prior, published_prior
from bayes_gm.inference.sampling import Draws
from bayes_gm.io.paths import PathLike, local_path
from bayes_gm.io.stores.fits import holds_fits, load_fit
from bayes_gm.io.stores.models import load_medians, load_model
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.links import get_link
from bayes_gm.population.published import PublishedPopulation
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.fit import ESSENTIAL, SCENARIO_COLUMNS, Fit, with_rjb
from bayes_gm.results.model import Model
from bayes_gm.results.provenance import provenance
from bayes_gm.workflows.calibration.merging import merge
from bayes_gm.workflows.calibration.resumable import lengthening_draws
from bayes_gm.workflows.calibration.shapes import shape_posterior
from bayes_gm.workflows.checks import check_seed, warn
from bayes_gm.workflows.execution.cluster import Cluster
from bayes_gm.workflows.fitting.catalogue import is_flatfile
from bayes_gm.workflows.fitting.fit import fit, fit_cells
from bayes_gm.workflows.simulation.scenarios import RANGE_KEYS


@standard_settings(x64=False)
def calibrate(
    source: Fit | PathLike | None,
    prior: Model | PathLike | None = None,
    *,
    hierarchy: Hierarchy | None = None,
    favours_strong: bool = False,
    skip_bad: bool = False,
    units: str | None = None,
    dt: float | None = None,
    chains: Chains | None = None,
    seed: int = 0,
    cluster: Cluster = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Model:
    """Update ``prior`` with a flatfile's records, or with stored fits. With no source, the result is the prior.

    A posterior keeps the fits that it has seen. Updating it samples the old and new fits together, so the order
    of updates does not matter, and an earthquake's term is shared between its old and new records.

    Args:
        source: A flatfile, a file of stored fits, or the result of `fit`.
        prior: "published", "recalibrated" (the default), a file or a `Model`.
        hierarchy: Predictors, link and prior widths; by default those of ``prior``.
        favours_strong: Set it if weak records were left out of the source, and that bias is corrected.
        skip_bad: Leave out bad rows, with a warning. ``Model.left_out`` lists them.
        units: As for `read`, where a flatfile's row does not give them.
        dt: The time step in s, likewise.
        chains: How long to sample; by default ``Chains()``.
        seed: Of the sampler.
        cluster: Where to fit the records, as for `fit`.
        checkpoint: A file in which sampling keeps its state. The same call goes on from it after an interruption.
        progress: Whether to show progress bars.

    Returns:
        The posterior. If the chains have not converged it is marked so, with a warning.

    Examples:
        >>> import bayes_gm as gm
        >>> model = gm.calibrate("flatfile.csv", checkpoint="state.npz")  # doctest: +SKIP
        >>> model.save("model.nc")  # doctest: +SKIP
    """
    check_seed(seed)
    checkpoint = local_path(checkpoint) if checkpoint else None
    prior = load_model(prior)
    hierarchy, chains = hierarchy or prior.hierarchy, chains or Chains()
    fits = None
    if source is not None:
        folder = f"{checkpoint}.fits" if checkpoint else None
        fits = as_fits(
            source, hierarchy, progress, skip_bad=skip_bad, units=units, dt=dt, cluster=cluster, checkpoint=folder
        )
    table, inputs = calibration_table(fits, prior, hierarchy, favours_strong)
    left_out = json.dumps(prior.left_out + (fits.left_out if fits else []))
    if prior.fits is not None and table is not None:
        unchanged = table.sizes["fit"] == prior.fits.sizes["fit"] and hierarchy == prior.hierarchy
        if unchanged and prior.converged:
            warn(f"nothing is new, so the result is the prior, {prior.name}; to fit afresh, use the published prior")
            return replace(prior, attrs=prior.attrs | {"left_out": left_out})

    hierarchy_prior, records = model_arguments(table, hierarchy)
    for draws in lengthening_draws(hierarchy_prior, records, chains, seed, checkpoint, progress):
        groups = _groups(draws, table, hierarchy, records)
        diagnostics = diagnose(groups["posterior"], groups["sample_stats"])
        if diagnostics.converged or diagnostics.divergences:  # more draws do not undo a divergence
            break
    groups["shape_posterior"], of_shape = shape_posterior(table, seed)
    diagnostics = diagnostics.worst_with(of_shape)
    if not diagnostics.converged:
        warn(diagnostics.verdict)

    attrs = provenance("model", seed, {**inputs, prior.name: prior.fingerprint}, prior=prior.name, **asdict(chains))
    attrs |= _description(hierarchy, diagnostics, table)
    attrs["left_out"] = left_out
    return Model.from_groups("calibrated", attrs, groups)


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
    scenarios = np.column_stack([fits.table[name].values for name in SCENARIO_COLUMNS])
    if not np.isfinite(scenarios).all() or (fits.table["event_id"].values == "").any():
        raise InputError("these fits have no event, magnitude, distance or Vs30: fit a flatfile that gives them")
    if seen is not None and seen.attrs["estimator"] != fits.estimator:
        raise InputError(
            f"these fits are by {fits.estimator} and the prior's by {seen.attrs['estimator']}, and estimators disagree: "
            "use one, or start from the published prior"
        )
    new = with_rjb(fits.table)[list(ESSENTIAL)]
    new = new.assign(favours_strong=("fit", np.full(len(fits), favours_strong)))
    table = merge(None if seen is None else with_rjb(seen), new)
    return table, json.loads(fits.attrs["inputs"])


def model_arguments(table: xr.Dataset | None, hierarchy: Hierarchy) -> tuple[Prior, Records]:
    """The arguments of `hierarchy_model`, to run it under a sampler of your own.

    Args:
        table: A table of fits on the hierarchy's link, such as ``Fit.table``, or None for the prior alone.
        hierarchy: The predictors, link and prior widths.

    Returns:
        The prior, and the fits gathered by record.

    Examples:
        >>> import bayes_gm as gm
        >>> prior, records = gm.model_arguments(None, gm.Hierarchy(predictors=("M - 6.5", "log(Rrup)")))
        >>> prior.mean.shape, records.mean.shape
        ((3, 12), (0, 12))
    """
    return _prior(hierarchy), table_records(table, hierarchy)


@cache
def _prior(hierarchy: Hierarchy) -> Prior:
    published = load_model("published").population
    assert isinstance(published, PublishedPopulation)
    with standard_settings(x64=True):
        prior = published_prior(published, hierarchy)
        if hierarchy.nga_west2_discrepancy is None:
            return prior
        return prior._replace(anchor=anchor(load_medians(), hierarchy.predictors, hierarchy.nga_west2_discrepancy))


def as_fits(
    source: Fit | PathLike,
    hierarchy: Hierarchy,
    progress: bool,
    *,
    skip_bad: bool = False,
    units: str | None = None,
    dt: float | None = None,
    cluster: Cluster = None,
    checkpoint: PathLike | None = None,
) -> Fit:
    """Fits on the hierarchy's link. The options are those of `fit`."""
    _prior(hierarchy)  # refuse a bad formula before the long work
    if isinstance(source, str | os.PathLike):
        if holds_fits(source):
            source = load_fit(source)
        elif is_flatfile(source):
            return fit(
                source,
                link=hierarchy.link,
                units=units,
                dt=dt,
                skip_bad=skip_bad,
                cluster=cluster,
                checkpoint=checkpoint,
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


def _description(hierarchy: Hierarchy, diagnostics: Diagnostics, table: xr.Dataset | None) -> Attributes:
    """The model's form, convergence and range. The range is the published prior's, widened to hold the data."""
    bounds = load_model("published").range
    if table is not None:
        for column, key in RANGE_KEYS.items():
            low, high = bounds[key]
            bounds[key] = [min(low, float(table[column].min())), max(high, float(table[column].max()))]
        mechanisms = {*bounds["mechanisms"], *table["mechanism"].values}
        bounds["mechanisms"] = sorted(mechanisms - {""})
    return {
        "hierarchy": json.dumps(asdict(hierarchy)),
        "diagnostics": json.dumps(asdict(diagnostics)),
        "range": json.dumps(bounds),
        "converged": int(diagnostics.converged),
        "verdict": diagnostics.verdict,
    }
