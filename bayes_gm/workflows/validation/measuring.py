"""Spectra and durations of many motions. NaN stands for a second component that a record lacks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import fft

from bayes_gm.workflows.suites.spectra import trace_spectra
from bayes_gm.workflows.validation.motions import DT, Husid, Motion

PERIODS = np.array([0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5])  # s
FOURIER_EDGES = 0.25 * 2 ** (np.arange(13) / 2)  # half octaves, in Hz
FREQUENCIES = np.sqrt(FOURIER_EDGES[:-1] * FOURIER_EDGES[1:])
DURATIONS = ("D5-75", "D5-95")
_FEWEST_FOURIER_SAMPLES = 4096  # so that the narrowest band holds four lines


class Measured(NamedTuple):
    """What is measured on every motion. The leading axes are (record,), or (record, simulation)."""

    ln_psa: Float[np.ndarray, "*motions 2 periods"]  # 5 % damped, in cm/s^2
    ln_fourier: Float[np.ndarray, "*motions 2 frequencies"]  # in cm/s
    durations: Float[np.ndarray, "*motions 2 2"]  # s


def measure(motions: Sequence[Motion]) -> Measured:
    traces = traces_of(motions)
    ln_psa = np.log(trace_spectra(traces, DT, PERIODS))
    ln_fourier = np.array([ln_band_amplitudes(trace, FOURIER_EDGES) for trace in traces])
    arrivals = np.array([Husid(trace).time_of([0.05, 0.75, 0.95]) for trace in traces])
    durations = arrivals[:, 1:] - arrivals[:, :1]
    return Measured(*(by_motion(values, motions) for values in (ln_psa, ln_fourier, durations)))


def within_usable(measured: Measured, motions: Sequence[Motion]) -> Measured:
    """The measures of these motions, with NaN outside each one's usable band."""
    periods = np.array([motion.usable.holds(1 / PERIODS) for motion in motions])
    edges = np.array([motion.usable.holds(FOURIER_EDGES) for motion in motions])
    bands = edges[:, :-1] & edges[:, 1:]
    return measured._replace(
        ln_psa=np.where(periods[:, None], measured.ln_psa, np.nan),
        ln_fourier=np.where(bands[:, None], measured.ln_fourier, np.nan),
    )


def ln_band_amplitudes(
    trace: Float[np.ndarray, " time"], edges: Float[np.ndarray, " bands+1"]
) -> Float[np.ndarray, " bands"]:
    """ln of the root-mean-square Fourier amplitude between each two edges, which are in Hz."""
    size = fft.next_fast_len(max(len(trace), _FEWEST_FOURIER_SAMPLES), real=True)
    power = np.abs(DT * fft.rfft(trace.astype(float), size)) ** 2
    spacing = 1 / (size * DT)
    line_tops = (np.arange(len(power)) + 0.5) * spacing
    below_edges = np.interp(edges, line_tops, np.cumsum(power) * spacing)
    mean_power = np.diff(below_edges) / np.diff(edges)
    rounding = np.finfo(float).eps * power.max()
    return 0.5 * np.log(np.maximum(mean_power, rounding))


def traces_of(motions: Sequence[Motion]) -> list[np.ndarray]:
    return [trace for motion in motions for trace in motion.acceleration]


def by_motion(
    by_trace: Float[np.ndarray, "traces *values"], motions: Sequence[Motion]
) -> Float[np.ndarray, "motions 2 *values"]:
    """Undo `traces_of`."""
    present = np.array([(True, motion.is_pair) for motion in motions])
    values = np.full((len(motions), 2, *by_trace.shape[1:]), np.nan)
    values[present] = by_trace
    return values


def period_columns(periods: Float[np.ndarray, " some"]) -> np.ndarray:
    """The places of these periods among `PERIODS`."""
    return np.searchsorted(PERIODS, periods)
