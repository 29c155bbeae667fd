"""Recognise a hazard file by its content, and read one result of it."""

import os
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.io.source import ZIP_MARK, Source, naming
from bayes_gm.io.tables.hazard import openquake, openquake_bins, usgs_csv, usgs_json
from bayes_gm.io.tables.hazard.choosing import Choice, SiteChoice, choose
from bayes_gm.io.tables.hazard.contents import USGS_YEARS, Contents, Hazard, Kind, rate_of, spectrum_of
from bayes_gm.io.tables.hazard.sheet import Sheet
from bayes_gm.io.tables.workbook import check_workbook
from bayes_gm.results.hazard import Disaggregation, HazardCurve
from bayes_gm.spectra.design import DesignSpectrum

# A test of the header, and the reader of what is under it.
_TABLES: list[tuple[Callable[[list[str]], bool], Callable[[Sheet], Contents]]] = [
    (openquake.is_curve_header, openquake.curves),
    (openquake.is_spectrum_header, openquake.spectra),
    (openquake_bins.is_header, openquake_bins.disaggregations),
    (usgs_csv.is_bin_header, usgs_csv.disaggregations),
    (usgs_csv.is_curve_header, usgs_csv.curves),
]
_HEAD = 2_000  # characters in which a program names itself
_MOST_SNIFFED_ROWS = 10_000  # a workbook is parsed whole, and slowly, to see its first lines
_USGS_SUMMARY = re.compile(r"^D(e|is)aggregation targets:", re.MULTILINE)
_DISAGGREGATIONS = "OpenQuake's Mag_Dist CSV, or the USGS's data.csv or JSON"


def read_hazard(
    path: PathLike, *, site: SiteChoice | None = None, period: float | None = None, probability: float | None = None
) -> HazardCurve | Disaggregation | DesignSpectrum:
    """A hazard curve, a disaggregation or a uniform hazard spectrum, from OpenQuake or the USGS.

    Where the file holds several sites, periods or probabilities and none is chosen, the error lists them.

    Args:
        path: A CSV of OpenQuake; or the USGS's `curves.csv`, `data.csv` or JSON.
        site: Its name, its position from 0, or (longitude, latitude). The command line calls it `--hazard-site`.
        period: In s, or 0 for PGA (`--hazard-period`). It also gives the period of a file that states none.
        probability: Of exceedance in the file's investigation time, which is 50 years for the USGS (`--poe`).
            Without `period`, it turns curves at several periods into a spectrum.

    Returns:
        What the file holds. A spectrum is in cm/s^2, at 5 % damping.

    Examples:
        >>> from pathlib import Path
        >>> import bayes_gm as gm
        >>> lines = ["# investigation_time=1.0, imt='SA(1.0)'", "lon,lat,poe-0.1,poe-1.0", "10,45,0.01,0.0001"]
        >>> _ = Path("curve.csv").write_text("\\n".join(lines))
        >>> curve = gm.read_hazard("curve.csv")
        >>> curve.period, round(curve.level_at(1 / 2500), 2)
        (1.0, 0.5)
    """
    with naming(path):
        choice = Choice(site, period, probability)
        return read_chosen(list_contents(path), choice)


def read_disaggregation(
    path: PathLike,
    *,
    site: SiteChoice | None = None,
    period: float | None = None,
    probability: float | None = None,
    preferred_period: float | None = None,
) -> Disaggregation:
    """The share of each magnitude and distance in the hazard, from OpenQuake or the USGS.

    Args:
        path: OpenQuake's `Mag_Dist` or `Mag_Dist_Eps` CSV; or the USGS's JSON, or its `data.csv`, whose period, level
            and rate are in the `summary.txt` beside it.
        site: Which of several, as for `read_hazard`.
        period: Likewise.
        probability: Likewise.
        preferred_period: Chooses among several periods if `period` is not given and one of them is this.

    Returns:
        The bins, with the period, level and rate where the file gives them.
    """
    with naming(path):
        choice = Choice(site, period, probability, preferred_period)
        contents = list_contents(path)
        if contents.kind is not Kind.DISAGGREGATION:
            raise InputError(f"holds a {contents.kind}, not a disaggregation; give {_DISAGGREGATIONS}")
        return cast(Disaggregation, read_chosen(contents, choice))


def read_hazard_spectrum(path: PathLike, site: SiteChoice | None, probability: float | None) -> DesignSpectrum:
    """A hazard file as a target."""
    with naming(path):
        choice = Choice(site, probability=probability)
        contents = list_contents(path)
        if not contents.holds_spectra:
            raise InputError(
                f"holds a {contents.kind}, not a spectrum; give a uniform hazard spectrum (OpenQuake's hazard_uhs CSV, "
                "or the USGS's JSON of curves at all periods), or a table of periods and PSA"
            )
        if contents.kind is Kind.CURVE and probability is None:
            raise InputError(
                "holds hazard curves, not a spectrum; for their uniform hazard spectrum, give a probability in "
                f"{USGS_YEARS:g} years with --poe"
            )
        return cast(DesignSpectrum, read_chosen(contents, choice))


def is_hazard_file(path: object) -> bool:
    """Whether this is a file of OpenQuake or the USGS, sound or not. A file that cannot be opened is not."""
    if not isinstance(path, str | os.PathLike):
        return False
    try:
        source = Source(path)
        if source.data.startswith(ZIP_MARK):
            check_workbook(source.data, _MOST_SNIFFED_ROWS)
        with warnings.catch_warnings(action="ignore"):  # whoever reads the file is warned then
            return _recognise(source) is not None
    except InputError:
        return False


def list_contents(path: PathLike) -> Contents:
    """Its errors do not name the file."""
    reader = _recognise(Source(path))
    if reader is None:
        raise InputError(
            "is no hazard file that is known; give OpenQuake's hazard_curve, hazard_uhs or Mag_Dist CSV, or the USGS's "
            "curves.csv, data.csv or JSON, as the program wrote it"
        )
    return reader()


def read_chosen(contents: Contents, choice: Choice) -> Hazard:
    """Its errors do not name the file."""
    if contents.kind is Kind.CURVE and contents.holds_spectra and choice.period is None and choice.probability:
        return _uniform_hazard(contents, choice, choice.probability)
    return contents.read(*choose(contents, choice))


def _uniform_hazard(contents: Contents, choice: Choice, probability: float) -> DesignSpectrum:
    rate = rate_of(probability, contents.years or USGS_YEARS)
    periods = [measure.period for measure in contents.measures if measure.period is not None]
    levels = []
    for period in periods:
        curve = cast(HazardCurve, read_chosen(contents, replace(choice, period=period)))
        with naming(f"at {period:g} s"):
            levels.append(replace(curve, source="").level_at(rate))
    return spectrum_of(periods, np.array(levels))


def _recognise(source: Source) -> Callable[[], Contents] | None:
    if usgs_json.recognises(source):
        return partial(usgs_json.contents, source)
    for is_header, reader in _TABLES:
        if sheet := Sheet.find(source, is_header):
            return partial(reader, sheet)
    if "generated_by='OpenQuake" in source.text[:_HEAD] and Sheet.find(source, lambda names: "lon" in names):
        return partial(_refuse, "is another of OpenQuake's exports; give its hazard_curve, hazard_uhs or Mag_Dist CSV")
    if _USGS_SUMMARY.search(source.text[:_HEAD]):
        return partial(_refuse, "is the summary of a disaggregation, without its bins; give the data.csv beside it")
    return None


def _refuse(problem: str) -> Contents:
    raise InputError(problem)
