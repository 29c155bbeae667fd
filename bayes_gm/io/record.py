"""One channel of ground acceleration, checked on construction."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError

G = 980.665  # cm/s^2
MIN_SAMPLES, MAX_SAMPLES = 8, 2**23
# How networks name a vertical: a word of its own at the end of a name, or a SEED code.
_VERTICAL = r"(?:^|[\s,.:_-])(?:up|do?wn|dn|u-?d[12]?|v(?:er(?:t(?:ical)?)?|rt)?|z|[bcdehs][nlghp]z)(?: *\([^()]*\))?$"


def names_a_vertical(name: str) -> bool:
    return bool(re.search(_VERTICAL, name.strip()[-200:], re.IGNORECASE))


@dataclass(frozen=True, eq=False)
class Record:
    """Acceleration in cm/s^2, sampled every ``dt`` seconds. The array is a read-only copy."""

    acceleration: NDArray[np.float64]
    dt: float
    channel: str = ""
    source: str = ""
    metadata: dict[str, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        name = self.source or "record"
        try:
            if np.iscomplexobj(self.acceleration):
                raise TypeError("complex acceleration")
            # Masked samples are gaps, so they must not pass as whatever lies under the mask.
            values = np.ma.array(self.acceleration, dtype=np.float64, copy=True).filled(np.nan)
            dt = float(self.dt)
        except (TypeError, ValueError):
            raise InputError(f"{name}: not real numbers; give an array in cm/s^2 and a time step in s") from None
        if values.ndim != 1:
            raise InputError(f"{name}: the acceleration has shape {values.shape}; give one channel as a 1-D array")
        if values.size < MIN_SAMPLES:
            raise InputError(f"{name}: too few samples ({values.size}); give a record of at least {MIN_SAMPLES}")
        if values.size > MAX_SAMPLES:
            raise InputError(f"{name}: has over {MAX_SAMPLES:,} samples; cut it to the earthquake")
        if not (finite := np.isfinite(values)).all():
            raise InputError(f"{name}: sample {finite.argmin() + 1} is NaN or infinite; repair or trim the record")
        if not values.any():
            raise InputError(f"{name}: every sample is zero; use a channel that recorded the motion")
        if not 0 < dt < math.inf:
            raise InputError(f"{name}: the time step is {dt:g} s; give a positive, finite one")
        values.flags.writeable = False
        object.__setattr__(self, "acceleration", values)
        object.__setattr__(self, "dt", dt)

    @property
    def npts(self) -> int:
        """Number of samples."""
        return self.acceleration.size

    @property
    def pga(self) -> float:
        """Peak absolute acceleration in cm/s^2."""
        return float(np.abs(self.acceleration).max())

    @property
    def vertical(self) -> bool:
        """Whether the header or the channel's name says that it is vertical."""
        return bool(self.metadata.get("vertical")) or names_a_vertical(self.channel)

    @property
    def time(self) -> NDArray[np.float64]:
        """Time of each sample in s, from zero."""
        return np.arange(self.npts, dtype=np.float64) * self.dt
