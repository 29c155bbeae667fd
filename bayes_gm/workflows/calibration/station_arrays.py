"""The records of a dense array, one component at a time."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from jaxtyping import Float

from bayes_gm.errors import InputError, counted
from bayes_gm.inference.coherence.pairs import Pairs, best_coherence, reduce_array
from bayes_gm.io.paths import PathLike
from bayes_gm.io.tables.catalogues import read_stations
from bayes_gm.results.record import Record
from bayes_gm.spectra.coherence import EmpiricalCoherence
from bayes_gm.workflows.fitting.catalogue import read_all, with_defaults
from bayes_gm.workflows.processing.alignment import align, stack

_FEWEST_CELLS = 20  # behind one entry of an empirical table
_FEWEST_PLACES = 3


@dataclass(frozen=True, eq=False)
class StationArray:
    """One component of one earthquake at several stations.

    Attributes:
        records: A `Record` for each station.
        positions: Each station's east and north in m; shape (stations, 2).
        event: The earthquake's name. Components with one name share its term.
        component: The direction's name.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> records = [gm.Record(x, 0.01) for x in np.random.default_rng(0).normal(size=(3, 500))]
        >>> array = gm.StationArray(records, [[0, 0], [100, 0], [0, 200]])
        >>> array.without([1]).positions.tolist()
        [[0.0, 0.0], [0.0, 200.0]]
    """

    records: list[Record]
    positions: Float[np.ndarray, "stations 2"]  # east and north, m
    event: str = "event"
    component: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "positions", np.asarray(self.positions, float))
        if self.positions.shape != (len(self.records), 2) or not np.isfinite(self.positions).all():
            given = counted(len(self.records), "record")
            raise InputError(f"{self.event}: give a finite (east, north) in m for each of the {given}")

    def aligned(self) -> "StationArray":
        """With the records shifted to coincide, which also removes wave passage."""
        return replace(self, records=align(self.records)[0])

    def without(self, stations: list[int]) -> "StationArray":
        """The array without the stations at these indices."""
        kept = np.setdiff1d(np.arange(len(self.records)), stations)
        return replace(self, records=[self.records[i] for i in kept], positions=self.positions[kept])

    def pairs(self) -> Pairs:
        """How alike each pair of stations is, for `array_evidence`. The records should be aligned."""
        if len(np.unique(self.positions, axis=0)) < _FEWEST_PLACES:
            raise InputError(
                f"{self.event} {self.component}: coherence needs stations at three places or more; add some"
            )
        return reduce_array(*stack(self.records), self.positions)


def read_array(path: PathLike, units: str | None = None, dt: float | None = None) -> list[StationArray]:
    """Read a table of stations, and its records.

    Args:
        path: The table. The event is named after it, or after its folder if it is called "stations".
        units: As for `read`, where a row does not give them.
        dt: The time step in s, likewise.

    Returns:
        An array for each component, in the table's order.
    """
    rows, records = read_all(with_defaults(read_stations(path), units, dt))
    table = Path(path).resolve()
    event = table.parent.name if table.stem.lower() == "stations" else table.stem
    arrays = []
    for component, stations in rows.groupby("component", sort=False):
        positions = stations[["east_m", "north_m"]].to_numpy()
        arrays.append(StationArray([records[row] for row in stations.index], positions, event, str(component)))
    return arrays


def empirical_coherence(array: StationArray) -> EmpiricalCoherence:
    """The most likely coherence of aligned records, by third of an octave, intensity and distance.

    It has no noise floor to remove. An entry with few coefficients behind it takes that of all intensities.

    Args:
        array: Records at three places or more, such as ``array.aligned()``.

    Returns:
        A coherence model that interpolates the table, by frequency in Hz, intensity and distance in m.
    """
    pairs = array.pairs()
    counts = pairs.counts()
    pooled = np.nan_to_num(best_coherence(counts.sum(1, keepdims=True)))
    values = np.where(counts.sum(-1) >= _FEWEST_CELLS, best_coherence(counts), pooled)
    # Coherence tends to 1 as the distance vanishes.
    values = np.concatenate([np.ones_like(values[..., :1]), values], axis=-1)
    return EmpiricalCoherence(pairs.frequencies, pairs.intensities, np.r_[0, pairs.distances], values)
