"""The ``data.csv`` and ``curves.csv`` of the USGS's nshmp-haz. Neither names its measure, but their folders do."""

import re

import numpy as np

from bayes_gm.errors import InputError
from bayes_gm.io.tables.hazard.contents import USGS_YEARS, Contents, Entry, Kind, Site, curve_of
from bayes_gm.io.tables.hazard.measures import Measure
from bayes_gm.io.tables.hazard.sheet import Sheet, as_number
from bayes_gm.io.tables.hazard.usgs_summary import Summary
from bayes_gm.results.hazard import Disaggregation, HazardCurve

PROGRAM = "USGS nshmp"
_TRACE = "T"  # under 0.01 %
# A legacy code page loses the bars and the Greek letters, so the columns are known by their order.
_BIN_HEADER = re.compile(r"r,r[^,]{0,3},m,m[^,]{0,3},")
_MEAN_DISTANCE, _MEAN_MAGNITUDE = 1, 3
_FIRST_EPSILON = re.compile(r"\D{1,3}0")


def is_bin_header(names: list[str]) -> bool:
    return bool(_BIN_HEADER.match(",".join(names)))


def is_curve_header(names: list[str]) -> bool:
    names = list(filter(None, names))
    names = names[1:] if names[:1] == ["name"] else names
    return names[:2] == ["lon", "lat"] and len(names) > 3 and None not in map(as_number, names[2:])


def disaggregations(sheet: Sheet) -> Contents:
    """Each bin lies at its mean magnitude and distance. Its centre can be twice as far as the sources in it."""
    path = sheet.source.path
    summary = Summary.beside(path)
    total = _total_column(sheet)

    def read(_site: int, entry: Entry) -> Disaggregation:
        rows = [row for row in sheet.rows if row[1][total].upper() != _TRACE]
        bins = sheet.numbers(rows, [_MEAN_MAGNITUDE, _MEAN_DISTANCE, total]).reshape(-1, 3)
        return summary.disaggregation(bins, entry.measure, path)

    return Contents(Kind.DISAGGREGATION, PROGRAM, USGS_YEARS, [Site()], [summary.entry(Measure.in_path(path))], read)


def _total_column(sheet: Sheet) -> int:
    if "σε" in sheet.names:
        return sheet.names.index("σε")
    first = next((position for position, name in enumerate(sheet.names) if _FIRST_EPSILON.fullmatch(name)), 0)
    if first <= _MEAN_MAGNITUDE + 1 or "\N{COMBINING OVERLINE}" in sheet.names[first - 1]:
        raise InputError("has no column Σε of each bin's percent; give nshmp's data.csv as it was written")
    return first - 1


def curves(sheet: Sheet) -> Contents:
    """A row for each site, and a column of annual rates for each level."""
    path = sheet.source.path
    positions = [position for position, name in enumerate(sheet.names) if as_number(name) is not None]
    levels = sheet.numbers([(sheet.header_line, sheet.names)], positions)[0]

    def read(site: int, entry: Entry) -> HazardCurve:
        rates = sheet.numbers([sheet.rows[site]], positions)[0]
        return curve_of(entry.measure, np.asarray(levels), rates, str(path))

    return Contents(Kind.CURVE, PROGRAM, USGS_YEARS, sheet.sites(), [Entry(Measure.in_path(path))], read)
