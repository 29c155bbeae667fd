"""Validate simulated records that the caller made."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError, counted
from bayes_gm.io.tables.catalogues import read_scenarios
from bayes_gm.jax_settings import standard_settings
from bayes_gm.results.fit import SCENARIO_NUMBERS
from bayes_gm.results.provenance import provenance
from bayes_gm.results.record import Record
from bayes_gm.results.suite import horizontals_of
from bayes_gm.workflows.checks import check_seed
from bayes_gm.workflows.processing.alignment import stack
from bayes_gm.workflows.validation.comparison import check_enough, compare
from bayes_gm.workflows.validation.measuring import Measured, measure, within_usable
from bayes_gm.workflows.validation.motions import DT, Motion
from bayes_gm.workflows.validation.recordings import as_component, paired
from bayes_gm.workflows.validation.result import Origin, Validation
from bayes_gm.workflows.validation.sample import Sample, kept_simulations
from bayes_gm.workflows.validation.simulating import simulated_like

Horizontals: TypeAlias = Record | np.ndarray | xr.DataArray | Sequence[Record | np.ndarray]

_READ_COLUMNS = ["event_id", *SCENARIO_NUMBERS, "mechanism"]
_USABLE_COLUMNS = ["lowest_usable_hz", "highest_usable_hz"]


@standard_settings(x64=False)
def validate_records(
    recorded: Sequence[Horizontals],
    simulated: Sequence[Horizontals] | np.ndarray | xr.DataArray,
    scenarios: pd.DataFrame,
    dt: float = DT,
    *,
    seed: int = 0,
    progress: bool = False,
) -> Validation:
    """Compare recorded motions with simulated ones from any source, by the measures of `validate`.

    A motion is one or two horizontals. Each is a `Record`, or an array in cm/s^2; a pair may be one array of shape
    (2, npts). Zeros after its end do no harm. A vertical is left out if it is marked as one: a `Record` that is
    ``vertical``, or the component V of a suite's ``acceleration``. A bare array does not say which row that is.

    Args:
        recorded: At least 8 motions of 3 earthquakes.
        simulated: The same number of motions for each recorded one, with those of one record adjacent, as in the
            ``acceleration`` of `simulate`. The CRPS and the coverage need at least two for each.
        scenarios: A row for each recorded motion: ``event_id``, ``magnitude``, ``rrup_km`` and ``vs30_m_s``, and
            optionally ``record_id``, ``lowest_usable_hz`` and ``highest_usable_hz``.
        dt: The time step in s of the arrays.
        seed: Of the standard errors and the classifier.
        progress: Whether to show a progress bar.

    Returns:
        The figures as tables. Nothing here knows what the simulations were calibrated on, so no record is ``seen``.
    """
    check_seed(seed)
    table = _table(scenarios, len(recorded))
    check_enough(table, "the recorded motions")
    n, spare = divmod(len(simulated), len(recorded))
    if spare or not n:
        given = f"{counted(len(simulated), 'simulated motion')} for {len(recorded):,} recorded ones"
        raise InputError(f"there are {given}: give the same number for each")

    motions = []
    for row, band in enumerate(_usable_bands(scenarios)):
        records = _records(recorded[row], dt, f"recorded motion {row}")
        motions.append(paired([as_component(record, *band) for record in records]))
    twins = [_twin(simulated[place], dt, place, motions[place // n]) for place in range(len(simulated))]

    of_simulated = Measured(*(values.reshape(len(motions), n, 2, -1) for values in measure(twins)))
    kept = [twins[number::n] for number in range(kept_simulations(len(motions), n))]
    sample = Sample(table, motions, kept, within_usable(measure(motions), motions), of_simulated, n, seed)
    return compare(
        sample, Origin("given simulations against their records", provenance("validation", seed, {}, n=n)), progress
    )


def _table(scenarios: pd.DataFrame, count: int) -> pd.DataFrame:
    table = read_scenarios(scenarios.filter(_READ_COLUMNS))
    if len(table) != count:
        given = f"{counted(len(table), 'scenario')} for {counted(count, 'recorded motion')}"
        raise InputError(f"there are {given}: give a row for each")
    if (table["event_id"] == "").any():
        raise InputError("a scenario has no event_id: give the records of one earthquake the same name or number")
    record_ids = scenarios["record_id"] if "record_id" in scenarios else range(count)
    return table.assign(record_id=[str(name) for name in record_ids], station="", seen=False)


def _usable_bands(scenarios: pd.DataFrame) -> np.ndarray:
    try:
        return scenarios.reindex(columns=_USABLE_COLUMNS).to_numpy(float)
    except (TypeError, ValueError):
        raise InputError("a usable frequency is not a number: give it in Hz, or NaN if it is not known") from None


def _twin(given: Horizontals, dt: float, place: int, recorded: Motion) -> Motion:
    records = _records(given, dt, f"simulated motion {place}")
    if len(records) < len(recorded.acceleration):
        raise InputError(f"simulated motion {place}: has one component, and its record has two; simulate both")
    acceleration, _ = stack(records, DT)
    return simulated_like(acceleration, recorded)


def _records(given: Horizontals, dt: float, name: str) -> list[Record]:
    """The horizontals of one motion."""
    if isinstance(given, xr.DataArray):
        horizontals = horizontals_of(given.to_dataset(name="acceleration"))
        given = [] if horizontals is None else horizontals["acceleration"].values
    is_single = isinstance(given, Record) or (isinstance(given, np.ndarray) and given.ndim == 1)
    components = [given] if is_single else list(given)  # type: ignore[arg-type]
    components = [item for item in components if not (isinstance(item, Record) and item.vertical)]
    if not components:
        raise InputError(f"{name}: has no horizontal component; give one or two")
    if len(components) > 2:
        raise InputError(
            f"{name}: has {counted(len(components), 'component')}; give one or two horizontals, "
            'or suite["acceleration"] with its labels'
        )
    return [item if isinstance(item, Record) else Record(np.asarray(item), dt, source=name) for item in components]
