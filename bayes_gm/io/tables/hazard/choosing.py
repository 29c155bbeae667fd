"""One site, period and probability of those that a file holds. An error lists them, and names the flag that chooses."""

import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from bayes_gm.errors import InputError, counted, quoted
from bayes_gm.io.tables.hazard.contents import Contents, Entry, Kind, Site, rate_of
from bayes_gm.io.tables.hazard.measures import Measure
from bayes_gm.io.tables.number_marks import NUMBER

SiteChoice: TypeAlias = int | str | tuple[float, float]

_MOST_SITES = 12  # in a message
_SAME_PLACE = 0.006  # degrees: coordinates may be rounded to two decimals
_SAME_PERIOD = 0.002  # relative
_LON_LAT = re.compile(rf"\(?\s*(?P<lon>{NUMBER.pattern})\s*[,; ]\s*(?P<lat>{NUMBER.pattern})\s*\)?")
_POSITION = re.compile(r"[0-9]{1,9}")


@dataclass(frozen=True)
class Choice:
    """What the user asks for. ``preferred_period`` settles several periods only if it is one of them."""

    site: SiteChoice | None = None
    period: float | None = None
    probability: float | None = None
    preferred_period: float | None = None

    def __post_init__(self) -> None:
        for period in (self.period, self.preferred_period):
            if period is not None and not (isinstance(period, numbers.Real) and 0 <= float(period) < math.inf):
                raise InputError(f"the period is {quoted(period)}; give it in s, or 0 for PGA")
        probability = self.probability
        if probability is not None and not (isinstance(probability, numbers.Real) and 0 < float(probability) < 1):
            raise InputError(f"--poe is {quoted(probability)}; give a probability between 0 and 1, as 0.02 for 2 %")


class UnchosenError(InputError):
    """The file holds several results, and nothing says which is wanted."""


def choose(contents: Contents, choice: Choice) -> tuple[int, Entry]:
    """The position of the site, and the entry. One error tells of all that is left to choose."""
    unchosen = []
    site = _site(contents.sites, choice.site)
    if site is None:
        unchosen.append(f"{sites_text(contents.sites)}: choose one with --hazard-site")
    measure = _measure(contents, choice)
    if measure is None:
        unchosen.append(f"{measures_text(contents.measures)}: choose a period with --hazard-period (0 for PGA)")
    entries = [entry for entry in contents.entries if measure in (None, entry.measure)]
    entries = _at_probability(contents, entries, choice.probability)
    if len(entries) > len({entry.measure for entry in entries}):
        unchosen.append(f"{probabilities_text(entries, contents.years)}: choose one with --poe")
    if site is None or unchosen:
        raise UnchosenError(f"holds {'; and '.join(unchosen)}")
    entry = entries[0]
    if not entry.measure.name and choice.period is not None:
        entry = entry._replace(measure=Measure.at(float(choice.period)))  # the user says what the file does not
    return site, entry


def sites_text(sites: Sequence[Site]) -> str:
    """Each with what chooses it."""
    shows_positions = _takes_positions(sites)
    texts = []
    for position, site in enumerate(sites[:_MOST_SITES]):
        label = site.name or (str(position) if shows_positions else "one")
        texts.append(label if site.lon is None else f"{label} at {site.lon:.8g},{site.lat:.8g}")
    if len(sites) > _MOST_SITES:
        texts.append(f"and {len(sites) - _MOST_SITES:,} more")
    return f"{counted(len(sites), 'site')} ({'; '.join(texts)})"


def measures_text(measures: Sequence[Measure]) -> str:
    names = ", ".join(measure.name or "not stated" for measure in measures)
    return f"{counted(len(measures), 'measure')} ({names})"


def probabilities_text(entries: Sequence[Entry], years: float | None) -> str:
    probabilities = sorted({entry.probability for entry in entries if entry.probability is not None})
    count = counted(len(probabilities), "probability", "probabilities")
    listed = ", ".join(f"{probability:.4g}" for probability in probabilities)
    if years is None:
        return f"{count} ({listed})"
    return_periods = ", ".join(f"{1 / rate_of(probability, years):.0f}" for probability in probabilities)
    return f"{count} in {years:g} year{'s' * (years != 1)} ({listed}; once in {return_periods} years)"


def _site(sites: Sequence[Site], wanted: SiteChoice | None) -> int | None:
    if wanted is None or list(sites) == [Site()]:
        return 0 if len(sites) == 1 else None
    text = ",".join(map(str, wanted)) if isinstance(wanted, tuple | list) else str(wanted).strip()
    matches = _named(sites, text) or _numbered(sites, text) or _located(sites, text)
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"{len(matches)} of its sites are {quoted(text)}; give --hazard-site a position or a name of one"
        )
    raise InputError(
        f"has no site {quoted(text)}, but {sites_text(sites)}; give --hazard-site one of those, or its LON,LAT"
    )


def _named(sites: Sequence[Site], text: str) -> list[int]:
    exact = [position for position, site in enumerate(sites) if site.name and site.name == text]
    return exact or [position for position, site in enumerate(sites) if text and site.name.lower() == text.lower()]


def _takes_positions(sites: Sequence[Site]) -> bool:
    """Where sites are named by numbers, a mistyped name must not pass for a position."""
    return not any(_POSITION.fullmatch(site.name) for site in sites)


def _numbered(sites: Sequence[Site], text: str) -> list[int]:
    return [int(text)] if _POSITION.fullmatch(text) and int(text) < len(sites) and _takes_positions(sites) else []


def _located(sites: Sequence[Site], text: str) -> list[int]:
    place = _LON_LAT.fullmatch(text)
    if not place:
        return []
    lon, lat = float(place["lon"]), float(place["lat"])
    offsets = {
        position: max(abs((site.lon - lon + 180) % 360 - 180), abs(site.lat - lat))
        for position, site in enumerate(sites)
        if site.lon is not None and site.lat is not None
    }
    least = min(offsets.values(), default=math.inf)
    return [position for position, offset in offsets.items() if offset == least <= _SAME_PLACE]


def _measure(contents: Contents, choice: Choice) -> Measure | None:
    measures = contents.measures
    if choice.period is None:
        return measures[0] if len(measures) == 1 else _at_period(measures, choice.preferred_period)
    if contents.kind is Kind.SPECTRUM:
        raise InputError("holds whole spectra, so no period is chosen; leave out --hazard-period")
    if measures == [Measure()]:
        return measures[0]
    if found := _at_period(measures, choice.period):
        return found
    raise InputError(
        f"has no period of {choice.period:g} s, but {measures_text(measures)}; correct --hazard-period, or compute "
        "the hazard at that period"
    )


def _at_period(measures: Sequence[Measure], period: float | None) -> Measure | None:
    if period is None:
        return None
    offsets = {measure: abs(measure.period - period) for measure in measures if measure.period is not None}
    near = [measure for measure, offset in offsets.items() if offset <= _SAME_PERIOD * period]
    return min(near, key=offsets.__getitem__, default=None)


def _at_probability(contents: Contents, entries: list[Entry], probability: float | None) -> list[Entry]:
    """The nearest entries. Those that state no probability have none to contradict."""
    stated = {entry.probability for entry in entries if entry.probability is not None}
    if probability is None or not stated:
        return entries
    nearest = min(stated, key=lambda other: abs(other - probability))
    if not math.isclose(nearest, probability, rel_tol=contents.tolerance):
        raise InputError(
            f"has no probability of {probability:g}, but {probabilities_text(entries, contents.years)}; give --poe "
            "one of those"
        )
    return [entry for entry in entries if entry.probability == nearest]
