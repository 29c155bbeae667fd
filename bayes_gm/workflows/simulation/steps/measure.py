"""Step 4: reduce a part to what is kept of it, which is its records or only their measures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from bayes_gm.results.suite import Columns
from bayes_gm.workflows.simulation.steps.synthesise import SynthesisedPart
from bayes_gm.workflows.suites.measures import trace_measures
from bayes_gm.workflows.suites.rotation import rotated_spectra

MEASURES_COLUMN = "measures"  # (trace, [site], measure), with the last axis of `trace_measures`
ROTATED_COLUMN = "rotated"  # (record, [site], 2, period): RotD50 and RotD100 of the first two components


@dataclass(frozen=True, eq=False)
class MeasuredPart:
    """What a worker sends back.

    Attributes:
        start: The number of its first record.
        count: The number of its records.
        records: Each as ([site], [component], time), without padding. There are none if measures take their place.
        by_trace: The simulator's diagnostics, and any measures. `ROTATED_COLUMN` alone is by record.
    """

    start: int
    count: int
    records: list[Float[np.ndarray, "..."]]
    by_trace: Columns


def measure(part: SynthesisedPart, periods: tuple[float, ...] | None) -> MeasuredPart:
    """Keep the measures, with PSA at ``periods``; or the waveforms, if that is None."""
    count = len(part.traces) // part.components
    if periods is None:
        return MeasuredPart(part.start, count, _records(part), part.diagnostics)

    site_traces = [at_site for trace in part.traces for at_site in np.atleast_2d(trace)]
    measures = trace_measures(site_traces, part.dt, periods).astype(np.float32)
    site_shape = part.traces[0].shape[:-1]
    measures = measures.reshape(len(part.traces), *site_shape, -1)
    columns = part.diagnostics | {MEASURES_COLUMN: measures}
    if part.components > 1:
        rotated = rotated_spectra(_pairs(part), part.dt, periods).astype(np.float32)
        columns[ROTATED_COLUMN] = rotated.reshape(count, *site_shape, *rotated.shape[1:])
    return MeasuredPart(part.start, count, [], columns)


def _pairs(part: SynthesisedPart) -> Iterator[Sequence[Float[np.ndarray, " _npts"]]]:
    """The first two components of each record, site by site."""
    for start in range(0, len(part.traces), part.components):
        first, second = part.traces[start : start + 2]
        yield from zip(np.atleast_2d(first), np.atleast_2d(second), strict=True)


def _records(part: SynthesisedPart) -> list[Float[np.ndarray, "..."]]:
    if part.components == 1:
        return part.traces
    starts = range(0, len(part.traces), part.components)
    return [np.stack(part.traces[start : start + part.components], axis=-2) for start in starts]
