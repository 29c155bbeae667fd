"""Parse a request for records that are conditioned on those of stations."""

import os
from collections.abc import Sequence
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Float

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.jax_settings import standard_settings
from bayes_gm.results.provenance import array_hash, provenance
from bayes_gm.spectra.empirical import EmpiricalTFPSD
from bayes_gm.synthesis.layout import Layout
from bayes_gm.workflows.calibration.station_arrays import StationArray, read_array
from bayes_gm.workflows.checks import warn
from bayes_gm.workflows.processing.alignment import stack
from bayes_gm.workflows.simulation.pipeline import run
from bayes_gm.workflows.simulation.request import Delivery, Options, Request
from bayes_gm.workflows.simulation.sources import FromStations, Observation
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
    """Simulate the motion at supports, given what stations recorded. A support at a station gets its record.

    The target is the mean TFPSD of the stations. Each component that they recorded gives a component of the suite.

    Args:
        observed: A table of stations, or its components.
        supports: Where to simulate, in the stations' coordinates.
        n: The number of realisations.
        seed: Of the phases, and of the coherence that each realisation draws.
        align: Shift the records to coincide first, if they share no time base. That removes wave passage.
        dt: The time step in s. By default the longest step of the records.
        synthesis: The simulator's settings. Its ``model`` must be 2.
        delivery: Streaming to disk, measures in place of waveforms, and a Dask cluster.
        progress: Whether to show a progress bar.

    Returns:
        A suite with ``acceleration`` in cm/s^2 by (record, site, [component], time), whose scenario is NaN.
    """
    arrays = _read_arrays(observed)
    synthesis, delivery = synthesis or Synthesis(), delivery or Delivery()
    if synthesis.model != 2 or (align and np.isfinite(supports.apparent_velocity)):
        raise InputError("conditional simulation needs Model 2, and no apparent velocity if the records are aligned")
    if align:
        arrays = [array.aligned() for array in arrays]
    dt = dt or max(record.dt for array in arrays for record in array.records)
    options = Options(n, seed, dt, synthesis, delivery, supports, progress)

    stacks = [stack(array.records, dt)[0] for array in arrays]
    npts = max(acceleration.shape[1] for acceleration in stacks)
    inputs, observations = {}, []
    for array, acceleration in zip(arrays, stacks, strict=True):
        _check_stations(array, align)
        inputs[f"{array.event} {array.component}".strip()] = array_hash(array.positions, acceleration)
        padded = np.pad(acceleration, ((0, 0), (0, npts - acceleration.shape[1])))
        layout = supports.layout(array.positions)
        target = _mean_target(padded, layout, dt)
        observations.append(Observation(array.component, padded.astype(np.float32), target, layout))

    attrs = provenance("suite", seed, inputs, conditional=True, align=align, **options.settings(marginal=None))
    return run(Request(FromStations(observations), options, attrs))


def _read_arrays(observed: StationArray | Sequence[StationArray] | PathLike) -> list[StationArray]:
    arrays = read_array(observed) if isinstance(observed, str | os.PathLike) else observed
    return [arrays] if isinstance(arrays, StationArray) else list(arrays)


def _check_stations(array: StationArray, is_aligned: bool) -> None:
    shares_time_base = is_aligned or all(record.start_time for record in array.records)
    durations = {round(record.npts * record.dt, 1) for record in array.records}
    if not shares_time_base and len(durations) > 1:
        warn("the stations' records differ in length, and are taken to start together; if they do not, align them")
    if len(np.unique(array.positions, axis=0)) < len(array.records):
        raise InputError("two stations are at one place: keep one of them")


def _mean_target(acceleration: Float[np.ndarray, "stations samples"], layout: Layout, dt: float) -> EmpiricalTFPSD:
    """The stations' mean TFPSD, timed for the place that the wave reaches first."""
    stations, npts = acceleration.shape
    delays = np.asarray(layout.delays / dt + 0.5).astype(np.int32).clip(max=npts // 2)
    targets = []
    for trace, delay in zip(acceleration, delays[:stations], strict=True):
        advanced = np.pad(trace[delay:], (0, delay))
        targets.append(EmpiricalTFPSD.from_record(advanced, dt))
    energies = jnp.stack([target.energies for target in targets])
    return replace(targets[0], energies=jnp.mean(energies, 0))
