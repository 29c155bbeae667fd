"""The TOML file that sets a hierarchy's predictors, link and prior widths."""

import re
import tomllib
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

from bayes_gm.errors import InputError, quoted
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.io.paths import PathLike
from bayes_gm.io.source import Source, naming

_MOST_BYTES = 2**19
_DEEPEST = 20
_STRING_OR_COMMENT = re.compile(r""""[^"\n]*"|'[^'\n]*'|#.*""")
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{_DEEPEST}}}")


def load_hierarchy(path: PathLike, base: Hierarchy) -> Hierarchy:
    """Read a hierarchy's settings from a TOML file.

    Args:
        path: A file of ``name = value`` lines, whose names are fields of `Hierarchy`.
        base: Gives the fields that the file leaves out.

    Returns:
        ``base`` with the fields that the file sets.

    Examples:
        >>> from pathlib import Path
        >>> import bayes_gm as gm
        >>> _ = Path("hierarchy.toml").write_text('predictors = ["M - 6.5"]')
        >>> gm.load_hierarchy("hierarchy.toml", gm.Hierarchy()).predictors
        ('M - 6.5',)
    """
    with naming(path):
        text = _text(Path(path))
        _check_nesting(text)
        try:
            changes = tomllib.loads(text)
        except RecursionError:
            raise _too_deep() from None
        except ValueError as error:
            raise InputError(f"cannot be read as TOML ({str(error)[:150]}); correct the file") from None
        settings = list(vars(base))
        for name in changes:
            if name not in settings:
                nearest = get_close_matches(name[:60].lower(), settings, 1)
                raise InputError(f"unknown setting {quoted(name)}; use {', '.join(nearest or settings)}")
        return replace(base, **changes)


def _text(path: Path) -> str:
    try:
        size = path.stat().st_size if path.is_file() else None
    except OSError:
        size = None  # `Source` names the cause
    if size and size > _MOST_BYTES:
        raise InputError(f"is larger than {_MOST_BYTES >> 10} kB, the limit of a configuration; give only its settings")
    return "" if size == 0 else Source(path).text


def _check_nesting(text: str) -> None:
    """The parser recurses on brackets, and takes quadratic memory for dotted keys."""
    structure = _STRING_OR_COMMENT.sub("x", text)
    depth = 0
    for bracket in re.findall(r"[\[\]{}]", structure):
        depth += 1 if bracket in "[{" else -1
        if depth > _DEEPEST:
            raise _too_deep()
    if _LONG_KEY.search(structure):
        raise _too_deep()


def _too_deep() -> InputError:
    return InputError(f"is nested over {_DEEPEST} deep; write each setting as name = value")
