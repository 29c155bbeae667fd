"""The names of events, records and stations: which are no name at all, and which are one name spelled twice."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence

_PLACEHOLDER = re.compile(
    r"[-\u2010-\u2015_?.*/ ]*|#?n ?[/.]? ?a\.?|<na>|n[/.]d\.?|nan|nat|null|nil|none|unknown|unk\.?|unspecified|missing"
    r"|undefined|tb[acd]|no ?data|\(?blank\)?|not (available|applicable|known|given)|-9{3,}([.,]0*)?"
)
_SPREADSHEET_ERROR = re.compile(r"#(ref!|value!|name\?|div/0!|num!|null!)", re.IGNORECASE)


def missing(text: str) -> bool:
    """Whether a cell is blank, or a placeholder such as N/A, ? or -999."""
    return bool(_PLACEHOLDER.fullmatch(text.strip().casefold()))


def as_name(text: str) -> str:
    """The text, or "" if it names nothing."""
    if text in ("NAN", "NAT", "NIL"):  # in capitals, these are codes of stations
        return text
    return "" if missing(text) or _SPREADSHEET_ERROR.fullmatch(text) else text


def name_key(name: str, *, keep_zeros: bool = False) -> str:
    """What is left of a name without its case, spacing and number format: "012", "12.0" and "12" have one key."""
    key = "".join(unicodedata.normalize("NFKC", name).casefold().split())
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.0+)?", key):
        key = key.replace(",", "")
    if whole := re.fullmatch(r"\+?(\d+)(?:[.,]0*)?", key):
        digits = whole[1]
        return digits if keep_zeros else (digits.lstrip("0") or "0")
    return key


def region_name(text: str) -> str:
    """In one spelling: "New Zealand" is new-zealand."""
    return re.sub(r"[\s_-]+", "-", as_name(text.strip()).casefold())


def unify(names: Sequence[str], keys: Iterable[Hashable] | None = None) -> list[str]:
    """Each name in the first spelling that has its key, which is by default `name_key`."""
    first: dict[Hashable, str] = {}
    keys = map(name_key, names) if keys is None else keys
    return [first.setdefault(key, name) for key, name in zip(keys, names, strict=True)]


def unify_events(names: Sequence[str], magnitudes: Iterable[float]) -> list[str]:
    """As `unify`. Catalogues pad their numbers differently, so "007" is "7" only if the magnitudes agree."""
    names = unify(names, (name_key(name, keep_zeros=True) for name in names))
    magnitude_of: dict[str, float] = {}
    for name, magnitude in zip(names, magnitudes, strict=True):
        magnitude_of.setdefault(name, round(float(magnitude), 2))
    return unify(names, ((name_key(name), magnitude_of[name]) for name in names))
