"""Give drawn pulses their place in time, and add them to synthesised traces."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from bayes_gm.errors import InputError
from bayes_gm.population.directivity import dips, rupture_size
from bayes_gm.population.pulses import MARGIN_S, DrawnPulse, Mode, placed
from bayes_gm.population.scenario import Population
from bayes_gm.results.suite import Columns
from bayes_gm.spectra.pulse import Pulse, sampled_acceleration
from bayes_gm.spectra.textured import Textured
from bayes_gm.workflows.checks import check_choice, warn
from bayes_gm.workflows.simulation.textures import DrawnTraces

_LARGEST_RUPTURE = 3  # over the median size for its magnitude
# A real fault bends and has segments, so a site may lie this much nearer than a plane allows.
_BENDING, _BENDING_KM = 1.5, 5.0
_STEEPEST_DEG = 85
_SMALLEST_WITH_PULSE, _FARTHEST_WITH_PULSE_KM = 5.0, 80.0


def with_chosen_pulses(population: Population, mode: Mode, name: str) -> Population:
    check_choice("the choice of pulses", mode, ("auto", "always", "never"))
    if population.pulses is None and mode == "always":
        raise InputError(
            f"the {name} model has no pulses: use recalibrated, or calibrate a forecast on a table with the column pulse"
        )
    if population.pulses is None or mode == "auto":
        return population
    return replace(population, pulses=replace(population.pulses, always=True) if mode == "always" else None)  # type: ignore[type-var]


def warn_of_unused_geometry(population: Population, scenarios: pd.DataFrame) -> None:
    is_left_to_chance = population.pulses is not None and not population.pulses.always
    if not is_left_to_chance and scenarios[["ruptured_km", "rupture_angle_deg"]].notna().any(axis=None):
        warn("the rupture's geometry sets the chance of a pulse, and here none is drawn by chance, so it has no effect")


def warn_of_unlikely_pulses(population: Population, scenarios: pd.DataFrame) -> None:
    is_unlikely = (scenarios["magnitude"] < _SMALLEST_WITH_PULSE) | (scenarios["rrup_km"] > _FARTHEST_WITH_PULSE_KM)
    if population.pulses is not None and population.pulses.always and is_unlikely.any():
        extent = f"below M {_SMALLEST_WITH_PULSE:g} or beyond {_FARTHEST_WITH_PULSE_KM:g} km"
        warn(f"a pulse is very rare {extent}, so records that always have one are an extrapolation")


def check_geometry(scenarios: pd.DataFrame) -> None:
    for row in scenarios[scenarios["ruptured_km"].notna()].itertuples():
        ruptured, angle = row.ruptured_km, row.rupture_angle_deg
        size = rupture_size(row.magnitude, row.mechanism)
        if ruptured > _LARGEST_RUPTURE * size:
            extent = "wide" if dips(row.mechanism) else "long"
            raise InputError(
                f"a ruptured length of {ruptured:g} km contradicts magnitude {row.magnitude:g}, whose rupture is about "
                f"{size:.3g} km {extent}: correct one of the two"
            )
        aside = ruptured * np.tan(np.deg2rad(min(angle, _STEEPEST_DEG)))
        if aside > _BENDING * row.rrup_km + _BENDING_KM:
            raise InputError(
                f"a rupture angle of {angle:g} degrees after {ruptured:g} km puts the site {aside:.3g} km from the fault, "
                f"which contradicts the distance of {row.rrup_km:g} km: correct one of the two"
            )


def with_pulses(
    traces: DrawnTraces, drawn: DrawnPulse, d5_75: Float[np.ndarray, " records"], components: int
) -> DrawnTraces:
    """A record starts later, or ends later, where its pulse needs the room."""
    angle, target = np.asarray(drawn.angle), traces.inputs.target
    assert isinstance(target, Textured) and traces.onset is not None and traces.arrival is not None
    pulse, delay = placed(drawn, traces.onset[::components], d5_75, np)
    by_record = (pulse, delay, (pulse.time + pulse.half_duration + MARGIN_S) * (pulse.amplitude > 0))
    pulse, delay, end = jax.tree.map(lambda values: np.repeat(np.float32(values), components), by_record)

    share = np.column_stack([np.cos(angle), np.sin(angle)])[:, :components].ravel()
    delayed = replace(target, delay=target.delay + delay)
    return traces._replace(
        inputs=replace(traces.inputs, target=delayed, pulse=replace(pulse, amplitude=pulse.amplitude * share)),
        end_time=np.maximum(traces.end_time + delay, end),
        onset=traces.onset + delay,
        arrival=traces.arrival + delay,
    )


def pulse_columns(drawn: DrawnPulse) -> Columns:
    """By record. The period is the wavelet's, as `classify_pulse` and the published models give it."""
    amplitude = np.asarray(drawn.pulse.amplitude)
    columns = {
        "pulse_period_s": drawn.wavelet_period,
        "pulse_amplitude_cm_s": amplitude,
        "pulse_angle_deg": np.rad2deg(drawn.angle),
    }
    return {name: np.where(amplitude > 0, values, np.nan).astype(np.float32) for name, values in columns.items()}


def add_pulses(
    acceleration: Float[np.ndarray, "traces *sites npts"], pulses: Pulse, delays: Float[np.ndarray, "*sites"], dt: float
) -> Float[np.ndarray, "traces *sites npts"]:
    """Few traces have one, so it is added outside the compiled simulator. It is the same wave at every site."""
    if not np.any(pulses.amplitude):
        return acceleration
    acceleration = np.array(acceleration)
    for trace in np.flatnonzero(pulses.amplitude):
        pulse = jax.tree.map(lambda values, trace=trace: float(values[trace]), pulses)
        at_sites = replace(pulse, time=pulse.time + np.asarray(delays, float)[..., None])
        acceleration[trace] += sampled_acceleration(at_sites, acceleration.shape[-1], dt, np)
    return acceleration
