"""Models from a user's own draws, or own function."""

import json
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.inference.diagnostics import diagnose
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.inference.hierarchy.posterior import draws_dataset, latent_dataset, posterior_dataset, scalar_draws
from bayes_gm.io.stores.models import load_model
from bayes_gm.io.stores.netcdf import PART_GROUPS
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.hierarchical import HierarchicalPopulation
from bayes_gm.population.links import get_link
from bayes_gm.population.own import Code, FunctionPopulation, OwnTerm
from bayes_gm.population.scenario import Population, Scenario
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.fit import ESSENTIAL, Fit, with_rjb
from bayes_gm.results.further_populations import FURTHER_GROUPS
from bayes_gm.results.model import Model
from bayes_gm.results.provenance import array_hash, provenance
from bayes_gm.workflows.calibration.backbone import model_arguments, on_link
from bayes_gm.workflows.calibration.calibrate import widened_range
from bayes_gm.workflows.calibration.own_draws import OwnDraws, read_draws
from bayes_gm.workflows.checks import some_of, warn

_TRIAL = (6.5, 30.0, 400.0)  # the scenario at which a user's code is first run
_FORECAST_ATTRIBUTES = ("regions", "own_region", "forecast_records", "range")
_FEWEST_JUDGED_DRAWS = 8


@standard_settings(x64=False)
def model_from_draws(
    draws: Any, hierarchy: Hierarchy, fits: Fit | xr.Dataset | None, term: Callable[..., Any] | None, name: str
) -> Model:
    if not isinstance(hierarchy, Hierarchy):
        raise InputError("give the Hierarchy whose model was sampled")
    given = read_draws(draws, hierarchy)
    if given.own and term is None:
        warn(f"the draws of {some_of(list(given.own))} have no part in the records: say how they enter, with `term`")
    hierarchy, groups = _with_parts(hierarchy, given.groups)
    table = None if fits is None else _seen_table(fits, hierarchy)
    groups |= _posterior_groups(given, hierarchy, table, is_plain=term is None and not given.own)

    attrs = provenance("model", 0, {}) | {"origin": "draws", "hierarchy": json.dumps(asdict(hierarchy))}
    attrs["range"] = json.dumps(widened_range(load_model("published"), table))
    if table is not None:
        attrs["seen_events"] = json.dumps(pd.unique(table["event_id"].values).tolist())
        attrs["fits_hash"] = array_hash(np.float32(table["estimate"]))
    if hierarchy.forecast:
        attrs |= {key: draws.attrs[key] for key in _FORECAST_ATTRIBUTES}
    model = Model.from_groups(name, attrs | _verdict(given, groups), groups)
    return model if term is None else _with_term(model, given, term)


@standard_settings(x64=False)
def model_from_function(function: Callable[..., Any], bounds: dict[str, list] | None, name: str) -> Model:
    population = FunctionPopulation(Code(function))
    whole_range = load_model("published").range | {"mechanisms": ["normal", "reverse", "strike-slip"]}
    if unknown := set(bounds or {}) - set(whole_range):
        raise InputError(f"the range has no entry {some_of(sorted(unknown))}: give {', '.join(whole_range)}")
    attrs = provenance("model", 0, {}) | {"origin": "function", "range": json.dumps(whole_range | (bounds or {}))}
    return Model(name, population, attrs | {"code_hash": _trial_hash(population)})


def _trial_hash(population: Population) -> str:
    """Run the user's code once, so that a fault shows where it was written. The hash tells one function from another."""
    try:
        target = jax.jit(population.sample)(jax.random.key(0), Scenario(*_TRIAL, rjb=np.nan))
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise InputError(
            "the function does not run under jit: write it with jax.numpy and jax.random, and with `jnp.where` for `if`"
        ) from error
    return array_hash(*jax.tree.leaves(target))


def _with_parts(hierarchy: Hierarchy, groups: dict[str, xr.Dataset]) -> tuple[Hierarchy, dict[str, xr.Dataset]]:
    """A model's ``idata`` brings its texture and its forecast, which `hierarchy_model` does not sample."""
    kept = {name: groups[name] for name in ("shape_posterior", *FURTHER_GROUPS) if name in groups}
    for part, names in PART_GROUPS.items():
        if getattr(hierarchy, part) and set(names) <= set(groups):
            kept |= {name: groups[name] for name in names}
        elif getattr(hierarchy, part):
            warn(f"the model gets no {part}, since the draws hold none")
            hierarchy = replace(hierarchy, **{part: False})  # type: ignore[arg-type]
    return hierarchy, kept


def _seen_table(fits: Fit | xr.Dataset, hierarchy: Hierarchy) -> xr.Dataset:
    table = on_link(fits.table if isinstance(fits, Fit) else fits, hierarchy)
    return with_rjb(table)[[name for name in (*ESSENTIAL, "favours_strong") if name in table or name == "rjb_km"]]


def _posterior_groups(
    given: OwnDraws, hierarchy: Hierarchy, table: xr.Dataset | None, is_plain: bool
) -> dict[str, xr.Dataset]:
    """Residuals follow from the hierarchy alone, so a model with further terms keeps no fits."""
    _, records = model_arguments(table, hierarchy)
    posterior = posterior_dataset(given.sites, hierarchy, table, records).astype(np.float32)
    own = {name: (_own_dims(name, values), values) for name, values in given.own.items()}
    groups = {"posterior": posterior.merge(draws_dataset(own)) if own else posterior}
    groups["posterior"] = groups["posterior"].rename({name: name.replace("/", ".") for name in own})
    statistics = given.groups.get("sample_stats", xr.Dataset())
    diverging = (
        statistics["diverging"] if "diverging" in statistics else np.zeros(posterior["event_sd"].shape[:2], bool)
    )
    groups["sample_stats"] = scalar_draws({"diverging": np.asarray(diverging)})

    by_event = given.sites.get("log_likelihood")
    if by_event is not None:
        if table is not None and by_event.shape[2] != len(records.event_weight):
            raise InputError(
                f"the draws are of {by_event.shape[2]} earthquakes, and the fits of {len(records.event_weight)}: "
                "give the fits that were sampled"
            )
        events = np.arange(by_event.shape[2]) if table is None else pd.unique(table["event_id"].values).astype(str)
        groups["log_likelihood"] = draws_dataset({"events": (("event",), by_event.astype(np.float32))}, event=events)
    if table is not None and is_plain:
        groups |= {"constant_data": table, "latent_terms": latent_dataset(posterior, hierarchy, table, records)}
    return groups


def _own_dims(name: str, values: np.ndarray) -> tuple[str, ...]:
    return tuple(f"{name.replace('/', '.')}_dim_{axis}" for axis in range(values.ndim - 2))


def _verdict(given: OwnDraws, groups: dict[str, xr.Dataset]) -> Attributes:
    """One chain is judged by its halves. A value that `condition` has fixed is not judged."""
    posterior = groups["posterior"]
    if not given.has_chains or posterior.sizes["draw"] < _FEWEST_JUDGED_DRAWS:
        return {}
    values = np.concatenate([array.values.reshape(*array.shape[:2], -1) for array in posterior.values()], axis=2)
    values = values[..., np.ptp(values, axis=(0, 1)) > 0]
    if len(values) == 1:
        half = values.shape[1] // 2
        values = values[0, : 2 * half].reshape(2, half, -1)
    if not values.size:
        return {}
    diagnostics = diagnose(draws_dataset({"values": (("value",), values)}), groups["sample_stats"])
    if not diagnostics.converged:
        warn(diagnostics.verdict)
    figures = json.dumps(asdict(diagnostics))
    return {"diagnostics": figures, "converged": int(diagnostics.converged), "verdict": diagnostics.verdict}


def _with_term(model: Model, given: OwnDraws, function: Callable[..., Any]) -> Model:
    samples = {name: values.reshape(-1, *values.shape[2:]) for name, values in given.own.items()}
    if not samples:
        raise InputError("the draws hold no site of your own for the term: give those of the model that has it")
    term, link = OwnTerm(samples, Code(function)), get_link(model.hierarchy.link)
    shape = jax.eval_shape(lambda scenario: term(jax.numpy.array(0), scenario), Scenario(*_TRIAL, rjb=np.nan)).shape
    if shape != (link.size,):
        raise InputError(f"the term has the shape {shape}: give one value for each of {', '.join(link.names)}")
    if model.hierarchy.forecast:
        raise InputError("a forecast sets the spectrum whatever the term: give a hierarchy without one")
    assert isinstance(model.population, HierarchicalPopulation)
    population = replace(model.population, term=term)
    return replace(model, population=population, attrs=model.attrs | {"code_hash": _trial_hash(population)})
