"""One channel of ground acceleration, checked on construction."""

import math
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError

G = 980.665  # cm/s^2
MIN_SAMPLES, MAX_SAMPLES = 8, 2**23
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# How networks name a vertical: a word of its own at the end of a name, or a SEED code.
_VERTICAL = r"(?:^|[\s,.:_-])(?:up|do?wn|dn|u-?d[12]?|v(?:er(?:t(?:ical)?)?|rt)?|z|[bcdehs][nlghp]z)(?: *\([^()]*\))?$"


def names_a_vertical(name: str) -> bool:
    return bool(re.search(_VERTICAL, name.strip()[-200:], re.IGNORECASE))


@dataclass(frozen=True, eq=False)
class Record:
    """Acceleration in cm/s^2, sampled every ``dt`` seconds. The array is a read-only copy.

    ``acceleration`` is any sequence of real numbers, of shape (n,) or (n, 1), with no masked sample.
    """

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
            masked = np.ma.array(self.acceleration, dtype=np.float64, copy=True)
            dt = float(self.dt)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name}: not real numbers; give an array in cm/s^2 and a time step in s") from None
        if np.ma.is_masked(masked):
            gap = np.ma.getmaskarray(masked).argmax() + 1
            raise InputError(f"{name}: sample {gap} is masked, so the record has a gap; fill or trim it")
        values = np.asarray(masked)
        if values.ndim == 2 and values.shape[1] == 1:
            values = values[:, 0].copy()
        if values.ndim != 1:
            raise InputError(f"{name}: the acceleration has shape {values.shape}; give one channel as a 1-D array")
        if values.size < MIN_SAMPLES:
            raise InputError(f"{name}: too few samples ({values.size}); give a record of at least {MIN_SAMPLES}")
        if values.size > MAX_SAMPLES:
            raise InputError(
                f"{name}: has over {MAX_SAMPLES:,} samples, the limit of a record; cut it to the earthquake"
            )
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
        return bool(self.metadata.get("vertical", names_a_vertical(self.channel)))

    @property
    def start_time(self) -> datetime | None:
        """The time of the first sample in UTC, or None if the file does not say.

        It is ``metadata["starttime"]``: a ``datetime`` (in UTC if naive) or an ObsPy ``UTCDateTime``.
        """
        start = self.metadata.get("starttime")
        start = getattr(start, "datetime", start)
        if not isinstance(start, datetime):
            return None
        start = start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)
        return None if start == _EPOCH else start  # ObsPy's stand-in for an unknown time

    @property
    def sensor_place(self) -> str | None:
        """Where the sensor is, if the header puts it in a borehole or a structure and not in the free field."""
        return self.metadata.get("sensor_place")

    @property
    def time(self) -> NDArray[np.float64]:
        """Time of each sample in s, from zero."""
        return np.arange(self.npts, dtype=np.float64) * self.dt
