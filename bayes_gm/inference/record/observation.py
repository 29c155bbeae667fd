"""Reduce a record of any length to the energies of a fixed grid of time-frequency cells.

This runs in NumPy, so a catalogue of mixed lengths compiles nothing, and every fit has the same shapes.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import fft

from bayes_gm.samples import takes_samples
from bayes_gm.transforms.stockwell import energy_constant

BAND_EDGES = 0.1 * 2 ** (np.arange(19) / 2)  # Hz
BAND_CENTRES = np.sqrt(BAND_EDGES[1:] * BAND_EDGES[:-1])
BINS = 24  # in time; the model integrates each in two steps
TRIMMED_SHARE = 0.005
_PADDING_S = 30.0  # three windows of the lowest voice


class Observation(NamedTuple):
    """A record's S-transform TFPSD, integrated over cells. Times count from the arrival of half the energy."""

    shares: Float[np.ndarray, "bands bins"]  # of the record's energy
    usable: Bool[np.ndarray, " bands"]
    step_edges: Float[np.ndarray, " 2*bins+1"]  # s; the first and last steps also hold all that lies beyond them
    energy: Float[np.ndarray, ""]  # cm^2/s^3
    duration: Float[np.ndarray, ""]  # 5 to 95 %, s


@takes_samples("x", single=True)
def observe(x: Float[np.ndarray, " npts"], dt: float, lowest_hz: float = 0, highest_hz: float = np.inf) -> Observation:
    """The cell energies of a record. Bands that reach outside the usable frequencies are marked."""
    husid = np.r_[0, np.cumsum(x**2)]
    times = (np.arange(len(husid)) - 0.5) * dt
    first, early, middle, late, last = np.interp(
        husid[-1] * np.array([TRIMMED_SHARE, 0.05, 0.5, 0.95, 1 - TRIMMED_SHARE]), husid, times
    )
    # Bins are shortest where the energy is. The trimmed ends count by their energy alone, as one bin each.
    knots = np.interp(husid[-1] * np.array([TRIMMED_SHARE, 0.1, 0.5, 0.9, 1 - TRIMMED_SHARE]), husid, times)
    progress = ((knots - first) / (last - first) + np.array([0, 0.1, 0.5, 0.9, 1])) / 2
    inner = np.interp(np.linspace(0, 1, 2 * BINS - 3), progress, knots)
    step_edges = np.r_[
        first - (last - first) * np.array([0.2, 0.04]), inner, last + (last - first) * np.array([0.15, 0.6])
    ]

    usable = (BAND_EDGES[:-1] >= 0.95 * lowest_hz) & (BAND_EDGES[1:] <= 1.05 * min(highest_hz, 0.5 / dt))
    lead = int(_PADDING_S / dt)
    size = fft.next_fast_len(len(x) + 2 * lead, real=True)
    spectrum = fft.rfft(np.r_[np.zeros(lead), x], size)
    fractions = np.r_[0, (step_edges[2:-2:2] / dt + lead) / size, 1]
    shares = np.zeros((len(BAND_CENTRES), BINS))
    for band in np.flatnonzero(usable):
        for frequency in BAND_CENTRES[band] * 2 ** np.array([-1 / 8, 1 / 8]):
            shares[band] += np.diff(_arrived(spectrum, frequency * size * dt, fractions))
    shares *= 2 * np.log(2) / 4 / (_energy_constant() * size * husid[-1])
    return Observation(shares, usable, step_edges - middle, np.asarray(husid[-1] * dt), np.asarray(late - early))


def _arrived(spectrum: np.ndarray, centre: float, fractions: np.ndarray) -> np.ndarray:
    """The running integral of one voice's power, at fractions of the padded record."""
    bins = np.arange(int(0.4 * centre), min(int(1.6 * centre) + 2, len(spectrum)))
    times = fft.next_fast_len(max(2 * len(bins), 512))
    voice = fft.ifft(spectrum[bins] * np.exp(-2 * (np.pi * (bins / centre - 1)) ** 2), times, norm="ortho")
    return np.interp(fractions * times + 0.5, np.arange(times + 1), np.r_[0, np.cumsum(voice.real**2 + voice.imag**2)])


@cache
def _energy_constant() -> float:
    return float(energy_constant())
