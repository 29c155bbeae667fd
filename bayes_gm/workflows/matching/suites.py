"""Match the horizontals of a suite, and give a suite."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from jaxtyping import Float

from bayes_gm.errors import InputError
from bayes_gm.io.exports.suite_files import check_suite
from bayes_gm.results.record import Record
from bayes_gm.results.suite import HORIZONTALS, MEASURES, ROTATED, is_vertical
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.workflows.matching.matcher import Matcher, warn_of_shortfalls
from bayes_gm.workflows.matching.matches import Match, PairMatch
from bayes_gm.workflows.matching.suite_marks import with_outcome

_STALE = (*MEASURES, *ROTATED, "psa", "period")  # they describe the waveforms as they were


def match_suite(
    suite: xr.Dataset, spectrum: DesignSpectrum, rotd100: bool, tolerance: float = 0.05, progress: bool = False
) -> xr.Dataset:
    """The suite with its horizontals matched: each on its own, or with ``rotd100`` each record's two together.

    It gains what `with_outcome` adds. A vertical stays as it is.
    """
    return matched_suite(suite, Matcher(spectrum, tolerance=tolerance), rotd100, progress)


def matched_suite(suite: xr.Dataset, matcher: Matcher, rotd100: bool, progress: bool) -> xr.Dataset:
    """As `match_suite`, with any matcher."""
    name = str(suite.encoding.get("source", "the suite"))
    dt = _checked_step(suite, name)
    labels = np.atleast_1d(suite["component"].values).tolist() if "component" in suite.coords else None
    suite = suite.drop_vars(_STALE, errors="ignore").compute()
    given = suite["acceleration"].transpose("record", ..., "time")
    waveforms = given.values.reshape(suite.sizes["record"], -1, suite.sizes["time"])
    waveforms = waveforms.astype(np.result_type(waveforms, np.float32))  # a copy, so the caller's suite stays
    labels = labels or [""] * waveforms.shape[1]
    horizontals = _horizontals(labels, rotd100, name)
    seeds = _seeds(suite, waveforms[:, horizontals], [labels[position] for position in horizontals], dt)
    for first, *_ in seeds:
        matcher.check_size(f"{name}, {first.source}", first.npts, dt)

    matches: Sequence[Match | PairMatch]
    if rotd100:
        matches = matcher.each_pair(seeds, progress)
        names = [f"record {number}" for number in suite["record"].values]
    else:
        traces = [trace for record in seeds for trace in record]
        matches, names = matcher.each(traces, progress), [trace.source for trace in traces]
    warn_of_shortfalls(matches, names, matcher.scale)

    scales = np.ones(waveforms.shape[:2])
    matched_traces = [(trace, matched.scale) for matched in matches for trace in matched.records]
    for (index, which), (trace, scale) in zip(np.ndindex(len(seeds), len(horizontals)), matched_traces, strict=True):
        waveforms[index, horizontals[which], : trace.npts] = trace.acceleration
        scales[index, horizontals[which]] = scale
    acceleration = given.copy(data=waveforms.reshape(given.shape)).transpose(*suite["acceleration"].dims)
    return with_outcome(suite.assign(acceleration=acceleration), matches, scales)


def _checked_step(suite: xr.Dataset, name: str) -> float:
    if "acceleration" not in suite and "psa" in suite:
        raise InputError(f"{name}: holds measures and no waveforms to match; simulate it without --measures-only")
    if "site" in suite.dims:
        raise InputError(
            f"{name}: holds the motions of supports, and matching each would undo their coherence; "
            "simulate without --sites, or with --family energy-compatible and --target"
        )
    return check_suite(suite)


def _horizontals(labels: list[str], rotd100: bool, name: str) -> list[int]:
    """Their positions among the components."""
    positions = [position for position, label in enumerate(labels) if not is_vertical(label)]
    if not positions:
        raise InputError(f"{name}: holds only a vertical, which a suite's match leaves as it is; give its horizontals")
    if rotd100 and len(positions) != len(HORIZONTALS):
        raise InputError(
            f"{name}: RotD100 needs two horizontals, and each record has {len(positions)}; "
            "simulate with --components 2, or match without --rotd100"
        )
    return positions


def _seeds(
    suite: xr.Dataset, waveforms: Float[np.ndarray, "records horizontals time"], labels: list[str], dt: float
) -> list[list[Record]]:
    """Each record's horizontals, without their padding."""
    lengths = suite["npts"].values.astype(int) if "npts" in suite else [suite.sizes["time"]] * len(waveforms)
    seeds = []
    for number, npts, traces in zip(suite["record"].values, lengths, waveforms, strict=True):
        sources = [f"record {number} {label}".strip() for label in labels]
        seeds.append([Record(trace[:npts], dt, source=source) for trace, source in zip(traces, sources, strict=True)])
    return seeds
