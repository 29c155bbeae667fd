"""What the plots share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bayes_gm.errors import InputError
from bayes_gm.results.record import Record
from bayes_gm.results.suite import horizontals_of
from bayes_gm.workflows.suites.spectra import suite_traces

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#666666"
COLOURS = (BLUE, ORANGE, GREEN, "#CC79A7", "#56B4E9", GREY)
LINES = ("-", "--", "-.", ":")
COLOUR_MAP = "viridis"
AXIS_LABELS = {"magnitude": "Moment magnitude", "rrup_km": "Rupture distance (km)", "vs30_m_s": "Vs30 (m/s)"}
NEAREST_SHOWN_KM = 0.1  # a logarithmic axis has no zero
_WIDEST_FINE_TICKS = 300  # over a larger ratio, ticks at 2 and 5 would crowd


def new_axes(rows: int = 1, **options: Any) -> Any:
    from matplotlib import pyplot  # only a caller without axes needs a back end

    return pyplot.subplots(rows, layout="constrained", **options)[1]


def styled(line: Mapping[str, object], **defaults: object) -> Mapping[str, Any]:
    """The caller's options for a line, over ours."""
    return cbook.normalize_kwargs(defaults, Line2D) | cbook.normalize_kwargs(dict(line), Line2D)


def literal(text: object) -> str:
    """Text that matplotlib will not take for mathematics."""
    return str(text).replace("$", r"\$")


def log_axes(ax: Axes, which: str) -> None:
    """Make the axes "x", "y" or "xy" logarithmic, with plain numbers."""
    for name in which:
        ax.set(**{f"{name}scale": "log"})
        axis = getattr(ax, f"{name}axis")
        low, high = sorted(axis.get_view_interval())
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < _WIDEST_FINE_TICKS * low else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def legend(ax: Axes, **options: Any) -> None:
    """A legend, if anything has a label."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small", **options)


def one_kind(suite: xr.Dataset) -> xr.Dataset:
    """What a plot shows of a suite: its horizontals, or its vertical if that was selected."""
    horizontals = horizontals_of(suite)
    return suite if horizontals is None else horizontals


def as_records(source: object, most: int) -> list[Record]:
    """A record, a list of them, or the first traces of `one_kind` of a suite."""
    if isinstance(source, xr.Dataset):
        if "acceleration" not in source:
            raise InputError("this suite holds no waveforms to plot: simulate it with them, or load its file")
        some = source.isel(record=slice(most)) if "record" in source.dims else _as_suite(source)
        traces = next(suite_traces(one_kind(some)))[:most]
        return [Record(trace, source.attrs["dt"]) for trace in traces]
    given = list(source) if isinstance(source, list | tuple) else [source]
    records = [item for item in given if isinstance(item, Record)]
    if not records or len(records) < len(given):
        raise InputError("give a Record, a list of them or a suite; make one of an array with Record(x, dt)")
    return records[:most]


def _as_suite(record: xr.Dataset) -> xr.Dataset:
    npts = record.get("npts", record.sizes["time"])
    return record.expand_dims("record").assign(npts=("record", np.atleast_1d(npts)))
