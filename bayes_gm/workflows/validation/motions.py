"""The horizontal motion of one record, at the time step that recorded and simulated records are compared at."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike
from scipy import fft

DT = 0.01  # s
_FILTER_ORDER = 4  # of a Butterworth filter, run forwards and backwards
_FILTER_PADDING = 1000  # samples at each end, for the filter's ringing
_BAND_ROUNDING = 1.001  # of a usable frequency in a table


class Band(NamedTuple):
    """A range of frequencies in Hz."""

    lowest: float
    highest: float

    def within(self, other: "Band") -> "Band":
        return Band(max(self.lowest, other.lowest), min(self.highest, other.highest))

    def holds(self, frequencies: Float[np.ndarray, " values"]) -> Bool[np.ndarray, " values"]:
        return (frequencies * _BAND_ROUNDING >= self.lowest) & (frequencies <= self.highest * _BAND_ROUNDING)


WHOLE_BAND = Band(0, 0.5 / DT)
# Nearly every agency's filters pass this band, so within it they do not give a record away.
COMMON_BAND = Band(0.25, 15)


class Filtered(NamedTuple):
    """A band-passed motion, in cm and s."""

    acceleration: Float[np.ndarray, "components time"]
    velocity: Float[np.ndarray, "components time"]
    displacement: Float[np.ndarray, "components time"]


@dataclass(frozen=True, eq=False)
class Motion:
    """One or two horizontals in cm/s^2, at steps of `DT`. A simulated motion has the usable band of its record."""

    acceleration: Float[np.ndarray, "components time"]
    usable: Band = WHOLE_BAND

    @property
    def is_pair(self) -> bool:
        return len(self.acceleration) == 2

    @property
    def compared_band(self) -> Band:
        return self.usable.within(COMMON_BAND)

    def filtered(self, band: Band) -> Filtered:
        """The motion through a zero-phase band-pass, with quiet added at both ends."""
        padded = np.pad(self.acceleration.astype(float), [(0, 0), (_FILTER_PADDING, _FILTER_PADDING)])
        size = fft.next_fast_len(padded.shape[1], real=True)
        frequencies = fft.rfftfreq(size, DT)[1:]
        high_pass = 1 / (1 + (band.lowest / frequencies) ** (2 * _FILTER_ORDER))
        low_pass = 1 / (1 + (frequencies / band.highest) ** (2 * _FILTER_ORDER))
        gain = np.r_[0, high_pass * low_pass]
        integrator = np.r_[0, 1 / (2j * np.pi * frequencies)]
        spectrum = fft.rfft(padded, size) * gain
        return Filtered(*(fft.irfft(spectrum * integrator**order, size) for order in range(3)))


def without_padding(acceleration: Float[np.ndarray, "components time"]) -> Float[np.ndarray, "components npts"]:
    """A float32 copy, less the zeros that a suite adds after a record."""
    trailing_zeros = np.argmax(acceleration[:, ::-1].any(axis=0))
    return np.array(acceleration[:, : acceleration.shape[1] - trailing_zeros], np.float32)


class Husid:
    """The share of a trace's energy that has arrived by each time, in s from its first sample."""

    def __init__(self, trace: Float[np.ndarray, " time"], dt: float = DT) -> None:
        arrived = np.r_[0, np.cumsum(np.square(trace, dtype=float))]
        self.energy = arrived[-1] * dt
        self.shares = arrived / arrived[-1]
        self.times = np.arange(len(arrived)) * dt

    def time_of(self, shares: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(shares, float), self.shares, self.times)

    def share_at(self, times: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(times, float), self.times, self.shares)
