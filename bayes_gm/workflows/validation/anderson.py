"""The ten scores of Anderson (2004), from 0 to 10, of one motion against another in three bands.

A simulation has no clock in common with its record, so the two are aligned at 5 % of their energy.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from bayes_gm.workflows.validation.measuring import FREQUENCIES, PERIODS, Measured
from bayes_gm.workflows.validation.motions import DT, Band, Husid, Motion
from bayes_gm.workflows.validation.sample import Sample, known_mean

BANDS = (Band(0.25, 1), Band(1, 4), Band(4, 15))
CRITERIA = (
    "Peak acceleration",
    "Peak velocity",
    "Peak displacement",
    "Arias intensity",
    "Integral of velocity squared",
    "Response spectrum",
    "Fourier amplitude",
    "Build-up of Arias intensity",
    "Build-up of velocity squared",
    "Cross-correlation",
)
_BEST = 10
_NARROWEST = 2  # the ratio of the corners of what a record's usable band leaves of a band


class Trace(NamedTuple):
    """What is scored of one component in one band."""

    acceleration: Float[np.ndarray, " time"]
    peaks: Float[np.ndarray, " 3"]
    husids: tuple[Husid, Husid]  # of acceleration and of velocity
    psa: Float[np.ndarray, " periods"]
    fourier: Float[np.ndarray, " frequencies"]


def anderson_table(sample: Sample) -> pd.DataFrame:
    """Mean scores over components and bands: of a simulation against its record, and against another simulation."""
    against_record: list[np.ndarray] = []
    against_simulation: list[np.ndarray] = []
    for row, recorded in enumerate(sample.recorded):
        for whole_band in BANDS:
            band = whole_band.within(recorded.usable)
            if band.highest < _NARROWEST * band.lowest:
                continue
            simulations = [
                band_traces(motions[row], _at(sample.of_simulated, (row, number)), band)
                for number, motions in enumerate(sample.simulated[:2])
            ]
            traces = band_traces(recorded, _at(sample.of_recorded, (row,)), band)
            against_record += map(anderson_scores, traces, simulations[0])
            if len(simulations) > 1:
                against_simulation += map(anderson_scores, *simulations)

    scores = {"against_record": against_record, "against_simulation": against_simulation}
    means = {name: known_mean(np.reshape(rows, (-1, len(CRITERIA))), 0) for name, rows in scores.items()}
    return pd.DataFrame(means, pd.Index(CRITERIA, name="criterion"))


def band_traces(motion: Motion, measured: Measured, band: Band) -> list[Trace]:
    filtered = motion.filtered(band)
    peaks = np.abs(filtered).max(-1).T
    psa = np.exp(measured.ln_psa[:, band.holds(1 / PERIODS)])
    fourier = np.exp(measured.ln_fourier[:, band.holds(FREQUENCIES)])
    traces = []
    for number, acceleration in enumerate(filtered.acceleration):
        husids = Husid(acceleration), Husid(filtered.velocity[number])
        traces.append(Trace(acceleration, peaks[number], husids, psa[number], fourier[number]))
    return traces


def anderson_scores(first: Trace, second: Trace) -> Float[np.ndarray, " 10"]:
    """In the order of `CRITERIA`."""
    delay = float(second.husids[0].time_of(0.05) - first.husids[0].time_of(0.05))
    energies = [np.array([husid.energy for husid in trace.husids]) for trace in (first, second)]
    build_ups = []
    for ours, theirs in zip(first.husids, second.husids, strict=True):
        build_ups.append(1 - np.abs(ours.shares - theirs.share_at(ours.times + delay)).max())

    lag = round(delay / DT)
    early, late = first.acceleration[max(-lag, 0) :], second.acceleration[max(lag, 0) :]
    overlap = min(len(early), len(late))
    correlation = early[:overlap] @ late[:overlap] * DT / np.sqrt(energies[0][0] * energies[1][0])
    shares = [
        *_closeness(first.peaks, second.peaks),
        *_closeness(*energies),
        _mean_closeness(first.psa, second.psa),
        _mean_closeness(first.fourier, second.fourier),
        *build_ups,
        max(correlation, 0),
    ]
    return _BEST * np.array(shares)


def _closeness(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.exp(-(((first - second) / np.minimum(first, second)) ** 2))


def _mean_closeness(first: np.ndarray, second: np.ndarray) -> float:
    closeness = _closeness(first, second)
    usable = closeness[np.isfinite(closeness)]
    return float(usable.mean()) if len(usable) else np.nan


def _at(measured: Measured, index: tuple[int, ...]) -> Measured:
    return Measured(*(values[index] for values in measured))
