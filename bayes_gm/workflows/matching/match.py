"""Match records to a response spectrum, at every period of its range."""

import os
from collections.abc import Sequence
from typing import TypedDict, Unpack, overload

import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.io.tables.spectra import load_spectrum
from bayes_gm.results.record import Record
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.workflows.given_records import as_record, as_record_list
from bayes_gm.workflows.matching.matcher import Matcher as Matcher
from bayes_gm.workflows.matching.matcher import Method, warn_of_shortfalls
from bayes_gm.workflows.matching.matches import Match as Match
from bayes_gm.workflows.matching.suites import match_suite


class _Options(TypedDict, total=False):
    method: Method
    tolerance: float
    fallback: bool
    dt: float | None
    scale: bool
    progress: bool
    rotd100: bool


@overload
def match(records: xr.Dataset, target: DesignSpectrum | PathLike, **options: Unpack[_Options]) -> xr.Dataset: ...
@overload
def match(records: Record | PathLike, target: DesignSpectrum | PathLike, **options: Unpack[_Options]) -> Match: ...  # type: ignore[overload-overlap]
@overload
def match(
    records: Sequence[Record | PathLike], target: DesignSpectrum | PathLike, **options: Unpack[_Options]
) -> list[Match]: ...
def match(
    records: Record | PathLike | Sequence[Record | PathLike] | xr.Dataset,
    target: DesignSpectrum | PathLike,
    *,
    method: Method = "gradient",
    tolerance: float = 0.05,
    fallback: bool = True,
    dt: float | None = None,
    scale: bool = False,
    progress: bool = False,
    rotd100: bool = False,
) -> Match | list[Match] | xr.Dataset:
    """Match a record, each of a list, or a suite to a spectrum. A record that misses the tolerance gives a warning.

    Motion outside the target's periods stays as it is, and with it any permanent displacement and the quiet ends.

    Args:
        records: A `Record` or a file, or a list of them. Or a suite, as for `match_suite`, which also takes its file.
        target: A `DesignSpectrum`, or what `load_spectrum` takes. It is also matched between its periods.
        method: "gradient" keeps the Husid curve. "wang" is the period-by-period method of Wang et al. (2021).
        tolerance: The largest |PSA / target - 1| allowed.
        fallback: Whether the other method finishes a record on which the first stalls.
        dt: Resample first to this step, of up to 1 s. Periods under two steps follow the PGA, and cannot be matched
            apart.
        scale: First scale the whole record to the target's level, so that its other periods keep their proportion.
        progress: Whether to show a progress bar.
        rotd100: For a suite: match each record's two horizontals together. For two records, use `match_pair`.

    Returns:
        A `Match` for a record, a list of them for a list, or a suite for a suite.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> noise = np.random.default_rng(0).normal(0, 100, 1000)
        >>> record = gm.Record(noise * np.hanning(1000), dt=0.02)
        >>> target = gm.load_spectrum("ec8:ag=0.3,ground=B,type=1", shortest=0.2, longest=1)
        >>> matched = gm.match(record, target, scale=True)
        >>> matched.converged, matched.record.npts
        (True, 1000)
    """
    if isinstance(records, xr.Dataset):
        if dt is not None:
            raise InputError("a suite is matched at its own time step: give dt to `simulate` instead")
        return match_suite(records, target, rotd100, tolerance, progress, method=method, fallback=fallback, scale=scale)
    if rotd100:
        raise InputError("rotd100 is for a suite: give two records to `match_pair`, or a suite's file to `match_suite`")
    several = not isinstance(records, Record | str | os.PathLike)
    seeds = as_record_list(records) if several else [as_record(records)]
    matcher = Matcher(load_spectrum(target), method, tolerance, fallback, scale=scale)
    matches = matcher.each(matcher.resampled(seeds, dt), progress)
    names = [seed.source or f"record {number}" for number, seed in enumerate(seeds)]
    warn_of_shortfalls(matches, names, scale)
    return matches if several else matches[0]
