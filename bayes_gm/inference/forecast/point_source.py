"""Rough measures from the physics of a point source, by random vibration theory (Boore 2003).

They centre the first prior, and show a wrong unit. The constants are those of Atkinson and Silva (2000) for California.
"""

import numpy as np
from jaxtyping import Float

from bayes_gm.population.measure_grid import ARIAS_M_S, DAMPING, PERIODS

_FREQUENCIES = np.geomspace(0.02, 60, 240)  # Hz
_WIDTHS = _FREQUENCIES * np.log(_FREQUENCIES[1] / _FREQUENCIES[0])
_SHEAR_KM_S, _DENSITY = 3.5, 2.8
_RADIATION = 0.55 * 2 / np.sqrt(2) * 1e-20 / (4 * np.pi * _DENSITY * _SHEAR_KM_S**3)  # for cm/s, from dyne cm and km
_KAPPA_S, _SURFACE_WAVES_KM = 0.04, 40
_ROCK_VS30 = 620  # of the amplification of Boore and Joyner (1997), which follows
_AMPLIFICATION = np.interp(np.log(_FREQUENCIES), np.log([0.01, 0.16, 1.25, 6, 17]), [1, 1.18, 1.74, 2.58, 3.13])
_SITE_POWER = np.interp(np.log(_FREQUENCIES), np.log([1, 10]), [-0.8, -0.3])  # of Vs30
_STRONG_SHARE = 0.45  # D5-75 over D5-95


def point_source_measures(
    magnitude: Float[np.ndarray, " rows"], rrup: Float[np.ndarray, " rows"], vs30: Float[np.ndarray, " rows"]
) -> Float[np.ndarray, "rows size"]:
    """In the order of `MEASURES`. They are good to a factor of two or three."""
    magnitude, rrup, vs30, frequency = magnitude[:, None], rrup[:, None], vs30[:, None], _FREQUENCIES
    lower_corner, upper_corner = 10 ** (2.181 - 0.496 * magnitude), 10 ** (2.41 - 0.408 * magnitude)
    upper_share = np.minimum(10 ** (0.605 - 0.255 * magnitude), 1)
    shape = (1 - upper_share) / (1 + (frequency / lower_corner) ** 2) + upper_share / (
        1 + (frequency / upper_corner) ** 2
    )
    source = _RADIATION * 10 ** (1.5 * magnitude + 16.05) * (2 * np.pi * frequency) ** 2 * shape

    distance = np.hypot(rrup, 10 ** (0.15 * magnitude - 0.05))
    spreading = 1 / np.sqrt(distance * np.minimum(distance, _SURFACE_WAVES_KM))
    path = spreading * np.exp(-np.pi * frequency * distance / (180 * frequency**0.45 * _SHEAR_KM_S))
    site = _AMPLIFICATION * np.exp(-np.pi * _KAPPA_S * frequency) * (vs30 / _ROCK_VS30) ** _SITE_POWER
    energy = 2 * (source * path * site) ** 2 * _WIDTHS
    duration = 2 + 0.6 / lower_corner + 0.15 * distance / (1 + distance / 400)

    def peak(gains: Float[np.ndarray, "frequencies measures"], ringing_s: np.ndarray | float = 0) -> np.ndarray:
        cycles = duration * np.sqrt(energy * frequency**2 @ gains / (energy @ gains))
        return np.sqrt(energy @ gains / (duration / 2 + ringing_s) * 2 * np.log(2 + cycles))

    ratios = frequency[:, None] * PERIODS
    oscillators = 1 / ((1 - ratios**2) ** 2 + (2 * DAMPING * ratios) ** 2)
    ringing = 1 / (2 * np.pi * DAMPING / PERIODS + 1 / duration)
    spectrum = [peak(np.ones((len(frequency), 1))), peak(oscillators, ringing)]
    others = [peak(1 / (2 * np.pi * frequency[:, None]) ** 2), ARIAS_M_S * energy.sum(1, keepdims=True)]
    return np.log(np.hstack([*spectrum, _STRONG_SHARE * duration, duration, *others]))
