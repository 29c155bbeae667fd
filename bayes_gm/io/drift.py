"""Whether a record's baseline drifts, so that its velocity and displacement mean nothing.

The ground comes to rest after an earthquake, even where it ends displaced. An offset, step or tilt of the baseline
leaves a velocity that lasts (Boore and Bommer 2005, Soil Dyn. Earthq. Eng. 25, 93-115).
"""

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import GroundMotionWarning
from bayes_gm.io.record import Record

_FEWEST_SAMPLES = 101
_SHORTEST_S = 3.0  # anything shorter may be a single pulse
_LARGE_OFFSET = 0.2  # of PGA
_END_SHARE = 0.2  # of the duration
# Mean velocities as shares of PGV. In 2,868 corrected NGA-West2 records they reach 0.16 over the end, and 0.12
# over any half of the duration.
_MOVING_AT_END, _UNSETTLED_AT_END = 0.2, 0.07
_LASTING, _LASTING_BEYOND_FLING = 0.2, 0.45
_STILL_SHAKING = 0.5  # the end's standard deviation, as a share of the whole record's
_STANDARD_ERRORS = 4.0


class DriftWarning(GroundMotionWarning):
    """The baseline drifts, which spoils PGV, PGD and long periods. `process` removes the drift."""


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
    end, half = round(_END_SHARE * acceleration.size), acceleration.size // 2
    if acceleration[-end:].std() > _STILL_SHAKING * acceleration.std() and not _is_biased(acceleration):
        return False  # cut during the shaking, so the velocity need not be at rest
    velocity = np.cumsum(acceleration) - acceleration / 2  # trapezoids, for a step of 1
    velocity /= np.abs(velocity).max()
    displacement = np.cumsum(velocity)
    at_end = abs(velocity[-end:].mean())
    # Removing the mean brings the last velocity to zero, but leaves a step or tilt as a long hump before it.
    lasting = np.abs(displacement[half:] - displacement[:-half]).max() / half
    is_hump = lasting > _LASTING_BEYOND_FLING or (lasting > _LASTING and at_end > _UNSETTLED_AT_END)
    return bool(at_end > _MOVING_AT_END or is_hump)


def _is_biased(acceleration: NDArray[np.float64]) -> bool:
    """Whether the whole, or either half, has a mean that noise of its size would not have."""
    parts = [acceleration, *np.array_split(acceleration, 2)]
    return any(abs(part.mean()) > _STANDARD_ERRORS * part.std() / np.sqrt(part.size) for part in parts)
