"""Words for the names that files and code use."""

import re
from collections.abc import Mapping

_HEADINGS = {
    "pga": "Peak acceleration (PGA)",
    "pgv": "Peak velocity (PGV)",
    "pgd": "Peak displacement (PGD)",
    "arias": "Arias intensity",
    "cav": "Cumulative absolute velocity",
    "d5_75": "Significant duration, 5-75 %",
    "d5_95": "Significant duration, 5-95 %",
    "pulse_period_s": "Pulse period",
    "matched_pulse_period_s": "Pulse period",
    "pulse_amplitude_cm_s": "Pulse amplitude",
    "east_m": "East (m)",
    "north_m": "North (m)",
    **{name: name.capitalize() for name in ("site", "file", "station", "flags", "energy", "duration", "frequency")},
}
_COLUMNS = {"magnitude": "The magnitude {}", "rrup_km": "Rrup {} km", "rjb_km": "Rjb {} km", "vs30_m_s": "Vs30 {} m/s"}
_SETTINGS = {
    "n": "Records for each scenario",
    "epistemic": "Each record has its own posterior draw",
    "records_per_event": "Records for each earthquake",
    "event": "Earthquake",
    "given_period_s": "Given period (s)",
    "given_psa_g": "Given PSA (g)",
    "marginal": "Distribution of amplitudes",
    "highpass": "High-pass corner (Hz)",
    "max_steps": "Most iterations",
    "coherence_hash": "SHA-256 of the coherence model",
    "apparent_velocity": "Apparent wave velocity (m/s)",
    "azimuth": "Direction of the waves (degrees)",
    "warmup": "Warm-up steps",
    "nga_west2_discrepancy": "Discrepancy from NGA-West2",
}


def heading(name: object) -> str:
    """A variable's name in words. Any other text is left as it is."""
    if period := re.fullmatch(r"psa_([\d.]+)", str(name)):
        return f"PSA at {period[1]} s"
    return _HEADINGS.get(str(name), str(name))


def sentence(warning: str) -> str:
    """A warning as a sentence, with words and units for the columns that it names."""
    named_value = rf"\b({'|'.join(_COLUMNS)}) ([-+.\de]*\d)"
    text = re.sub(named_value, lambda found: _COLUMNS[found[1]].format(found[2]), warning)
    text = re.sub(r"`(\w+)`", r"the variable “\1”", text)
    return f"{text[0].upper()}{text[1:]}."


def settings_in_words(settings: Mapping[str, object], group: str = "") -> list[tuple[str, str]]:
    """A label and a value for each setting that has one. Those of a group follow one another."""
    rows = []
    for name, value in settings.items():
        label = group + _SETTINGS.get(name, name.replace("_", " ").capitalize())
        if isinstance(value, Mapping):
            rows += settings_in_words(value, f"{label}: ")
        elif value is not None:
            rows.append((label, _value(value)))
    return rows


def _value(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return ", ".join(f"{label} {text}" for label, text in settings_in_words(value))
    if isinstance(value, list):
        return "; ".join(map(_value, value)) or "none"
    return "none" if value is None else str(value)
