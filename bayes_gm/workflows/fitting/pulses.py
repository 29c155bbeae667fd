"""Fit the pulses of recorded motions, and take them out."""

from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float

from bayes_gm.inference.record.pulse import direction, fit_pulse, pulse_standing
from bayes_gm.io.paths import PathLike
from bayes_gm.measures.pulse_classifier import PulseClassification, classify
from bayes_gm.results.fit import PULSE_COLUMNS
from bayes_gm.results.record import Record
from bayes_gm.spectra.pulse import Pulse, sampled_acceleration
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.fitting.catalogue import row_record
from bayes_gm.workflows.processing.alignment import synchronise
from bayes_gm.workflows.processing.pulses import horizontals

PulseUse: TypeAlias = Literal["ignore", "measure", "separate"]

_LEAST_PGV = 10.0  # cm/s; the classifier's indicator is negative below it


class SeparatedPulse(NamedTuple):
    """A record as a pulse and a rest.

    Attributes:
        classification: As `classify_pulse` gives it. Its ``angle`` is the pulse's direction.
        pulse: The fitted pulse, or None if the record is not pulse-like.
        rest: Each component without it, on one clock.
    """

    classification: PulseClassification
    pulse: Pulse | None
    rest: list[Record]


def separate_pulse(first: Record | PathLike, second: Record | PathLike | None = None) -> SeparatedPulse:
    """Fit a `Pulse` to the velocity of a pulse-like record, in its strongest direction, and subtract it.

    Args:
        first: A horizontal, or its file.
        second: The other horizontal, at right angles.
    """
    records = synchronise(horizontals(first, second))
    pair, dt = _samples(records), records[0].dt
    found = classify(pair, dt)
    if not found.is_pulse:
        return SeparatedPulse(found, None, records)
    pulse = fit_pulse(pair, dt, found)
    rest = pair - np.outer(direction(found.angle, len(pair)), sampled_acceleration(pulse, pair.shape[1], dt, np))
    return SeparatedPulse(
        found, pulse, [replace(record, acceleration=x) for record, x in zip(records, rest, strict=True)]
    )


def catalogue_pulses(
    rows: pd.DataFrame, pgv: Float[np.ndarray, " rows"], is_vertical: np.ndarray, progress: bool
) -> tuple[pd.DataFrame, dict[int, Record]]:
    """The `PULSE_COLUMNS` of each row, and the rest of those that have a pulse. A record's horizontals share theirs."""
    columns = pd.DataFrame(np.nan, rows.index, list(PULSE_COLUMNS))
    record = rows["record_id"].where(rows["record_id"] != "", rows.index.astype(str) + "\0")
    groups = rows[~is_vertical].groupby([rows["event_id"], record], sort=False)
    rests: dict[int, Record] = {}
    with progress_bar("Finding pulses", groups.ngroups, progress) as done:
        for number, (_, members) in enumerate(groups, 1):
            if len(members) <= 2:
                columns.loc[members.index, "pulse"] = 0
            if len(members) <= 2 and np.linalg.norm(pgv[members.index]) >= _LEAST_PGV:
                records = synchronise([row_record(row) for row in members.itertuples()])
                separated = separate_pulse(*records)
                if separated.pulse is not None:
                    columns.loc[members.index] = _columns(records, separated)
                    rests |= dict(zip(members.index, separated.rest, strict=True))
            done(number)
    return columns, rests


def _columns(records: list[Record], separated: SeparatedPulse) -> list[float]:
    found, pulse, rest = separated
    assert pulse is not None
    standing = pulse_standing(_samples(records), _samples(rest), rest[0].dt, pulse) if len(rest) == 2 else (np.nan,) * 2
    return [1, found.period, found.angle, *vars(pulse).values(), *standing]


def _samples(records: list[Record]) -> Float[np.ndarray, "components npts"]:
    return np.stack([record.acceleration for record in records])
