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
_KNOT_SHARES = np.array([TRIMMED_SHARE, 0.1, 0.5, 0.9, 1 - TRIMMED_SHARE])  # of the energy
_KNOT_PROGRESS = np.array([0, 0.1, 0.5, 0.9, 1])  # the same, of the trimmed record
_STEPS_BEFORE, _STEPS_AFTER = np.array([0.2, 0.04]), np.array([0.15, 0.6])  # outer edges, in trimmed lengths
_BAND_SLACK = 0.05  # by which a band may reach past the usable frequencies
_VOICES = 2 ** np.array([-1 / 8, 1 / 8])  # over a band's centre; each stands for a quarter of an octave
_VOICE_REACH = (0.4, 1.6)  # over its frequency; the window is below 0.001 outside
_FEWEST_VOICE_TIMES = 512


class Observation(NamedTuple):
    """A record's S-transform TFPSD, integrated over cells. Times count from the arrival of half the energy."""

    shares: Float[np.ndarray, "bands bins"]  # of the record's energy
    usable: Bool[np.ndarray, " bands"]
    step_edges: Float[np.ndarray, " 2*bins+1"]  # s; the first and last steps also hold all that lies beyond them
    energy: Float[np.ndarray, ""]  # cm^2/s^3
    duration: Float[np.ndarray, ""]  # 5 to 95 %, s


@takes_samples("x", single=True)
def observe(x: Float[np.ndarray, " npts"], dt: float, lowest_hz: float = 0, highest_hz: float = np.inf) -> Observation:
    """Reduce a record to the energies of 18 half-octave bands in 24 time bins, for `laplace` and `record_model`.

    Args:
        x: Accelerations in cm/s^2; shape (npts,).
        dt: The time step in s.
        lowest_hz: Bands that reach below this frequency are marked unusable, and left empty.
        highest_hz: Likewise above this one, or above the Nyquist frequency.

    Returns:
        The cells' ``shares`` of the energy, of shape (18, 24), which bands are ``usable``, and the record's ``energy``
        in cm^2/s^3 and 5-95 % ``duration`` in s.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> x = np.sin(2 * np.pi * 2.7 * np.arange(2000) * 0.01)
        >>> shares = gm.observe(x, 0.01).shares
        >>> shares.shape, round(float(shares.sum()), 1)
        ((18, 24), 1.0)
    """
    husid = np.r_[0, np.cumsum(x**2)]
    total = husid[-1]
    times = (np.arange(len(husid)) - 0.5) * dt
    early, middle, late = np.interp(total * np.array([0.05, 0.5, 0.95]), husid, times)
    step_edges = _step_edges(np.interp(total * _KNOT_SHARES, husid, times))
    above_lowest = BAND_EDGES[:-1] >= (1 - _BAND_SLACK) * lowest_hz
    below_highest = BAND_EDGES[1:] <= (1 + _BAND_SLACK) * min(highest_hz, 0.5 / dt)
    usable = above_lowest & below_highest

    lead = int(_PADDING_S / dt)
    size = fft.next_fast_len(len(x) + 2 * lead, real=True)
    spectrum = fft.rfft(np.r_[np.zeros(lead), x], size)
    fractions = np.r_[0, (step_edges[2:-2:2] / dt + lead) / size, 1]
    shares = np.zeros((len(BAND_CENTRES), BINS))
    for band in np.flatnonzero(usable):
        for frequency in BAND_CENTRES[band] * _VOICES:
            shares[band] += np.diff(_arrived(spectrum, frequency * size * dt, fractions))
    log_width = np.log(2) / 4
    shares *= 2 * log_width / (_energy_constant() * size * total)
    return Observation(shares, usable, step_edges - middle, np.asarray(total * dt), np.asarray(late - early))


def _step_edges(knots: Float[np.ndarray, " 5"]) -> Float[np.ndarray, " 2*bins+1"]:
    """Bins are shortest where the energy is. The trimmed ends count by their energy alone, as one bin each."""
    first, last = knots[0], knots[-1]
    length = last - first
    progress = ((knots - first) / length + _KNOT_PROGRESS) / 2
    inner = np.interp(np.linspace(0, 1, 2 * BINS - 3), progress, knots)
    return np.r_[first - length * _STEPS_BEFORE, inner, last + length * _STEPS_AFTER]


def _arrived(spectrum: np.ndarray, centre: float, fractions: np.ndarray) -> np.ndarray:
    """The running integral of one voice's power, at fractions of the padded record."""
    low, high = (int(reach * centre) for reach in _VOICE_REACH)
    bins = np.arange(low, min(high + 2, len(spectrum)))
    window = np.exp(-2 * (np.pi * (bins / centre - 1)) ** 2)
    times = fft.next_fast_len(max(2 * len(bins), _FEWEST_VOICE_TIMES))
    voice = fft.ifft(spectrum[bins] * window, times, norm="ortho")
    arrived = np.r_[0, np.cumsum(voice.real**2 + voice.imag**2)]
    return np.interp(fractions * times + 0.5, np.arange(times + 1), arrived)


@cache
def _energy_constant() -> float:
    return float(energy_constant())
