"""OpenQuake's hazard curves and uniform hazard spectra, and the settings in the first line of its exports."""

import re

import numpy as np

from bayes_gm.errors import InputError, quoted
from bayes_gm.io.tables.hazard.contents import Contents, Entry, Kind, curve_of, spectrum_of
from bayes_gm.io.tables.hazard.measures import Measure
from bayes_gm.io.tables.hazard.sheet import Sheet, as_number
from bayes_gm.io.tables.rows import warn_of
from bayes_gm.results.hazard import HazardCurve
from bayes_gm.spectra.design import DesignSpectrum

_SETTING = re.compile(r"""(\w+)\s*=\s*(\[[^\]]*\]|'[^']*'|"[^"]*"|[^,]*)""")
_LEVEL = "poe-"


class Settings:
    """The ``key=value`` pairs above the header. Old versions quote some of the numbers."""

    def __init__(self, sheet: Sheet) -> None:
        self._values = {key.lower(): value.strip("'\" ") for key, value in _SETTING.findall(sheet.preamble)}
        if self.text("kind").lower() == "std":
            raise InputError("holds the standard deviation of the hazard, not the hazard; give the export of the mean")

    def text(self, key: str) -> str:
        return self._values.get(key, "")

    def number(self, key: str) -> float | None:
        return as_number(self.text(key))

    def numbers(self, key: str) -> list[float]:
        """Empty unless the whole list is numbers."""
        values = [as_number(word) for word in re.split(r"[,\s]+", self.text(key).strip("[], "))]
        return [] if None in values else [value for value in values if value is not None]

    def measure(self, sheet: Sheet) -> Measure:
        """Old versions write only "SA" here, and the period in the file's name."""
        stated = Measure.parse(self.text("imt"))
        named = Measure.in_name(sheet.source.path)
        is_contradicted = self.text("imt").upper() == "SA" and not named.period
        return stated if stated.name or is_contradicted else named

    @property
    def program(self) -> str:
        return self.text("generated_by") or "OpenQuake"

    @property
    def years(self) -> float | None:
        years = self.number("investigation_time")
        if self.text("investigation_time") and not (years and years > 0):
            raise InputError(f"its investigation_time is {quoted(self.text('investigation_time'))}; give it in years")
        return years


def is_curve_header(names: list[str]) -> bool:
    return {"lon", "lat"} <= set(names) and any(name.startswith(_LEVEL) for name in names)


def is_spectrum_header(names: list[str]) -> bool:
    return {"lon", "lat"} <= set(names) and any(re.match(r"[\d.][\d.e-]*~", name) for name in names)


def curves(sheet: Sheet) -> Contents:
    """A row for each site, and a column of probabilities for each level."""
    settings = Settings(sheet)
    years = settings.years
    if years is None:
        raise InputError("gives no investigation_time, so its rates are unknown; keep OpenQuake's first line")
    positions = [position for position, name in enumerate(sheet.names) if name.startswith(_LEVEL)]
    levels = [as_number(sheet.names[position].removeprefix(_LEVEL)) for position in positions]
    if None in levels:
        raise InputError(
            f"the heading {quoted(sheet.headings[positions[levels.index(None)]])} has no level; correct it"
        )

    def read(site: int, entry: Entry) -> HazardCurve:
        row = sheet.rows[site]
        probabilities = sheet.numbers([row], positions)[0]
        if probabilities.min() < 0 or probabilities.max() > 1:
            raise InputError(f"line {row[0]} has a probability outside 0 to 1; export the file again")
        with np.errstate(divide="ignore"):
            rates = -np.log1p(-probabilities) / years
        return curve_of(entry.measure, np.array(levels), rates, str(sheet.source.path))

    return Contents(Kind.CURVE, settings.program, years, sheet.sites(), [Entry(settings.measure(sheet))], read)


def spectra(sheet: Sheet) -> Contents:
    """A row for each site, and a column such as ``0.02~SA(0.2)`` for each probability and measure."""
    settings = Settings(sheet)
    periods_by_position: dict[Entry, dict[int, float]] = {}
    for position, heading in enumerate(sheet.headings):
        before, tilde, after = heading.partition("~")
        if not tilde:
            continue
        probability, measure = as_number(before), Measure.parse(after)
        is_misspelled = measure.period is None and re.match(r"SA\b|$", after, re.IGNORECASE)
        if probability is None or not 0 < probability < 1 or is_misspelled:
            raise InputError(f"the heading {quoted(heading)} is not like 0.02~SA(0.2); correct it")
        if measure.period is not None:  # PGV and the like are no part of a spectrum
            periods_by_position.setdefault(Entry(probability=probability), {})[position] = measure.period
    if not periods_by_position:
        raise InputError("has no column of PGA or Sa; compute the hazard at several periods")

    def read(site: int, entry: Entry) -> DesignSpectrum:
        periods = periods_by_position[entry]
        psa_g = sheet.numbers([sheet.rows[site]], list(periods))[0]
        spectrum = spectrum_of(list(periods.values()), psa_g)
        if np.count_nonzero(psa_g == psa_g.max()) > 1:
            warn_of(
                sheet.source.path,
                f"the spectrum is flat at its peak, {psa_g.max():g} g; if that is the highest level of the hazard "
                "curves, it is cut off there, so compute them at higher levels",
            )
        return spectrum

    return Contents(Kind.SPECTRUM, settings.program, settings.years, sheet.sites(), list(periods_by_position), read)
