"""The names and contents of an exported suite's files."""

import math
import re
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr
from jaxtyping import Bool, Float

from bayes_gm.errors import InputError
from bayes_gm.io.exports.companions import Orientation, Parts, opensees_scripts, seed_codes, station_xml
from bayes_gm.io.exports.writers import AZIMUTH, WRITERS, column
from bayes_gm.io.units import acceleration_unit
from bayes_gm.results.attributes import Header
from bayes_gm.results.record import Record, names_a_vertical

_BLOCK_SAMPLES = 2**22
_SCENARIO = {"magnitude": "M {:g}", "rrup_km": "Rrup {:g} km", "rjb_km": "Rjb {:.3g} km", "vs30_m_s": "Vs30 {:g} m/s"}
_FACTS = _SCENARIO | {"pulse_period_s": "pulse period {:.3g} s"}
_MATCHED_FACTS = _SCENARIO | {"matched_pulse_period_s": "pulse period {:.3g} s"}  # matching can change a pulse
_TO_THE_FAULT = {"H1": "fault-normal", "H2": "fault-parallel"}  # in a suite with azimuths
_SAME_STEP = 0.05  # relative, which leaves room for long times in float32
_LONGEST_NAME_PART = 60  # bytes


class _Trace(NamedTuple):
    """One site and component of a record."""

    position: tuple[int, ...]
    name_parts: list[str]
    titles: list[str]
    codes: dict[str, str]  # for miniSEED
    component: int


def suite_files(suite: xr.Dataset, format: str) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file. With sites, "opensees" adds velocities and displacements."""
    writer, dt = WRITERS[format], check_suite(suite)
    parts = _parts(suite)
    for stem, record in _records(suite, dt, parts):
        yield stem + writer.suffix, writer.content(record)
        if format == "opensees" and "site" in parts:
            velocity = scipy.integrate.cumulative_trapezoid(record.acceleration, dx=dt, initial=0)
            displacement = scipy.integrate.cumulative_trapezoid(velocity, dx=dt, initial=0)
            yield f"{stem}.vel_cm_s.txt", column(velocity)
            yield f"{stem}.disp_cm.txt", column(displacement)
    if format == "opensees":
        yield from opensees_scripts(dt, int(_numbers(suite)[0]), parts, _orientations(suite)).items()
    if format == "mseed":
        yield "stations.xml", station_xml(dt, parts, _orientations(suite))


def _name(suite: xr.Dataset) -> str:
    return str(suite.encoding.get("source", "suite"))


def _refusal(suite: xr.Dataset, cause: str) -> InputError:
    return InputError(f"{_name(suite)}: {cause}; give a suite as `bayes-gm simulate` writes it")


def check_waveforms(suite: xr.Dataset) -> float:
    """Refuse a suite whose waveforms cannot be measured, and return the time step."""
    refusal = partial(_refusal, suite)
    if "acceleration" not in suite or "dt" not in suite.attrs:
        if "psa" in suite:
            raise InputError(f"{_name(suite)}: holds measures and no waveforms; export it with --format table")
        raise refusal("no variable 'acceleration' or no attribute 'dt'")
    acceleration = suite["acceleration"]
    if not {"record", "time"} <= set(acceleration.dims):
        raise refusal(f"the acceleration has dimensions {acceleration.dims}, not (record, [site], [component], time)")
    if acceleration.size == 0:
        raise refusal("no records")
    units = acceleration.attrs.get("units", "cm/s^2")
    if acceleration_unit(str(units)) != "cm/s^2":
        raise refusal(f"the acceleration is in {units}, not cm/s^2")
    try:
        dt = float(str(suite.attrs["dt"]))  # through text, so that a float32 0.01 stays 0.01
    except ValueError:
        raise refusal("the attribute 'dt' is not a number") from None
    if not 0 < dt < math.inf:
        raise refusal(f"the attribute 'dt' is {dt:g}, not a time step")
    # Slicing a Dataset in time keeps its attributes, so they can be out of date.
    if "time" in suite.coords and not np.allclose(np.diff(suite["time"].values), dt, rtol=_SAME_STEP, atol=0):
        raise refusal(f"the time coordinate does not step by dt = {dt:g} s")
    return dt


def check_suite(suite: xr.Dataset) -> float:
    """Refuse a suite that cannot be exported, and return the time step."""
    dt, refusal = check_waveforms(suite), partial(_refusal, suite)
    if others := set(suite["acceleration"].dims) - {"record", "site", "component", "time"}:
        raise refusal(f"the acceleration has dimensions beyond (record, site, component, time), such as {others.pop()}")
    if "npts" in suite:
        npts = suite["npts"].values
        if suite["npts"].dims != ("record",) or not _are_counts(npts, suite.sizes["time"]):
            raise refusal(f"npts is not a count from 1 to {suite.sizes['time']} for each record")
    return dt


def _are_counts(values: np.ndarray, most: int) -> bool:
    return bool(np.all((values > 0) & (values <= most) & (values % 1 == 0)))


def _parts(suite: xr.Dataset) -> Parts:
    parts: Parts = {}
    for axis in ("site", "component"):
        if axis in suite["acceleration"].dims:
            labels = [_text(label) for label in suite[axis].values]
            if len(set(labels)) < len(labels):
                raise InputError(f"{_name(suite)}: a {axis} appears twice; give each its own name")
            parts[axis] = dict(zip(labels, _file_name_parts(labels), strict=True))
    return parts


def _numbers(suite: xr.Dataset) -> np.ndarray:
    """A selection from a suite keeps its records' numbers."""
    numbers = suite["record"].values
    usable = numbers.dtype.kind in "iu" and numbers.min() >= 0 and np.unique(numbers).size == len(numbers)
    return numbers if usable else np.arange(len(numbers))


def _records(suite: xr.Dataset, dt: float, parts: Parts) -> Iterator[tuple[str, Record]]:
    """Each trace with the stem of its file name."""
    components, azimuths = _components(suite), _azimuths(suite)
    verticals = [names_a_vertical(label) for label in components]
    count, numbers, traces = suite.sizes["record"], _numbers(suite), _traces(parts, components)
    npts = suite["npts"].values if "npts" in suite else np.full(count, suite.sizes["time"])
    templates = _MATCHED_FACTS if "matched_pulse_period_s" in suite else _FACTS
    scenario = {
        template: np.broadcast_to(suite[name].values, count)
        for name, template in templates.items()
        if name in suite and suite[name].dims in ((), ("record",))
    }
    missed = unmatched(suite)
    for index, waveforms in enumerate(_by_record(suite["acceleration"], list(parts))):
        facts = [text.format(values[index]) for text, values in scenario.items() if math.isfinite(values[index])]
        for trace in traces:
            stem = "_".join([f"record_{numbers[index]:05d}", *trace.name_parts])
            titles = trace.titles
            metadata: Header = {**trace.codes, "vertical": verticals[trace.component]}
            if math.isfinite(azimuth := float(azimuths[index, trace.component])):
                titles = [*titles, _bearing(components[trace.component], azimuth)]
                metadata |= {AZIMUTH: azimuth}
            if missed[index] and not verticals[trace.component]:
                titles = [*titles, "NOT matched"]
            title = ", ".join([f"Record {numbers[index]}", *titles, *facts])
            acceleration = waveforms[trace.position][: int(npts[index])]
            yield stem, Record(acceleration, dt, title, f"{_name(suite)}, {stem}", metadata)


def unmatched(suite: xr.Dataset) -> Bool[np.ndarray, " records"]:
    """Whether each record has a trace that missed the spectrum to which it was matched."""
    if "matched" not in suite or "record" not in suite["matched"].dims:
        return np.zeros(suite.sizes["record"], bool)
    by_record = suite["matched"].transpose("record", ...).values.reshape(suite.sizes["record"], -1)
    return np.asarray(~by_record.all(1))


def _components(suite: xr.Dataset) -> list[str]:
    """Their labels. One that was selected from several keeps its label, though it has no axis."""
    if "component" not in suite.coords and "component" not in suite["acceleration"].dims:
        return [""]
    return [_text(label) for label in np.atleast_1d(suite["component"].values)]


def _azimuths(suite: xr.Dataset) -> Float[np.ndarray, "records components"]:
    """In degrees from 0 to 360, to a hundredth; NaN where there is none."""
    sizes = {"record": suite.sizes["record"], "component": len(_components(suite))}
    if AZIMUTH not in suite or not set(suite[AZIMUTH].dims) <= set(sizes):
        return np.full(tuple(sizes.values()), np.nan)
    degrees = suite[AZIMUTH].variable.set_dims(sizes).values.astype(float)
    return (degrees % 360).round(2) % 360


def _orientations(suite: xr.Dataset) -> list[Orientation]:
    orientations = []
    for label, azimuths in zip(_components(suite), _azimuths(suite).T, strict=True):
        is_shared = np.all(azimuths == azimuths[0])  # which NaN never is
        orientations.append(Orientation(names_a_vertical(label), float(azimuths[0]) if is_shared else None))
    return orientations


def _bearing(component: str, azimuth: float) -> str:
    return f"{_TO_THE_FAULT.get(component, '')} azimuth {azimuth:g} deg".strip()


def _traces(parts: Parts, components: list[str]) -> list[_Trace]:
    """Every pairing of a site and a component, for the axes that the suite has."""
    traces = []
    for labelled in product(*(enumerate(labels) for labels in parts.values())):
        position, name_parts, titles = {}, [], []
        for axis, (index, label) in zip(parts, labelled, strict=True):
            position[axis] = index
            name_parts.append(parts[axis][label])
            titles.append(f"{axis} {label}")
        component = position.get("component", 0)
        codes = seed_codes(position.get("site", 0), component, names_a_vertical(components[component]))
        traces.append(_Trace(tuple(position.values()), name_parts, titles, codes, component))
    return traces


def _by_record(acceleration: xr.DataArray, axes: list[str]) -> Iterator[np.ndarray]:
    """Each record's waveforms by (*axes, time). Only one block of records is in memory at a time."""
    count = acceleration.sizes["record"]
    size = max(1, _BLOCK_SAMPLES * count // acceleration.size)
    for start in range(0, count, size):
        block = acceleration.isel(record=slice(start, start + size)).compute()
        yield from block.transpose("record", *axes, "time").values


def _text(label: object) -> str:
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def _file_name_parts(labels: list[str]) -> list[str]:
    """Labels made safe, and distinct even where the file system ignores case. No '_', which joins the parts."""
    hyphenated = [re.sub(r"[\W_]+", "-", label) for label in labels]
    parts = [text.encode()[:_LONGEST_NAME_PART].decode(errors="ignore").strip("-") for text in hyphenated]
    if all(parts) and len({part.casefold() for part in parts}) == len(parts):
        return parts
    return [f"{position}-{part}".rstrip("-") for position, part in enumerate(parts)]
