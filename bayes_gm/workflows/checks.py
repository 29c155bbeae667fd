"""Checks of the arguments that several workflows take."""

import numbers
import warnings
from collections.abc import Collection, Sequence
from typing import Any

from bayes_gm.errors import GroundMotionWarning, InputError


def warn(message: str) -> None:
    warnings.warn(message, GroundMotionWarning, stacklevel=3)


def check_count(name: str, value: Any, least: int = 1, most: int = 2**31 - 1) -> None:
    if not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {value!r}: give a whole number from {least} to {most:,}")


def check_seed(seed: Any) -> None:
    check_count("the seed", seed, 0)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if value not in choices:
        raise InputError(f"{name} is {value!r}: choose from {', '.join(map(str, choices))}")


def some_of(names: Sequence[Any], most: int = 3) -> str:
    """The first few names, for a message."""
    return ", ".join(map(str, names[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")
