"""Scenarios as users give them, checked against a model's range."""

import os
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayes_gm.errors import InputError
from bayes_gm.io.fits import SCENARIO_COLUMNS
from bayes_gm.io.models import Model
from bayes_gm.io.netcdf import PathLike
from bayes_gm.io.rows import LIMITS
from bayes_gm.io.tables import normalise_mechanism, read_scenarios
from bayes_gm.population.scenario import Scenario
from bayes_gm.workflows.checks import warn

Scenarios: TypeAlias = Scenario | Sequence[Scenario] | pd.DataFrame | PathLike

RANGE_KEYS = dict(zip(SCENARIO_COLUMNS, ("magnitude", "rrup", "vs30"), strict=True))


def scenario_table(scenarios: Scenarios, model: Model) -> pd.DataFrame:
    """A checked row for each scenario: magnitude, rrup_km, vs30_m_s, mechanism and event_id ("" if none)."""
    if isinstance(scenarios, str | os.PathLike):
        table = read_scenarios(scenarios)
    elif isinstance(scenarios, pd.DataFrame):
        table = scenarios.reset_index(drop=True)
    else:
        given = [scenarios] if isinstance(scenarios, Scenario) else list(scenarios)
        if not all(isinstance(scenario, Scenario) for scenario in given):
            raise InputError("give the scenario as a Scenario, a list of them, a DataFrame or the path of a table")
        table = pd.DataFrame(
            [[*vars(scenario).values()] for scenario in given], columns=[*SCENARIO_COLUMNS, "mechanism"]
        )
    if table.empty or not set(SCENARIO_COLUMNS) <= set(table):
        raise InputError(f"there is no scenario: give at least one, with {', '.join(SCENARIO_COLUMNS)}")

    checked = pd.DataFrame({name: _numbers(table[name], name) for name in SCENARIO_COLUMNS})
    for name in ("mechanism", "event_id"):
        checked[name] = table[name].fillna("").astype(str) if name in table else ""
    checked["mechanism"] = [normalise_mechanism(text) or "strike-slip" for text in checked["mechanism"]]
    if model.name == "published" and (checked["rrup_km"] == 0).any():
        raise InputError("the published model has no value at a distance of 0 km: give a positive one")
    magnitudes = checked[checked["event_id"] != ""].groupby("event_id")["magnitude"].nunique()
    if (magnitudes > 1).any():
        raise InputError(f"event {magnitudes.idxmax()!r} has more than one magnitude: correct the value or the id")
    for text in outside_range(checked, model.range, model.name):
        warn(f"{text}: these records are an extrapolation")
    return checked


def _numbers(column: pd.Series, name: str) -> np.ndarray:
    try:
        values = np.array([float(value) for value in column])
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a single number: give one for each scenario") from None
    low, high = LIMITS[name]
    if (bad := ~((values >= low) & (values <= high))).any():
        raise InputError(f"{name} {values[bad][0]:g} is impossible: give a value from {low:g} to {high:g}")
    return values


def outside_range(table: pd.DataFrame, bounds: dict[str, list], model: str) -> list[str]:
    """A line for each column that leaves a model's range."""
    found = []
    for name, key in RANGE_KEYS.items():
        low, high = bounds[key]
        if len(outside := table[name][~table[name].between(low, high)]):
            found.append(f"{name} {outside.iloc[0]:g} is outside the range of the {model} model, {low:g} to {high:g}")
    known = bounds["mechanisms"]
    if others := sorted(set(table.get("mechanism", [])) - set(known)):
        found.append(
            f"{others[0]} faulting is outside the range of the {model} model, which has seen {', '.join(known)}"
        )
    return found
