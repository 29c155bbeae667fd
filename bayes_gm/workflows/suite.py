"""Run the simulator on every trace, and gather the traces into a dataset."""

import math
import mmap
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.io.fits import SCENARIO_COLUMNS, with_units
from bayes_gm.spectra.coherence import Coherence
from bayes_gm.spectra.marginals import GeneralizedGaussian
from bayes_gm.synthesis.ipac import TOLERANCE
from bayes_gm.workflows.batches import Arguments, record_lengths, synthesise
from bayes_gm.workflows.checks import check_count, check_seed, warn
from bayes_gm.workflows.matching import Matcher
from bayes_gm.workflows.progress import progress_bar
from bayes_gm.workflows.supports import Supports
from bayes_gm.workflows.synthesis import Synthesis

Columns = dict[str, np.ndarray]  # with one entry a trace, a record's components adjacent

_TOLERATED_ABOVE_NYQUIST = 0.05
_TOLERATED_REPAIR = 0.005


@dataclass(frozen=True)
class Request:
    """What every kind of suite is asked for."""

    n: int
    seed: int
    dt: float
    components: int
    synthesis: Synthesis
    progress: bool
    supports: Supports | None = None

    def __post_init__(self) -> None:
        check_count("n", self.n, 1, 10**7)
        check_seed(self.seed)
        check_count("components", self.components, 1, 2)
        if not 1e-4 <= self.dt <= 0.1:
            raise InputError(f"the time step is {self.dt:g} s: give one from 0.0001 to 0.1 s")

    def settings(self, marginal: object) -> dict[str, Any]:
        own = {"synthesis": vars(self.synthesis), "marginal": None if marginal is None else str(marginal)[:200]}
        return own | (self.supports.settings() if self.supports else {})

    def lengths(self, end_times: np.ndarray) -> np.ndarray:
        """Samples for each trace. A record's components end together, when the wave has passed its last site."""
        delay = float(self.supports.layout().delays.max()) if self.supports else 0
        return np.repeat(
            record_lengths(end_times.reshape(-1, self.components).max(1) + delay, self.dt), self.components
        )


def no_scenario(traces: int) -> Columns:
    """What a suite holds by record if its records come from no scenario model."""
    return {**{name: np.full(traces, np.nan) for name in SCENARIO_COLUMNS}, "draw": np.full(traces, -1, np.int32)}


def build_suite(
    request: Request,
    own: Arguments,
    shared: Arguments,
    lengths: np.ndarray,
    by_record: Columns,
    by_trace: Columns,
    attrs: dict[str, Any],
    matcher: Matcher | None = None,
) -> xr.Dataset:
    """``own`` and ``shared`` are as for `synthesise`."""
    if supports := request.supports:
        shared = {"layout": supports.layout()} | shared
        if isinstance(supports.model, Coherence):
            own, shared = (
                {name: v for name, v in own.items() if name != "coherence"},
                shared | {"coherence": supports.model},
            )
        else:
            by_trace = by_trace | {f"coherence_{name}": values for name, values in vars(own["coherence"]).items()}
    by_trace = by_trace | _simulate(request, own, shared, lengths)
    if isinstance(own.get("marginal"), GeneralizedGaussian):
        by_trace["marginal_shape"] = np.array(own["marginal"].shape, np.float32)
    _warn_of_shortfalls(by_trace, request.dt)

    components, acceleration = request.components, by_trace.pop("acceleration")
    dims, shape = (("record",), (-1,)) if components == 1 else (("record", "component"), (-1, components))
    coords = {"record": np.arange(len(lengths) // components), "time": np.arange(lengths.max()) * request.dt}
    suite = xr.Dataset(
        {
            "acceleration": (
                (*dims, *["site"] * bool(supports), "time"),
                acceleration.reshape(*shape, *acceleration.shape[1:]),
            ),
            **{name: ("record", values[::components]) for name, values in {"npts": lengths, **by_record}.items()},
            **{name: (dims, values.reshape(shape)) for name, values in by_trace.items()},
        },
        coords | ({"component": np.array(["H1", "H2"])} if components == 2 else {}),
        attrs | {"dt": request.dt},
    )
    if supports:
        places = {name: ("site", supports.table[name].to_numpy(float)) for name in ("east_m", "north_m")}
        suite = suite.assign_coords({"site": supports.table["station"].to_numpy(str), **places}).transpose(
            "record", "site", ...
        )
    if matcher:
        suite = matcher.suite(suite, request.progress)
        if failed := int((~suite["matched"]).sum()):
            warn(
                f"{failed} of {len(lengths)} records miss the spectrum by over {matcher.tolerance:.0%}: `matched` marks them"
            )
    return with_units(suite)


def _simulate(request: Request, own: Arguments, shared: Arguments, lengths: np.ndarray) -> Columns:
    results: Columns = {}
    finished = 0
    with progress_bar("Simulating records", len(lengths), request.progress) as done:
        for indices, found in synthesise(own, shared, lengths, request.dt, request.synthesis):
            results = results or _allocate(found, lengths)
            for index, trace in zip(indices, found.pop("acceleration"), strict=True):
                if not (np.isfinite(trace).all() and trace.any()):
                    number = index // request.components
                    raise InputError(
                        f"record {number} is empty or not finite: give a scenario within the model's range"
                    )
                results["acceleration"][index, ..., : lengths[index]] = trace[..., : lengths[index]]
            for name, values in found.items():
                results[name][indices] = values
            done(finished := finished + len(indices))
    return results


def _allocate(batch: Columns, lengths: np.ndarray) -> Columns:
    shapes = {name: values.shape[1:] for name, values in batch.items()}
    shapes["acceleration"] = (*shapes["acceleration"][:-1], lengths.max())
    try:
        return {name: _sparse_zeros((len(lengths), *shape), batch[name].dtype) for name, shape in shapes.items()}
    except (MemoryError, OSError):
        raise InputError(
            f"{len(lengths):,} records of up to {lengths.max():,} samples exceed memory: ask for fewer"
        ) from None


def _sparse_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Zeros that take memory only where written, so one long record costs the others little.

    NumPy would ask for huge pages, each of which spans many records' padding.
    """
    pages = mmap.mmap(-1, math.prod(map(int, shape)) * dtype.itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, dtype).reshape(shape)


def _warn_of_shortfalls(by_trace: Columns, dt: float) -> None:
    lost = by_trace["above_nyquist"]
    if count := np.count_nonzero(lost > _TOLERATED_ABOVE_NYQUIST):
        warn(
            f"{count} of {len(lost)} records lose over {_TOLERATED_ABOVE_NYQUIST:.0%} of their energy (at worst "
            f"{lost.max():.0%}) above the Nyquist frequency, {0.5 / dt:g} Hz: give a shorter time step if that matters"
        )
    if count := np.count_nonzero(~by_trace.get("converged", np.array(True))):
        warn(
            f"{count} of {len(lost)} records stopped short of IPAC's {TOLERANCE:.1%} criterion, at worst at "
            f"{by_trace['residual'].max():.1%}: their marginal is right, and `residual` gives each one's spectral gap"
        )
    if (repair := np.max(by_trace.get("repair", 0))) > _TOLERATED_REPAIR:
        warn(
            f"the coherence model gives no valid correlation matrix for these sites, so coherences were changed by up "
            f"to {repair:.3f}: `repair` gives each record's largest change"
        )
