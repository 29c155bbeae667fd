"""Target spectra as users give them: a table, or a code's shape by name."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_gm.errors import InputError
from bayes_gm.io.netcdf import PathLike
from bayes_gm.io.record import G
from bayes_gm.io.source import naming
from bayes_gm.io.tables import read_spectrum
from bayes_gm.spectra.design import DesignSpectrum, asce7, eurocode8

_CODES: dict[str, tuple[Callable[..., DesignSpectrum], dict[str, type], str]] = {
    "ec8": (eurocode8, {"ag": float, "ground": str, "type": int}, "ec8:ag=0.3,ground=B,type=1"),
    "asce7": (asce7, {"sds": float, "sd1": float, "tl": float}, "asce7:sds=1.0,sd1=0.6,tl=8"),
}


def load_spectrum(
    target: DesignSpectrum | PathLike,
    *,
    damping: float = 0.05,
    shortest: float | None = None,
    longest: float | None = None,
) -> DesignSpectrum:
    """A table of ``period_s`` and ``psa_g``, or "ec8:ag=0.3,ground=B,type=1", or "asce7:sds=1.0,sd1=0.6,tl=8".

    ``shortest`` and ``longest`` bound the periods, in s. A code's shape has by default 81, from 0.04 to 6 s.
    """
    if isinstance(target, DesignSpectrum):
        return target
    code = re.fullmatch(r"(ec8|asce7)(?::(.*))?", str(target), re.IGNORECASE)
    if code:
        low, high = 0.04 if shortest is None else shortest, 6.0 if longest is None else longest
        if not 0 < low < high <= 100:
            raise InputError(f"the periods from {low:g} to {high:g} s are no range above 0 and up to 100 s: correct it")
        return _code(code[1].lower(), code[2] or "", damping, low, high)
    table = read_spectrum(target)
    with naming(target):
        spectrum = DesignSpectrum(table["period_s"].to_numpy(), G * table["psa_g"].to_numpy(), damping)
        low, high = (
            max(spectrum.periods[0], shortest or 0),
            min(spectrum.periods[-1], np.inf if longest is None else longest),
        )
        if not low < high:
            raise InputError("has no periods in the range that is asked for; widen it")
        return spectrum.at(np.unique(spectrum.periods.clip(low, high)))


def _code(name: str, text: str, damping: float, shortest: float, longest: float) -> DesignSpectrum:
    shape, kinds, example = _CODES[name]
    if name == "asce7" and damping != 0.05:
        raise InputError("the ASCE 7 spectrum is for 5 % damping: leave the damping as it is, or give a table")
    try:
        pairs = (part.split("=") for part in text.lower().replace(" ", "").split(","))
        values: dict[str, Any] = {key: kinds[key](value) for key, value in pairs} | (
            {"damping": damping} if name == "ec8" else {}
        )
        count = max(round(80 * abs(np.log(longest / shortest)) / np.log(150)), 1) + 1
        return shape(**values, periods=np.geomspace(shortest, longest, count))
    except InputError:
        raise
    except (KeyError, ValueError, TypeError):
        raise InputError(f"the target {name}:{text} is not understood: write it like {example}") from None
