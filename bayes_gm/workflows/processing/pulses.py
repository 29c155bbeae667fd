"""Classify a recorded motion as pulse-like or not."""

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.io.records.drift import drift_doubt
from bayes_gm.measures.pulse_classifier import LONGEST_DT, PulseClassification, classify
from bayes_gm.results.record import Record
from bayes_gm.workflows.checks import warn
from bayes_gm.workflows.given_records import as_record
from bayes_gm.workflows.processing.alignment import stack


def classify_pulse(first: Record | PathLike, second: Record | PathLike | None = None) -> PulseClassification:
    """Whether a record has a near-fault velocity pulse, by the wavelets of Shahi and Baker (2014).

    The velocity is integrated from rest, so `process` a raw record first.

    Args:
        first: A horizontal, or its file.
        second: The other horizontal, at right angles. Without it only the first's direction is searched.

    Examples:
        >>> import bayes_gm as gm
        >>> pulse = gm.Pulse(amplitude=80.0, period=2.0, cycles=2.0, phase=0.0, time=5.0)
        >>> gm.classify_pulse(gm.Record(pulse.acceleration(2000, 0.01), 0.01)).is_pulse
        True
    """
    records = horizontals(first, second)
    for record in records:
        if doubt := drift_doubt(record):
            warn(f"{record.source or 'a record'}: a pulse may be false, since {doubt}")
    return classify(*stack(records))


def horizontals(first: Record | PathLike, second: Record | PathLike | None) -> list[Record]:
    records = [as_record(given) for given in (first, second) if given is not None]
    for record in records:
        name = record.source or "a record"
        if record.vertical:
            raise InputError(f"{name}: is a vertical, and pulses are sought in horizontal motion; give the horizontals")
        if record.dt > LONGEST_DT:
            raise InputError(f"{name}: a step of {record.dt:g} s shows no pulse; give one of at most {LONGEST_DT:g} s")
    return records
