"""From flatfiles to a model: its backbones, its texture and its forecast."""

import json
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.inference.chains import Chains
from bayes_gm.inference.diagnostics import Diagnostics
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.io.paths import PathLike, local_path
from bayes_gm.io.stores.models import load_model
from bayes_gm.io.stores.netcdf import PART_GROUPS
from bayes_gm.jax_settings import standard_settings
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.fit import Fit
from bayes_gm.results.further_populations import FURTHER_GROUPS, PULSES, VERTICAL_MEASURES, VERTICAL_SHAPES
from bayes_gm.results.model import Model
from bayes_gm.results.provenance import provenance
from bayes_gm.workflows.calibration.backbone import as_fits, calibration_table, sample_backbones, with_scenarios
from bayes_gm.workflows.calibration.forecast import (
    calibrate_forecast,
    check_form,
    kept_forecast,
    new_rows,
    with_waveforms,
)
from bayes_gm.workflows.calibration.identities import Identified
from bayes_gm.workflows.calibration.measure_rows import Horizontal, fit_rows
from bayes_gm.workflows.calibration.pulses import pulse_group
from bayes_gm.workflows.calibration.sources import Sources, combined_fits, gather
from bayes_gm.workflows.calibration.texture import texture_groups, texture_table, with_new_texture
from bayes_gm.workflows.calibration.triples import Triples, triples
from bayes_gm.workflows.calibration.verticals import is_seen, measure_group, shape_group
from bayes_gm.workflows.checks import check_seed, warn
from bayes_gm.workflows.execution.cluster import Cluster
from bayes_gm.workflows.simulation.scenarios import RANGE_KEYS

_OPTIONAL_GROUPS = [group for groups in PART_GROUPS.values() for group in groups] + list(FURTHER_GROUPS)


@standard_settings(x64=False)
def calibrate(
    source: Sources | None,
    prior: Model | PathLike | None = None,
    *,
    hierarchy: Hierarchy | None = None,
    favours_strong: bool = False,
    texture_only: bool = False,
    region: str | None = None,
    horizontal: Horizontal = "rotd50",
    skip_bad: bool = False,
    units: str | None = None,
    dt: float | None = None,
    chains: Chains | None = None,
    seed: int = 0,
    cluster: Cluster = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Model:
    """Update ``prior`` with flatfiles, whose rows have waveforms or measures. With no source, the result is the prior.

    Waveforms teach the backbone and the texture. A posterior keeps those fits, and samples old and new together.
    Spectra, peaks and durations teach the forecast, whose posterior is the prior of its next update.
    Verticals and pulses are learnt from whatever tells of them.

    Args:
        source: A flatfile or its DataFrame, a file of stored fits, the result of `fit`, or a list of these.
        prior: "published", "recalibrated" (the default), a file or a `Model`.
        hierarchy: Predictors, link and prior widths; by default those of ``prior``.
        favours_strong: Set it if weak records were left out of the source, and that bias is corrected.
        texture_only: Learn only the texture and the shapes of verticals and pulses, and keep the prior's
            backbone. It needs no sampling.
        region: That of the rows which name none. If all new rows are of one region, it becomes the model's own.
        horizontal: What the tables' spectra and peaks are: "rotd50", "geometric-mean", "larger" or "rotd100".
        skip_bad: Leave out bad rows, with a warning. ``Model.left_out`` lists them.
        units: As for `read`, where a flatfile's row does not give them.
        dt: The time step in s, likewise.
        chains: How long to sample; by default ``Chains()``.
        seed: Of the sampler.
        cluster: Where to fit the records, as for `fit`.
        checkpoint: A file in which the backbone's sampling keeps its state, so that the same call can go on from it.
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
    if prior.is_own:
        raise InputError(
            f"{prior.name} comes from your own {prior.attrs['origin']}, whose prior is not known here: "
            "sample your model again with the new fits, or update a calibrated one"
        )
    hierarchy, chains = hierarchy or prior.hierarchy, chains or Chains()
    if texture_only and hierarchy != prior.hierarchy:
        raise InputError("learning only the texture keeps the prior's hierarchy: give no other")
    given = gather(source, horizontal, skip_bad)
    if given.tables and not texture_only:
        hierarchy = replace(hierarchy, forecast=True)
    if hierarchy.forecast:
        check_form(hierarchy, prior)
    elif region is not None:
        raise InputError("only a forecast has regions: update recalibrated, or give a table of measures")

    folder = f"{checkpoint}.fits" if checkpoint else None
    options = {"skip_bad": skip_bad, "units": units, "dt": dt, "cluster": cluster, "checkpoint": folder}
    options["pulses"] = "measure" if PULSES in prior.groups else "ignore"
    every_fit = [as_fits(each, hierarchy, progress, **options) for each in given.waveforms]  # type: ignore[arg-type]
    fits, threes = combined_fits(every_fit), triples(every_fit)
    if texture_only:
        further = _further_groups(prior, prior, every_fit, threes, None, [])
        return with_new_texture(
            replace(prior, groups=prior.require_posterior() | further), with_scenarios(fits), seed, progress
        )

    base = prior
    if given.tables and fits is None and not prior.groups:
        base, hierarchy = _lent_shapes(hierarchy)
    hierarchy = _teachable(hierarchy, base, fits, bool(given.tables))
    table, inputs = calibration_table(fits, base, hierarchy, favours_strong)
    for_texture = texture_table(fits, base) if hierarchy.texture else None
    new = None
    if hierarchy.forecast:
        _warn_of_shape_settings(hierarchy, prior, favours_strong and not given.tables)
        new = _new_measures(given.tables, fits, threes, table, prior, region)

    left_out = json.dumps(prior.left_out + given.left_out + (fits.left_out if fits else []))
    keeps_shapes = _keeps_shapes(base, table, hierarchy)
    has_new_verticals = threes is not None and not is_seen(threes, prior.groups.get(VERTICAL_SHAPES)).all()
    if keeps_shapes and new is None and hierarchy == prior.hierarchy and not has_new_verticals:
        warn(f"nothing is new, so the result is the prior, {prior.name}; to fit afresh, use the published prior")
        return replace(prior, attrs=prior.attrs | {"left_out": left_out})

    if keeps_shapes:
        groups = {name: group for name, group in base.groups.items() if name not in _OPTIONAL_GROUPS}
        of_shapes = _shape_diagnostics(base)
    else:
        groups, of_shapes = sample_backbones(table, hierarchy, chains, seed, checkpoint, progress)
    if for_texture is not None:
        groups |= texture_groups(for_texture, base, seed, progress)

    inputs |= given.inputs | {prior.name: prior.fingerprint}
    attrs = provenance("model", seed, inputs, prior=prior.name, **asdict(chains))
    attrs |= {"left_out": left_out, "shape_diagnostics": json.dumps(asdict(of_shapes))}
    diagnostics = of_shapes
    if hierarchy.forecast:
        forecast = calibrate_forecast(new, prior, hierarchy, chains, seed, progress) if new else kept_forecast(prior)
        groups, attrs = groups | forecast.groups, attrs | forecast.attrs
        diagnostics = diagnostics.worst_with(forecast.diagnostics)
    regions = json.loads(attrs.get("regions", "[]"))
    groups |= _further_groups(
        prior if hierarchy.forecast else None, base, every_fit, threes, new, regions, hierarchy.link
    )
    if not diagnostics.converged:
        warn(diagnostics.verdict)
    start = prior if hierarchy.forecast and prior.hierarchy.forecast else load_model("published")
    bounds = widened_range(start, table if new is None else new.rows)
    return Model.from_groups("calibrated", attrs | _description(hierarchy, diagnostics, bounds), groups)


def _further_groups(
    prior: Model | None,
    base: Model,
    fits: list[Fit],
    threes: Triples | None,
    new: Identified | None,
    regions: list[str],
    link: str | None = None,
) -> dict[str, xr.Dataset]:
    """The verticals and the pulses, where the data or the prior have them. ``base`` gives the shapes, and ``prior`` the rest."""
    before = {} if prior is None else prior.groups
    measures, shapes = before.get(VERTICAL_MEASURES), base.groups.get(VERTICAL_SHAPES)
    if new is not None:
        measures = measure_group(measures, new.rows, regions)
    if measures is not None or threes is not None:
        shapes = shape_group(shapes, threes, link or base.hierarchy.link)
    pulses = pulse_group(before.get(PULSES), None if new is None else new.rows, fits)
    groups = {VERTICAL_MEASURES: measures, VERTICAL_SHAPES: shapes, PULSES: pulses}
    return {name: group for name, group in groups.items() if group is not None}


def _lent_shapes(hierarchy: Hierarchy) -> tuple[Model, Hierarchy]:
    """Measures say nothing of a waveform's shape, so without waveforms it is the default model's."""
    lender = load_model()
    formulas = {name: getattr(hierarchy, name) for name in ("forecast_predictors", "regional_predictors")}
    return lender, replace(lender.hierarchy, forecast=True, **formulas)


def _teachable(hierarchy: Hierarchy, base: Model, fits: Fit | None, has_tables: bool) -> Hierarchy:
    """Without the parts that neither the prior has nor the records can teach, as fits of format 1 cannot."""
    stored = fits.table if fits else {}
    evidence = {"texture": "profile" in stored, "forecast": "measures" in stored or has_tables}
    for part, has_evidence in evidence.items():
        if getattr(hierarchy, part) and not (has_evidence or getattr(base.hierarchy, part)):
            warn(f"the model gets no {part}, for lack of records to learn it from: give a flatfile, or fit it again")
            hierarchy = replace(hierarchy, **{part: False})  # type: ignore[arg-type]
    return hierarchy


def _keeps_shapes(base: Model, table: xr.Dataset | None, hierarchy: Hierarchy) -> bool:
    """Whether the posterior of the backbones stands as it is."""
    if base.fits is None or table is None or table.sizes["fit"] > base.fits.sizes["fit"]:
        return False
    same_form = _shape_form(hierarchy) == _shape_form(base.hierarchy)
    return same_form and _shape_diagnostics(base).converged


def _shape_form(hierarchy: Hierarchy) -> Hierarchy:
    return replace(hierarchy, forecast=False, forecast_predictors=(), regional_predictors=())


def _shape_diagnostics(model: Model) -> Diagnostics:
    return Diagnostics(**json.loads(model.attrs.get("shape_diagnostics") or model.attrs["diagnostics"]))


def _warn_of_shape_settings(hierarchy: Hierarchy, prior: Model, favours_strong: bool) -> None:
    remedy = "pass --no-forecast to model spectra by the waveforms' hierarchy"
    if favours_strong:
        warn(f"the forecast makes no correction for a preference for strong records: add the weak ones, or {remedy}")
    is_changed = _shape_form(replace(hierarchy, texture=prior.hierarchy.texture)) != _shape_form(prior.hierarchy)
    if prior.hierarchy.forecast and is_changed:
        warn(f"the changed settings bear only on the waveforms' shape, and not on spectra or durations: {remedy}")


def _new_measures(
    tables: list[pd.DataFrame],
    fits: Fit | None,
    threes: Triples | None,
    table: xr.Dataset | None,
    prior: Model,
    region: str | None,
) -> Identified | None:
    """The rows that the prior's forecast has not seen, if there are any."""
    if fits is not None and table is not None:
        known = prior.fits.sizes["fit"] if prior.hierarchy.forecast and prior.fits is not None else 0
        unseen = fits.table.isel(fit=np.isin(fits.table["file"].values, table["file"].values[known:]))
        tables = with_waveforms(tables, fit_rows(unseen, threes and threes.vertical)) if unseen.sizes["fit"] else tables
    new = new_rows(tables, prior, region) if tables else None
    if new is not None and len(new.rows):
        return new
    if not prior.hierarchy.forecast:
        raise InputError("a forecast is learnt from records, and there are none: give a flatfile")
    return None


def widened_range(start: Model, rows: xr.Dataset | pd.DataFrame | None) -> dict[str, list]:
    """That of ``start``, widened to hold the rows."""
    bounds = start.range
    if rows is not None:
        for column, key in RANGE_KEYS.items():
            low, high = bounds[key]
            bounds[key] = [min(low, float(rows[column].min())), max(high, float(rows[column].max()))]
        bounds["mechanisms"] = sorted({*bounds["mechanisms"], *rows["mechanism"].values} - {""})
    return bounds


def _description(hierarchy: Hierarchy, diagnostics: Diagnostics, bounds: dict[str, list]) -> Attributes:
    return {
        "hierarchy": json.dumps(asdict(hierarchy)),
        "diagnostics": json.dumps(asdict(diagnostics)),
        "range": json.dumps(bounds),
        "converged": int(diagnostics.converged),
        "verdict": diagnostics.verdict,
    }
