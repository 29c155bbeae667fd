"""One channel of ground acceleration, checked on construction."""

import math
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError
from bayes_gm.results.attributes import Header

G = 980.665  # standard gravity, cm/s^2
MIN_SAMPLES, MAX_SAMPLES = 8, 2**23
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# How networks name a vertical: a word of its own at the end of a name, or a SEED code.
_VERTICAL = r"(?:^|[\s,.:_-])(?:up|do?wn|dn|u-?d[12]?|v(?:er(?:t(?:ical)?)?|rt)?|z|[bcdehs][nlghp]z)(?: *\([^()]*\))?$"
_SEARCHED_ENDING = 200  # characters of a name


def names_a_vertical(name: str) -> bool:
    return bool(re.search(_VERTICAL, name.strip()[-_SEARCHED_ENDING:], re.IGNORECASE))


@dataclass(frozen=True, eq=False)
class Record:
    """One channel of ground acceleration, at a constant time step.

    Attributes:
        acceleration: In cm/s^2, of shape (npts,). Give any sequence of finite real numbers, of shape (npts,) or
            (npts, 1), with no masked sample. The record keeps a read-only copy in float64.
        dt: The time step in s.
        channel: The channel's name, such as "HNE".
        source: Where the record came from, for messages. `read` puts the file's path here.
        metadata: What the file's header says.

    Raises:
        InputError: If the samples are too few, too many, not finite or all zero, or the step is not positive.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> time = 0.01 * np.arange(200)
        >>> record = gm.Record(50 * np.sin(2 * np.pi * time), dt=0.01, channel="UP")
        >>> record.npts, round(record.pga, 1), record.vertical
        (200, 50.0, True)
    """

    acceleration: NDArray[np.float64]
    dt: float
    channel: str = ""
    source: str = ""
    metadata: Header = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        name = self.source or "record"
        try:
            if np.iscomplexobj(self.acceleration):
                raise TypeError("complex acceleration")
            masked = np.ma.array(self.acceleration, dtype=np.float64, copy=True)
            dt = float(self.dt)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name}: not real numbers; give an array in cm/s^2 and a time step in s") from None
        values = _one_channel(masked, name)
        _check_samples(values, name)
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
        """Time of each sample in s, from zero, of shape (npts,)."""
        return np.arange(self.npts, dtype=np.float64) * self.dt


def _one_channel(masked: np.ma.MaskedArray, name: str) -> NDArray[np.float64]:
    if np.ma.is_masked(masked):
        gap = np.ma.getmaskarray(masked).argmax() + 1
        raise InputError(f"{name}: sample {gap} is masked, so the record has a gap; fill or trim it")
    values = np.asarray(masked)
    if values.ndim == 2 and values.shape[1] == 1:
        return values[:, 0].copy()
    if values.ndim != 1:
        raise InputError(f"{name}: the acceleration has shape {values.shape}; give one channel as a 1-D array")
    return values


def _check_samples(values: NDArray[np.float64], name: str) -> None:
    if values.size < MIN_SAMPLES:
        raise InputError(f"{name}: too few samples ({values.size}); give a record of at least {MIN_SAMPLES}")
    if values.size > MAX_SAMPLES:
        raise InputError(f"{name}: has over {MAX_SAMPLES:,} samples, the limit of a record; cut it to the earthquake")
    is_finite = np.isfinite(values)
    if not is_finite.all():
        raise InputError(f"{name}: sample {is_finite.argmin() + 1} is NaN or infinite; repair or trim the record")
    if not values.any():
        raise InputError(f"{name}: every sample is zero; use a channel that recorded the motion")
