"""The schema of a suite: its dimensions, its variables, and how they make a dataset.

| Variables                                  | Dimensions                            |
|--------------------------------------------|---------------------------------------|
| ``acceleration``                           | record, [site], [component], time     |
| `MEASURES`                                 | record, [site], [component]           |
| ``psa``                                    | record, [site], [component], period   |
| `ROTATED`, with two horizontals            | record, [site], period                |
| ``npts``, the scenario, ``draw``, a pulse  | record                                |
| ``azimuth_deg``, where a strike was given  | record, component                     |
| The target's parameters, and diagnostics   | record, [component]                   |

A suite has ``site`` only with supports, and ``component`` only with more than one. A trace is one component of one
record, at all its sites. Traces are numbered so that a record's components are adjacent.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from jaxtyping import Float, Shaped

from bayes_gm.results.attributes import Attributes
from bayes_gm.results.fit import SCENARIO_COLUMNS
from bayes_gm.results.record import names_a_vertical
from bayes_gm.results.units import UNITS, with_units

Columns: TypeAlias = dict[str, np.ndarray]  # a suite's variables by name, each with a leading record or trace axis

HORIZONTALS, VERTICAL = ("H1", "H2"), "V"
COMPONENTS = (*HORIZONTALS, VERTICAL)
MEASURES = ("pga", "pgv", "pgd", "arias", "cav", "d5_75", "d5_95")
ROTATED = ("rotd50", "rotd100")
NO_DRAW = -1  # the ``draw`` of a record that took no posterior draw


class Sites(NamedTuple):
    """The coordinates along ``site``."""

    names: Shaped[np.ndarray, " sites"]
    east_m: Float[np.ndarray, " sites"]
    north_m: Float[np.ndarray, " sites"]


class Waveforms(NamedTuple):
    """The dimensions and shape of a suite's acceleration."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Axes:
    """What a suite runs over. ``samples`` is the length of its longest record."""

    records: int
    sites: Sites | None
    components: tuple[str, ...]
    samples: int
    dt: float

    @property
    def coords(self) -> dict[str, np.ndarray]:
        """The labels of each dimension before time or period, in their order."""
        coords = {"record": np.arange(self.records)}
        if self.sites is not None:
            coords["site"] = self.sites.names
        if len(self.components) > 1:
            coords["component"] = np.array(self.components)
        return coords

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.coords)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.coords.values())

    @property
    def waveforms(self) -> Waveforms:
        return Waveforms((*self.dims, "time"), (*self.shape, self.samples))


def is_vertical(component: object) -> bool:
    """A suite that is conditioned on stations keeps their names for its components, such as "UD"."""
    return names_a_vertical(component.decode(errors="replace") if isinstance(component, bytes) else str(component))


def horizontal_pair(components: Iterable[object]) -> list[int] | None:
    """The positions of the horizontals, if there are two."""
    positions = [position for position, name in enumerate(components) if not is_vertical(name)]
    return positions if len(positions) == len(HORIZONTALS) else None


def horizontals_of(suite: xr.Dataset) -> xr.Dataset | None:
    """The suite without its vertical, or None if it has nothing else."""
    return _components_of(suite, vertical=False)


def vertical_of(suite: xr.Dataset) -> xr.Dataset | None:
    """The suite without its horizontals, or None if it has nothing else."""
    return _components_of(suite, vertical=True)


def _components_of(suite: xr.Dataset, vertical: bool) -> xr.Dataset | None:
    # One component that was selected from several leaves its name as a scalar.
    names = np.atleast_1d(suite["component"].values) if "component" in suite.coords else HORIZONTALS[:1]
    kept = [position for position, name in enumerate(names) if is_vertical(name) == vertical]
    if len(kept) == len(names):
        return suite
    if not kept:
        return None
    is_one_run = kept[-1] - kept[0] + 1 == len(kept)  # then a slice spares a copy of the waveforms
    return suite.isel(component=slice(kept[0], kept[-1] + 1) if is_one_run else kept)


def no_scenario(records: int) -> Columns:
    """What a suite holds by record if its records come from no scenario model."""
    columns: Columns = {name: np.full(records, np.nan) for name in SCENARIO_COLUMNS}
    columns["draw"] = np.full(records, NO_DRAW, np.int32)
    return columns


def describe_records(axes: Axes, by_record: Columns, by_trace: Columns, attrs: Attributes) -> xr.Dataset:
    """A suite with neither waveforms nor measures."""
    coords = axes.coords
    trace_dims = tuple(dim for dim in coords if dim != "site")
    trace_shape = [len(coords[dim]) for dim in trace_dims]

    variables = {name: xr.Variable("record", values) for name, values in by_record.items()}
    for name, values in by_trace.items():
        variables[name] = xr.Variable(trace_dims, values.reshape(trace_shape))

    suite = xr.Dataset(variables, coords, attrs | {"dt": axes.dt})
    if axes.sites is not None:
        suite = suite.assign_coords(east_m=("site", axes.sites.east_m), north_m=("site", axes.sites.north_m))
    return with_units(suite)


def with_time(suite: xr.Dataset, axes: Axes) -> xr.Dataset:
    """Add the time axis, for waveforms that a store holds."""
    return with_units(suite.assign_coords(time=np.arange(axes.samples) * axes.dt))


def with_acceleration(suite: xr.Dataset, dims: tuple[str, ...], acceleration: Float[np.ndarray, "..."]) -> xr.Dataset:
    """Add the waveforms, as the first variable."""
    waveforms = xr.Dataset({"acceleration": (dims, acceleration, {"units": UNITS["acceleration"]})})
    return waveforms.merge(suite, combine_attrs="no_conflicts")


def with_measures(
    suite: xr.Dataset,
    dims: tuple[Hashable, ...],
    values: Float[np.ndarray, "*dims measures"],
    periods: tuple[float, ...],
) -> xr.Dataset:
    """Add the measures. The last axis of ``values`` holds `MEASURES`, then PSA at each period."""
    variables = {name: (dims, values[..., index]) for index, name in enumerate(MEASURES)}
    variables["psa"] = ((*dims, "period"), values[..., len(MEASURES) :])
    return with_units(suite.assign(variables).assign_coords(period=list(periods)))


def with_rotated(
    suite: xr.Dataset, dims: tuple[Hashable, ...], values: Float[np.ndarray, "*dims 2 periods"]
) -> xr.Dataset:
    """Add `ROTATED` to a suite that has its measures."""
    variables = {name: ((*dims, "period"), values[..., index, :]) for index, name in enumerate(ROTATED)}
    return with_units(suite.assign(variables))
