"""Suites conditioned on the records of stations."""

import os
from collections.abc import Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.jax_settings import standard_settings
from bayes_gm.results.provenance import array_hash, provenance
from bayes_gm.spectra.empirical import EmpiricalTFPSD
from bayes_gm.workflows.calibration.station_arrays import StationArray, read_array
from bayes_gm.workflows.checks import warn
from bayes_gm.workflows.processing.alignment import stack
from bayes_gm.workflows.simulation.draws import phase_keys, plain_labels, share_above_nyquist
from bayes_gm.workflows.simulation.request import Delivery, Request
from bayes_gm.workflows.simulation.suite import build_suite, no_scenario
from bayes_gm.workflows.simulation.supports import Supports
from bayes_gm.workflows.simulation.synthesis import Synthesis


@standard_settings(x64=False)
def simulate_observed(
    observed: StationArray | Sequence[StationArray] | PathLike,
    supports: Supports,
    n: int = 100,
    seed: int = 0,
    *,
    align: bool = False,
    dt: float | None = None,
    synthesis: Synthesis | None = None,
    delivery: Delivery | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """``n`` realisations at the supports, given what the stations recorded. A support at a station gets its record.

    The target is the mean TFPSD of the stations. Each component that they recorded gives a component of the suite.

    Args:
        observed: A table of stations, or its components.
        align: Shift the records to coincide first, if they share no time base. That removes wave passage.
        dt: By default the longest step of the records.
        delivery: Streaming to disk, measures in place of waveforms, and a Dask cluster.
    """
    arrays = read_array(observed) if isinstance(observed, str | os.PathLike) else observed
    arrays = [arrays] if isinstance(arrays, StationArray) else list(arrays)
    synthesis = synthesis or Synthesis()
    if synthesis.model != 2 or (align and np.isfinite(supports.apparent_velocity)):
        raise InputError("conditional simulation needs Model 2, and no apparent velocity if the records are aligned")
    arrays = [array.aligned() if align else array for array in arrays]
    dt = dt or max(record.dt for array in arrays for record in array.records)
    request = Request(n, seed, dt, 1, synthesis, progress, supports, delivery or Delivery())
    stacks = [stack(array.records, dt)[0] for array in arrays]
    npts = max(x.shape[1] for x in stacks)
    inputs = {
        f"{a.event} {a.component}".strip(): array_hash(a.positions, x) for a, x in zip(arrays, stacks, strict=True)
    }
    attrs = provenance("suite", seed, inputs, conditional=True, align=align, **request.settings(None))

    shared, above = [], []
    for array, x in zip(arrays, stacks, strict=True):
        has_clock = all(record.start_time for record in array.records)
        if not (align or has_clock) and len({round(record.npts * record.dt, 1) for record in array.records}) > 1:
            warn("the stations' records differ in length, and are taken to start together; if they do not, align them")
        if len(np.unique(array.positions, axis=0)) < len(x):
            raise InputError("two stations are at one place: keep one of them")
        x, layout = np.pad(x, ((0, 0), (0, npts - x.shape[1]))), supports.layout(array.positions)
        with jax.enable_x64(False):
            # The target belongs to the place that the wave reaches first.
            early = [
                np.pad(trace[skip:], (0, skip))
                for trace, skip in zip(x, np.int32(layout.delays / dt + 0.5).clip(max=npts // 2), strict=False)
            ]
            each = [EmpiricalTFPSD.from_record(trace, dt) for trace in early]
            target = replace(each[0], energies=jnp.mean(jnp.stack([one.energies for one in each]), 0))
            above.append(float(share_above_nyquist(target, dt)))
        shared.append({"target": target, "observed": np.float32(x), "layout": layout})
    labels, count = plain_labels(n, range(len(arrays))), n * len(arrays)
    own = {"key": phase_keys(seed, labels["phase"]), "coherence": supports.trace_coherence(labels, seed)}
    by_trace, names = {"above_nyquist": np.tile(above, n)}, [array.component for array in arrays]
    return build_suite(
        request, own, shared, np.full(count, npts), no_scenario(count), by_trace, attrs, components=names
    )
