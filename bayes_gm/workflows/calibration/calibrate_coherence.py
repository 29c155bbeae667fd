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
from bayes_gm.inference.chains import Chains
from bayes_gm.inference.coherence.evidence import array_evidence
from bayes_gm.inference.coherence.likelihood import Evidence, component_terms
from bayes_gm.inference.coherence.model import coherence_model
from bayes_gm.inference.diagnostics import diagnose
from bayes_gm.inference.hierarchy.posterior import draws_dataset, scalar_draws
from bayes_gm.inference.sampling import Draws, Sampler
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
_LATENT_DRAWS = 200  # over which the components' own coefficients are averaged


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
    """Fit the ten coherence coefficients to the records of dense arrays.

    Args:
        arrays: Tables of stations, one for each earthquake, or `StationArray`s. Only horizontals are taken.
        align: Whether to shift the records to coincide first. Only records without wave passage can do without.
        units: As for `read`, where a table's row does not give them.
        dt: The time step in s, likewise.
        chains: How long to sample; by default 4 chains of 800 draws.
        seed: Of the sampler.
        progress: Whether to show progress bars.

    Returns:
        The posterior. If the chains have not converged it is marked so, with a warning.
    """
    check_seed(seed)
    chains = chains or _CHAINS
    components = _components(arrays, units, dt)
    for array in components:
        if any(is_vertical(record, array.component) for record in array.records):
            raise InputError(f"{array.event}: a record of the component {array.component!r} {VERTICAL}")

    evidence = _evidence(components, align, progress)
    events = np.array([array.event for array in components])
    in_event = (np.unique(events)[:, None] == events).astype(float)
    with progress_bar("Sampling", chains.steps, progress) as done:
        draws = _sampler().sample(evidence, in_event, chains=chains, seed=seed, on_segment=lambda _, steps: done(steps))
    groups = _groups(draws, components, evidence, in_event)
    diagnostics = diagnose(groups["posterior"], groups["sample_stats"])
    if not diagnostics.converged:
        warn(diagnostics.verdict)

    inputs = {f"{array.event} {array.component}".strip(): _fingerprint(array) for array in components}
    attrs = provenance("coherence", seed, inputs, align=align, **asdict(chains))
    attrs["diagnostics"] = json.dumps(asdict(diagnostics))
    attrs["converged"] = int(diagnostics.converged)
    attrs["verdict"] = diagnostics.verdict
    return CoherenceModel("calibrated", attrs, groups)


def _evidence(components: list[StationArray], align: bool, progress: bool) -> Evidence:
    """That of each component, along a leading axis."""
    precisions, pulls = [], []
    with progress_bar("Comparing stations", len(components), progress) as done, standard_settings(x64=True):
        for array in components:
            aligned = array.aligned() if align else array
            precision, pull = array_evidence(aligned.pairs())
            precisions.append(precision)
            pulls.append(pull)
            done(len(pulls))
    return Evidence(np.stack(precisions), np.stack(pulls))


def _groups(
    draws: Draws, components: list[StationArray], evidence: Evidence, in_event: np.ndarray
) -> dict[str, xr.Dataset]:
    variables = {name: (("coefficient",), values.astype(np.float32)) for name, values in draws.values.items()}
    labels = {
        "array": ("component", [array.event for array in components]),
        "direction": ("component", [array.component for array in components]),
    }
    data = {
        "precision": (("component", "coefficient", "other"), evidence.precision),
        "pull": (("component", "coefficient"), evidence.pull),
    }
    return {
        "posterior": draws_dataset(variables, coefficient=list(COEFFICIENTS)),
        "sample_stats": scalar_draws(draws.statistics),
        "constant_data": xr.Dataset(data, labels),
        "latent_terms": _latent_terms(draws.values, evidence, in_event).assign_coords(labels),
    }


@cache
def _sampler() -> Sampler:
    return Sampler(coherence_model)


def _fingerprint(array: StationArray) -> str:
    return array_hash(array.positions, *(record.acceleration for record in array.records))


def _components(arrays: Arrays, units: str | None, dt: float | None) -> list[StationArray]:
    components: list[StationArray] = []
    sources = [arrays] if isinstance(arrays, StationArray | str | os.PathLike) else arrays
    for number, given in enumerate(sources, 1):
        if isinstance(given, StationArray):
            components.append(given)
            continue
        from_table = read_array(given, units, dt)
        event = from_table[0].event
        if any(array.event == event for array in components):  # each table is an earthquake of its own
            from_table = [replace(array, event=f"{event} ({number})") for array in from_table]
        components += from_table
    if not components or len(set(map(_fingerprint, components))) < len(components):
        raise InputError("no array is given, or one is given twice: give each once")
    return components


def _latent_terms(values: dict[str, np.ndarray], evidence: Evidence, in_event: np.ndarray) -> xr.Dataset:
    """The posterior mean and standard deviation of each component's own coefficients, on the model's scale."""
    pooled = [values[name].reshape(-1, len(COEFFICIENTS)) for name in CoherencePopulation._fields]
    stride = max(len(pooled[0]) // _LATENT_DRAWS, 1)
    thinned = [draws[::stride] for draws in pooled]
    with standard_settings(x64=True):
        _, means, variances = jax.device_get(_terms_by_draw(*thinned, evidence, in_event))
    dims = ("component", "coefficient")
    moments = {"u": (dims, means.mean(0)), "u_sd": (dims, np.sqrt(means.var(0) + variances.mean(0)))}
    return xr.Dataset(moments, {"coefficient": list(COEFFICIENTS)})


_terms_by_draw = jax.jit(jax.vmap(component_terms, (0, 0, 0, None, None)))
