"""The target that each family makes of a record."""

from typing import Literal, NamedTuple

import jax
import numpy as np

from bayes_gm.errors import InputError
from bayes_gm.inference.record.design_forms import fit_amin_ang, fit_design_shape, fit_frequency_model, onset
from bayes_gm.inference.record.husid_fit import fit_husid
from bayes_gm.io.paths import PathLike
from bayes_gm.jax_settings import standard_settings
from bayes_gm.measures.response import response_spectrum
from bayes_gm.results.record import Record
from bayes_gm.spectra.design import MATCHING_PERIODS, DesignSpectrum
from bayes_gm.spectra.empirical import EmpiricalTFPSD
from bayes_gm.spectra.energy_compatible import EnergyCompatible, Modulation, ModulationKind
from bayes_gm.spectra.target import Target
from bayes_gm.workflows.checks import check_choice
from bayes_gm.workflows.given_records import as_record

Family = Literal["empirical", "tfpsd", "broadband", "husid", "energy-compatible"]
Case = Literal["reconstruction", "design"]
FAMILIES = ("empirical", "tfpsd", "broadband", "husid", "energy-compatible")


class Compatible(NamedTuple):
    """A target, and the response spectrum that it was derived from."""

    target: EnergyCompatible
    spectrum: DesignSpectrum


def target_like(records: list[Record], family: str) -> Target:
    if family == "empirical":
        targets = [EmpiricalTFPSD.from_record(record.acceleration, record.dt) for record in records]
        return targets[0] if len(targets) == 1 else EmpiricalTFPSD.average(targets)
    if family == "husid":
        return fit_husid(records[0].acceleration, records[0].dt)
    from bayes_gm.workflows.fitting.fit import fit

    return fit(records[0], link="centred" if family == "tfpsd" else "broadband").target


@standard_settings(x64=False)
def energy_compatible(
    record: Record | PathLike,
    case: Case = "reconstruction",
    spectrum: DesignSpectrum | None = None,
    modulation: ModulationKind = "equivalent",
) -> Compatible:
    """The model of Wang et al. (2021) for a record.

    "reconstruction" takes the record's own intensity, frequency and response spectrum. "design" fits a design form
    to each. ``spectrum`` takes the place of the last in either.
    """
    check_choice("the case", case, ("reconstruction", "design"))
    record = as_record(record)
    x, dt = record.acceleration, record.dt
    x = x[onset(x) :] if case == "design" else x
    shaping = Modulation.from_record(x, dt, modulation)
    if spectrum is None:
        periods = MATCHING_PERIODS[1.999 * dt <= MATCHING_PERIODS]
        if len(periods) < 2:
            raise InputError(f"{record.source}: a time step of {dt:g} s resolves no periods to match; check it")
        spectrum = DesignSpectrum(periods, np.asarray(response_spectrum(record.acceleration, dt, periods)))
        spectrum = fit_design_shape(spectrum) if case == "design" else spectrum
    if case == "design":
        envelope, times = fit_amin_ang(x, dt), np.linspace(0, float(shaping.duration), len(shaping.frequency))
        frequency = fit_frequency_model(times, np.asarray(shaping.frequency), np.asarray(shaping.intensity))
        last = times[-1]  # the formula must not be carried past the times that it was fitted to
        shaping = Modulation.from_models(
            envelope, lambda t: frequency(t.clip(max=last)), float(envelope.end_time), modulation
        )
    dense = spectrum.at(np.geomspace(spectrum.shortest, spectrum.periods[-1], len(MATCHING_PERIODS)))
    return Compatible(
        jax.device_get(EnergyCompatible.from_spectrum(shaping, dense.periods, dense.psa, dense.damping)), spectrum
    )
