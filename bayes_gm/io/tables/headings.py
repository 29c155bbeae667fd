"""What the heading of a target spectrum's column says: its quantity, its unit and its damping."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from bayes_gm.io.tables.cells import column_key
from bayes_gm.io.units import acceleration_unit

_LONGEST = 120  # characters of a heading or a title that are looked at
_SECONDS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3}
_CYCLES = {"hz": 1.0, "cps": 1.0, "1_s": 1.0, "rad_s": 2 * math.pi, "rad_sec": 2 * math.pi}  # period = this / value
_ABSCISSA = re.compile(
    r"(?:(?:natural|spectral|structural|vibration|oscillator)_)?"
    r"(?:(?P<period>p[eé]r[ií]od[eos]?|per|time|t_?[ni1]?)(?:_tn?)?|frequen(?:cy|cies|z)(?:_f)?|freq|fn?|omega)"
    rf"(?:_in)?(?:_?(?P<unit>{'|'.join([*_SECONDS, *_CYCLES])}))?"
)
_KINDS = {
    "logarithm": r"ln|log|log10|lnsa|lnpsa",
    "measure of scatter": r"sigma|std|stdev|cov",
    "damping ratio": r"damping_ratio",
}
_OTHER_MOTIONS = {"velocity": r"p?s_?v|psrv|vel\w*", "displacement": r"s_?de?|disp\w*"}
_ACCELERATION = r"p?s_?a|s_?a?e|psaa|acc\w*|a|target|spectrum|uhs"
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_DAMPING_WORD = r"(?:damp\w*|zeta|xi|\N{GREEK SMALL LETTER XI}|\N{GREEK SMALL LETTER ZETA})"
_PERCENT = r"(\d+(?:[.,]\d+)?) ?(?:%|percent)"


@dataclass(frozen=True)
class Heading:
    """A column's heading.

    Attributes:
        kind: "period", "frequency", "acceleration", another quantity, or "" if the heading does not say.
        unit: Of an acceleration, as a key of ``TO_CM_S2``.
        scale: A period in s is the value times this, or this over a frequency.
        is_obscure: Whether the heading seems to state a unit, which is not understood.
    """

    text: str
    kind: str = ""
    unit: str | None = None
    scale: float = 1.0
    is_obscure: bool = False

    @property
    def is_abscissa(self) -> bool:
        return self.kind in ("period", "frequency")

    @staticmethod
    def is_unit(text: str) -> bool:
        """Whether the text is a unit and nothing else, as in a row of units below the header."""
        text = text[:_LONGEST].strip("()[] ")
        return column_key(text) in _SECONDS | _CYCLES or bool(acceleration_unit(text))

    @classmethod
    def parse(cls, text: str) -> "Heading":
        text = text[:_LONGEST]
        key = column_key(text)
        if abscissa := _ABSCISSA.fullmatch(key):
            of_frequency = "rad_s" if key == "omega" else "hz"
            unit = abscissa["unit"] or ("s" if abscissa["period"] else of_frequency)
            if unit in _SECONDS:
                return cls(text, "period", scale=_SECONDS[unit])
            return cls(text, "frequency", scale=_CYCLES[unit])
        if kind := _kind(key, _KINDS):
            return cls(text, kind)
        if stated := _unit_in(text):
            return cls(text, "acceleration", stated)  # Eurocode 8 calls its design acceleration Sd
        if kind := _kind(key, _OTHER_MOTIONS):
            return cls(text, kind)
        remarks = [part for part in _BRACKETED.findall(text) if not re.fullmatch(rf"T|{_PERCENT}.*", part)]
        is_obscure = bool(remarks) or "/" in text
        return cls(text, _kind(key, {"acceleration": _ACCELERATION}), is_obscure=is_obscure)


def title_unit(titles: Sequence[str]) -> str | None:
    """The one unit that the titles state, as in "Units: g", "Sa in m/s2" or "Target (g)"."""
    units = set()
    for title in titles:
        words = re.findall(r"(?:\bunits?\b\W*(?:are |is |of )?|\bin )([^\s,;()]+)", title[:_LONGEST], re.IGNORECASE)
        units |= {acceleration_unit(word.rstrip(".")) for word in [*words, *_BRACKETED.findall(title[:_LONGEST])]}
    units.discard(None)
    return units.pop() if len(units) == 1 else None


def stated_damping(text: str) -> float | None:
    """The damping ratio of "5 % damping" or "damping = 5 %"."""
    pattern = rf"{_PERCENT}[ -]?{_DAMPING_WORD}|\b{_DAMPING_WORD}(?: ratio| of)?[ :=]*{_PERCENT}"
    stated = re.search(pattern, text[: 20 * _LONGEST], re.IGNORECASE)
    return float((stated[1] or stated[2]).replace(",", ".")) / 100 if stated else None


def _kind(key: str, patterns: dict[str, str]) -> str:
    return next((kind for kind, words in patterns.items() if re.search(rf"(^|_)({words})(_|$)", key)), "")


def _unit_in(text: str) -> str | None:
    """The unit in brackets, or at the end: `Sa (m/s2)`, `Sa (g, 5 %)`, `psa_cm_s2`, `Sa/g`."""
    bracketed = [part for inside in _BRACKETED.findall(text) for part in re.split(r"[,;]|^in ", inside)]
    endings = [text[mark.end() :] for mark in re.finditer(r"[_ /,]", text)]
    return next(filter(None, map(acceleration_unit, [*bracketed, *endings])), None)
