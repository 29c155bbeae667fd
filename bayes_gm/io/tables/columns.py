"""Which of a header's columns a table uses, and what to say of the others."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

from bayes_gm.errors import InputError, counted, quoted
from bayes_gm.io.tables.cells import column_key

Aliases = Mapping[str, Sequence[str]]  # other keys for a column, the best first

_REMARK = re.compile(r"(remark|note|comment|description|reference|source|label|observation)s?(_\d+)?")
_INDEX = re.compile(r"|n[or]?|num(ber)?|index|idx|id|row|item|s_?no|level_0|unnamed_\d+|result_id")
_MOST_NAMED = 12


@dataclass(frozen=True)
class Columns:
    """The columns of one kind of table.

    Attributes:
        aliases: Other spellings of the required and optional columns.
        dialects: Spellings that hold only in an agency's table, under the key of a column that marks such a table.
        descriptive: Keys of the columns that nobody expects to change a result.
        advice: What to say of a column that is absent or not used, under its key.
        also: A fuller kind of table that may serve as this one. If a header is of that kind, its columns are expected.
        stand_ins: A column that may take the place of a required one.
        is_expected: Whether a heading, with its key, needs no word although it is not among the known columns.
        whole_dialects: The marks of agencies' tables that are read as downloaded, with no word on their other columns.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    aliases: Aliases = field(default_factory=dict)
    dialects: Mapping[str, Aliases] = field(default_factory=dict)
    descriptive: Collection[str] = ()
    advice: Mapping[str, str] = field(default_factory=dict)
    also: "Columns | None" = None
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    is_expected: Callable[[str, str], bool] = lambda heading, key: False
    whole_dialects: Collection[str] = ()

    @property
    def known(self) -> tuple[str, ...]:
        return self.required + self.optional

    def dialect(self, header: Sequence[str]) -> str:
        keys = set(map(column_key, header))
        return next((mark for mark in self.dialects if mark in keys), "")

    def names(self, header: Sequence[str]) -> list[str]:
        """The header, with each column that is used under its own name."""
        keys = [_letters(name) for name in header]
        present, agency = set(keys), self.dialects.get(self.dialect(header), {})
        chosen: dict[str | None, str] = {}
        for name in self.known:
            spellings = map(_letters, (name, *agency.get(name, ()), *self.aliases.get(name, ())))
            chosen.setdefault(next((key for key in spellings if key in present), None), name)
        return [chosen.get(key, name) for key, name in zip(keys, header, strict=True)]

    def check(self, header: Sequence[str]) -> None:
        """Refuse a header that lacks a required column, or has a known one twice."""
        names = self.names(header)
        if absent := [name for name in self.required if not {name, self.stand_ins.get(name)} & set(names)]:
            remedies = [self.advice[name] for name in absent if name in self.advice]
            for name in names[:100]:
                if name not in self.known and (nearest := self._nearest(name, absent)):
                    remedies.append(f"if {quoted(name)} is {nearest}, in that unit, rename it")
            remedy = "; ".join(remedies[:2]) or f"give a table whose header has {', '.join(self.required)}"
            raise InputError(f"no column {', '.join(absent)}; {remedy}")
        if repeated := sorted(name for name in self.known if names.count(name) > 1):
            raise InputError(f"column {', '.join(map(repr, repeated))} appears twice; remove or rename one")

    def unused(self, names: Sequence[str], filled: Collection[int]) -> str:
        """A sentence on the columns that hold something and are not used, or "" if there are none."""
        if self.also and set(self.also.required) <= set(names):
            return self.also.unused(names, filled)
        absent = [name for name in self.known if name not in names]
        explained, others = [], []
        for position in sorted(filled):
            name, key = names[position], column_key(names[position])
            if not name and position:
                others.append(f"column {position + 1}, which has no name")
            elif (
                name in self.known
                or key in self.descriptive
                or is_remark(name)
                or is_index(name)
                or self.is_expected(name, key)
            ):
                continue
            elif key in self.advice:
                explained.append(f"{quoted(name)} ({self.advice[key]})")
            elif nearest := self._nearest(name, absent) or self._nearest(name, self.known):
                explained.append(f"{quoted(name)} (nearest known: {nearest})")
            else:
                others.append(quoted(name))
        unused = explained + others
        if not unused:
            return ""
        shown = ", ".join(unused[:_MOST_NAMED])
        if len(unused) > _MOST_NAMED:
            shown += f" and {len(unused) - _MOST_NAMED:,} more"
        verb = "is" if len(unused) == 1 else "are"
        return f"{counted(len(unused), 'column')} {verb} not used: {shown}; correct the name, or remove the column"

    def _nearest(self, name: str, candidates: Sequence[str]) -> str:
        spellings = {_letters(key): known for known in candidates for key in (known, *self.aliases.get(known, ()))}
        close = get_close_matches(_letters(name)[:60], spellings, 1, 0.7)
        return spellings[close[0]] if close else ""


def is_index(name: str) -> bool:
    return bool(_INDEX.fullmatch(column_key(name)))


def is_remark(name: str) -> bool:
    return bool(_REMARK.fullmatch(column_key(name)))


def _letters(name: str) -> str:
    """'EventID' and 'event id' are one spelling."""
    return column_key(name).replace("_", "")
