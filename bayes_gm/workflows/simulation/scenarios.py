"""Scenarios as users give them, checked against a model's range."""

import os
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayes_gm.errors import InputError, quoted
from bayes_gm.io.paths import PathLike
from bayes_gm.io.tables.catalogues import normalise_mechanism, read_scenarios, rjb_problem
from bayes_gm.io.tables.rows import LIMITS
from bayes_gm.population.predictors import uses_rjb
from bayes_gm.population.scenario import Scenario
from bayes_gm.results.fit import SCENARIO_COLUMNS, SCENARIO_NUMBERS
from bayes_gm.results.model import Model
from bayes_gm.workflows.checks import warn

Scenarios: TypeAlias = Scenario | Sequence[Scenario] | pd.DataFrame | PathLike

RANGE_KEYS = dict(zip(SCENARIO_COLUMNS, ("magnitude", "rrup", "vs30"), strict=True))
_DEEPEST = 3.0  # of hypot(Rrup, 6) / hypot(Rjb, 6): a rupture 17 km below the site


def scenario_table(scenarios: Scenarios, model: Model) -> pd.DataFrame:
    """A checked row for each scenario: magnitude, rrup_km, vs30_m_s, rjb_km (or NaN), mechanism and event_id (or "")."""
    if isinstance(scenarios, str | os.PathLike | pd.DataFrame):
        table = read_scenarios(scenarios)
    else:
        given = list(scenarios) if isinstance(scenarios, Iterable) else [scenarios]
        if not all(isinstance(scenario, Scenario) for scenario in given):
            raise InputError("give the scenario as a Scenario, a list of them, a DataFrame or the path of a table")
        table = pd.DataFrame(
            [[*vars(scenario).values()] for scenario in given], columns=[*SCENARIO_COLUMNS, "mechanism", "rjb_km"]
        )
    if table.empty:
        raise InputError(f"there is no scenario: give at least one, with {', '.join(SCENARIO_COLUMNS)}")

    checked = pd.DataFrame({name: _numbers(table[name], name) for name in SCENARIO_NUMBERS})
    if problem := next(filter(None, map(rjb_problem, checked["rjb_km"], checked["rrup_km"])), ""):
        raise InputError(problem)
    if checked["rjb_km"].notna().any() and not uses_rjb(model.hierarchy.predictors):
        warn(f"the {model.name} model does not use Rjb, so it has no effect on these records")
        checked["rjb_km"] = np.nan
    for name in ("mechanism", "event_id"):
        checked[name] = table[name].fillna("").astype(str) if name in table else ""
    checked["mechanism"] = [normalise_mechanism(text) or "strike-slip" for text in checked["mechanism"]]
    if model.name == "published" and (checked["rrup_km"] == 0).any():
        raise InputError("the published model has no value at a distance of 0 km: give a positive one")
    magnitudes = checked[checked["event_id"] != ""].groupby("event_id")["magnitude"].nunique()
    if (magnitudes > 1).any():
        raise InputError(
            f"event {quoted(magnitudes.idxmax())} has more than one magnitude: correct the value or the id"
        )
    for text in outside_range(checked, model.range, model.name):
        warn(f"{text}: these records are an extrapolation")
    return checked


def joyner_boore(table: pd.DataFrame) -> np.ndarray:
    """Each row's Rjb, or the typical one that stands in for it."""
    magnitude, rrup, vs30, rjb = table[list(SCENARIO_NUMBERS)].to_numpy(float).T
    for mechanism in set(table["mechanism"]):
        typical = Scenario(magnitude, rrup, vs30, mechanism).joyner_boore
        rjb = np.where(np.isnan(rjb) & (table["mechanism"] == mechanism), typical, rjb)
    return rjb


def _numbers(column: pd.Series, name: str) -> np.ndarray:
    unknown = column.isna().to_numpy() & (name == "rjb_km")
    try:
        values = np.array([np.nan if blank else float(value) for value, blank in zip(column, unknown, strict=True)])
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a single number: give one for each scenario") from None
    low, high = LIMITS[name]
    if (bad := ~((values >= low) & (values <= high) | unknown)).any():
        raise InputError(f"{name} {values[bad][0]:g} is impossible: give a value from {low:g} to {high:g}")
    return values


def outside_range(table: pd.DataFrame, bounds: dict[str, list], model: str) -> list[str]:
    """A line for each column that leaves a model's range."""
    found = []
    for name, key in RANGE_KEYS.items():
        low, high = bounds[key]
        if len(outside := table[name][~table[name].between(low, high)]):
            found.append(f"{name} {outside.iloc[0]:g} is outside the range of the {model} model, {low:g} to {high:g}")
    if "rjb_km" in table:
        ratio = np.hypot(table["rrup_km"], 6) / np.hypot(table["rjb_km"], 6)
        for rrup, rjb in table[ratio > _DEEPEST][["rrup_km", "rjb_km"]].to_numpy()[:1]:
            found.append(f"rjb_km {rjb:g} with rrup_km {rrup:g} puts the rupture deeper than a shallow crustal one")
    known = bounds["mechanisms"]
    if others := sorted(set(table.get("mechanism", [])) - set(known)):
        found.append(
            f"{others[0]} faulting is outside the range of the {model} model, which has seen {', '.join(known)}"
        )
    return found
