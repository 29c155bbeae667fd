"""What a user must be told of a suite's records."""

import numpy as np
import xarray as xr

from bayes_gm.errors import counted
from bayes_gm.results.suite import Columns
from bayes_gm.synthesis.ipac import TOLERANCE
from bayes_gm.workflows.checks import warn

_TOLERATED_ABOVE_NYQUIST = 0.05  # as a share of the target's energy
_TOLERATED_REPAIR = 0.005  # as a change of coherence
_DIAGNOSTICS = ("above_nyquist", "converged", "residual", "matched", "misfit", "repair")


def warn_of_shortfalls(suite: xr.Dataset) -> None:
    for text in shortfalls(worst_by_record(suite), suite.attrs["dt"]):
        warn(text)


def worst_by_record(suite: xr.Dataset) -> Columns:
    """Each diagnostic, for the component that falls shortest."""
    by_trace = {name: suite[name].values.reshape(suite.sizes["record"], -1) for name in _DIAGNOSTICS if name in suite}
    return {name: values.min(1) if values.dtype == bool else values.max(1) for name, values in by_trace.items()}


def shortfalls(by_record: Columns, dt: float) -> list[str]:
    """A line for each way in which some records fall short of what was asked."""
    lines = []
    lost = by_record["above_nyquist"]
    records = counted(len(lost), "record")

    truncated = np.count_nonzero(lost > _TOLERATED_ABOVE_NYQUIST)
    if truncated:
        lose, their = ("loses", "its") if truncated == 1 else ("lose", "their")
        lines.append(
            f"{truncated:,} of {records} {lose} over {_TOLERATED_ABOVE_NYQUIST:.0%} of {their} energy (at worst "
            f"{lost.max():.0%}) above the Nyquist frequency, {0.5 / dt:g} Hz: give a shorter time step if that matters"
        )

    unconverged = _count_false(by_record, "converged")
    if unconverged:
        lines.append(
            f"{unconverged:,} of {records} stopped short of IPAC's {TOLERANCE:.1%} criterion, at worst at "
            f"{by_record['residual'].max():.1%}: their marginal is right, and `residual` gives each one's spectral gap"
        )

    unmatched = _count_false(by_record, "matched")
    if unmatched:
        misfit = by_record["misfit"].max()
        miss = "misses" if unmatched == 1 else "miss"
        lines.append(f"{unmatched:,} of {records} {miss} the spectrum, by up to {misfit:.1%}: `matched` marks them")

    repair = np.max(by_record.get("repair", 0))
    if repair > _TOLERATED_REPAIR:
        lines.append(
            f"the coherence model gives no valid correlation matrix for these sites, so coherences were changed by up "
            f"to {repair:.3f}: `repair` gives each record's largest change"
        )
    return lines


def _count_false(by_record: Columns, name: str) -> int:
    return int(np.count_nonzero(~by_record[name])) if name in by_record else 0
