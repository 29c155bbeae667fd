"""Step 2: split a suite into parts, the units in which it goes to workers and to disk."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Int

from bayes_gm.workflows.simulation.given import Given
from bayes_gm.workflows.simulation.request import Options
from bayes_gm.workflows.simulation.steps.draw import DrawnSuite
from bayes_gm.workflows.simulation.synthesis import Synthesis
from bayes_gm.workflows.simulation.trace_inputs import TraceInputs

if TYPE_CHECKING:
    from bayes_gm.workflows.matching.match import Matcher

_PART_SAMPLES = 2**23  # 32 MB of float32
_PART_TRACES = 1024
_MATCHED_PART_TRACES = 16  # matching is slow, and progress shows only between parts


@dataclass(frozen=True, eq=False)
class Part:
    """Successive records from number ``start``, with all that a worker needs. The fields are as in `DrawnSuite`."""

    start: int
    lengths: Int[np.ndarray, " records"]
    varying: TraceInputs
    shared: list[TraceInputs]
    components: int
    dt: float
    synthesis: Synthesis
    matcher: "Matcher | None"
    given: Given | None = None


def split(drawn: DrawnSuite, options: Options) -> list[Part]:
    size, components = _records_per_part(drawn), len(drawn.axes.components)
    parts = []
    for start in range(0, drawn.axes.records, size):
        stop = start + size
        lengths = drawn.lengths[start:stop]
        varying = drawn.varying.take(slice(start * components, stop * components))
        settings = (components, options.dt, options.synthesis, drawn.matcher, drawn.given)
        parts.append(Part(start, lengths, varying, drawn.shared, *settings))
    return parts


def _records_per_part(drawn: DrawnSuite) -> int:
    """The largest power of two that keeps within the limits, and at least 1."""
    sites = 1 if drawn.axes.sites is None else len(drawn.axes.sites.names)
    most_traces = _MATCHED_PART_TRACES if drawn.matcher else _PART_TRACES
    traces = min(_PART_SAMPLES / (sites * drawn.lengths.mean()), most_traces)
    records = max(int(traces / len(drawn.axes.components)), 1)
    return 2 ** (records.bit_length() - 1)
