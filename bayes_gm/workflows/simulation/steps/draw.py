"""Step 1: draw all that is random about each trace but its phases, for which it gets a key.

This is the last step that sees a model.
"""

from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING, TypeAlias

import jax
import numpy as np
from jaxtyping import Float, Int

from bayes_gm.io.tables.catalogue_columns import IDENTIFIERS
from bayes_gm.population.hierarchical import HierarchicalPopulation
from bayes_gm.population.pulses import DrawnPulse
from bayes_gm.population.texture import TexturePopulation
from bayes_gm.results.fit import SCENARIO_COLUMNS
from bayes_gm.results.suite import COMPONENTS, HORIZONTALS, NO_DRAW, Axes, Columns, no_scenario
from bayes_gm.spectra.coherence import Coherence
from bayes_gm.spectra.marginals import GeneralizedGaussian, Marginal
from bayes_gm.spectra.target import Target
from bayes_gm.workflows.execution.batches import record_lengths
from bayes_gm.workflows.execution.cluster import Client, map_ahead
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.simulation.draws import (
    DrawnTargets,
    Labels,
    further_deviates,
    phase_keys,
    plain_labels,
    scalar_parameters,
    scenario_labels,
    settling_time,
    share_above_nyquist,
)
from bayes_gm.workflows.simulation.given import Given
from bayes_gm.workflows.simulation.marginals import ShapePosterior, trace_marginals
from bayes_gm.workflows.simulation.pulses import pulse_columns
from bayes_gm.workflows.simulation.request import Options, Request
from bayes_gm.workflows.simulation.scenarios import joyner_boore
from bayes_gm.workflows.simulation.sources import FromModel, FromStations, FromTarget
from bayes_gm.workflows.simulation.supports import Supports
from bayes_gm.workflows.simulation.textures import Backbones, DrawnTraces, textured_traces
from bayes_gm.workflows.simulation.trace_inputs import TraceInputs
from bayes_gm.workflows.simulation.traces import draw_records

if TYPE_CHECKING:
    from bayes_gm.workflows.matching.match import Matcher

_CHUNK_RECORDS = 2**14
_Kept: TypeAlias = tuple[DrawnTargets, DrawnTraces, DrawnPulse | None]
_FROM_STRIKE = np.array([90, 0, np.nan])  # degrees: H1 is fault-normal, and H2 fault-parallel


@dataclass(frozen=True, eq=False)
class DrawnSuite:
    """A suite that lacks only its waveforms.

    Attributes:
        axes: Its dimensions.
        labels: Which traces share which draws.
        lengths: Each record's number of samples.
        varying: The simulator's inputs that have a leading trace axis.
        shared: Its other inputs: one set for all traces, or one for each component.
        by_record: The variables that describe each record.
        by_trace: Those that describe each trace.
        matcher: Matches each trace to a spectrum once it is synthesised.
        given: The PSA to which each record is tuned once it is synthesised.
    """

    axes: Axes
    labels: Labels
    lengths: Int[np.ndarray, " records"]
    varying: TraceInputs
    shared: list[TraceInputs]
    by_record: Columns
    by_trace: Columns
    matcher: "Matcher | None" = None
    given: Given | None = None


def draw(request: Request, client: Client | None = None) -> DrawnSuite:
    """The targets, and then each optional input. Each has random keys of its own, so none changes another."""
    options = request.options
    match request.source:
        case FromModel() as source:
            drawn = _from_model(source, options, client)
        case FromTarget(texture=TexturePopulation() as texture) as source:
            drawn = _with_texture(_from_target(source, options), texture, options)
        case FromTarget() as source:
            drawn = _from_target(source, options)
        case FromStations() as source:
            drawn = _from_stations(source, options)

    if options.supports is not None:
        drawn = _with_supports(drawn, options.supports, options)
    if request.marginal is not None:
        drawn = _with_marginal(drawn, request.marginal, options)

    # As NumPy arrays, the inputs can go to any device or worker.
    return replace(drawn, varying=jax.device_get(drawn.varying), shared=jax.device_get(drawn.shared))


def _from_model(source: FromModel, options: Options, client: Client | None) -> DrawnSuite:
    scenarios, components = source.scenarios, options.components
    if source.rows is None:
        row, labels = scenario_labels(scenarios["event_id"], options.n, components, source.records_per_event)
    else:
        row, labels = np.repeat(source.rows, components), plain_labels(len(source.rows), components)
    targets, traces, pulses = _in_chunks(source, row, labels, options, client)
    lengths = _lengths(traces.end_time.reshape(-1, components).max(1), options)

    first_components = slice(None, None, components)
    by_record = _scenario_columns(source, row[first_components], labels["event"][first_components])
    if options.epistemic:
        by_record["draw"] = targets.draw[first_components].astype(np.int32)
    if pulses is not None:
        by_record |= pulse_columns(pulses)
    elif source.marks_pulses:
        by_record["pulse_period_s"] = np.full(len(lengths), np.nan, np.float32)
    by_trace = scalar_parameters(targets.target) | {"above_nyquist": traces.above_nyquist}
    if scenarios["strike_deg"].notna().any():
        from_strike = np.resize(_FROM_STRIKE[:components], len(row))
        by_trace["azimuth_deg"] = (scenarios["strike_deg"].to_numpy()[row] + from_strike) % 360

    return DrawnSuite(
        axes=_axes(lengths, COMPONENTS[:components], options),
        labels=labels,
        lengths=lengths,
        varying=traces.inputs,
        shared=[TraceInputs()],
        by_record=by_record,
        by_trace=by_trace,
        given=source.given,
    )


def _in_chunks(
    source: FromModel, row: Int[np.ndarray, " traces"], labels: Labels, options: Options, client: Client | None
) -> _Kept:
    """Drawing takes many times the memory of what is kept. Workers draw too, unless that would need a user's code."""
    size = _CHUNK_RECORDS * options.components
    chunks = [jax.tree.map(itemgetter(slice(start, start + size)), (row, labels)) for start in range(0, len(row), size)]
    work = partial(_draw_chunk, source, options.seed, options.dt, options.components)
    if len(chunks) == 1:
        return work(chunks[0])
    can_travel = type(source.population) is HierarchicalPopulation and source.population.term is None
    with progress_bar("Drawing parameters", len(row) // options.components, options.progress) as show_progress:
        drawn = []
        for kept in map_ahead(client if can_travel else None, work, chunks):
            drawn.append(kept)
            show_progress(min(len(drawn) * size, len(row)) // options.components)
    return jax.tree.map(lambda *values: np.concatenate(values), *drawn)


def _draw_chunk(source: FromModel, seed: int, dt: float, components: int, chunk: tuple[np.ndarray, Labels]) -> _Kept:
    targets, traces, measures = draw_records(source, *chunk, seed, dt, components)
    return targets, traces, measures and measures.pulse


def _from_target(source: FromTarget, options: Options) -> DrawnSuite:
    target = source.target
    labels = plain_labels(options.n, options.components)
    end_time = float(target.end_time) + float(settling_time(target))
    lengths = _lengths(np.full(options.n, end_time), options)
    numbers = _parameters(target) | {"above_nyquist": float(share_above_nyquist(target, options.dt))}
    return DrawnSuite(
        axes=_axes(lengths, HORIZONTALS[: options.components], options),
        labels=labels,
        lengths=lengths,
        varying=TraceInputs(key=phase_keys(options.seed, labels["phase"])),
        shared=[TraceInputs(target=target)],
        by_record=no_scenario(options.n),
        by_trace={name: np.full(options.n * options.components, value) for name, value in numbers.items()},
        matcher=source.matcher,
    )


def _from_stations(source: FromStations, options: Options) -> DrawnSuite:
    components, shared, above_nyquist = [], [], []
    for component, acceleration, target, layout in source.observations:
        components.append(component)
        shared.append(TraceInputs(target=target, layout=layout, observed=acceleration))
        above_nyquist.append(float(share_above_nyquist(target, options.dt)))

    labels = plain_labels(options.n, len(components))
    lengths = np.full(options.n, source.observations[0].acceleration.shape[1])
    return DrawnSuite(
        axes=_axes(lengths, tuple(components), options),
        labels=labels,
        lengths=lengths,
        varying=TraceInputs(key=phase_keys(options.seed, labels["phase"])),
        shared=shared,
        by_record=no_scenario(options.n),
        by_trace={"above_nyquist": np.tile(above_nyquist, options.n)},
    )


def _with_texture(drawn: DrawnSuite, texture: TexturePopulation, options: Options) -> DrawnSuite:
    """Give each trace a texture of its own on the backbone that they share. No scenario is known."""
    count, labels = options.n * options.components, drawn.labels
    backbones = jax.tree.map(lambda value: np.full(count, value, np.float32), drawn.shared[0].target)
    posterior_draws, _ = further_deviates(options.seed, labels["draw"], "texture draw", 1)
    keys, unknown = np.asarray(drawn.varying.key), np.full((count, 3), np.nan)
    plain = Backbones(backbones, unknown, posterior_draws, keys)
    traces = textured_traces(texture, plain, labels, options.seed, options.dt, options.components)
    lengths = _lengths(traces.end_time.reshape(-1, options.components).max(1), options)
    return replace(
        drawn,
        axes=_axes(lengths, drawn.axes.components, options),
        lengths=lengths,
        varying=traces.inputs,
        shared=[TraceInputs()],
        by_trace=drawn.by_trace | {"above_nyquist": traces.above_nyquist},
    )


def _with_supports(drawn: DrawnSuite, supports: Supports, options: Options) -> DrawnSuite:
    """Add the layout, unless the stations have given one, and a coherence that is fixed or drawn for each trace."""
    fixed_coherence = supports.model if isinstance(supports.model, Coherence) else None
    of_supports = TraceInputs(layout=supports.layout(), coherence=fixed_coherence)
    drawn = replace(drawn, shared=[inputs.filled_from(of_supports) for inputs in drawn.shared])
    if fixed_coherence is not None:
        return drawn

    coherence = supports.trace_coherence(drawn.labels, options.seed, options.epistemic)
    columns = {f"coherence_{name}": values for name, values in vars(coherence).items()}
    return replace(drawn, varying=replace(drawn.varying, coherence=coherence), by_trace=drawn.by_trace | columns)


def _with_marginal(drawn: DrawnSuite, law: Marginal | ShapePosterior, options: Options) -> DrawnSuite:
    marginal = trace_marginals(law, drawn.labels, options.seed, options.epistemic)
    columns = {}
    if isinstance(marginal, GeneralizedGaussian):
        columns["marginal_shape"] = np.array(marginal.shape, np.float32)
    return replace(drawn, varying=replace(drawn.varying, marginal=marginal), by_trace=drawn.by_trace | columns)


def _axes(lengths: Int[np.ndarray, " records"], components: tuple[str, ...], options: Options) -> Axes:
    sites = options.supports.coordinates if options.supports else None
    return Axes(len(lengths), sites, components, int(lengths.max()), options.dt)


def _lengths(end_times: Float[np.ndarray, " records"], options: Options) -> Int[np.ndarray, " records"]:
    """A record ends when the wave has passed its last site."""
    delay = float(options.supports.layout().delays.max()) if options.supports else 0
    return record_lengths(end_times + delay, options.dt)


def _scenario_columns(
    source: FromModel, row: Int[np.ndarray, " records"], event_labels: Int[np.ndarray, "records 3"]
) -> Columns:
    scenarios = source.scenarios
    _, event = np.unique(event_labels, axis=0, return_inverse=True)
    columns = {name: scenarios[name].to_numpy(float)[row] for name in SCENARIO_COLUMNS}
    columns["mechanism"] = scenarios["mechanism"].to_numpy(str)[row]
    columns["scenario"] = row
    columns["event"] = event.ravel()
    columns["draw"] = np.full(len(row), NO_DRAW, np.int32)
    if source.epsilon is not None:
        columns["epsilon"] = source.epsilon[row]
    if scenarios["rjb_km"].notna().any():
        columns["rjb_km"] = joyner_boore(scenarios)[row]
    for name in ("ruptured_km", "rupture_angle_deg"):
        if scenarios[name].notna().any():
            columns[name] = scenarios[name].to_numpy(float)[row]
    for name in ("region", "station", *IDENTIFIERS, "event_id"):
        if (scenarios[name] != "").any():
            columns[name] = scenarios[name].to_numpy(str)[row]
    return columns


def _parameters(target: Target) -> dict[str, float]:
    """The parameters of a target that consists of single numbers."""
    if any(np.ndim(leaf) for leaf in jax.tree.leaves(target)):
        return {}
    number_types = (float, int, np.number, jax.Array)
    return {name: float(value) for name, value in vars(target).items() if isinstance(value, number_types)}
