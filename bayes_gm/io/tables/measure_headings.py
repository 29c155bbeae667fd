"""Which measure a flatfile's column holds, and in which unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bayes_gm.errors import InputError, quoted
from bayes_gm.io.units import TO_CM_S2, acceleration_unit

PSA_PREFIX = "psa_"
VERTICAL_PREFIX = "v:"  # of a vertical's measure among a table's rows, where "psa_" becomes "psa:"
_SPEEDS = {"cm": 1.0, "m": 100.0, "mm": 0.1, "in": 2.54}  # in cm/s, for each length a second
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3}
# The longer of two horizontals' durations over their geometric mean, in 1,913 NGA-West2 records.
_LARGER_DURATION = {"d5_75": 1.129, "d5_95": 1.088}
_LONGEST_PERIOD_S = 100

_PERIOD = r"(?P<period>\d*\.?\d+)"
_UNIT = r"(?:[ _]*[(\[]?(?P<unit>[a-z%][^()\[\]]*?)[)\]]?)?"
# Verticals, the largest direction, and what is too coarsely rounded to use.
_OTHER_MOTION = re.compile(r"(psa|pga|pgv|arias|d5_[79]5)_(v_|rotd100_|larger_rounded_|unit|source|ref).*")
_VERTICAL = re.compile(r"(psa|pga|d5_[79]5)_v_(.*)")
_OWN = [
    ("psa", rf"p?sa_(?P<unit>[a-z%].*?)_t?{_PERIOD}s?"),
    ("psa", rf"p?sa[ _]*\(?(?:t ?=? ?)?{_PERIOD} ?s?\)?{_UNIT}"),
    ("pga", rf"pga{_UNIT}"),
    ("pgv", rf"pgv{_UNIT}"),
    ("arias", rf"arias(?:[ _]intensity)?{_UNIT}"),
    *((f"d5_{end}", rf"(?:ds?5[-_ ]?{end}|5-{end}% duration)(?P<larger>_larger)?{_UNIT}") for end in (75, 95)),
]
_PEER = [("psa", rf"t{_PERIOD}s", "g")]
_ESM = [
    ("psa", r"rotd50_t(?P<period>\d+_\d+)", "cm/s^2"),
    ("pga", "rotd50_pga", "cm/s^2"),
    ("pgv", "rotd50_pgv", "cm/s"),
    ("arias", "rotd50_ia", "cm/s"),
    ("d5_95", "rotd50_t90", "s"),
]
_GMPROCESS = [
    ("psa", rf"p?sa\((?:t=)?{_PERIOD}(?:, ?d=(?:0\.050*|5\.0*))?\)", "%g"),
    ("pga", "pga", "%g"),
    ("pgv", "pgv", "cm/s"),
    ("arias", "arias", "m/s"),
    ("d5_75", r"duration\(?5-75\)?", "s"),
    ("d5_95", r"duration(?:\(?5-95\)?)?", "s"),
]
GMPROCESS_MARK = "earthquakelatitude"


class MeasureColumn(NamedTuple):
    """A column whose values, times ``factor``, are the measure in cm/s^2, cm/s, s or m/s."""

    heading: str
    measure: str  # a spectral one is "psa_" and its period in s
    factor: float


def names_a_measure(heading: str) -> bool:
    """In any unit, and in any agency's spelling."""
    return bool(_kinds(heading))


def names_a_spectrum(heading: str) -> bool:
    return "psa" in _kinds(heading)


def _kinds(heading: str) -> set[str]:
    text = heading.strip(' "\r').casefold()
    return {kind for kind, pattern, *_ in (*_OWN, *_PEER, *_ESM, *_GMPROCESS) if re.fullmatch(pattern, text)}


def vertical_columns(header: Sequence[str]) -> list[MeasureColumn]:
    """Those named as a horizontal's with ``_v`` after the measure, such as psa_v_g_0.2, and ESM's."""
    plain = {}
    for heading in header:
        if own := _VERTICAL.fullmatch(heading.casefold()):
            plain["_".join(own.groups())] = heading
        elif esm := re.fullmatch(r"w_(t90|t\d+_\d+)", heading.casefold()):
            plain[f"rotd50_{esm[1]}"] = heading
    return [column._replace(heading=plain[column.heading]) for column in measure_columns(list(plain), "")]


def measure_columns(header: Sequence[str], dialect: str) -> list[MeasureColumn]:
    """The columns of measures. Where several hold one measure, the first that is not blank counts."""
    of_agencies = [*_PEER, *_ESM, *_GMPROCESS * (dialect == GMPROCESS_MARK)]
    forms = [*of_agencies, *((kind, pattern, "") for kind, pattern in _OWN)]
    found = []
    for heading in header:
        text = heading.casefold()
        matches = ((kind, match, unit) for kind, pattern, unit in forms if (match := re.fullmatch(pattern, text)))
        if not _OTHER_MOTION.fullmatch(text) and (first := next(matches, None)):
            found.append(_column(heading, *first))
    # A stand-in comes last: the longer duration, and the total acceleration in place of the pseudo one.
    return sorted(found, key=lambda column: bool(re.match(r"sa|.*_larger", column.heading.casefold())))


def _column(heading: str, kind: str, match: re.Match[str], implied_unit: str) -> MeasureColumn:
    parts = match.groupdict()
    factor = _factor(heading, kind, parts.get("unit") or implied_unit)
    if parts.get("larger"):
        factor /= _LARGER_DURATION[kind]
    if kind != "psa":
        return MeasureColumn(heading, kind, factor)
    period = float(parts["period"].replace("_", "."))
    if period > _LONGEST_PERIOD_S:
        raise InputError(f"column {quoted(heading)} has a period of {period:g} s; give periods in s, as in psa_g_0.2")
    return MeasureColumn(heading, f"{PSA_PREFIX}{period:g}" if period else "pga", factor)


def _factor(heading: str, kind: str, unit: str) -> float:
    if kind in ("psa", "pga"):
        factor, example = TO_CM_S2.get(acceleration_unit(unit) or ""), "psa_g_0.2" if kind == "psa" else "pga_g"
    elif kind in ("pgv", "arias"):
        speed = re.fullmatch(r"(\w+?)[/_ ]?s(?:ec)?", unit)
        factor, example = _SPEEDS.get(speed[1] if speed else ""), "pgv_cm_s" if kind == "pgv" else "arias_m_s"
        factor = factor and factor / (_SPEEDS["m"] if kind == "arias" else 1)
    else:
        factor, example = _SECONDS.get(unit), f"{kind}_s"
    if factor is None:
        cause = f"has the unknown unit {quoted(unit)}" if unit else "does not state its unit"
        raise InputError(f"column {quoted(heading)} {cause}; name it like {example}, or remove it")
    return factor
