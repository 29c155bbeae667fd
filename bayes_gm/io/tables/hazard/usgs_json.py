"""What the USGS's hazard and disaggregation services return, for one site.

Each measure has a result, in ``response.hazardCurves`` or ``response.disaggs``, or formerly in ``response`` itself.
A result's ``data`` lists its components, of which "Total" is the hazard.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from bayes_gm.errors import InputError, quoted
from bayes_gm.io.source import Source, cause_of
from bayes_gm.io.tables.hazard.contents import USGS_YEARS, Contents, Entry, Kind, Site, curve_of
from bayes_gm.io.tables.hazard.measures import Measure
from bayes_gm.io.tables.hazard.usgs_csv import PROGRAM
from bayes_gm.io.tables.hazard.usgs_summary import Summary
from bayes_gm.results.hazard import Disaggregation, HazardCurve

Json: TypeAlias = dict[str, Any]

_BAR = "\N{COMBINING OVERLINE}"
_KEYS = re.compile(r'"(response|status)"\s*:')


def recognises(source: Source) -> bool:
    return source.text.lstrip().startswith("{") and bool(_KEYS.search(source.text))


def contents(source: Source) -> Contents:
    try:
        document = json.loads(source.text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON ({cause_of(error)}); download it again") from None
    if str(document.get("status", "success")).lower() != "success":
        raise InputError(
            f"is the USGS's reply of status {quoted(document['status'])}, with no result; request it again"
        )
    with _expected_layout():
        response = document["response"]
        results = response if isinstance(response, list) else response.get("disaggs") or response["hazardCurves"]
        site = _site(document.get("request") or results[0].get("metadata") or {})
        if {"values", "yvalues"} & set(_total(results[0])):
            return _curves(results, site, source.path)
        return _disaggregations(results, site, source.path)


@contextmanager
def _expected_layout() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else cause_of(error)
        raise InputError(
            f"is not laid out as the USGS's hazard curves or disaggregations are ({cause}); save the whole reply of "
            "its dynamic service"
        ) from None


def _site(request: Json) -> Site:
    place = request.get("site") if isinstance(request.get("site"), dict) else request
    if not place or place.get("longitude") is None or place.get("latitude") is None:
        return Site()
    return Site("", float(place["longitude"]), float(place["latitude"]))


def _measure(result: Json) -> Measure:
    stated = result.get("imt") or result.get("metadata", {}).get("imt") or ""
    return Measure.parse(stated["value"] if isinstance(stated, dict) else stated)


def _total(result: Json) -> Json:
    for component in result["data"]:
        if component["component"].lower() == "total":
            return component
    raise InputError('has no component "Total"; save the whole reply of the service')


def _check_distinct(entries: list[Entry]) -> None:
    if len(set(entries)) < len(entries):
        raise InputError("holds two results for one measure and probability; keep one reply in a file")


def _curves(results: list[Json], site: Site, path: Path) -> Contents:
    entries = [Entry(_measure(result)) for result in results]
    _check_distinct(entries)

    def read(_site: int, entry: Entry) -> HazardCurve:
        result = results[entries.index(entry) if len(results) > 1 else 0]
        with _expected_layout():
            total = _total(result)
            if "values" in total:
                levels, rates = total["values"]["xs"], total["values"]["ys"]
            else:
                levels, rates = result["metadata"]["xvalues"], total["yvalues"]
            return curve_of(entry.measure, np.array(levels, float), np.array(rates, float), str(path))

    return Contents(Kind.CURVE, PROGRAM, USGS_YEARS, [site], entries, read)


def _disaggregations(results: list[Json], site: Site, path: Path) -> Contents:
    totals = [_total(result) for result in results]
    summaries = [_summary(total) for total in totals]
    entries = []
    for result, summary in zip(results, summaries, strict=True):
        entry, stated = summary.entry(Measure()), _measure(result)
        entries.append(entry._replace(measure=stated) if stated.name else entry)
    _check_distinct(entries)

    def read(_site: int, entry: Entry) -> Disaggregation:
        position = entries.index(entry) if len(results) > 1 else 0
        if not totals[position].get("data"):
            raise InputError("has a summary, but no bins; request it again with out=DISAGG_DATA")
        with _expected_layout():
            bins = np.array([_bin(cell) for cell in totals[position]["data"]], float)
        return summaries[position].disaggregation(bins, entry.measure, path)

    return Contents(Kind.DISAGGREGATION, PROGRAM, USGS_YEARS, [site], entries, read)


def _summary(total: Json) -> Summary:
    return Summary.of(
        (section["name"], item["name"], float(item["value"]))
        for section in total.get("summary") or []
        for item in section["data"]
        if item.get("name") and isinstance(item.get("value"), int | float)
    )


def _bin(cell: Json) -> list[object]:
    """Its magnitude and distance, which are the means within it if those are given, and its percent."""
    percent = sum(part["value"] for part in cell["εdata"])
    return [cell.get(f"m{_BAR}", cell["m"]), cell.get(f"r{_BAR}", cell["r"]), percent]
