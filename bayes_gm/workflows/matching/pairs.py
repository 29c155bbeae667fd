"""Match the two horizontals of one recording together."""

import re
from pathlib import Path

import numpy as np

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.io.tables.spectra import load_spectrum
from bayes_gm.results.record import Record
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.workflows.checks import warn
from bayes_gm.workflows.given_records import as_record
from bayes_gm.workflows.matching.matcher import Matcher, warn_of_shortfalls
from bayes_gm.workflows.matching.matches import PairMatch
from bayes_gm.workflows.matching.pulses import pulse_in, warn_of_changed_pulses
from bayes_gm.workflows.processing.alignment import synchronise

_SKEW_DEG = 5  # from a right angle; it changes RotD100 by up to 4 %
_UNEQUAL_LENGTH = 0.05  # of the longer record
_AZIMUTH = re.compile(r"(?:^|, *)(\d{1,3}(?:\.\d+)?)$")  # as PEER and COSMOS end a channel's name
_CHANNEL_NUMBERS = {1, 2, 3}  # which are no azimuths


def match_pair(
    first: Record | PathLike,
    second: Record | PathLike,
    target: DesignSpectrum | PathLike,
    *,
    tolerance: float = 0.05,
    dt: float | None = None,
    scale: bool = False,
) -> PairMatch:
    """Match the RotD100 of two horizontals to a spectrum, at every period of its range.

    The pair keeps its Husid curve, the principal axes of its acceleration and velocity, and each component's final
    velocity and displacement. A pair that misses the tolerance, or whose velocity pulse is lost or moves to another
    period, gives a warning.

    Args:
        first: A horizontal, or its file.
        second: The other horizontal of that recording, at right angles. The two are put on one clock and one length,
            as by `synchronise`.
        target: A `DesignSpectrum` of RotD100, or what `load_spectrum` takes.
        tolerance: The largest |RotD100 / target - 1| allowed.
        dt: Resample first to this step, of up to 1 s; by default the shorter of the records'.
        scale: First scale both records, by one factor, to the target's level.

    Returns:
        The two records, and their misfit.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> noise = np.random.default_rng(0).normal(0, 100, (2, 1000)) * np.hanning(1000)
        >>> target = gm.load_spectrum("ec8:ag=0.3,ground=B,type=1", shortest=0.2, longest=1)
        >>> matched = gm.match_pair(gm.Record(noise[0], 0.02), gm.Record(noise[1], 0.02), target, scale=True)
        >>> matched.converged, matched.second.npts
        (True, 1000)
    """
    given = [as_record(first), as_record(second)]
    name = f"{given[0].source or 'the first record'} and {given[1].source or 'the second'}"
    matcher = Matcher(load_spectrum(target), tolerance=tolerance, scale=scale)
    _check_horizontals(given, name)
    _warn_of_doubts(given, name)
    step = min(record.dt for record in given) if dt is None else dt
    seeds = synchronise(matcher.resampled(given, step))

    (matched,) = matcher.each_pair([seeds])
    warn_of_shortfalls([matched], [name], scale)
    if before := pulse_in(seeds):
        warn_of_changed_pulses([before], [pulse_in(matched.records)], [name])
    return matched


def _check_horizontals(records: list[Record], name: str) -> None:
    for record in records:
        if record.vertical:
            raise InputError(
                f"{record.source or 'a record'}: is a vertical, and RotD100 is of horizontal motion; "
                "give the two horizontals, and match a vertical on its own"
            )
    if np.array_equal(records[0].acceleration, records[1].acceleration):
        raise InputError(f"{name}: are the same record; give the two horizontals of one recording")


def _warn_of_doubts(records: list[Record], name: str) -> None:
    """Of whatever suggests that the two are not the horizontals of one recording."""
    for known in (list(map(_peer_number, records)), [record.metadata.get("station") for record in records]):
        if all(known) and known[0] != known[1]:
            warn(f"{name}: are of {known[0]} and {known[1]}, so they may not be one recording; check the files")
            break

    first, second = map(_azimuth, records)
    if abs((first - second) % 180 - 90) > _SKEW_DEG and not {first, second} <= _CHANNEL_NUMBERS:
        warn(f"{name}: their azimuths, {first:g} and {second:g}, are not at right angles, as RotD100 needs; check them")

    shorter, longer = sorted(record.npts * record.dt for record in records)
    if shorter < (1 - _UNEQUAL_LENGTH) * longer and not all(record.start_time for record in records):
        warn(f"{name}: last {shorter:.4g} and {longer:.4g} s, and are taken to start together; check that they do")


def _peer_number(record: Record) -> str | None:
    number = re.match(r"RSN\d+(?=_)", Path(record.source).name)
    return number[0] if number else None


def _azimuth(record: Record) -> float:
    """In degrees, or NaN if the channel's name does not give it."""
    found = _AZIMUTH.search(record.channel.strip())
    return float(found[1]) if found else np.nan
