"""Measure a record on the grid of textures. It runs in NumPy, so records of any length compile nothing."""

import numpy as np
from jaxtyping import Float
from scipy import fft

from bayes_gm.spectra import texture_grid as grid
from bayes_gm.spectra.texture_grid import BANDS, OCTAVES, PARTS

_PADDING_S = 10.0  # three cycles of the lowest octave
_BAND_REACH, _OCTAVE_REACH = 1.25, 1.1  # the centre of a usable one lies this far below the highest usable frequency
_LOW_MARGIN = 1.1  # likewise for a band, above the lowest


def record_profile(
    x: Float[np.ndarray, " npts"], dt: float, lowest_hz: float = 0, highest_hz: float = np.inf
) -> Float[np.ndarray, " size"]:
    """The record's profile, with NaN for what lies outside its usable frequencies."""
    husid = np.r_[0, np.cumsum(x**2)]
    husid /= husid[-1]
    samples = np.arange(len(husid))
    size = fft.next_fast_len(len(x) + int(_PADDING_S / dt), real=True)
    spectrum = fft.rfft(x / np.abs(x).max(), size)
    frequencies = fft.rfftfreq(size, dt).clip(1e-6)

    power = np.abs(spectrum) ** 2
    band_shares = power @ grid.triangles(frequencies, BANDS) / power.sum()

    gains = np.sqrt(grid.triangles(frequencies, OCTAVES)).T
    in_octaves = fft.irfft((spectrum * gains).astype(np.complex64), size)[:, : len(x)].astype(float)
    arrived = np.pad(np.cumsum(in_octaves**2, axis=1), ((0, 0), (1, 0)))
    phase_edges = np.r_[0, np.interp(grid.PHASE_EDGES[1:-1], husid, samples), len(x)]
    cells = np.diff([np.interp(phase_edges, samples, row) for row in arrived]) + 1e-30

    times = np.interp(grid.KNOTS, husid, samples) * dt
    profile = np.array(grid.profile(times, band_shares, cells, np))
    highest = min(highest_hz, 0.5 / dt)
    profile[PARTS.spectrum][(_LOW_MARGIN * lowest_hz > BANDS) | (highest < BANDS * _BAND_REACH)] = np.nan
    unusable = (lowest_hz > OCTAVES) | (highest < OCTAVES * _OCTAVE_REACH)
    profile[PARTS.drift][np.repeat(unusable, grid.PHASES)] = np.nan
    return profile
