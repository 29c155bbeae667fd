"""What headers say about a channel, under the keys of `Record.metadata` that all formats share."""

import re
from datetime import UTC, datetime, timedelta

from bayes_gm.results.attributes import Header

_HOURS_FROM_UTC = {"UTC": 0, "GMT": 0, "PST": -8, "PDT": -7}
_CENTURY_PIVOT = 50  # no header with a year of two digits is older than 1950
_DEEPEST_SURFACE_M = 3.0  # COSMOS table 6 counts shallower vaults as free field
_DEEPEST_SENSOR_M = 1e4  # a larger depth is a header's mark for unknown
_FREE_FIELD = r"free.?field|\b(?:ground )?surface\b"
_ENCLOSED = r"\b(?:basement|floor|roof|story|storey|crest|deck|abutment|pier|bore.?hole|down.?hole|depth)\b"

CLOCK = r"(\d\d?): ?(\d\d?):( {0,2}[\d.]{1,12})"
YEAR_FIRST = rf"(\d{{4}})[-/](\d\d?)[-/](\d\d?)[- T]{{1,4}}{CLOCK}"


def facts(
    start: datetime | None = None, station: str | None = None, place: str | None = None, vertical: bool = False
) -> Header:
    """The entries for what is known. ``place`` completes "the sensor is ...", and is None in the free field."""
    entries = {"starttime": start, "station": station, "sensor_place": place, "vertical": bool(vertical)}
    return {key: value for key, value in entries.items() if value}


def utc(*fields: str | float, hours_ahead: float = 0, later_s: float = 0) -> datetime | None:
    """From year, month, day, hour, minute and second. Headers fill an unknown time with impossible values."""
    try:
        year, month, day, hour, minute, second = map(float, fields)
        if not 0 <= second < 61:
            return None
        whole = datetime(int(year), int(month), int(day), int(hour), int(minute), tzinfo=UTC)
        return whole + timedelta(hours=-hours_ahead, seconds=second + later_s)
    except (ValueError, OverflowError):
        return None


def labelled_time(label: str, header: str) -> datetime | None:
    """The time after ``label`` in an American header: 8/29/18, 02:33:04.0 UTC, or with the year first."""
    pattern = rf"(?i){label}: *(\d{{1,4}})[-/] ?(\d\d?)[-/] ?(\d{{1,4}}),? +{CLOCK} *([A-Z]{{3}})"
    match = re.search(pattern, header)
    if match is None or match[7].upper() not in _HOURS_FROM_UTC:
        return None
    is_year_first = len(match[1]) == 4
    date = match.group(1, 2, 3) if is_year_first else match.group(3, 1, 2)
    year, month, day = map(int, date)
    if year < 100:
        year += 2000 if year < _CENTURY_PIVOT else 1900
    return utc(year, month, day, *match.group(4, 5, 6), hours_ahead=_HOURS_FROM_UTC[match[7].upper()])


def first_group(pattern: str, header: str) -> str:
    """The first group of ``pattern`` in a header, in any case, or "" if it is absent."""
    match = re.search(pattern, header, re.IGNORECASE | re.MULTILINE)
    return " ".join(match[1].split()) if match else ""


def place_at_depth(depth_m: float | None) -> str | None:
    if depth_m is not None and _DEEPEST_SURFACE_M < depth_m < _DEEPEST_SENSOR_M:
        return f"in a borehole or vault at a depth of {depth_m:g} m"
    return None


def described_place(description: str, structure: str | None = None) -> str | None:
    """From a header's words for the sensor's location, and the kind of structure that its codes give."""
    if re.search(_FREE_FIELD, description, re.IGNORECASE):
        return None
    if structure:
        return f"{structure} ({description[:60]})" if description else structure
    if re.search(_ENCLOSED, description, re.IGNORECASE):
        return f"in a structure or borehole ({description[:60]})"
    return None
