"""The coordinates in which a record's texture is measured and drawn.

Time is counted by the share of the energy that has arrived, so one grid fits records of any length. A profile holds
the logarithms of: the 5-95 % duration; the intervals between `KNOTS`, over that duration; the share of the energy in
each of `BANDS`; and each of `OCTAVES`' share in each phase, over its share in the whole record. A texture is a record's
profile less that of its ten-parameter backbone.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Float

# Shares of the energy. They are closest in time where the motion is strongest.
KNOTS = np.r_[1e-4, 1e-3, 5e-3, 0.02, np.arange(1, 20) / 20, 0.975, 0.99, 0.995, 0.999]
PHASE_EDGES = np.array([0, 0.01, 0.08, 0.25, 0.5, 0.75, 0.92, 0.98, 1])
BANDS = 0.2 * 2 ** (np.arange(29) / 4)  # Hz, centres
OCTAVES = 0.3 * 2.0 ** np.arange(7)  # Hz, centres

INTERVALS, PHASES = len(KNOTS) - 1, len(PHASE_EDGES) - 1


def knot(share: float) -> int:
    """The index in `KNOTS` of this share of the energy."""
    return int(np.abs(KNOTS - share).argmin())


STRONG = slice(knot(0.05), knot(0.95))  # of the intervals
# Added to each interval of the lead-in. A late trigger leaves one of no length, whose logarithm would be an outlier.
LEAD_IN_OFFSET = np.where(np.arange(INTERVALS) < STRONG.start, 2e-3, 0)
_LEAST_BAND_SHARE, _LEAST_CELL_SHARE = 1e-8, 1e-7


class Parts(NamedTuple):
    """Where each part lies in a profile."""

    duration: slice
    intervals: slice
    spectrum: slice
    drift: slice


_ENDS = np.cumsum([0, 1, INTERVALS, len(BANDS), len(OCTAVES) * PHASES]).tolist()
PARTS = Parts(*map(slice, _ENDS[:-1], _ENDS[1:]))
SIZE = _ENDS[-1]


def profile(
    times: Float[ArrayLike, " knots"],
    band_shares: Float[ArrayLike, " bands"],
    cell_energy: Float[ArrayLike, "octaves phases"],
    xp: ModuleType,
) -> Float[ArrayLike, " size"]:
    """The profile of a record or of a target. ``xp`` is NumPy for the one, and ``jax.numpy`` for the other."""
    intervals, cells = xp.diff(times), xp.asarray(cell_energy)
    duration = intervals[STRONG].sum(keepdims=True)
    in_phase = cells / cells.sum(0)
    in_record = cells.sum(1, keepdims=True) / cells.sum()
    drift = (in_phase + _LEAST_CELL_SHARE) / (in_record + _LEAST_CELL_SHARE)
    relative = intervals / duration + LEAD_IN_OFFSET.astype(intervals.dtype)
    return xp.log(xp.concatenate([duration, relative, band_shares + _LEAST_BAND_SHARE, drift.ravel()]))


def triangles(
    frequencies: Float[np.ndarray, " bins"], centres: Float[np.ndarray, " bands"]
) -> Float[np.ndarray, "bins bands"]:
    """Windows in ln f that fall to zero at the neighbouring centres. They measure a band's energy."""
    spacing = np.log(centres[1] / centres[0])
    return np.maximum(1 - np.abs(np.log(frequencies[:, None] / centres)) / spacing, 0)


def interpolation(
    places: Float[np.ndarray, " places"], nodes: Float[np.ndarray, " nodes"]
) -> Float[np.ndarray, "places nodes"]:
    """The matrix that interpolates values at the nodes linearly, and holds them beyond the ends."""
    return np.stack([np.interp(places, nodes, unit) for unit in np.eye(len(nodes))], axis=1)
