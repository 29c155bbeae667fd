"""Simulate a suite part by part, and gather what is known of its records into a dataset."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import xarray as xr

from bayes_gm.io.stores.suite_stores import Columns, Store, Waveforms, suite_store
from bayes_gm.jax_settings import standard_settings
from bayes_gm.results.fit import SCENARIO_COLUMNS
from bayes_gm.results.provenance import array_hash
from bayes_gm.results.units import with_units
from bayes_gm.spectra.coherence import Coherence
from bayes_gm.spectra.marginals import GeneralizedGaussian
from bayes_gm.synthesis.ipac import TOLERANCE
from bayes_gm.threads import one_ahead
from bayes_gm.workflows.checks import warn
from bayes_gm.workflows.execution.batches import Arguments
from bayes_gm.workflows.execution.cluster import connected, on_cluster
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.simulation.parts import Part
from bayes_gm.workflows.simulation.request import Request
from bayes_gm.workflows.suites.measures import with_measures

if TYPE_CHECKING:
    from bayes_gm.workflows.matching.match import Matcher

_TOLERATED_ABOVE_NYQUIST = 0.05
_TOLERATED_REPAIR = 0.005
_PART_SAMPLES, _PART_TRACES, _MATCHED_PART_TRACES = 2**23, 1024, 16


def no_scenario(traces: int) -> Columns:
    """What a suite holds by record if its records come from no scenario model."""
    return {**{name: np.full(traces, np.nan) for name in SCENARIO_COLUMNS}, "draw": np.full(traces, -1, np.int32)}


@standard_settings(x64=False)
def build_suite(
    request: Request,
    own: Arguments,
    shared: list[Arguments],
    lengths: np.ndarray,
    by_record: Columns,
    by_trace: Columns,
    attrs: dict[str, Any],
    *,
    matcher: "Matcher | None" = None,
    components: Sequence[str] = (),
) -> xr.Dataset:
    """``own`` and ``shared`` are as for `Part`. All columns have an entry for each trace."""
    components, supports, delivery = (
        components or ["H1", "H2"][: request.components],
        request.supports,
        request.delivery,
    )
    coords: dict[str, Any] = {"record": np.arange(len(lengths) // len(components))}
    if supports:
        fixed = {"coherence": supports.model} if isinstance(supports.model, Coherence) else {}
        shared = [{"layout": supports.layout()} | each | fixed for each in shared]
        own = {name: values for name, values in own.items() if name not in fixed}
        by_trace = by_trace | (
            {} if fixed else {f"coherence_{name}": values for name, values in vars(own["coherence"]).items()}
        )
        coords["site"] = supports.table["station"].to_numpy(str)
    if len(components) > 1:
        coords["component"] = np.array(components)
    if isinstance(own.get("marginal"), GeneralizedGaussian):
        by_trace = by_trace | {"marginal_shape": np.array(own["marginal"].shape, np.float32)}
    periods = tuple(map(float, delivery.periods)) if delivery.measures_only else None
    own, shared = jax.device_get((own, shared))
    whole = Part(own, shared, lengths, len(components), request.dt, request.synthesis, matcher, periods)
    dims, shape = tuple(coords), tuple(map(len, coords.values()))
    waveforms = None if periods else Waveforms((*dims, "time"), (*shape, int(lengths.max())))
    leaves, structure = jax.tree.flatten((own, shared))
    settings = {name: value for name, value in attrs.items() if name != "command"}
    run = array_hash(str((settings, request.dt, periods, shape, structure)), lengths, *leaves)

    with suite_store(delivery.output, waveforms, run) as store:
        by_trace = by_trace | _simulate(request, whole, store)
        measures = by_trace.pop("measures", None)
        own_dims = tuple(dim for dim in dims if dim != "site")
        variables: dict[str, Any] = {
            name: ("record", values[:: len(components)]) for name, values in {"npts": lengths, **by_record}.items()
        }
        variables |= {
            name: (own_dims, values.reshape([len(coords[dim]) for dim in own_dims]))
            for name, values in by_trace.items()
        }
        table = xr.Dataset(variables, coords, attrs | {"dt": request.dt})
        if supports:
            table = table.assign_coords(
                {name: ("site", supports.table[name].to_numpy(float)) for name in ("east_m", "north_m")}
            )
        if periods and measures is not None:
            values = np.moveaxis(measures.reshape(shape[0], len(components), *measures.shape[1:]), 1, -2)
            table = with_measures(table, dims, values.reshape(*shape, -1), periods)
        else:
            table = table.assign_coords(time=np.arange(lengths.max()) * request.dt)
        suite = store.close(with_units(table))
    for text in shortfalls(by_trace, request.dt):
        warn(text)
    return suite


def _simulate(request: Request, whole: Part, store: Store) -> Columns:
    sites, count = len(request.supports.table) if request.supports else 1, len(whole.lengths) // whole.components
    traces = min(
        _PART_SAMPLES / (sites * whole.lengths.mean()), _MATCHED_PART_TRACES if whole.matcher else _PART_TRACES
    )
    size = 1 << max(int(traces / whole.components).bit_length() - 1, 0)
    found = {start: store.finished(start) for start in range(0, count, size)}
    starts = [start for start, columns in found.items() if columns is None]
    finished = count - sum(min(size, count - start) for start in starts)
    with (
        connected(request.delivery.cluster) as client,
        progress_bar("Simulating records", count, request.progress) as done,
    ):
        parts = (whole.between(start, start + size) for start in starts)
        results = on_cluster(client, Part.simulate, parts) if client else one_ahead(Part.simulate, parts)
        for start, (records, columns) in zip(starts, results, strict=True):
            store.add(start, records, columns)
            found[start] = columns
            done(finished := finished + min(size, count - start))
    every = [columns or {} for columns in found.values()]
    return {name: np.concatenate([columns[name] for columns in every]) for name in every[0]}


def shortfalls(by_trace: Columns, dt: float) -> list[str]:
    """What a user must know of a suite's records."""
    found, lost = [], by_trace["above_nyquist"]
    if count := np.count_nonzero(lost > _TOLERATED_ABOVE_NYQUIST):
        found.append(
            f"{count} of {len(lost)} records lose over {_TOLERATED_ABOVE_NYQUIST:.0%} of their energy (at worst "
            f"{lost.max():.0%}) above the Nyquist frequency, {0.5 / dt:g} Hz: give a shorter time step if that matters"
        )
    if count := np.count_nonzero(~by_trace.get("converged", np.array(True))):
        found.append(
            f"{count} of {len(lost)} records stopped short of IPAC's {TOLERANCE:.1%} criterion, at worst at "
            f"{by_trace['residual'].max():.1%}: their marginal is right, and `residual` gives each one's spectral gap"
        )
    if count := np.count_nonzero(~by_trace.get("matched", np.array(True))):
        found.append(
            f"{count} of {len(lost)} records miss the spectrum, by up to {by_trace['misfit'].max():.1%}: `matched` marks them"
        )
    if (repair := np.max(by_trace.get("repair", 0))) > _TOLERATED_REPAIR:
        found.append(
            f"the coherence model gives no valid correlation matrix for these sites, so coherences were changed by up "
            f"to {repair:.3f}: `repair` gives each record's largest change"
        )
    return found
