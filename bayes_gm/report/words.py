"""Words for the names that files and code use."""

import re
from collections.abc import Mapping

from bayes_gm.population.measure_grid import LARGE_MAGNITUDE, SMALL_MAGNITUDE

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
_PARAMETERS = {
    "ln_energy": "ln energy (cm²/s³)",
    "ln_duration": "ln duration (s)",
    "gamma": "envelope's skew",
    "ln_delta": "ln envelope's peakedness",
    "ln_median_frequency": "ln median frequency (Hz)",
    "ln_log_bandwidth": "ln relative bandwidth",
    "ln_fb0": "ln first bandwidth (Hz)",
    "ln_fbt": "ln last bandwidth (Hz)",
    "ln_fc0": "ln first mean frequency (Hz)",
    "ln_fct": "ln last mean frequency (Hz)",
    "ln_fb_fall": "ln fall of bandwidth",
    "ln_fc_fall": "ln fall of mean frequency",
    "logit_rb": "logit half-time share of bandwidth's fall",
    "logit_rc": "logit half-time share of frequency's fall",
    "logit_low_share": "logit share of low lobe",
    "ln_low_frequency": "ln frequency of low lobe (Hz)",
}
_TERMS = {"1": "Intercept", "reverse": "Reverse faulting", "normal": "Normal faulting"}
_LEVELS = {
    "region": "regions",
    "event": "earthquakes",
    "station": "stations",
    "record": "records",
    "component": "components",
}
_SIZES = {None: "", "small": f", up to M {SMALL_MAGNITUDE:g}", "large": f", from M {LARGE_MAGNITUDE:g}"}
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
    "extensions": "Most extensions of the chains",
    "link": "Parameters of the backbone",
    "concentration": "Concentration of the prior on correlations",
    "nga_west2_discrepancy": "Discrepancy from NGA-West2",
}


def heading(name: object) -> str:
    """A variable's name in words. Any other text is left as it is."""
    if period := re.fullmatch(r"psa_([\d.]+)", str(name)):
        return f"PSA at {period[1]} s"
    return _HEADINGS.get(str(name), str(name))


def parameter_in_words(name: str) -> str:
    """One of a link's parameters, with its unit if it has one."""
    return _PARAMETERS.get(name, name.replace("_", " "))


def term_in_words(term: str) -> str:
    """A term of a model's summary. A predictor's formula is left as it is."""
    if scatter := re.fullmatch(rf"({'|'.join(_LEVELS)}) sd(?:, (small|large))?", term):
        return f"Standard deviation between {_LEVELS[scatter[1]]}{_SIZES[scatter[2]]}"
    return _TERMS.get(term, term)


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
