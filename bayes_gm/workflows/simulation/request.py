"""A request for a suite, parsed and checked. No later step looks at what the user typed."""

from collections.abc import Sequence
from dataclasses import dataclass

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.suite import COMPONENTS
from bayes_gm.spectra.marginals import Marginal
from bayes_gm.workflows.checks import check_count, check_number, check_seed
from bayes_gm.workflows.execution.cluster import Cluster
from bayes_gm.workflows.simulation.marginals import ShapePosterior
from bayes_gm.workflows.simulation.sources import Source
from bayes_gm.workflows.simulation.supports import Supports
from bayes_gm.workflows.simulation.synthesis import Synthesis
from bayes_gm.workflows.suites.measures import PERIODS

DEFAULT_DT = 0.01  # s
MOST_RECORDS = 10**7
_SHORTEST_DT, _LONGEST_DT = 1e-4, 0.1  # s
_MOST_PERIODS = 1000
_LONGEST_PERIOD = 100  # s
_MOST_MARGINAL_CHARACTERS = 200  # in a file's settings: a marginal's text may list whole arrays


@dataclass(frozen=True, eq=False)
class Delivery:
    """Where a suite is made, and what is kept of it.

    Attributes:
        output: A NetCDF file, or a folder named ``*.zarr``, to which records stream. The result then holds no
            waveforms. An interrupted Zarr run goes on from its finished parts.
        measures_only: Keep `suite_measures` in place of the waveforms.
        periods: Of the PSA that ``measures_only`` keeps, in s: up to 1,000 different ones from 0 to 100.
        cluster: A number of local Dask workers, a scheduler's address, or a ``distributed.Client``.
    """

    output: PathLike | None = None
    measures_only: bool = False
    periods: Sequence[float] = PERIODS
    cluster: Cluster = None

    def __post_init__(self) -> None:
        count = len(self.periods)
        are_distinct = 0 < count <= _MOST_PERIODS and len(set(self.periods)) == count
        if not (are_distinct and all(0 <= period <= _LONGEST_PERIOD for period in self.periods)):
            raise InputError(
                f"the periods are out of range: give up to {_MOST_PERIODS:,} different ones from 0 to {_LONGEST_PERIOD} s"
            )

    @property
    def measured_periods(self) -> tuple[float, ...] | None:
        """The periods in s at which PSA is kept, or None if the waveforms are."""
        return tuple(map(float, self.periods)) if self.measures_only else None


@dataclass(frozen=True)
class Options:
    """What every kind of suite is asked for. It is checked before any slow work, such as fitting a record."""

    n: int
    seed: int
    dt: float
    synthesis: Synthesis
    delivery: Delivery
    supports: Supports | None
    progress: bool
    components: int = 1
    epistemic: bool = True

    def __post_init__(self) -> None:
        check_count("n", self.n, 1, MOST_RECORDS)
        check_seed(self.seed)
        check_count("components", self.components, 1, len(COMPONENTS))
        check_number("the time step", self.dt, _SHORTEST_DT, _LONGEST_DT, "s")

    def settings(self, marginal: Marginal | str | None) -> Attributes:
        """What the suite's file notes of these options, and of the marginal as the user gave it."""
        settings: Attributes = {
            "synthesis": vars(self.synthesis),
            "marginal": None if marginal is None else str(marginal)[:_MOST_MARGINAL_CHARACTERS],
            "n": self.n,
            "components": self.components,
        }
        if self.supports:
            settings |= self.supports.settings()
        return settings


@dataclass(frozen=True, eq=False)
class Request:
    """All that defines a suite.

    Attributes:
        source: Where the records' targets come from.
        options: How many records there are, and how they are made and kept.
        attrs: What the suite says of its origin.
        marginal: The law of the records' amplitudes, or a posterior to draw it from. None gives Gaussian records.
    """

    source: Source
    options: Options
    attrs: Attributes
    marginal: Marginal | ShapePosterior | None = None
