"""Intensity measures, as the programs spell them."""

import re
from dataclasses import dataclass
from pathlib import Path

_DECIMAL = r"\d+(?:\.\d*)?|\.\d+"
# OpenQuake's SA(0.2), and nshmp's SA0P2 and "0.2 s SA".
_SPECTRAL = re.compile(rf"SA ?\(({_DECIMAL})\)|SA(\d+P\d+)|({_DECIMAL}) s SA", re.IGNORECASE)
_IN_A_NAME = re.compile(
    r"(?<![A-Z0-9])(AvgSA(?:\([\d.]+\))?|SA\([\d.]+\)|SA\d+P\d+|PG[AVD])(?![A-Z0-9])", re.IGNORECASE
)
_FOLDERS_ABOVE = 3  # nshmp writes SA1P0/curves.csv, and SA1P0/deagg/SITE/data.csv


@dataclass(frozen=True)
class Measure:
    """``period`` is 0 for PGA, and None for any other measure but Sa. An unknown measure has no name."""

    name: str = ""
    period: float | None = None

    @classmethod
    def at(cls, period: float) -> "Measure":
        return cls(f"SA({period:g})" if period else "PGA", period)

    @classmethod
    def parse(cls, text: str) -> "Measure":
        text = text.strip()
        if spectral := _SPECTRAL.fullmatch(text):
            digits = next(filter(None, spectral.groups()))
            return cls.at(float(digits.upper().replace("P", ".")))
        if text.upper() == "PGA":
            return cls.at(0.0)
        return cls() if text.upper() == "SA" else cls(text)

    @classmethod
    def in_name(cls, path: Path) -> "Measure":
        """The measure that a file's name holds, if it holds just one."""
        named = {cls.parse(text) for text in _IN_A_NAME.findall(path.name)}
        return named.pop() if len(named) == 1 else cls()

    @classmethod
    def in_path(cls, path: Path) -> "Measure":
        """That of the file's name, or else of the nearest folder that is called after one."""
        if (named := cls.in_name(path)).name:
            return named
        folders = [folder.name for folder in path.absolute().parents][:_FOLDERS_ABOVE]
        return next((cls.parse(name) for name in folders if _IN_A_NAME.fullmatch(name)), cls())

    @property
    def may_be_psa(self) -> bool:
        """Whether its level is a PGA or a spectral acceleration, or nothing says otherwise."""
        return self.period is not None or not self.name

    @property
    def is_in_g(self) -> bool:
        return self.may_be_psa or self.name.upper().startswith("AVGSA")
