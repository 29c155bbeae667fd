"""Scenarios as users give them, checked against a model's range."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import fields
from itertools import chain
from typing import TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from bayes_gm.errors import InputError, quoted
from bayes_gm.io.paths import PathLike
from bayes_gm.io.tables.catalogue_columns import GEOMETRY, IDENTIFIERS
from bayes_gm.io.tables.catalogues import normalise_mechanism, read_scenarios, rjb_problem
from bayes_gm.io.tables.names import region_name
from bayes_gm.io.tables.rows import LIMITS
from bayes_gm.population.predictors import uses_rjb
from bayes_gm.population.scenario import Scenario
from bayes_gm.results.fit import SCENARIO_COLUMNS, SCENARIO_NUMBERS
from bayes_gm.results.model import Model
from bayes_gm.workflows.checks import warn
from bayes_gm.workflows.execution.traced import kept_numpy
from bayes_gm.workflows.simulation.pulses import check_geometry

Scenarios: TypeAlias = Scenario | Sequence[Scenario] | pd.DataFrame | PathLike

RANGE_KEYS = dict(zip(SCENARIO_COLUMNS, ("magnitude", "rrup", "vs30"), strict=True))
_SATURATION_KM = 6  # added in quadrature to both distances, so that their ratio is finite above the rupture
_DEEPEST = 3.0  # of that ratio: a rupture 17 km below the site
_WITHOUT_FORECAST = {
    "region": "use recalibrated, or calibrate on a table of measures",
    "station": "to simulate at a station that it has seen, give --station",
}


def scenario_table(
    scenarios: Scenarios, model: Model, region: str | None = None, warns_of_range: bool = True
) -> pd.DataFrame:
    """A checked row for each scenario: magnitude, rrup_km, vs30_m_s, rjb_km (or NaN), mechanism, and names (or "")."""
    table = _checked_values(_as_table(scenarios))
    table["region"] = [region_name(name or str(region or "")) for name in table["region"]]
    hierarchy = model.hierarchy
    for name, remedy in _WITHOUT_FORECAST.items():
        if not hierarchy.forecast and (table[name] != "").any():
            warn(f"the {model.name} model has no forecast, so the scenarios' {name} is not used; {remedy}")
            table[name] = ""
    formulas = (*hierarchy.predictors, *(chain(*hierarchy.forecast_formulas) if hierarchy.forecast else ()))
    if table["rjb_km"].notna().any() and not uses_rjb(formulas) and "code_hash" not in model.attrs:
        warn(f"the {model.name} model does not use Rjb, so it has no effect on these records")
        table["rjb_km"] = np.nan
    if model.name == "published" and (table["rrup_km"] == 0).any():
        raise InputError("the published model has no value at a distance of 0 km: give a positive one")
    _check_events(table)
    check_geometry(table)
    for text in outside_range(table, model.range, model.name) if warns_of_range else ():
        warn(f"{text}: these records are an extrapolation")
    return table


def joyner_boore(table: pd.DataFrame) -> Float[np.ndarray, " scenarios"]:
    """Each row's Rjb, or the typical one that stands in for it."""
    magnitude, rrup, vs30, rjb = table[list(SCENARIO_NUMBERS)].to_numpy(float).T
    for mechanism in set(table["mechanism"]):
        typical = _typical_rjb(Scenario(magnitude, rrup, vs30, mechanism))
        takes_typical = np.isnan(rjb) & (table["mechanism"] == mechanism)
        rjb = np.where(takes_typical, typical, rjb)
    return rjb


@kept_numpy
def _typical_rjb(scenarios: Scenario) -> Float[Array, " scenarios"]:
    return scenarios.joyner_boore


def outside_range(table: pd.DataFrame, bounds: dict[str, list], model: str) -> list[str]:
    """A line for each column that leaves a model's range."""
    lines = []
    for name, key in RANGE_KEYS.items():
        low, high = bounds[key]
        outside = table[name][~table[name].between(low, high)]
        if len(outside):
            lines.append(f"{name} {outside.iloc[0]:g} is outside the range of the {model} model, {low:g} to {high:g}")

    if "rjb_km" in table:
        ratio = np.hypot(table["rrup_km"], _SATURATION_KM) / np.hypot(table["rjb_km"], _SATURATION_KM)
        too_deep = table[ratio > _DEEPEST]
        if len(too_deep):
            rrup, rjb = too_deep[["rrup_km", "rjb_km"]].iloc[0]
            lines.append(f"rjb_km {rjb:g} with rrup_km {rrup:g} puts the rupture deeper than a shallow crustal one")

    seen = bounds["mechanisms"]
    unseen = sorted(set(table.get("mechanism", [])) - set(seen))
    if unseen:
        lines.append(
            f"{unseen[0]} faulting is outside the range of the {model} model, which has seen {', '.join(seen)}"
        )
    return lines


def _as_table(scenarios: Scenarios) -> pd.DataFrame:
    if isinstance(scenarios, str | os.PathLike | pd.DataFrame):
        return read_scenarios(scenarios)
    given = list(scenarios) if isinstance(scenarios, Iterable) else [scenarios]
    rows = []
    for scenario in given:
        if not isinstance(scenario, Scenario):
            raise InputError("give the scenario as a Scenario, a list of them, a DataFrame or the path of a table")
        rows.append([getattr(scenario, member.name) for member in fields(Scenario)])
    return pd.DataFrame(rows, columns=[*SCENARIO_COLUMNS, "mechanism", "rjb_km", "region", *GEOMETRY])


def _checked_values(given: pd.DataFrame) -> pd.DataFrame:
    if given.empty:
        raise InputError(f"there is no scenario: give at least one, with {', '.join(SCENARIO_COLUMNS)}")
    table = pd.DataFrame({name: _numbers(given[name], name) for name in (*SCENARIO_NUMBERS, *GEOMETRY)})
    for rjb, rrup in zip(table["rjb_km"], table["rrup_km"], strict=True):
        problem = rjb_problem(rjb, rrup)
        if problem:
            raise InputError(problem)
    for name in ("mechanism", "event_id", "region", "station", *IDENTIFIERS):
        table[name] = given[name].fillna("").astype(str) if name in given else ""
    table["mechanism"] = [normalise_mechanism(text) or "strike-slip" for text in table["mechanism"]]
    return table


def _numbers(column: pd.Series, name: str) -> Float[np.ndarray, " scenarios"]:
    may_be_blank = name not in SCENARIO_COLUMNS
    is_blank = column.isna().to_numpy() & may_be_blank
    try:
        values = np.array([np.nan if blank else float(value) for value, blank in zip(column, is_blank, strict=True)])
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a single number: give one for each scenario") from None
    low, high = LIMITS[name]
    is_possible = (values >= low) & (values <= high)
    impossible = values[~(is_possible | is_blank)]
    if len(impossible):
        raise InputError(f"{name} {impossible[0]:g} is impossible: give a value from {low:g} to {high:g}")
    return values


def _check_events(table: pd.DataFrame) -> None:
    named = table[table["event_id"] != ""]
    magnitude_counts = named.groupby("event_id")["magnitude"].nunique()
    if (magnitude_counts > 1).any():
        event = quoted(magnitude_counts.idxmax())
        raise InputError(f"event {event} has more than one magnitude: correct the value or the id")
