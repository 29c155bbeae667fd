"""Match the horizontals of a suite, and give a suite."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr
from jaxtyping import Float

from bayes_gm.errors import InputError
from bayes_gm.io.exports.suite_files import check_suite
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.suites import Suite, given_suite
from bayes_gm.io.tables.spectra import load_spectrum
from bayes_gm.results.provenance import array_hash
from bayes_gm.results.record import Record
from bayes_gm.results.suite import HORIZONTALS, MEASURES, ROTATED, is_vertical
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.workflows.checks import warn
from bayes_gm.workflows.matching.matcher import Matcher, Method, check_pair_method, warn_of_shortfalls
from bayes_gm.workflows.matching.matches import Match, PairMatch
from bayes_gm.workflows.matching.pulses import pulse_in, warn_of_changed_pulses
from bayes_gm.workflows.matching.suite_marks import with_origin, with_outcome

_OF_IPAC = ("residual", "converged", "steps")
_STALE = (*MEASURES, *ROTATED, "psa", "period", *_OF_IPAC)  # they describe the waveforms as they were
_DESIGN_VERDICT = "design_met"  # and so does this attribute


def match_suite(
    suite: Suite,
    spectrum: DesignSpectrum | PathLike,
    rotd100: bool = False,
    tolerance: float = 0.05,
    progress: bool = False,
    *,
    method: Method = "gradient",
    fallback: bool = True,
    scale: bool = False,
) -> xr.Dataset:
    """Match the horizontals of a suite to a spectrum. A vertical stays as it is.

    Args:
        suite: A suite with waveforms and without supports, or its file.
        spectrum: A `DesignSpectrum`, or what `load_spectrum` takes.
        rotd100: Match each record's two horizontals together, as `match_pair` does. Otherwise each is matched alone.
        tolerance: The largest |PSA / target - 1| allowed.
        progress: Whether to show a progress bar.
        method: As for `match`. Only "gradient" matches pairs.
        fallback: As for `match`.
        scale: First scale each horizontal, or each pair, to the target's level. A vertical is not scaled.

    Returns:
        A suite, which `save_suite`, `export` and `write_report` take. It gains ``misfit`` and ``matched`` by record,
            and ``match_scale`` by trace. One with ``pulse_period_s``, which stays that of the simulation, gains
            ``matched_pulse_period_s``: what `classify_pulse` finds in the matched record, or NaN.

    Examples:
        >>> import bayes_gm as gm
        >>> suite = gm.simulate(None, gm.Scenario(6.0, 15.0, 400.0), n=2, seed=1, components=2)
        >>> target = gm.load_spectrum("ec8:ag=0.1,ground=B,type=1", shortest=0.2, longest=1)
        >>> gm.match_suite(suite, target, rotd100=True, scale=True)["matched"].values.tolist()
        [True, True]
    """
    matcher = Matcher(load_spectrum(spectrum), method, tolerance, fallback, scale=scale)
    if rotd100:
        check_pair_method(method)
    with given_suite(suite) as dataset:
        name = str(dataset.encoding.get("source", "the suite"))
        dt = _checked_step(dataset, name)
        loaded = dataset.drop_vars(_STALE, errors="ignore").compute()
        undone = _undone(dataset)
    loaded.attrs = {key: value for key, value in loaded.attrs.items() if key != _DESIGN_VERDICT}
    matched = _matched(loaded, name, dt, matcher, rotd100, progress)
    if undone:
        warn(f"{name}: was simulated with {undone}, which matching does not keep")
    return with_origin(matched, array_hash(loaded["acceleration"].values), matcher)


def _matched(suite: xr.Dataset, name: str, dt: float, matcher: Matcher, rotd100: bool, progress: bool) -> xr.Dataset:
    labels = np.atleast_1d(suite["component"].values).tolist() if "component" in suite.coords else None
    given = suite["acceleration"].transpose("record", ..., "time")
    waveforms = given.values.reshape(suite.sizes["record"], -1, suite.sizes["time"])
    waveforms = waveforms.astype(np.result_type(waveforms, np.float32))  # a copy, so the caller's suite stays
    labels = labels or [""] * waveforms.shape[1]
    horizontals = _horizontals(labels, rotd100, name)
    seeds = _seeds(suite, waveforms[:, horizontals], [labels[position] for position in horizontals], dt)
    for first, *_ in seeds:
        matcher.check_size(f"{name}, {first.source}", first.npts, dt)

    record_names = [f"record {number}" for number in suite["record"].values]
    matches: Sequence[Match | PairMatch]
    if rotd100:
        matches, names = matcher.each_pair(seeds, progress), record_names
    else:
        traces = [trace for record in seeds for trace in record]
        matches, names = matcher.each(traces, progress), [trace.source for trace in traces]
    warn_of_shortfalls(matches, names, matcher.scale, single="horizontal")

    scales = np.ones(waveforms.shape[:2])
    matched_traces = [(trace, matched.scale) for matched in matches for trace in matched.records]
    for (index, which), (trace, scale) in zip(np.ndindex(len(seeds), len(horizontals)), matched_traces, strict=True):
        waveforms[index, horizontals[which], : trace.npts] = trace.acceleration
        scales[index, horizontals[which]] = scale
    acceleration = given.copy(data=waveforms.reshape(given.shape)).transpose(*suite["acceleration"].dims)
    suite = with_outcome(suite.assign(acceleration=acceleration), matches, scales)
    if "pulse_period_s" not in suite:
        return suite
    return _with_pulses(suite, seeds, [trace for trace, _ in matched_traces], record_names)


def _with_pulses(suite: xr.Dataset, seeds: list[list[Record]], traces: list[Record], names: list[str]) -> xr.Dataset:
    """Add the period of each matched record's pulse, and warn where one that was simulated has changed."""
    count = len(seeds[0])
    after = [pulse_in(traces[first : first + count]) for first in range(0, len(traces), count)]
    was_given = suite["pulse_period_s"].notnull().values
    before = [pulse_in(seed) if given else None for seed, given in zip(seeds, was_given, strict=True)]
    warn_of_changed_pulses(before, after, names)
    periods = [pulse.period if pulse else np.nan for pulse in after]
    return suite.assign(matched_pulse_period_s=("record", periods, {"units": "s"}))


def _undone(suite: xr.Dataset) -> str | None:
    """What was asked of the simulation that the matched records will lack."""
    if "residual" in suite:
        return "a marginal distribution"
    return "a given PSA" if "given_psa_g" in json.loads(suite.attrs.get("settings", "{}")) else None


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
