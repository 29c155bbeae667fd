"""Record formats. Each public module here is one, and is found without being listed.

A format has ``PRIORITY`` (lower is asked first; binary formats go below 10, before any text is decoded),
``recognises(source) -> bool``, which looks at content only, and ``parse(source) -> list[Channel]``.
"""

import importlib
import pkgutil
from dataclasses import dataclass, field
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError
from bayes_gm.io.formats._limits import check_text_size
from bayes_gm.io.source import NETCDF_MARKS, ZIP_MARK, Source

MOST_CHANNELS = 1000
_FIRST_TEXT_PRIORITY = 10


class OtherContentError(InputError):
    """The file is sound, but holds something else than acceleration. An archive has such files beside its records."""


@dataclass(frozen=True)
class Channel:
    """What a file says, unconverted. ``None`` means that it does not say."""

    values: NDArray[np.float64]
    units: str | None
    dt: float | None
    name: str = ""
    npts: int | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    peak: float | None = None  # as the header gives it
    doubts: tuple[str, ...] = ()  # warned of only if the channel is used
    counts: NDArray[np.float64] | None = None  # the digitiser's values, to which a StationXML applies


@cache
def known_formats() -> dict[str, ModuleType]:
    """The format modules by name, in the order in which they are asked."""
    names = [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]
    modules = {name: importlib.import_module(f"{__name__}.{name}") for name in names}
    return dict(sorted(modules.items(), key=lambda item: item[1].PRIORITY))


def parse_source(source: Source) -> tuple[str, list[Channel]]:
    """The name of a file's format, and its channels."""
    formats = known_formats()
    for name, module in formats.items():
        if module.PRIORITY < _FIRST_TEXT_PRIORITY and module.recognises(source):
            return name, module.parse(source)
    if not source.data.startswith((ZIP_MARK, *NETCDF_MARKS)):
        check_text_size(source.data)
    name = next(name for name, module in formats.items() if module.recognises(source))
    return name, formats[name].parse(source)
