"""Units of acceleration, as files and people spell them."""

import re
import unicodedata

from bayes_gm.errors import InputError, quoted
from bayes_gm.results.record import G

TO_CM_S2 = {
    "g": G,
    "cm/s^2": 1.0,
    "m/s^2": 100.0,
    "mm/s^2": 0.1,
    "um/s^2": 1e-4,
    "nm/s^2": 1e-7,
    "in/s^2": 2.54,
    "ft/s^2": 30.48,
    "g/10": G / 10,
    "%g": G / 100,
    "mg": G / 1000,
}

_ALIASES = {
    "g/10": "g/10",
    "g": "g",
    "g's": "g",
    "%g": "%g",
    "mg": "mg",
    "milli-g": "mg",
    "gal": "cm/s^2",
    "gals": "cm/s^2",
}
_LENGTH = r"(cm|mm|um|nm|m|in|ft)(?:ch|ches|(?<=cm)s(?=/))?"
_SECOND = r"s(?:ec(?:ond)?)?"
_PER = r"(?:/|_|per)?"
_ACCELERATION = re.compile(rf"{_LENGTH}(?:{_PER}|[.*·]){_SECOND}(?:(?:\^|\*\*)?-?2|{_PER}{_SECOND})")


def _compact(text: str) -> str:
    """In lower case, without blanks, and with plain letters for superscripts, the minus sign and mu."""
    text = unicodedata.normalize("NFKC", text).lower()
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{GREEK SMALL LETTER MU}", "u")
    return "".join(text.split())


def acceleration_unit(text: str) -> str | None:
    """The key of ``TO_CM_S2`` that the whole of ``text`` spells, if any."""
    text = _compact(text)
    match = _ACCELERATION.fullmatch(text)
    return f"{match[1]}/s^2" if match else _ALIASES.get(text)


def normalise_units(text: str) -> str:
    """As ``acceleration_unit``, but anything else is an error."""
    if unit := acceleration_unit(text):
        return unit
    spelling = _compact(text)
    if re.fullmatch(rf"{_LENGTH}{_PER}{_SECOND}", spelling):
        raise InputError(f"the unit {quoted(text)} is a velocity; give an acceleration record and its unit")
    if re.fullmatch(_LENGTH, spelling):
        raise InputError(f"the unit {quoted(text)} is a displacement; give an acceleration record and its unit")
    if spelling in ("count", "counts"):
        raise InputError(
            "the values are raw counts; give the station's StationXML with --inventory, or convert them to acceleration"
        )
    raise InputError(f"unknown unit {quoted(text)}; use one of {', '.join(TO_CM_S2)}")


def is_unit(text: str) -> bool:
    """Whether ``text`` is a unit of any motion, so that a header that holds it must not be ignored."""
    return bool(acceleration_unit(text) or re.fullmatch(rf"{_LENGTH}(?:{_PER}{_SECOND})?|counts?", _compact(text)))


def seconds_in(text: str) -> float:
    """Seconds in the unit of time that ``text`` spells."""
    if re.fullmatch(rf"{_SECOND}s?", _compact(text)):
        return 1.0
    if re.fullmatch(rf"(?:m|milli){_SECOND}s?", _compact(text)):
        return 1e-3
    raise InputError(f"unknown unit of time {quoted(text)}; give times in s or ms")
