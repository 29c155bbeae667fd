"""The measures that a forecast holds. Each is a natural logarithm, in cm/s^2, cm/s, s or m/s.

Spectra and peaks are RotD50, and PSA is 5 % damped. Durations and Arias intensity are geometric means of the horizontals.
"""

import numpy as np

DAMPING = 0.05
PERIODS = np.array([0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1, 1.5, 2, 3, 5, 7.5, 10])  # s
OSCILLATORS = np.r_[0.01, PERIODS]  # s, of `SPECTRUM`; the first gives PGA
MEASURES = ("pga", *(f"psa_{period:g}" for period in PERIODS), "d5_75", "d5_95", "pgv", "arias")
SIZE = len(MEASURES)

PGA, D5_75, D5_95, PGV, ARIAS = (MEASURES.index(name) for name in ("pga", "d5_75", "d5_95", "pgv", "arias"))
PSA = slice(PGA + 1, D5_75)
SPECTRUM = slice(PGA, D5_75)
# What a simulated record is given. PGV and Arias intensity then follow, so they only inform the others.
STEERED = slice(PGA, PGV)

ARIAS_M_S = np.pi / (2 * 980.665) / 100  # for each cm^2/s^3 of energy

# Between these magnitudes, scatter passes from that of small earthquakes to that of large ones.
SMALL_MAGNITUDE, LARGE_MAGNITUDE = 4.5, 6.0
