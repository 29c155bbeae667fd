"""Suites of records like given ones."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray as xr

from bayes_gm.arrays import single_precision
from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.io.tables.spectra import load_spectrum
from bayes_gm.jax_settings import standard_settings
from bayes_gm.results.provenance import array_hash, provenance
from bayes_gm.results.record import Record
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.spectra.energy_compatible import ModulationKind
from bayes_gm.spectra.husid_filter import HusidFilter
from bayes_gm.spectra.marginals import Marginal
from bayes_gm.spectra.target import Target
from bayes_gm.synthesis.baseline import DEFAULT_CORNER_HZ
from bayes_gm.synthesis.filtered import SETTLING_CYCLES
from bayes_gm.workflows.checks import check_choice
from bayes_gm.workflows.execution.batches import Arguments
from bayes_gm.workflows.given_records import as_record_list
from bayes_gm.workflows.matching.match import Matcher
from bayes_gm.workflows.simulation.draws import phase_keys, plain_labels, share_above_nyquist
from bayes_gm.workflows.simulation.families import FAMILIES, Case, Family, energy_compatible, target_like
from bayes_gm.workflows.simulation.marginals import trace_marginals
from bayes_gm.workflows.simulation.request import Delivery, Request
from bayes_gm.workflows.simulation.suite import build_suite, no_scenario
from bayes_gm.workflows.simulation.supports import Supports
from bayes_gm.workflows.simulation.synthesis import Synthesis


@standard_settings(x64=False)
def simulate_like(
    records: Record | PathLike | Sequence[Record | PathLike] | Target,
    n: int = 100,
    seed: int = 0,
    *,
    family: Family = "empirical",
    case: Case = "reconstruction",
    modulation: ModulationKind = "equivalent",
    spectrum: DesignSpectrum | PathLike | None = None,
    match: bool = True,
    dt: float | None = None,
    components: int = 1,
    marginal: Marginal | str | None = None,
    supports: Supports | None = None,
    synthesis: Synthesis | None = None,
    delivery: Delivery | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """``n`` records with the spectrum of a given record or `Target`, which differ in their phases alone.

    Args:
        family: "empirical" is the record's own TFPSD, or the aligned average of several. "tfpsd" is the
            ten-parameter fit, and "broadband" that with the low-frequency lobe. "husid" is the model of
            Broccardo and Dabaghi, and "energy-compatible" that of Wang et al.
        case, modulation, spectrum: For "energy-compatible"; see `energy_compatible`.
        match: Whether that family's records are matched to the spectrum, period by period. With ``marginal`` or
            ``supports`` they are not, since it would undo both.
        dt: By default the record's own, or 0.01 s.
        marginal: As for `simulate`; "fitted" draws from the default model.
        delivery: Streaming to disk, measures in place of waveforms, and a Dask cluster.
    """
    check_choice("the family", family, FAMILIES)
    if family != "energy-compatible" and (
        (case, modulation) != ("reconstruction", "equivalent") or spectrum is not None
    ):
        raise InputError("a case, a modulation and a target spectrum belong to the family energy-compatible: choose it")
    if isinstance(records, Target) and family != "empirical":
        raise InputError("a target is simulated as it is: leave out the family, or give a record")
    seeds = [] if isinstance(records, Target) else _seeds(records, family)
    dt = min((record.dt for record in seeds), default=0.01) if dt is None else dt
    request = Request(n, seed, dt, components, synthesis or Synthesis(), progress, supports, delivery or Delivery())
    inputs = {Path(r.source).name or f"record {i}": array_hash(r.acceleration, r.dt) for i, r in enumerate(seeds)}
    settings: dict[str, Any] = {"family": family}
    matcher = None

    with jax.enable_x64(False):
        target: Target
        if isinstance(records, Target):
            target, inputs, settings = (
                single_precision(records),
                {"target": array_hash(*jax.tree.leaves(records))},
                {"family": type(records).__name__},
            )
        elif family == "energy-compatible":
            compatible, wanted = energy_compatible(
                seeds[0], case, None if spectrum is None else load_spectrum(spectrum), modulation
            )
            target, match = compatible, match and marginal is None and supports is None
            matcher = Matcher(wanted, "wang", modulation=compatible.modulation) if match else None
            inputs["spectrum"] = array_hash(wanted.periods, wanted.psa)
            settings |= {"case": case, "modulation": modulation, "match": match}
        else:
            target = target_like(seeds, family)
        settling = 0.0
        if isinstance(target, HusidFilter):
            target = replace(target, corner=max(float(target.corner), request.synthesis.highpass or 0))
            settling = SETTLING_CYCLES / max(float(target.corner), DEFAULT_CORNER_HZ)
        end_time, above = float(target.end_time) + settling, float(share_above_nyquist(target, dt))
    count = n * components
    lengths, labels = request.lengths(np.full(count, end_time)), plain_labels(n, range(components))
    model = load_model() if isinstance(marginal, str) and marginal == "fitted" else None
    own: Arguments = {
        "key": phase_keys(seed, labels["phase"]),
        "marginal": trace_marginals(marginal, model, labels, seed),
    }
    if supports:
        own["coherence"] = supports.trace_coherence(labels, seed)
    by_trace = {name: np.full(count, value) for name, value in {**_numbers(target), "above_nyquist": above}.items()}
    attrs = provenance("suite", seed, inputs, **settings, **request.settings(marginal))
    return build_suite(
        request, own, [{"target": target}], lengths, no_scenario(count), by_trace, attrs, matcher=matcher
    )


def _seeds(records: Any, family: str) -> list[Record]:
    given = as_record_list(records)
    if len(given) > 1 and family != "empirical":
        raise InputError(f"{len(given)} records are given: give one, or several with the family empirical")
    return given


def _numbers(target: Target) -> dict[str, float]:
    """The parameters of a target that consists of single numbers."""
    if any(np.ndim(leaf) for leaf in jax.tree.leaves(target)):
        return {}
    return {
        name: float(value)
        for name, value in vars(target).items()
        if isinstance(value, float | int | np.number | jax.Array)
    }
