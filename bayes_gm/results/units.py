"""The unit of each variable that fits and suites hold."""

import xarray as xr

UNITS = {
    **dict.fromkeys(("fb0", "fbt", "fc0", "fct", "low_frequency", "frequency", "corner"), "Hz"),
    **dict.fromkeys(("energy", "recorded_energy"), "cm^2/s^3"),
    **dict.fromkeys(("duration", "recorded_duration", "time", "period"), "s"),
    **dict.fromkeys(("acceleration", "recorded_pga", "psa", "pga"), "cm/s^2"),
    **dict.fromkeys(("east_m", "north_m", "coherence_d0"), "m"),
    **dict.fromkeys(("d0_5", "d5_30", "d30_45", "d45_75", "d75_95", "d95_100"), "s"),
    **dict.fromkeys(("pgv", "arias", "cav"), "cm/s"),
    **dict.fromkeys(("d5_75", "d5_95"), "s"),
    "pgd": "cm",
    "frequency_rate": "Hz/s",
    "damping_rate": "1/s",
    **dict.fromkeys(("rrup_km", "rjb_km"), "km"),
    "vs30_m_s": "m/s",
}


def with_units(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset, with a ``units`` attribute on each variable that has one."""
    for name in set(UNITS) & set(dataset.variables):
        dataset[name].attrs["units"] = UNITS[name]
    return dataset
