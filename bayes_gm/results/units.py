"""The unit of each variable that fits and suites hold."""

import xarray as xr

_VARIABLES_BY_UNIT = {
    "s": (
        *("time", "period", "duration", "recorded_duration", "d5_75", "d5_95", "pulse_period_s"),
        *("d0_5", "d5_30", "d30_45", "d45_75", "d75_95", "d95_100"),
    ),
    "1/s": ("damping_rate",),
    "Hz": ("fb0", "fbt", "fc0", "fct", "low_frequency", "frequency", "corner"),
    "Hz/s": ("frequency_rate",),
    "cm": ("pgd",),
    "cm/s": ("pgv", "arias", "cav", "pulse_amplitude_cm_s"),
    "cm/s^2": ("acceleration", "recorded_pga", "psa", "pga", "rotd50", "rotd100"),
    "cm^2/s^3": ("energy", "recorded_energy"),
    "m": ("east_m", "north_m", "coherence_d0"),
    "m/s": ("vs30_m_s",),
    "km": ("rrup_km", "rjb_km", "ruptured_km"),
    "deg": ("azimuth_deg", "pulse_angle_deg", "rupture_angle_deg"),
}
UNITS = {name: unit for unit, names in _VARIABLES_BY_UNIT.items() for name in names}


def with_units(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset, with a ``units`` attribute on each variable that has one."""
    for name in set(UNITS) & set(dataset.variables):
        dataset[name].attrs["units"] = UNITS[name]
    return dataset
