"""The summary of a USGS disaggregation, in ``summary.txt`` or in JSON, and the checks of its bins against it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import Float

from bayes_gm.errors import InputError
from bayes_gm.io.source import Source, naming
from bayes_gm.io.tables.hazard.contents import USGS_YEARS, Entry, probability_of
from bayes_gm.io.tables.hazard.measures import Measure
from bayes_gm.io.tables.hazard.sheet import as_number
from bayes_gm.io.tables.rows import warn_of
from bayes_gm.results.hazard import Disaggregation

Item = tuple[str, str, float | None]  # a section, a name and its value

_LEVEL = " ground motion"
_TARGETS = re.compile(r"d(e|is)aggregation targets")
_WHOLE_PERCENT = (95.0, 102.0)  # each bin is rounded, and traces are left out
_SAME_MAGNITUDE, _SAME_DISTANCE = 0.1, 0.2  # the second is relative


@dataclass(frozen=True)
class Summary:
    measure: Measure = Measure()  # noqa: RUF009, as it is frozen
    level: float | None = None
    annual_rate: float | None = None
    mean_magnitude: float | None = None
    mean_rrup_km: float | None = None

    @classmethod
    def of(cls, items: Iterable[Item]) -> "Summary":
        """The targets are those asked for. The "recovered" ones are what the bins add up to."""
        targets: dict[str, float | None] = {}
        means: dict[str, float | None] = {}
        for section, name, value in items:
            if _TARGETS.match(section.lower()):
                targets.setdefault(name, value)
            elif section.lower().startswith("mean"):
                means.setdefault(name, value)
        label = next((name for name in targets if name.endswith(_LEVEL)), "")
        return_period = targets.get("Return period")
        rate = 1 / return_period if return_period else targets.get("Exceedance rate")
        return cls(Measure.parse(label.removesuffix(_LEVEL)), targets.get(label), rate, means.get("m"), means.get("r"))

    @classmethod
    def beside(cls, data: Path) -> "Summary":
        """That of ``summary.txt``, or of ``NAME-summary.txt`` for ``NAME-data.csv``. It is empty if there is none."""
        name = re.sub(r"(?i)(.*)data(.*?)\.(csv|txt|xlsx)(\.gz)?$", r"\1summary\2.txt", data.name)
        path = data.with_name(name)
        if name == data.name or not path.is_file():
            return cls()
        with naming(name):
            summary = cls.of(_text_items(Source(path).text))
            if summary.level is None and summary.annual_rate is None:
                raise InputError("gives no disaggregation targets; put nshmp's own summary there, or remove it")
        return summary

    def entry(self, otherwise: Measure) -> Entry:
        probability = probability_of(self.annual_rate, USGS_YEARS) if self.annual_rate else None
        is_probability = probability is not None and 0 < probability < 1
        return Entry(self.measure if self.measure.name else otherwise, probability if is_probability else None)

    def disaggregation(self, bins: Float[np.ndarray, "bins 3"], measure: Measure, path: Path) -> Disaggregation:
        """From each bin's magnitude, distance and percent of the rate."""
        magnitude, rrup_km, percent = bins.T
        level = self.level if measure.may_be_psa else None
        found = Disaggregation(
            magnitude, rrup_km, percent, measure.period, level, self.annual_rate, source=str(path), measure=measure.name
        )
        if not _WHOLE_PERCENT[0] <= percent.sum() <= _WHOLE_PERCENT[1]:
            warn_of(
                path,
                f"its bins add up to {percent.sum():.4g} % of the hazard, and are used as if they were all of it; "
                "check that this is the total, and that no rows are missing",
            )
        elif self._differs_from(found):
            warn_of(
                path,
                f"its bins have a mean of M {found.mean_magnitude:.2f} at {found.mean_rrup_km:.1f} km, but its summary "
                f"gives M {self.mean_magnitude:.2f} at {self.mean_rrup_km:.1f} km; check that the two belong together, "
                "and that the bins are fine enough",
            )
        return found

    def _differs_from(self, found: Disaggregation) -> bool:
        if self.mean_magnitude is None or self.mean_rrup_km is None:
            return False
        is_other_size = abs(found.mean_magnitude - self.mean_magnitude) > _SAME_MAGNITUDE
        return is_other_size or abs(found.mean_rrup_km - self.mean_rrup_km) > _SAME_DISTANCE * self.mean_rrup_km


def _text_items(text: str) -> Iterator[Item]:
    """A line that ends in its colon opens a section."""
    section = ""
    for line in text.splitlines():
        name, colon, rest = line.partition(":")
        if colon and rest.strip():
            yield section, name.strip(), as_number(rest.split()[0])
        elif colon:
            section = name.strip()
