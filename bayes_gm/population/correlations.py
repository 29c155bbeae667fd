"""The published correlation of ln PSA between periods."""

import numpy as np
from jaxtyping import Float

_KNEE, _SHORT = 0.109, 0.2  # s: where Baker and Jayaram's formula changes


def baker_jayaram(periods: Float[np.ndarray, " periods"]) -> Float[np.ndarray, "periods periods"]:
    """The correlation of ln PSA between periods of Baker and Jayaram (2008), with their names and coefficients."""
    shorter, longer = np.minimum.outer(periods, periods), np.maximum.outer(periods, periods)
    c1 = 1 - np.cos(np.pi / 2 - 0.366 * np.log(longer / np.maximum(shorter, _KNEE)))
    onset = 1 - 1 / (1 + np.exp(100 * np.minimum(longer, _SHORT) - 5))
    c2 = 1 - 0.105 * onset * (longer - shorter) / (longer - 0.0099)
    c3 = np.where(longer < _KNEE, c2, c1)
    c4 = c1 + 0.5 * (np.sqrt(c3) - c3) * (1 + np.cos(np.pi * shorter / _KNEE))
    return np.select([longer < _KNEE, shorter > _KNEE, longer < _SHORT], [c2, c1, np.minimum(c2, c4)], c4)
