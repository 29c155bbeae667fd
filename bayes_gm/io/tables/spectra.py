"""Target spectra as users give them: a table, a uniform hazard spectrum, or a code's shape by name."""

import numbers
import os
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_gm.errors import GroundMotionWarning, InputError, quoted
from bayes_gm.io.source import naming
from bayes_gm.io.tables.cells import column_key
from bayes_gm.io.tables.hazard.choosing import SiteChoice
from bayes_gm.io.tables.hazard.reading import is_hazard_file, read_hazard_spectrum
from bayes_gm.io.tables.number_marks import NUMBER
from bayes_gm.io.tables.rows import Table, table_name
from bayes_gm.io.tables.targets import read_target
from bayes_gm.io.units import TO_CM_S2, acceleration_unit, normalise_units
from bayes_gm.results.record import G
from bayes_gm.spectra.design import DesignSpectrum, asce7, check_damping, eurocode8

_CODE = re.compile(
    r"\s*(?:(?P<ec8>(?:ec|eurocode)[ _-]?8|en[ _-]?1998(?:-1)?)|asce(?:/sei)?[ _-]?7(?:-(?:05|10|16|22))?)"
    r"(?:\s*|\s*:(?P<after_colon>.*)|[\s,;(]+(?P<after_space>.*=.*))",
    re.IGNORECASE,
)
_EXAMPLES = {"ec8": "ec8:ag=0.3,ground=B,type=1", "asce7": "asce7:sds=1.0,sd1=0.6,tl=8"}
_KEYS = {"ec8": ("ag", "ground", "type"), "asce7": ("sds", "sd1", "tl")}  # the last may be left out
_OTHER_KEYS = {
    **dict.fromkeys(("soil", "site", "groundtype", "soiltype", "soilclass", "siteclass"), "ground"),
    **dict.fromkeys(("spectrum", "spectrumtype"), "type"),
}
_SPECTRUM_TYPES = {"1": 1, "1.0": 1, "i": 1, "2": 2, "2.0": 2, "ii": 2}
_LONGEST_CODE = 200  # characters
_SHORTEST_S, _LONGEST_S, _INTERVALS = 0.04, 6.0, 80  # a code's default periods
_FAINTEST_PEAK = 4.0  # cm/s^2: a design spectrum below this is far more likely to be in g


def load_spectrum(
    target: DesignSpectrum | Table,
    *,
    damping: float = 0.05,
    shortest: float | None = None,
    longest: float | None = None,
    units: str | None = None,
    default_units: str | None = None,
    site: SiteChoice | None = None,
    probability: float | None = None,
) -> DesignSpectrum:
    """A target spectrum, in cm/s^2.

    Args:
        target: A file or DataFrame of periods or frequencies and PSA, under headings such as ``T (s), Sa (g)``; or
            "ec8:ag=0.3,ground=B,type=1"; or "asce7:sds=1.0,sd1=0.6,tl=8"; or a `DesignSpectrum`; or a uniform hazard
            spectrum of OpenQuake or the USGS.
        damping: The damping ratio of a table or a code's shape. A `DesignSpectrum` keeps its own.
        shortest: The shortest period, in s. A code's shape has by default 81 periods, from 0.04 to 6 s.
        longest: The longest period, in s.
        units: The unit of a table that states none, or of a code's accelerations, which are otherwise in g.
            A table that states another is refused.
        default_units: A unit that is used only for a table that states none, and only without ``units``.
        site: Of a hazard file with several: its name, its position from 0, or (longitude, latitude).
        probability: Of exceedance, in a hazard file's investigation time, which is 50 years for the USGS.

    Returns:
        The spectrum, with rising periods in s and PSA in cm/s^2.

    Examples:
        >>> import bayes_gm as gm
        >>> target = gm.load_spectrum("asce7:sds=1.0,sd1=0.6")
        >>> target.periods.shape, round(float(target.psa.max()), 1)
        ((81,), 980.7)
    """
    for name, period in (("shortest", shortest), ("longest", longest)):
        if period is not None and not (isinstance(period, numbers.Real) and float(period) >= 0):
            raise InputError(f"the {name} period is {quoted(period)}: give a positive number of seconds")
    if isinstance(target, str | os.PathLike) and is_hazard_file(target):
        return _hazard(os.fspath(target), site, probability, damping, units, (shortest, longest))
    if site is not None or probability is not None:
        message = "the target is no hazard file, so --hazard-site and --poe do not change it"
        warnings.warn(message, GroundMotionWarning, stacklevel=2)
    if isinstance(target, DesignSpectrum):
        if target.psa.max() < _FAINTEST_PEAK:
            message = f"the target peaks at {target.psa.max():.3g} cm/s^2: if it is in g, multiply it by {G}"
            warnings.warn(message, GroundMotionWarning, stacklevel=2)
        return target if shortest is None and longest is None else _within(target, shortest, longest)
    if not isinstance(target, str | os.PathLike | pd.DataFrame):
        raise InputError(
            f"the target is of type {type(target).__name__}: give a path, a DataFrame, a code's shape by name, or "
            "DesignSpectrum(periods, psa)"
        )
    check_damping(damping)
    units = normalise_units(str(units)) if units else None
    if names_a_code(target) and (code := _CODE.fullmatch(str(target))):
        text, periods = code["after_colon"] or code["after_space"] or "", _code_periods(shortest, longest)
        return _code("ec8" if code["ec8"] else "asce7", text, periods, damping, units or "g")
    fallback = acceleration_unit(str(default_units)) if default_units else None
    periods, psa = read_target(target, units, fallback, damping)
    with naming(table_name(target)):
        return _within(DesignSpectrum(periods, psa, damping), shortest, longest)


def _hazard(
    path: str,
    site: SiteChoice | None,
    probability: float | None,
    damping: float,
    units: str | None,
    span: tuple[float | None, float | None],
) -> DesignSpectrum:
    spectrum = read_hazard_spectrum(path, site, probability)
    with naming(path):
        if damping != spectrum.damping:
            raise InputError(
                "a uniform hazard spectrum is for 5 % damping; leave the damping as it is, or give a table"
            )
        if units and normalise_units(str(units)) != "g":
            raise InputError(f"a uniform hazard spectrum is in g, not {quoted(units)}; leave out the target's units")
        return _within(spectrum, *span)


def names_a_code(target: object) -> bool:
    """Whether `load_spectrum` takes it for a code's shape by name."""
    code = _CODE.fullmatch(str(target)) if isinstance(target, str | os.PathLike) else None
    return bool(code and (code["after_colon"] or code["after_space"] or not Path(str(target)).is_file()))


def _within(spectrum: DesignSpectrum, shortest: float | None, longest: float | None) -> DesignSpectrum:
    low = max(spectrum.periods[0], shortest or 0)
    high = min(spectrum.periods[-1], np.inf if longest is None else longest)
    if not low < high:
        raise InputError("the spectrum has no periods in the range that is asked for; widen it")
    return spectrum.at(np.unique(spectrum.periods.clip(low, high)))


def _code_periods(shortest: float | None, longest: float | None) -> np.ndarray:
    """As closely spaced as the default periods."""
    shortest = _SHORTEST_S if shortest is None else shortest
    longest = _LONGEST_S if longest is None else longest
    if not 1e-4 <= shortest < longest <= 100:
        raise InputError(
            f"the periods from {shortest:g} to {longest:g} s are no range within 0.0001 to 100 s: correct it"
        )
    intervals = round(_INTERVALS * np.log(longest / shortest) / np.log(_LONGEST_S / _SHORTEST_S))
    return np.geomspace(shortest, longest, max(intervals, 1) + 1)


def _code(name: str, text: str, periods: np.ndarray, damping: float, unit: str) -> DesignSpectrum:
    if name == "asce7" and damping != 0.05:
        raise InputError("the ASCE 7 spectrum is for 5 % damping: leave the damping as it is, or give a table")
    try:
        values = _settings(text, _KEYS[name])
        if name == "ec8":
            spectrum_type = _SPECTRUM_TYPES.get(values.get("type", "1"), 0)
            return eurocode8(_in_g(values["ag"], unit), values["ground"], spectrum_type, periods, damping)
        long_period = _number(re.sub(r" ?s(ec)?$", "", values.get("tl", "8")))
        return asce7(_in_g(values["sds"], unit), _in_g(values["sd1"], unit), long_period, periods)
    except InputError as error:
        raise InputError(f"the target {quoted(f'{name}:{text}')}: {error}; write it like {_EXAMPLES[name]}") from None


def _settings(text: str, keys: tuple[str, ...]) -> dict[str, str]:
    """The values of "ag = 0,3 g; ground type = B"."""
    if len(text) > _LONGEST_CODE:
        raise InputError(f"it has over {_LONGEST_CODE} characters")
    before, *parts = re.split(r"\b((?:ground |soil |site |spectrum )?[a-z]\w*) *[=:]", text.lower())
    if before.strip(" ,;("):
        raise InputError(f"{quoted(before.strip())} has no name")
    values = {}
    for given, value in zip(parts[::2], parts[1::2], strict=True):
        key = column_key(given).replace("_", "")
        key = _OTHER_KEYS.get(key, key)
        if key not in keys or key in values:
            raise InputError(f"{quoted(given)} is {'given twice' if key in values else 'not one of its settings'}")
        values[key] = value.strip(" ,;:)'\"")
    if absent := [key for key in keys[:-1] if key not in values]:
        raise InputError(f"it lacks {' and '.join(absent)}")
    return values


def _number(text: str) -> float:
    if not NUMBER.fullmatch(text.replace(",", ".")):
        raise InputError(f"{quoted(text)} is not a number")
    return float(text.replace(",", "."))


def _in_g(text: str, unit: str) -> float:
    """An acceleration, which may be followed by a unit of its own."""
    number = NUMBER.match(text.replace(",", "."))
    suffix = text[number.end() :].strip(" *") if number else ""
    stated = acceleration_unit(suffix) if suffix else unit
    if not number or not stated:
        raise InputError(f"{quoted(text)} is not an acceleration")
    return float(number[0]) * (TO_CM_S2[stated] / G)
