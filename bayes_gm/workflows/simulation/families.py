"""The target that each family makes of a record."""

from typing import Literal, NamedTuple, get_args

import jax
import numpy as np
from jaxtyping import Float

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
FAMILIES = get_args(Family)
_FEWEST_STEPS_PER_PERIOD = 1.999  # the Nyquist period of two steps, less rounding


class Compatible(NamedTuple):
    """A target, and the response spectrum that it was derived from."""

    target: EnergyCompatible
    spectrum: DesignSpectrum


def target_like(records: list[Record], family: str) -> Target:
    """The target of any family but "energy-compatible". Only "empirical" takes several records."""
    if family == "empirical":
        targets = [EmpiricalTFPSD.from_record(record.acceleration, record.dt) for record in records]
        return targets[0] if len(targets) == 1 else EmpiricalTFPSD.average(targets)
    if family == "husid":
        return fit_husid(records[0].acceleration, records[0].dt)
    from bayes_gm.workflows.fitting.fit import fit  # slow to import, and only these families need it

    return fit(records[0], link="centred" if family == "tfpsd" else "broadband").target


@standard_settings(x64=False)
def energy_compatible(
    record: Record | PathLike,
    case: Case = "reconstruction",
    spectrum: DesignSpectrum | None = None,
    modulation: ModulationKind = "equivalent",
) -> Compatible:
    """Derive the energy-compatible target of Wang et al. (2021) from a record.

    Args:
        record: A record or its file.
        case: "reconstruction" takes the record's own intensity, frequency and response spectrum. "design" fits a
            design form to each.
        spectrum: Takes the place of the response spectrum, in either case.
        modulation: "equivalent", "yu" or "temporal"; see `Modulation`.

    Returns:
        The ``target``, and the ``spectrum`` (PSA in cm/s^2) that it was derived from.
    """
    check_choice("the case", case, get_args(Case))
    record = as_record(record)
    if case == "design":
        shaping = _design_modulation(record.acceleration, record.dt, modulation)
    else:
        shaping = Modulation.from_record(record.acceleration, record.dt, modulation)
    if spectrum is None:
        spectrum = _recorded_spectrum(record)
        if case == "design":
            spectrum = fit_design_shape(spectrum)

    periods = np.geomspace(spectrum.shortest, spectrum.periods[-1], len(MATCHING_PERIODS))
    dense = spectrum.at(periods)
    target = EnergyCompatible.from_spectrum(shaping, dense.periods, dense.psa, dense.damping)
    return Compatible(jax.device_get(target), spectrum)


def _recorded_spectrum(record: Record) -> DesignSpectrum:
    periods = MATCHING_PERIODS[_FEWEST_STEPS_PER_PERIOD * record.dt <= MATCHING_PERIODS]
    if len(periods) < 2:
        raise InputError(f"{record.source}: a time step of {record.dt:g} s resolves no periods to match; check it")
    return DesignSpectrum(periods, np.asarray(response_spectrum(record.acceleration, record.dt, periods)))


def _design_modulation(acceleration: Float[np.ndarray, " npts"], dt: float, kind: ModulationKind) -> Modulation:
    """Design forms for the intensity and the frequency, fitted to the record from its onset."""
    shaking = acceleration[onset(acceleration) :]
    recorded = Modulation.from_record(shaking, dt, kind)
    envelope = fit_amin_ang(shaking, dt)
    times = np.linspace(0, float(recorded.duration), len(recorded.frequency))
    frequency = fit_frequency_model(times, np.asarray(recorded.frequency), np.asarray(recorded.intensity))
    last = times[-1]  # the formula must not be carried past the times that it was fitted to
    return Modulation.from_models(envelope, lambda time: frequency(time.clip(max=last)), float(envelope.end_time), kind)
