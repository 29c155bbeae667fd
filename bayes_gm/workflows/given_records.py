"""Records as users pass them to a workflow."""

import os
from collections.abc import Iterable

from bayes_gm.errors import InputError
from bayes_gm.io.records.reading import read
from bayes_gm.results.record import Record


def as_record(given: object) -> Record:
    """A `Record` as it is, or the one in a file."""
    if isinstance(given, Record):
        return given
    if isinstance(given, str | os.PathLike):
        return read(given)
    raise InputError(
        f"a Record or a record's file is needed, not a {type(given).__name__}; "
        "wrap samples in cm/s^2 as Record(samples, dt), or convert an ObsPy trace with from_obspy"
    )


def as_record_list(given: object) -> list[Record]:
    """One record or file, or each of several."""
    if isinstance(given, str | os.PathLike) or hasattr(given, "shape") or not isinstance(given, Iterable):
        return [as_record(given)]
    records = [as_record(item) for item in given]
    if not records:
        raise InputError("no record is given; give at least one")
    return records
