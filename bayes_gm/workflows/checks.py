"""Checks of the arguments that several workflows take."""

import numbers
import sys
import warnings
from collections.abc import Collection, Hashable, Sequence
from types import FrameType
from typing import Any

from bayes_gm.errors import GroundMotionWarning, InputError

_LARGEST_INT32 = 2**31 - 1
_LONGEST_SHOWN = 60  # characters of a value in a message


def warn(message: str) -> None:
    """Warn, from the line of the user's code that called the package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and _package_of(frame) in ("bayes_gm", "contextlib"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, GroundMotionWarning, stacklevel=level)


def check_count(name: str, value: object, least: int = 1, most: int = _LARGEST_INT32) -> None:
    """Refuse all but one whole number from ``least`` to ``most``."""
    if not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {_shown(value)}: give a whole number from {least} to {most:,}")


def check_number(name: str, value: Any, least: float, most: float, unit: str = "", above: bool = False) -> None:
    """Refuse all but one real number from ``least`` to ``most``. With ``above``, ``least`` itself is refused too."""
    is_number = getattr(value, "shape", None) == () or isinstance(value, numbers.Real)
    if not is_number or not least <= value <= most or (above and value == least):
        extent = f"above {least:g} and up to {most:g}" if above else f"from {least:g} to {most:g}"
        raise InputError(f"{name} is {_shown(value)}: give a number {extent} {unit}".rstrip())


def check_seed(seed: object) -> None:
    check_count("the seed", seed, 0)


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if not isinstance(value, Hashable) or value not in choices:
        raise InputError(f"{name} is {_shown(value)}: choose from {', '.join(map(str, choices))}")


def some_of(names: Sequence[object], most: int = 3) -> str:
    """The first few names, for a message."""
    listed = ", ".join(map(str, names[:most]))
    return f"{listed} and {len(names) - most} more" if len(names) > most else listed


def _package_of(frame: FrameType) -> str:
    return frame.f_globals.get("__name__", "").partition(".")[0]


def _shown(value: object) -> str:
    return " ".join(repr(value).split())[:_LONGEST_SHOWN]
