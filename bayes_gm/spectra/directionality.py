"""How much a spectrum depends on its direction."""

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


def shahi_baker(periods: Float[np.ndarray, " periods"]) -> Float[np.ndarray, " periods"]:
    """The geometric mean of RotD100 / RotD50 of Shahi and Baker (2014)."""
    return np.interp(np.log(periods), np.log(list(_DIRECTIONALITY)), list(_DIRECTIONALITY.values()))
