"""What every kind of suite is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.workflows.checks import check_count, check_number, check_seed
from bayes_gm.workflows.execution.batches import record_lengths
from bayes_gm.workflows.execution.cluster import Cluster
from bayes_gm.workflows.simulation.supports import Supports
from bayes_gm.workflows.simulation.synthesis import Synthesis
from bayes_gm.workflows.suites.measures import PERIODS

MOST_RECORDS = 10**7
_MOST_PERIODS = 1000


@dataclass(frozen=True, eq=False)
class Delivery:
    """Where a suite is made, and what is kept of it.

    Attributes:
        output: A NetCDF file, or a folder named ``*.zarr``, to which records stream. The result then holds no
            waveforms. An interrupted Zarr run goes on from its finished parts.
        measures_only: Keep `suite_measures`, with PSA at ``periods``, in place of the waveforms.
        cluster: A number of local Dask workers, a scheduler's address, or a ``distributed.Client``.
    """

    output: PathLike | None = None
    measures_only: bool = False
    periods: Sequence[float] = PERIODS
    cluster: Cluster = None

    def __post_init__(self) -> None:
        if (
            not 0 < len(self.periods) <= _MOST_PERIODS
            or len(set(self.periods)) < len(self.periods)
            or not all(0 <= period <= 100 for period in self.periods)
        ):
            raise InputError(
                f"the periods are out of range: give up to {_MOST_PERIODS:,} different ones from 0 to 100 s"
            )


@dataclass(frozen=True)
class Request:
    n: int
    seed: int
    dt: float
    components: int
    synthesis: Synthesis
    progress: bool
    supports: Supports | None
    delivery: Delivery

    def __post_init__(self) -> None:
        check_count("n", self.n, 1, MOST_RECORDS)
        check_seed(self.seed)
        check_count("components", self.components, 1, 2)
        check_number("the time step", self.dt, 1e-4, 0.1, "s")

    def settings(self, marginal: object) -> dict[str, Any]:
        own = {"synthesis": vars(self.synthesis), "marginal": None if marginal is None else str(marginal)[:200]}
        own |= {"n": self.n, "components": self.components}  # type: ignore[dict-item]
        return own | (self.supports.settings() if self.supports else {})

    def lengths(self, end_times: np.ndarray) -> np.ndarray:
        """Samples for each trace. A record's components end together, when the wave has passed its last site."""
        delay = float(self.supports.layout().delays.max()) if self.supports else 0
        return np.repeat(
            record_lengths(end_times.reshape(-1, self.components).max(1) + delay, self.dt), self.components
        )
