"""The TOML file that sets a hierarchy's predictors, link and prior widths."""

import tomllib
from dataclasses import replace
from pathlib import Path

from bayes_gm.errors import InputError
from bayes_gm.inference.prior import Hierarchy
from bayes_gm.io.paths import PathLike
from bayes_gm.io.source import naming


def load_hierarchy(path: PathLike, base: Hierarchy) -> Hierarchy:
    """``base`` with the fields that a TOML file sets."""
    try:
        changes = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as TOML ({error}); correct the file") from None
    if unknown := set(changes) - set(vars(base)):
        raise InputError(f"{path}: unknown setting {', '.join(sorted(unknown))}; use {', '.join(vars(base))}")
    with naming(path):
        return replace(base, **changes)
