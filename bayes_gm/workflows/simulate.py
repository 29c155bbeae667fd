"""Suites of records for scenarios, or like given records."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import jax
import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.inference.posterior import latent_terms, parameter_draws, table_records
from bayes_gm.io.fits import SCENARIO_COLUMNS, with_units
from bayes_gm.io.models import Model, load_model
from bayes_gm.io.netcdf import PathLike, array_hash, provenance
from bayes_gm.io.reading import read
from bayes_gm.io.record import Record
from bayes_gm.population.hierarchical import HierarchicalPopulation
from bayes_gm.population.scenario import Population
from bayes_gm.spectra.empirical import EmpiricalTFPSD
from bayes_gm.spectra.target import Target
from bayes_gm.workflows.batches import Synthesis, record_lengths, synthesise
from bayes_gm.workflows.checks import check_choice, check_count, check_seed, some_of, warn
from bayes_gm.workflows.draws import Labels, draw_targets, phase_keys, share_above_nyquist
from bayes_gm.workflows.progress import progress_bar
from bayes_gm.workflows.scenarios import Scenarios, scenario_table

FAMILIES = ("empirical", "tfpsd", "broadband")
_TOLERATED_ABOVE_NYQUIST = 0.05


def simulate(
    model: Model | PathLike | None,
    scenario: Scenarios,
    n: int = 100,
    seed: int = 0,
    *,
    dt: float = 0.01,
    components: int = 1,
    epistemic: bool = True,
    records_per_event: int = 1,
    event: str | None = None,
    synthesis: Synthesis | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """``n`` records for each scenario. Each takes a posterior draw, then its own terms, then phases.

    Args:
        scenario: One, a list, or a table. Rows with one ``event_id`` share their earthquake in each realisation.
        components: 2 gives two horizontals, which share all but their component terms and phases.
        epistemic: If false, every record uses the posterior mean, and ``draw`` is -1.
        records_per_event: This many successive records share a posterior draw and an event term.
        event: The ``event_id`` of an earthquake that the model has seen. Records then take that event's term.
    """
    _check_request(n, seed, dt, components)
    check_count("records_per_event", records_per_event)
    model = load_model(model)
    table = scenario_table(scenario, model)
    population = model.population if event is None else _given_event(model, str(event), table)
    population = population if epistemic else population.averaged()

    row, number, component = (index.ravel() for index in np.indices((len(table), n, components)))
    labels = _labels(table, row, number, component, records_per_event)
    drawn = draw_targets(
        population,
        table[list(SCENARIO_COLUMNS)].to_numpy()[row],
        table["mechanism"].to_numpy(str)[row],
        labels,
        seed,
        dt,
    )
    lengths = np.repeat(record_lengths(drawn.end_time.reshape(-1, components).max(1), dt), components)
    synthesis = synthesis or Synthesis()
    batches = synthesise(drawn.key, drawn.target, lengths, dt, synthesis)
    by_record = {
        **{name: table[name].to_numpy(float)[row] for name in SCENARIO_COLUMNS},
        "mechanism": table["mechanism"].to_numpy(str)[row],
        "scenario": row,
        "event": np.unique(labels["event"], axis=0, return_inverse=True)[1].ravel(),
        "draw": drawn.draw.astype(np.int32) if epistemic else np.full(len(row), -1, np.int32),
    }
    settings = {"model": model.name, "epistemic": epistemic, "records_per_event": records_per_event, "event": event}
    attrs = provenance("suite", seed, {model.name: model.fingerprint}, **settings, synthesis=vars(synthesis))
    if not model.converged:
        attrs["model_converged"] = 0
        warn(f"the model {model.name} is marked as not converged, so these records may be wrong: calibrate it again")
    by_trace = {**vars(drawn.target), "above_nyquist": drawn.above_nyquist}
    return _suite(batches, lengths, dt, components, by_record, by_trace, attrs, progress)


def simulate_like(
    records: Record | PathLike | Sequence[Record | PathLike],
    n: int = 100,
    seed: int = 0,
    *,
    family: Literal["empirical", "tfpsd", "broadband"] = "empirical",
    dt: float | None = None,
    components: int = 1,
    synthesis: Synthesis | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """``n`` records with the spectrum of a given one, which differ in their phases alone.

    Args:
        family: "empirical" is the record's own TFPSD, or the aligned average of several.
            "tfpsd" is the ten-parameter fit, and "broadband" that with the low-frequency lobe.
        dt: By default the record's own.
    """
    check_choice("the family", family, FAMILIES)
    given = [records] if isinstance(records, Record | str | os.PathLike) else list(records)
    seeds = [record if isinstance(record, Record) else read(record) for record in given]
    if not seeds or (len(seeds) > 1 and family != "empirical"):
        raise InputError(f"{len(seeds)} records are given: give one, or several with the family empirical")
    dt = min(record.dt for record in seeds) if dt is None else dt
    _check_request(n, seed, dt, components)

    with jax.enable_x64(False):
        target, parameters = _target_like(seeds, family)
        end_time, above = float(target.end_time), float(share_above_nyquist(target, dt))
    count = n * components
    lengths = record_lengths(np.full(count, end_time), dt)
    keys = phase_keys(seed, np.indices((1, n, components)).reshape(3, -1).T)
    synthesis = synthesis or Synthesis()
    batches = synthesise(keys, target, lengths, dt, synthesis, shared=True)
    by_record = {**{name: np.full(count, np.nan) for name in SCENARIO_COLUMNS}, "draw": np.full(count, -1, np.int32)}
    by_trace = {name: np.full(count, value) for name, value in {**parameters, "above_nyquist": above}.items()}
    inputs = {Path(r.source).name or f"record {i}": array_hash(r.acceleration, r.dt) for i, r in enumerate(seeds)}
    attrs = provenance("suite", seed, inputs, family=family, synthesis=vars(synthesis))
    return _suite(batches, lengths, dt, components, by_record, by_trace, attrs, progress)


def _check_request(n: int, seed: int, dt: float, components: int) -> None:
    check_count("n", n, 1, 10**7)
    check_seed(seed)
    check_count("components", components, 1, 2)
    if not 1e-4 <= dt <= 0.1:
        raise InputError(f"the time step is {dt:g} s: give one from 0.0001 to 0.1 s")


def _labels(table: pd.DataFrame, row: np.ndarray, number: np.ndarray, component: np.ndarray, per_event: int) -> Labels:
    ids = list(table["event_id"])
    first_row = np.array([ids.index(name) if name else index for index, name in enumerate(ids)])
    event = np.column_stack([first_row[row], number // per_event, 0 * row])
    own = np.column_stack([row, number, component])
    return {"draw": event, "event": event, "record": own * [1, 1, 0], "component": own, "phase": own}


def _given_event(model: Model, event: str, table: pd.DataFrame) -> Population:
    """The population whose event term is that of a recorded earthquake, with its remaining uncertainty."""
    groups = model.require_posterior()
    fits = groups.get("constant_data")
    known = [] if fits is None else list(dict.fromkeys(fits["event_id"].values))
    if fits is None or event not in known:
        raise InputError(f"the {model.name} model has not seen event {event!r}: give one of {some_of(known)}")
    own = np.flatnonzero(fits["event_id"].values == event)
    magnitude = float(fits["magnitude"][own[0]])
    if (abs(table["magnitude"] - magnitude) > 0.05).any():
        warn(f"event {event!r} had magnitude {magnitude:g}; its term is applied to a scenario of another magnitude")
    records = table_records(fits, model.hierarchy).of_event(known.index(event))
    terms = latent_terms(parameter_draws(groups["posterior"], model.hierarchy), records)
    assert isinstance(model.population, HierarchicalPopulation)
    return replace(
        model.population, event_mean=terms.mean[:, 0], event_factor=np.linalg.cholesky(terms.covariance[:, 0])
    )


def _target_like(records: list[Record], family: str) -> tuple[Target, dict[str, float]]:
    if family == "empirical":
        targets = [EmpiricalTFPSD.from_record(record.acceleration, record.dt) for record in records]
        return targets[0] if len(targets) == 1 else EmpiricalTFPSD.average(targets), {}
    from bayes_gm.workflows.fit import fit  # NumPyro loads only if it is needed

    target = fit(records[0], link="centred" if family == "tfpsd" else "broadband").target
    return target, vars(target)


def _suite(
    batches: Iterable[tuple[np.ndarray, np.ndarray]],
    lengths: np.ndarray,
    dt: float,
    components: int,
    by_record: dict[str, np.ndarray],
    by_trace: dict[str, np.ndarray],
    attrs: dict[str, Any],
    progress: bool,
) -> xr.Dataset:
    """Gather traces into a dataset. Every array comes with one entry a trace, a record's components adjacent."""
    try:
        # Untouched zeros take no memory, so one long record costs the others little.
        acceleration = np.zeros((len(lengths), lengths.max()), np.float32)
    except MemoryError:
        raise InputError(
            f"{len(lengths):,} records of up to {lengths.max():,} samples exceed memory: ask for fewer"
        ) from None
    finished = 0
    with progress_bar("Simulating records", len(lengths), progress) as done:
        for indices, traces in batches:
            for index, trace in zip(indices, traces, strict=True):
                if not (np.isfinite(trace).all() and trace.any()):
                    raise InputError(
                        f"record {index // components} is empty or not finite: give a scenario within the model's range"
                    )
                acceleration[index, : lengths[index]] = trace[: lengths[index]]
            done(finished := finished + len(indices))

    lost = by_trace["above_nyquist"]
    if count := np.count_nonzero(lost > _TOLERATED_ABOVE_NYQUIST):
        warn(
            f"{count} of {len(lost)} records lose over {_TOLERATED_ABOVE_NYQUIST:.0%} of their energy (at worst "
            f"{lost.max():.0%}) above the Nyquist frequency, {0.5 / dt:g} Hz: give a shorter time step if that matters"
        )
    dims, shape = (("record",), (-1,)) if components == 1 else (("record", "component"), (-1, components))
    coords = {"record": np.arange(len(lengths) // components), "time": np.arange(lengths.max()) * dt}
    suite = xr.Dataset(
        {
            "acceleration": ((*dims, "time"), acceleration.reshape(*shape, lengths.max())),
            **{name: ("record", values[::components]) for name, values in {"npts": lengths, **by_record}.items()},
            **{name: (dims, values.reshape(shape)) for name, values in by_trace.items()},
        },
        coords | ({"component": np.array(["H1", "H2"])} if components == 2 else {}),
        attrs | {"dt": dt},
    )
    return with_units(suite)
