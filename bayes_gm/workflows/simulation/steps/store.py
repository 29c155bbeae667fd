"""Step 5: gather the parts into a suite, in memory or on disk."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax
import numpy as np
import xarray as xr
from jaxtyping import Float

from bayes_gm.io.stores.suite_stores import Store, suite_store
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.provenance import array_hash
from bayes_gm.results.suite import (
    Axes,
    Columns,
    describe_records,
    horizontal_pair,
    with_measures,
    with_rotated,
    with_time,
)
from bayes_gm.workflows.simulation.request import Delivery
from bayes_gm.workflows.simulation.steps.draw import DrawnSuite
from bayes_gm.workflows.simulation.steps.measure import MEASURES_COLUMN, ROTATED_COLUMN, MeasuredPart
from bayes_gm.workflows.simulation.steps.split import Part


class GrowingSuite:
    """Passes each part's waveforms to a store at once, and keeps its columns until the suite is whole."""

    def __init__(self, store: Store, drawn: DrawnSuite, periods: tuple[float, ...] | None, attrs: Attributes) -> None:
        self._store = store
        self._drawn = drawn
        self._periods = periods
        self._attrs = attrs
        self._columns: dict[int, Columns] = {}  # by each finished part's start
        self.records_done = 0

    def resume(self, parts: list[Part]) -> list[Part]:
        """Take over the parts that an interrupted run finished, and return the others."""
        remaining = []
        for part in parts:
            columns = self._store.finished(part.start)
            if columns is None:
                remaining.append(part)
            else:
                self._columns[part.start] = columns
                self.records_done += len(part.lengths)
        return remaining

    def add(self, part: MeasuredPart) -> None:
        self._store.add(part.start, part.records, part.by_trace)
        self._columns[part.start] = part.by_trace
        self.records_done += part.count

    def close(self) -> xr.Dataset:
        """The suite. It holds waveforms only if they have gone to no file."""
        drawn, axes = self._drawn, self._drawn.axes
        parts = [self._columns[start] for start in sorted(self._columns)]
        simulated = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        rotated = simulated.pop(ROTATED_COLUMN, None)
        diagnostics = {name: values for name, values in simulated.items() if name != MEASURES_COLUMN}

        by_record = {"npts": drawn.lengths} | drawn.by_record
        suite = describe_records(axes, by_record, drawn.by_trace | diagnostics, self._attrs)
        if self._periods is None:
            suite = with_time(suite, axes)
        else:
            suite = with_measures(suite, axes.dims, _along_axes(simulated[MEASURES_COLUMN], axes), self._periods)
        # Stations' records may have a vertical among their first two components.
        if rotated is not None and horizontal_pair(axes.components) == [0, 1]:
            suite = with_rotated(suite, axes.dims[:-1], rotated)
        return self._store.close(suite)


@contextmanager
def storing(drawn: DrawnSuite, delivery: Delivery, attrs: Attributes) -> Iterator[GrowingSuite]:
    periods = delivery.measured_periods
    waveforms = drawn.axes.waveforms if periods is None else None
    with suite_store(delivery.output, waveforms, _run_hash(drawn, periods, attrs)) as store:
        yield GrowingSuite(store, drawn, periods, attrs)


def _run_hash(drawn: DrawnSuite, periods: tuple[float, ...] | None, attrs: Attributes) -> str:
    """Of all that decides the records. The command does not: a run may go on with other workers."""
    settings = {name: value for name, value in attrs.items() if name != "command"}
    leaves, structure = jax.tree.flatten((drawn.varying, drawn.shared))
    description = str((settings, drawn.axes.dt, periods, drawn.axes.shape, structure))
    if periods is not None and len(drawn.axes.components) > 1:
        description += ROTATED_COLUMN  # parts that were finished without it cannot be taken over
    return array_hash(description, drawn.lengths, *leaves)


def _along_axes(measures: Float[np.ndarray, "traces *sites measures"], axes: Axes) -> Float[np.ndarray, "..."]:
    """As (record, [site], [component], measure)."""
    by_component = measures.reshape(axes.records, len(axes.components), *measures.shape[1:])
    sites_first = np.moveaxis(by_component, 1, -2)
    return sites_first.reshape(*axes.shape, -1)
