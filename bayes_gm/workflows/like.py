"""Suites of records like given ones."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import jax
import numpy as np
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.io.models import load_model
from bayes_gm.io.netcdf import PathLike, array_hash, provenance
from bayes_gm.io.reading import read
from bayes_gm.io.record import Record
from bayes_gm.spectra.empirical import EmpiricalTFPSD
from bayes_gm.spectra.marginals import Marginal
from bayes_gm.spectra.target import Target
from bayes_gm.workflows.batches import Arguments
from bayes_gm.workflows.checks import check_choice
from bayes_gm.workflows.draws import phase_keys, plain_labels, share_above_nyquist
from bayes_gm.workflows.marginals import trace_marginals
from bayes_gm.workflows.suite import Request, build_suite, no_scenario
from bayes_gm.workflows.supports import Supports
from bayes_gm.workflows.synthesis import Synthesis

FAMILIES = ("empirical", "tfpsd", "broadband")


def simulate_like(
    records: Record | PathLike | Sequence[Record | PathLike],
    n: int = 100,
    seed: int = 0,
    *,
    family: Literal["empirical", "tfpsd", "broadband"] = "empirical",
    dt: float | None = None,
    components: int = 1,
    marginal: Marginal | str | None = None,
    supports: Supports | None = None,
    synthesis: Synthesis | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """``n`` records with the spectrum of a given one, which differ in their phases alone.

    Args:
        family: "empirical" is the record's own TFPSD, or the aligned average of several.
            "tfpsd" is the ten-parameter fit, and "broadband" that with the low-frequency lobe.
        dt: By default the record's own.
        marginal: As for `simulate`; "fitted" draws from the default model.
    """
    check_choice("the family", family, FAMILIES)
    given = [records] if isinstance(records, Record | str | os.PathLike) else list(records)
    seeds = [record if isinstance(record, Record) else read(record) for record in given]
    if not seeds or (len(seeds) > 1 and family != "empirical"):
        raise InputError(f"{len(seeds)} records are given: give one, or several with the family empirical")
    dt = min(record.dt for record in seeds) if dt is None else dt
    request = Request(n, seed, dt, components, synthesis or Synthesis(), progress, supports)

    with jax.enable_x64(False):
        target, parameters = _target_like(seeds, family)
        end_time, above = float(target.end_time), float(share_above_nyquist(target, dt))
    count = n * components
    lengths, labels = request.lengths(np.full(count, end_time)), plain_labels(n, range(components))
    model = load_model() if isinstance(marginal, str) and marginal == "fitted" else None
    own: Arguments = {
        "key": phase_keys(seed, labels["phase"]),
        "marginal": trace_marginals(marginal, model, labels, seed),
    }
    if supports:
        own["coherence"] = supports.trace_coherence(labels, seed)
    by_trace = {name: np.full(count, value) for name, value in {**parameters, "above_nyquist": above}.items()}
    inputs = {Path(r.source).name or f"record {i}": array_hash(r.acceleration, r.dt) for i, r in enumerate(seeds)}
    attrs = provenance("suite", seed, inputs, family=family, **request.settings(marginal))
    return build_suite(request, own, {"target": target}, lengths, no_scenario(count), by_trace, attrs)


def _target_like(records: list[Record], family: str) -> tuple[Target, dict[str, float]]:
    if family == "empirical":
        targets = [EmpiricalTFPSD.from_record(record.acceleration, record.dt) for record in records]
        return targets[0] if len(targets) == 1 else EmpiricalTFPSD.average(targets), {}
    from bayes_gm.workflows.fit import fit  # NumPyro loads only if it is needed

    target = fit(records[0], link="centred" if family == "tfpsd" else "broadband").target
    return target, vars(target)
