"""Whether a record's baseline drifts, so that its velocity and displacement mean nothing.

The ground comes to rest after an earthquake, even where it ends displaced. An offset, step or tilt of the baseline
leaves a velocity that lasts (Boore and Bommer 2005, Soil Dyn. Earthq. Eng. 25, 93-115).
"""

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import GroundMotionWarning
from bayes_gm.results.record import Record

_FEWEST_SAMPLES = 101
_SHORTEST_S = 3.0  # anything shorter may be a single pulse
_LARGE_OFFSET = 0.2  # of PGA
_END_SHARE = 0.2  # of the duration
# Velocities as shares of PGV. In 2,868 corrected NGA-West2 records the mean over the end reaches 0.16, and the
# median over the whole record 0.12.
_MOVING_AT_END, _LASTING = 0.2, 0.14
_RETURNED, _ONE_WAY = 0.01, 0.6  # the last displacement, as a share of the distance travelled
_HUMP = 0.05
_STILL_SHAKING = 0.5  # the end's standard deviation, as a share of the whole record's
_STANDARD_ERRORS = 4.0


class DriftWarning(GroundMotionWarning):
    """A record's baseline drifts, which spoils PGV, PGD and long periods.

    `read` gives this warning, and `process` removes the drift. See Boore and Bommer (2005).
    """


def drift_doubt(record: Record) -> str | None:
    """A sentence that names the drift and its remedy, or None if the velocity comes to rest, as it does after fling."""
    if record.npts < _FEWEST_SAMPLES:
        return None
    acceleration = record.acceleration / record.pga
    has_large_offset = abs(acceleration.mean()) > _LARGE_OFFSET
    if not has_large_offset and (record.npts * record.dt < _SHORTEST_S or not _drifts(acceleration)):
        return None
    return (
        "the baseline drifts (an offset, step or tilt keeps the velocity from coming to rest), so PGV, PGD and long "
        "periods are unreliable; correct it with `bayes-gm process` or `gm.process`"
    )


def _drifts(acceleration: NDArray[np.float64]) -> bool:
    end = round(_END_SHARE * acceleration.size)
    if acceleration[-end:].std() > _STILL_SHAKING * acceleration.std() and not _is_biased(acceleration):
        return False  # cut during the shaking, so the velocity need not be at rest
    velocity = np.cumsum(acceleration) - acceleration / 2  # trapezoids, for a step of 1
    velocity /= np.abs(velocity).max()
    one_way = abs(velocity.sum()) / np.abs(velocity).sum()
    # A short record may end on a slow swing that takes the ground back to where it began.
    moves_at_end = abs(velocity[-end:].mean()) > _MOVING_AT_END and one_way > _RETURNED
    # Removing the mean brings the last velocity to zero, but leaves a step or tilt as a long hump before it.
    # Fling is a hump too, but a brief one, which the median ignores.
    median = np.median(velocity)
    # A corrected record whose pads were cut off has a small constant velocity, which is no hump.
    above_ends = min(abs(median), abs(median - velocity[-(end // 4) :].mean()))
    is_hump = one_way > _ONE_WAY and above_ends > _HUMP
    return bool(moves_at_end or is_hump or abs(median) > _LASTING)


def _is_biased(acceleration: NDArray[np.float64]) -> bool:
    """Whether the whole, or either half, has a mean that noise of its size would not have."""
    parts = [acceleration, *np.array_split(acceleration, 2)]
    return any(abs(part.mean()) > _STANDARD_ERRORS * part.std() / np.sqrt(part.size) for part in parts)
