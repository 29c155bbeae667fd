"""Record formats. Each public module here is one, and is found without being listed.

A format has ``PRIORITY`` (lower is asked first; binary formats go below 10, before any text is decoded),
``recognises(source) -> bool``, which looks at content only, and ``parse(source) -> list[Channel]``.
"""

import importlib
import pkgutil
from dataclasses import dataclass, field
from functools import cache
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError
from bayes_gm.io.formats._limits import check_text_size
from bayes_gm.io.source import NETCDF_MARKS, ZIP_MARK, Source
from bayes_gm.results.attributes import Header

MOST_CHANNELS = 1000
_FIRST_TEXT_PRIORITY = 10


class OtherContentError(InputError):
    """The file is sound, but holds something else than acceleration. An archive has such files beside its records."""


@dataclass(frozen=True)
class Channel:
    """What a file says of one channel, unconverted. ``None`` means that it does not say.

    Attributes:
        values: The samples in ``units``, of shape (npts,).
        units: As the file spells them.
        dt: The time step in s.
        name: The channel's name, by which a user chooses it.
        npts: The header's count of samples, against which ``values`` is checked.
        metadata: What becomes `Record.metadata`.
        peak: The header's peak in ``units``, against which ``values`` is checked.
        doubts: Sentences that are warned of only if the channel is used.
        counts: The digitiser's values, to which a StationXML applies.
    """

    values: NDArray[np.float64]
    units: str | None
    dt: float | None
    name: str = ""
    npts: int | None = None
    metadata: Header = field(default_factory=dict)
    peak: float | None = None
    doubts: tuple[str, ...] = ()
    counts: NDArray[np.float64] | None = None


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
