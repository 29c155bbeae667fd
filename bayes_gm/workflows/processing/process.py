"""Correct a raw record."""

import warnings
from dataclasses import replace
from datetime import timedelta
from typing import Literal

import numpy as np

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.io.records.drift import DriftWarning, drift_doubt
from bayes_gm.results.attributes import Header
from bayes_gm.results.record import MAX_SAMPLES, Record
from bayes_gm.workflows.checks import check_choice, check_count, check_number, warn
from bayes_gm.workflows.given_records import as_record
from bayes_gm.workflows.processing import filtering
from bayes_gm.workflows.processing.baseline import Baseline, Series, find_baseline, strays, wanders

_LOWEST_CORNER_HZ = 0.001
_MOST_POLES = 10
_WIDEST_TAPER = 0.5  # of the record, where the two ends meet
_CLOSEST_CORNERS = 0.8  # the high-pass corner over the low-pass one


def process(
    record: Record | PathLike,
    *,
    baseline: Literal["auto", "mean", "none"] = "auto",
    highpass: float | Literal["auto"] | None = "auto",
    lowpass: float | None = None,
    order: int = 4,
    taper: float = 0.05,
    keep_pads: bool = False,
) -> Record:
    """Remove a record's baseline error, then taper, pad and band-pass it with zero phase (Boore and Bommer 2005).

    Permanent displacement is kept unless ``highpass`` is given a frequency.

    Args:
        record: A `Record`, or its file.
        baseline: "auto" removes the simplest of an offset, a trend and steps that brings the velocity to rest.
            "mean" removes the mean, and "none" nothing.
        highpass: The lower corner in Hz, or None. "auto" filters only if the displacement strays, and the quiet
            before the earthquake shows the long periods to be noise.
        lowpass: The upper corner in Hz, or None.
        order: The poles of the Butterworth filter at each corner.
        taper: The largest share of each end that is tapered before filtering.
        keep_pads: Return the longer record, with the filter's ringing before and after it.

    Returns:
        The corrected record. ``metadata["processed"]`` says in words what was done, and
        ``metadata["highpass_hz"]`` gives any lower corner.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> shaking = 100 * np.hanning(2001) * np.sin(2 * np.pi * np.arange(2001) / 50)
        >>> raw = gm.Record(shaking + 3, dt=0.01)
        >>> gm.process(raw, highpass=0.1).metadata["processed"]
        'removed an offset, up to 3 cm/s^2; high-pass at 0.1 Hz'
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DriftWarning)
        record = as_record(record)
    if np.ptp(record.acceleration) == 0:
        raise InputError(f"{record.source or 'the record'}: is constant; use a channel that recorded the motion")
    check_choice("the baseline", baseline, ("auto", "mean", "none"))
    check_count("the order", order, 2, _MOST_POLES)
    check_number("the taper", taper, 0, _WIDEST_TAPER, "as a share of the record")
    _check_corners(highpass, lowpass, record.dt)

    error = _baseline(record, baseline)
    corrected = replace(record, acceleration=record.acceleration - error.values)
    corner = _automatic_corner(corrected.acceleration, record.dt, lowpass) if highpass == "auto" else highpass
    filtered = _filtered(corrected, corner, lowpass, order, taper, keep_pads)

    notes: Header = {"processed": _description(error, corner, lowpass, automatic=highpass == "auto")}
    if corner:
        notes["highpass_hz"] = corner
    if doubt := _doubt(filtered, error, corner):
        warn(f"{record.source or 'the record'}: {doubt}; a high-pass (--highpass) settles that, and removes any fling")
    return replace(filtered, metadata=filtered.metadata | notes)


def _description(error: Baseline, highpass: float | None, lowpass: float | None, automatic: bool) -> str:
    steps = []
    if error.terms:
        steps.append(f"removed {error.description}, up to {np.abs(error.values).max():.3g} cm/s^2")
    if highpass:
        reason = ", below which is noise" if automatic else ""
        steps.append(f"high-pass at {highpass:g} Hz{reason}")
    if lowpass:
        steps.append(f"low-pass at {lowpass:g} Hz")
    return "; ".join(steps) or "left as it is"


def _filtered(
    record: Record, highpass: float | None, lowpass: float | None, order: int, taper: float, keep_pads: bool
) -> Record:
    lowest = highpass or lowpass
    if not lowest:
        return record
    pad = filtering.pad_length(lowest, order, record.dt)
    if record.npts + 2 * pad > MAX_SAMPLES:
        raise InputError(f"with its pads the record would pass the limit of {MAX_SAMPLES:,} samples; raise the corner")
    # Without a high-pass, nothing would take out the velocity that a taper leaves.
    tapered = filtering.tapered(record.acceleration, taper if highpass else 0)
    padded = filtering.band_passed(np.pad(tapered, pad), record.dt, highpass, lowpass, order)
    if keep_pads:
        earlier = {"starttime": record.start_time - timedelta(seconds=pad * record.dt)} if record.start_time else {}
        return replace(record, acceleration=padded, metadata=record.metadata | earlier)
    if highpass:
        samples = filtering.without_pads(padded, pad, record.dt, highpass)
    else:
        samples = filtering.with_final_motion_of(record.acceleration, padded[pad:-pad], record.dt)
    return replace(record, acceleration=samples)


def _doubt(record: Record, error: Baseline, highpass: float | None) -> str:
    if highpass:
        return ""
    if drift_doubt(record) or wanders(record.acceleration, record.dt):
        return "the displacement still wanders after the shaking, so PGD and long periods are unreliable"
    if error.terms > 1:
        return f"the baseline had {error.description}, whose form is uncertain, and so are PGD and long periods"
    return ""


def _check_corners(highpass: float | str | None, lowpass: float | None, dt: float) -> None:
    nyquist = 0.5 / dt
    if lowpass is not None:
        check_number("the low-pass corner", lowpass, _LOWEST_CORNER_HZ, nyquist, "in Hz, below the Nyquist frequency")
    if highpass not in (None, "auto"):
        most = _CLOSEST_CORNERS * (lowpass or nyquist)
        check_number("the high-pass corner", highpass, _LOWEST_CORNER_HZ, most, "in Hz, below the low-pass corner")


def _baseline(record: Record, form: str) -> Baseline:
    if form == "auto":
        return find_baseline(record.acceleration, record.dt)
    if form == "mean":
        return Baseline("the mean", np.full(record.npts, record.acceleration.mean()), misfit=np.nan, terms=1)
    return Baseline("nothing", np.zeros(record.npts), misfit=np.nan, terms=0)


def _automatic_corner(acceleration: Series, dt: float, lowpass: float | None) -> float | None:
    if not strays(acceleration, dt):
        return None
    corner = filtering.noise_corner(acceleration, dt, settles=not wanders(acceleration, dt))
    highest = lowpass or 0.5 / dt
    return corner if corner and corner < highest / 2 else None
