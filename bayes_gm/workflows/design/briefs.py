"""From what a user asks to a design's brief: the code's periods, and its target at each."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from bayes_gm.errors import InputError
from bayes_gm.io.tables.hazard import is_hazard_file
from bayes_gm.io.tables.rows import Table
from bayes_gm.io.tables.spectra import load_spectrum, names_a_code
from bayes_gm.population.measure_grid import DAMPING, OSCILLATORS
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.spectra.directionality import shahi_baker
from bayes_gm.workflows.checks import check_choice, check_number, warn
from bayes_gm.workflows.design.codes import CODES, LONGEST_SHARE, NEAR_FAULT, SHORTEST_SHARE, Brief, Code
from bayes_gm.workflows.simulation.scenarios import joyner_boore

_STEP = 0.01  # in ln T: a tenth of an oscillator's bandwidth
_MCE_OVER_DESIGN = 1.5
_NEAR_FAULT_WEIGHT = 0.05  # of the hazard, from which a site counts as near-fault


def make_brief(
    code_name: str,
    target: DesignSpectrum | Table,
    period: float | Sequence[float],
    shortest: float | None,
    longest: float | None,
    to_rotd100: bool,
    reading: Mapping[str, Any] | None,
) -> Brief:
    check_choice("the code", code_name, CODES)
    code, structure = CODES[code_name], np.ravel(np.asarray(period, object)).tolist()
    if not structure:
        raise InputError("there is no period: give the structure's first-mode period, or one for each direction")
    for value in structure:
        check_number(
            "the structure's period", value, OSCILLATORS[0] / SHORTEST_SHARE, OSCILLATORS[-1] / code.least_longest, "s"
        )
    shortest, longest = _period_range(code, structure, shortest, longest)

    # A table keeps its other periods, for its PGA.
    span = (shortest, longest) if names_a_code(target) else (None, None)
    spectrum = load_spectrum(target, shortest=span[0], longest=span[1], **(reading or {})).with_corners()
    _check_target(spectrum, code, shortest, longest)
    evenly = np.geomspace(shortest, longest, int(np.log(longest / shortest) / _STEP) + 2)
    periods = np.union1d(evenly, spectrum.periods[(spectrum.periods > shortest) & (spectrum.periods < longest)])
    psa, notes = spectrum.at(periods).psa, []

    if code.is_asce and spectrum.code == "asce7":
        psa = _MCE_OVER_DESIGN * psa
        notes.append("The target is the MCE_R spectrum: 1.5 times the design spectrum that SDS and SD1 give.")
    if to_rotd100:
        if not code.is_asce or spectrum.code == "asce7":
            reason = "an ASCE 7 spectrum is already so" if code.is_asce else f"{code.title} does not judge that"
            raise InputError(f"the target is not to be turned to the maximum direction, since {reason}: leave that out")
        psa = psa * shahi_baker(periods)
        notes.append("The target was turned from RotD50 to RotD100, by the ratios of Shahi and Baker (2014).")
    elif code.is_asce and isinstance(target, str | os.PathLike) and is_hazard_file(target):
        warn(
            f"{code.title} takes a target in the maximum direction, and hazard analyses usually give RotD50, which is "
            "a fifth lower: if this one does, give --to-rotd100"
        )
    return Brief(
        code_name, list(map(float, structure)), periods.tolist(), psa.tolist(), spectrum.pga, notes=tuple(notes)
    )


def is_near_fault(scenarios: pd.DataFrame, weights: Float[np.ndarray, " scenarios"]) -> bool:
    distance = joyner_boore(scenarios)
    is_near = [(scenarios["magnitude"] >= magnitude) & (distance <= within) for magnitude, within in NEAR_FAULT]
    return bool(weights[np.any(is_near, 0)].sum() >= _NEAR_FAULT_WEIGHT)


def _period_range(
    code: Code, structure: list[float], shortest: float | None, longest: float | None
) -> tuple[float, float]:
    low, high = SHORTEST_SHARE * min(structure), LONGEST_SHARE * max(structure)
    if shortest is not None:
        check_number(f"for {code.title}, the shortest period", shortest, OSCILLATORS[0], round(low, 9), "s")
    if longest is not None:
        least = round(code.least_longest * max(structure), 9)
        check_number(f"for {code.title}, the longest period", longest, least, OSCILLATORS[-1], "s")
    elif high > OSCILLATORS[-1]:
        raise InputError(
            f"the range ends at {high:g} s, and models end at 10 s: give 10 as the longest, if analysis allows"
        )
    return float(shortest or low), float(longest or high)


def _check_target(spectrum: DesignSpectrum, code: Code, shortest: float, longest: float) -> None:
    if spectrum.damping != DAMPING:
        raise InputError(f"the target is for a damping of {spectrum.damping:g}: {code.title} judges suites at 0.05")
    first, last = spectrum.periods[[0, -1]]
    if first > shortest * (1 + 1e-9) or last < longest * (1 - 1e-9):
        raise InputError(
            f"the target runs from {first:g} to {last:g} s, and {code.title} needs {shortest:.3g} to {longest:.3g} s "
            "for this structure: give a target that covers those"
        )
