"""Published yardsticks."""

import numpy as np
from jaxtyping import Float

# Shahi and Baker (2014): the geometric mean of RotD100 / RotD50, by period in s.
_DIRECTIONALITY = {
    0.01: 1.192,
    0.1: 1.188,
    0.2: 1.206,
    0.3: 1.219,
    0.5: 1.229,
    1.0: 1.241,
    2.0: 1.244,
    3.0: 1.247,
    5.0: 1.265,
    7.5: 1.285,
    10.0: 1.294,
}
_KNEE, _SHORT = 0.109, 0.2  # s: where Baker and Jayaram's formula changes


def shahi_baker(periods: Float[np.ndarray, " periods"]) -> Float[np.ndarray, " periods"]:
    """The geometric mean of RotD100 / RotD50 of Shahi and Baker (2014)."""
    return np.interp(np.log(periods), np.log(list(_DIRECTIONALITY)), list(_DIRECTIONALITY.values()))


def baker_jayaram(periods: Float[np.ndarray, " periods"]) -> Float[np.ndarray, "periods periods"]:
    """The correlation of ln PSA between periods of Baker and Jayaram (2008), with their names and coefficients."""
    shorter, longer = np.minimum.outer(periods, periods), np.maximum.outer(periods, periods)
    c1 = 1 - np.cos(np.pi / 2 - 0.366 * np.log(longer / np.maximum(shorter, _KNEE)))
    onset = 1 - 1 / (1 + np.exp(100 * np.minimum(longer, _SHORT) - 5))
    c2 = 1 - 0.105 * onset * (longer - shorter) / (longer - 0.0099)
    c3 = np.where(longer < _KNEE, c2, c1)
    c4 = c1 + 0.5 * (np.sqrt(c3) - c3) * (1 + np.cos(np.pi * shorter / _KNEE))
    return np.select([longer < _KNEE, shorter > _KNEE, longer < _SHORT], [c2, c1, np.minimum(c2, c4)], c4)
