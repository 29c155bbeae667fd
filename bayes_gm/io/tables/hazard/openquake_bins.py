"""OpenQuake's disaggregations.

| Versions | Columns | Target |
|---|---|---|
| To 3.11 | ``mag,dist,poe``, where ``poe`` is the bin's value | In the first line |
| To 3.17 | ``imt,poe,mag,dist,rlz0,...`` | In each row |
| Later | ``imt,iml,poe,mag,dist,mean`` | In each row, with its level |
"""

import math
import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from bayes_gm.errors import InputError, quoted
from bayes_gm.io.tables.cells import Line
from bayes_gm.io.tables.hazard.contents import Contents, Entry, Kind, Site, probability_of, rate_of
from bayes_gm.io.tables.hazard.measures import Measure
from bayes_gm.io.tables.hazard.openquake import Settings
from bayes_gm.io.tables.hazard.sheet import Sheet, as_number
from bayes_gm.io.tables.rows import warn_of
from bayes_gm.results.hazard import Disaggregation

_AXES = ("mag", "dist", "eps", "trt", "lon", "lat")
_REALISATION = re.compile(r"(?:rlz|poe)-?(\d+)")
_SITE_IN_NAME = re.compile(r"-sid-(\d+)|Mag_Dist\w*(?:-mean)?(?:-traditional)?-(\d+)(?:_\d+)?\.")
_RECOVERED_TOLERANCE = 0.05  # an old version states the probability that its bins add up to, not the one asked for
_ROUND_OFF = 1e-9  # of a probability, which OpenQuake may leave just outside 0 to 1
_EXACT_SUM, _ROUNDED_SUM = 1e-3, 0.05  # how near 1 shares add up, as exported and once rounded
_USUAL_MISFIT = 1.25  # between the bins' rate and the target's, whose level is interpolated on the curve


def is_header(names: list[str]) -> bool:
    """A user's spectrum may also have a column `mean` or `mag`, but it has others too."""
    values = {name for name in names if name in ("poe", "mean") or _REALISATION.fullmatch(name)}
    others = set(names) - values - {*_AXES, "imt", "iml", ""}
    has_axis = any(axis in names for axis in _AXES)
    return bool(values) and has_axis and (not others or {"mag", "dist", "poe"} <= set(names))


def disaggregations(sheet: Sheet) -> Contents:
    if not {"mag", "dist"} <= set(sheet.names):
        axes = " and ".join(axis for axis in _AXES if axis in sheet.names)
        raise InputError(
            f"is by {axes}, not by magnitude and distance; give OpenQuake's Mag_Dist or Mag_Dist_Eps export"
        )
    settings = Settings(sheet)
    columns = _value_columns(sheet)
    rows_by_entry = _rows_by_entry(sheet, settings, has_targets="poe" in sheet.names and columns != ["poe"])

    def read(_site: int, entry: Entry) -> Disaggregation:
        # Where the file names no measure, the entry has the one that the user gave.
        rows = rows_by_entry.get(entry) or rows_by_entry[entry._replace(measure=Measure())]
        return _disaggregation(sheet, settings, rows, columns, entry)

    number = _SITE_IN_NAME.search(sheet.source.path.name)
    lon, lat = settings.number("lon"), settings.number("lat")
    name = (number[1] or number[2]) if number else ""
    site = Site(name) if lon is None or lat is None else Site(name, lon, lat)
    tolerance = _RECOVERED_TOLERANCE if columns == ["poe"] else Contents.tolerance
    return Contents(Kind.DISAGGREGATION, settings.program, settings.years, [site], list(rows_by_entry), read, tolerance)


def _value_columns(sheet: Sheet) -> list[str]:
    if "mean" in sheet.names:
        return ["mean"]
    if realisations := [name for name in sheet.names if _REALISATION.fullmatch(name)]:
        return realisations
    if sheet.names.index("poe") < sheet.names.index("mag"):
        raise InputError("has no column `mean` or `rlz0` with the bins' values; export it again")
    return ["poe"]


def _rows_by_entry(sheet: Sheet, settings: Settings, has_targets: bool) -> dict[Entry, list[Line]]:
    blank = [""] * len(sheet.rows)
    measures = sheet.texts("imt", sheet.rows) if "imt" in sheet.names else blank
    targets = sheet.texts("poe", sheet.rows) if has_targets else [settings.text("poe")] * len(blank)
    rows_by_entry: dict[Entry, list[Line]] = {}
    entries: dict[tuple[str, str], Entry] = {}
    for row, measure, target in zip(sheet.rows, measures, targets, strict=True):
        if (measure, target) not in entries:
            if ("imt" in sheet.names and not measure) or (has_targets and not target):
                raise InputError(f"line {row[0]} lacks its imt or its poe; export the file again")
            stated = Measure.parse(measure) if measure else settings.measure(sheet)
            entries[measure, target] = Entry(stated, _target(target))
        rows_by_entry.setdefault(entries[measure, target], []).append(row)
    return rows_by_entry


def _target(text: str) -> float | None:
    """A run that sets the level, with ``iml_disagg``, has no target."""
    if text.lower() in ("", "nan", "none"):
        return None
    probability = as_number(text)
    if probability is None or not 0 <= probability < 1:
        raise InputError(f"its target poe, {quoted(text)}, is no probability; export the file again")
    return probability or None


def _disaggregation(
    sheet: Sheet, settings: Settings, rows: Sequence[Line], columns: Sequence[str], entry: Entry
) -> Disaggregation:
    _check_distinct(sheet, rows)
    values = sheet.numbers(rows, [sheet.names.index(name) for name in columns])
    if (outside := ((values < -_ROUND_OFF) | (values > 1 + _ROUND_OFF)).any(1)).any():
        raise InputError(
            f"line {rows[int(outside.argmax())][0]} has a probability outside 0 to 1; export the file again"
        )
    values = values.clip(0, 1)
    realisation_weights = _realisation_weights(sheet, settings, columns)
    if not (values @ realisation_weights).any():
        raise InputError("all its bins are 0 for this measure and probability; choose another, or another site's file")
    expected = None if entry.probability is None else rate_of(entry.probability, 1.0)
    if _are_shares(values, expected):
        weights = values @ realisation_weights
    else:
        if values.max() == 1:
            raise InputError("a bin is exceeded for sure, so its rate is unknown; disaggregate a smaller probability")
        weights = -np.log1p(-values) @ realisation_weights  # exceedances in the investigation time
        total = float(weights.sum())
        if expected and not 1 / _USUAL_MISFIT < total / expected < _USUAL_MISFIT:
            warn_of(
                sheet.source.path,
                f"its bins add up to a probability of {probability_of(total, 1.0):.3g}, not {entry.probability:.3g}; "
                "check that no rows are missing, and that its realisations stand for the mean hazard",
            )
        expected = expected or total
    years = settings.years
    return Disaggregation(
        magnitude=sheet.column("mag", rows),
        rrup_km=sheet.column("dist", rows),
        weight=weights,
        period=entry.measure.period,
        psa_g=_level(sheet, settings, rows) if entry.measure.may_be_psa else None,
        annual_rate=expected / years if expected and years else None,
        source=str(sheet.source.path),
        measure=entry.measure.name,
    )


def _check_distinct(sheet: Sheet, rows: Sequence[Line]) -> None:
    """A bin that comes twice belongs to a second result, which nothing in the file tells from the first."""
    axes = [sheet.texts(axis, rows) for axis in _AXES if axis in sheet.names]
    first_lines: dict[tuple[str, ...], int] = {}
    for (line, _), *place in zip(rows, *axes, strict=True):
        first = first_lines.setdefault(tuple(place), line)
        if first != line:
            raise InputError(
                f"line {line} repeats the bin of line {first}; keep all of OpenQuake's columns, and one export"
            )


def _are_shares(values: Float[np.ndarray, "bins realisations"], expected: float | None) -> bool:
    """Whether this is the "traditional" export, which has the same columns. Only its sums tell."""
    values = values[:, values.any(0)]
    distance_from_one = np.abs(values.sum(0) - 1).max()
    if distance_from_one < _EXACT_SUM:
        return True
    # The probabilities of a frequent target can also add up to about 1.
    is_rare = expected is not None and expected < 1 / _USUAL_MISFIT
    return bool(distance_from_one < _ROUNDED_SUM and is_rare)


def _realisation_weights(sheet: Sheet, settings: Settings, columns: Sequence[str]) -> Float[np.ndarray, " columns"]:
    """The logic tree's weights, which the first line lists in the order of ``rlz_ids``."""
    if len(columns) == 1:
        return np.ones(1)
    weights, ids = settings.numbers("weights"), settings.numbers("rlz_ids")
    if not settings.text("weights"):
        warn_of(
            sheet.source.path,
            f"gives no weights for its {len(columns)} realisations, so they count equally; export the mean instead",
        )
        return np.full(len(columns), 1 / len(columns))
    numbers = [float(re.sub(r"\D", "", name)) for name in columns]
    if len(ids) == len(weights) and set(numbers) <= set(ids):
        weights = [weights[ids.index(number)] for number in numbers]
    elif ids and sorted(numbers) == list(range(len(weights))):  # the columns count the list, not the logic tree
        weights = [weights[int(number)] for number in numbers]
    elif ids:
        weights = []
    if len(weights) != len(columns) or min(weights) < 0 or not any(weights):
        raise InputError("the weights in its first line are not those of its realisations; export the mean instead")
    return np.array(weights) / sum(weights)


def _level(sheet: Sheet, settings: Settings, rows: Sequence[Line]) -> float | None:
    if "iml" not in sheet.names:
        return settings.number("iml") or None
    levels = sheet.column("iml", rows)
    if not math.isclose(levels.min(), levels.max(), rel_tol=1e-3):
        raise InputError("has several levels for one measure and probability; keep one export in a file")
    return float(levels[0]) or None
