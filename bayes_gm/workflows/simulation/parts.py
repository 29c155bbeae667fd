"""A run of a suite's records, with all that a worker needs to simulate it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import jax
import numpy as np

from bayes_gm.errors import InputError
from bayes_gm.io.stores.suite_stores import Columns
from bayes_gm.results.record import Record
from bayes_gm.workflows.execution.batches import Arguments, synthesise
from bayes_gm.workflows.simulation.synthesis import Synthesis
from bayes_gm.workflows.suites.measures import trace_measures

if TYPE_CHECKING:
    from bayes_gm.workflows.matching.match import Matcher


@dataclass(frozen=True, eq=False)
class Part:
    """``own`` and ``shared`` are as for `synthesise`. ``shared`` has one entry, or one for each component."""

    own: Arguments
    shared: list[Arguments]
    lengths: np.ndarray  # by trace, a record's components adjacent
    components: int
    dt: float
    synthesis: Synthesis
    matcher: "Matcher | None" = None
    periods: tuple[float, ...] | None = None  # if given, measures are kept in place of the waveforms
    start: int = 0

    def between(self, start: int, stop: int) -> "Part":
        traces = slice(start * self.components, stop * self.components)
        return replace(
            self, own=jax.tree.map(lambda values: values[traces], self.own), lengths=self.lengths[traces], start=start
        )

    def simulate(self) -> tuple[list[np.ndarray], Columns]:
        """Each record as ([site], [component], time) without padding, and what else is found, by trace."""
        traces: list[np.ndarray] = [np.zeros(0)] * len(self.lengths)
        columns: Columns = {}
        for first, shared in enumerate(self.shared):
            members = np.arange(first, len(traces), len(self.shared))
            own = jax.tree.map(lambda values, members=members: values[members], self.own)
            for indices, found in synthesise(own, shared, self.lengths[members], self.dt, self.synthesis):
                for index, trace in zip(members[indices], found.pop("acceleration"), strict=True):
                    traces[index] = trace[..., : self.lengths[index]]
                    if not (np.isfinite(trace).all() and trace.any()):
                        number = self.start + index // self.components
                        raise InputError(
                            f"record {number} is empty or not finite: give a scenario within the model's range"
                        )
                for name, values in found.items():
                    columns.setdefault(name, np.zeros(len(traces), values.dtype))[members[indices]] = values
        if self.matcher:
            matches = self.matcher.each([Record(trace, self.dt) for trace in traces])
            traces = [found.record.acceleration.astype(np.float32) for found in matches]
            columns["misfit"] = np.array([found.misfit for found in matches])
            columns["matched"] = np.array([found.converged for found in matches])
        if self.periods is not None:
            rows = [row for trace in traces for row in np.atleast_2d(trace)]
            measures = trace_measures(rows, self.dt, self.periods).astype(np.float32)
            return [], columns | {"measures": measures.reshape(len(traces), *traces[0].shape[:-1], -1)}
        if self.components == 1:
            return traces, columns
        return [
            np.stack(traces[i : i + self.components], axis=-2) for i in range(0, len(traces), self.components)
        ], columns
