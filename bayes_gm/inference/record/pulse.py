"""Fit a pulse to a record that the classifier calls pulse-like, and measure how it stands to the rest."""

import numpy as np
from jaxtyping import Float
from scipy.optimize import least_squares

from bayes_gm.measures.pulse_classifier import PulseClassification, ground_velocity
from bayes_gm.population.measure_grid import DAMPING, PERIODS
from bayes_gm.population.pulses import lag_unit
from bayes_gm.spectra.pulse import FEWEST_CYCLES, MOST_CYCLES, Pulse, unit_velocity
from bayes_gm.synthesis.matching.oscillators import Shaking

_PERIOD_STARTS, _PERIOD_REACH = (0.7, 1.0), (0.5, 1.4)  # as shares of the wavelet's period
_ANGLES = np.deg2rad(np.arange(0, 180, 6))
_ONSET_SHARES = np.linspace(0.1, 0.5, 9)  # as for `Textured.onset`


def fit_pulse(acceleration: Float[np.ndarray, "components npts"], dt: float, found: PulseClassification) -> Pulse:
    """Least squares on the velocity in the pulse's direction. Amplitude and phase enter linearly."""
    velocity = direction(found.angle, len(acceleration)) @ ground_velocity(acceleration, dt)
    times = dt * np.arange(len(velocity))

    def solve(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        period, cycles, centre = point
        basis = unit_velocity((times[:, None] - centre) / period, cycles, np.array([0, np.pi / 2]), np)
        weights = np.linalg.solve(basis.T @ basis + 1e-9 * np.eye(2), basis.T @ velocity)
        return weights, velocity - basis @ weights

    shortest, longest = np.multiply(_PERIOD_REACH, found.period)
    bounds = [shortest, FEWEST_CYCLES, found.time - found.period], [longest, MOST_CYCLES, found.time + found.period]
    starts = [[share * found.period, 2.5, found.time] for share in _PERIOD_STARTS]
    searches = [least_squares(lambda point: solve(point)[1], start, bounds=bounds, ftol=1e-5) for start in starts]
    best = min(searches, key=lambda search: search.cost).x
    (even, odd), _ = solve(best)
    period, cycles, centre = best.tolist()
    return Pulse(float(np.hypot(even, odd)), period, cycles, float(np.arctan2(odd, even)), centre)


def direction(angle_deg: float, components: int = 2) -> Float[np.ndarray, " components"]:
    return np.array([np.cos(np.deg2rad(angle_deg)), np.sin(np.deg2rad(angle_deg))])[:components]


def pulse_standing(
    pair: Float[np.ndarray, "2 npts"], rest: Float[np.ndarray, "2 npts"], dt: float, pulse: Pulse
) -> tuple[float, float]:
    """The depth and the lag of `PulseLaw`."""
    husid = np.cumsum(np.sum(rest**2, 0))
    *onset, start, end = np.interp([*_ONSET_SHARES, 0.05, 0.75], husid / husid[-1], dt * np.arange(len(husid)))
    lag = (pulse.time - np.mean(onset)) / lag_unit(pulse.period, end - start)
    return float(np.log(_rotd50(pair, dt) / _rotd50(rest, dt)).max()), float(lag)


def _rotd50(pair: Float[np.ndarray, "2 npts"], dt: float) -> Float[np.ndarray, " periods"]:
    shakings = [Shaking(trace, DAMPING, PERIODS[-1] / dt) for trace in pair]
    directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    orbits = (np.stack([shaking.response(period / dt) for shaking in shakings]) for period in PERIODS)
    return np.array([np.median(np.abs(directions @ orbit).max(1)) for orbit in orbits])
