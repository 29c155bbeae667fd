"""From dense arrays to a posterior of the coherence coefficients."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cache

import jax
import numpy as np
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.inference.coherence.model import Evidence, array_evidence, coherence_model, component_terms
from bayes_gm.inference.diagnostics import diagnose
from bayes_gm.inference.hierarchy.posterior import draws_dataset
from bayes_gm.inference.sampling import Chains, Sampler
from bayes_gm.io.paths import PathLike
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.coherence_terms import COEFFICIENTS, CoherencePopulation
from bayes_gm.results.coherence_model import CoherenceModel
from bayes_gm.results.provenance import array_hash, provenance
from bayes_gm.workflows.calibration.station_arrays import StationArray, read_array
from bayes_gm.workflows.checks import check_seed, warn
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.fitting.catalogue import VERTICAL, is_vertical

Arrays = StationArray | PathLike | Sequence[StationArray | PathLike]

_CHAINS = Chains(warmup=150, draws=800, target_acceptance=0.9)


@standard_settings(x64=False)
def calibrate_coherence(
    arrays: Arrays,
    *,
    align: bool = True,
    units: str | None = None,
    dt: float | None = None,
    chains: Chains | None = None,
    seed: int = 0,
    progress: bool = False,
) -> CoherenceModel:
    """Fit the ten coherence coefficients to tables of stations, one for each earthquake, or to `StationArray`s.

    Args:
        align: Whether to shift the records to coincide first. Only records without wave passage can do without.
    """
    check_seed(seed)
    components = _components(arrays, units, dt)
    for array in components:
        if any(is_vertical(record, array.component) for record in array.records):
            raise InputError(f"{array.event}: a record of the component {array.component!r} {VERTICAL}")
    found = []
    with progress_bar("Comparing stations", len(components), progress) as done, standard_settings(x64=True):
        for array in components:
            found.append(array_evidence((array.aligned() if align else array).pairs()))
            done(len(found))
    evidence = Evidence(*map(np.stack, zip(*found, strict=True)))
    events = np.array([array.event for array in components])
    in_event, chains = 1.0 * (np.unique(events)[:, None] == events), chains or _CHAINS
    with progress_bar("Sampling", chains.steps, progress) as done:
        draws = _sampler().sample(evidence, in_event, chains=chains, seed=seed, on_segment=lambda _, steps: done(steps))

    variables = {name: (("coefficient",), values.astype(np.float32)) for name, values in draws.values.items()}
    labels = {"array": ("component", events), "direction": ("component", [array.component for array in components])}
    groups = {
        "posterior": draws_dataset(variables, coefficient=list(COEFFICIENTS)),
        "sample_stats": draws_dataset({name: ((), values) for name, values in draws.statistics.items()}),
        "constant_data": xr.Dataset(
            {
                "precision": (("component", "coefficient", "other"), evidence.precision),
                "pull": (("component", "coefficient"), evidence.pull),
            },
            labels,
        ),
        "latent_terms": _latent_terms(draws.values, evidence, in_event).assign_coords(labels),
    }
    diagnostics = diagnose(groups["posterior"], groups["sample_stats"])
    if not diagnostics.converged:
        warn(diagnostics.verdict)
    inputs = {f"{array.event} {array.component}".strip(): _fingerprint(array) for array in components}
    attrs = provenance("coherence", seed, inputs, align=align, **asdict(chains))
    attrs |= {"diagnostics": json.dumps(asdict(diagnostics)), "converged": int(diagnostics.converged)}
    return CoherenceModel("calibrated", attrs | {"verdict": diagnostics.verdict}, groups)


@cache
def _sampler() -> Sampler:
    return Sampler(coherence_model)


def _fingerprint(array: StationArray) -> str:
    return array_hash(array.positions, *(record.acceleration for record in array.records))


def _components(arrays: Arrays, units: str | None, dt: float | None) -> list[StationArray]:
    components: list[StationArray] = []
    for number, given in enumerate([arrays] if isinstance(arrays, StationArray | str | os.PathLike) else arrays, 1):
        if isinstance(given, StationArray):
            components.append(given)
            continue
        read = read_array(given, units, dt)
        taken = any(array.event == read[0].event for array in components)  # each table is an earthquake of its own
        components += [replace(array, event=f"{array.event} ({number})") if taken else array for array in read]
    if not components or len(set(map(_fingerprint, components))) < len(components):
        raise InputError("no array is given, or one is given twice: give each once")
    return components


def _latent_terms(values: dict[str, np.ndarray], evidence: Evidence, in_event: np.ndarray) -> xr.Dataset:
    """The posterior mean and standard deviation of each component's own coefficients, on the model's scale."""
    thinned = [
        values[name].reshape(-1, len(COEFFICIENTS))[:: max(values[name][..., 0].size // 200, 1)]
        for name in CoherencePopulation._fields
    ]
    with standard_settings(x64=True):
        _, means, variances = jax.device_get(_each_draw(*thinned, evidence, in_event))
    dims = ("component", "coefficient")
    moments = {"u": (dims, means.mean(0)), "u_sd": (dims, np.sqrt(means.var(0) + variances.mean(0)))}
    return xr.Dataset(moments, {"coefficient": list(COEFFICIENTS)})


_each_draw = jax.jit(jax.vmap(component_terms, (0, 0, 0, None, None)))
