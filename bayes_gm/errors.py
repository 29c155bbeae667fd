"""The package's own error and warning."""

import importlib
from types import ModuleType

_PACKAGES = {"dask": "dask distributed zarr"}  # the other extras are one package of their own name


class InputError(ValueError):
    """Bad input. The message is one line that names the file, the cause and the remedy.

    It is a `ValueError`.

    Examples:
        >>> import bayes_gm as gm
        >>> try:
        ...     gm.pgv([0.0, 1.0, 0.0], dt=-0.01)
        ... except gm.InputError as error:
        ...     print(error)
        dt is -0.01: it must be a positive time step in s
    """


class GroundMotionWarning(UserWarning):
    """A result was produced, but something about it needs the user's attention.

    To stop at any such doubt, call `warnings.simplefilter("error", gm.GroundMotionWarning)`.
    """


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        packages = _PACKAGES.get(extra, extra)
        raise InputError(
            f'this needs the {extra} extra: run `pip install {packages}`, or `pip install ".[{extra}]"` in a clone'
        ) from None


def quoted(value: object, most: int = 60) -> str:
    """A user's value for a message: in quotes, on one line, and cut to ``most`` characters."""
    text = str(value)
    return repr(text[:most] + "..." if len(text) > most else text)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Such as "1 record" and "1,200 records"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
