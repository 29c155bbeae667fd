"""Plots in time."""

from collections.abc import Sequence
from typing import Any, Literal

import jax
import numpy as np
import scipy
import xarray as xr
from matplotlib.axes import Axes

from bayes_gm.report.plot.style import BLUE, ORANGE, as_records, legend, literal, new_axes, styled
from bayes_gm.results.record import Record
from bayes_gm.spectra.target import Target
from bayes_gm.workflows.checks import check_choice

_UNITS = {"acceleration": "cm/s²", "velocity": "cm/s", "displacement": "cm"}


def history(
    record: Record | xr.Dataset,
    kind: Literal["acceleration", "velocity", "displacement"] = "acceleration",
    ax: Axes | None = None,
    **line: Any,
) -> Axes:
    """One history of a record, or of a suite's first trace. ``line`` goes to matplotlib."""
    check_choice("the kind", kind, _UNITS)
    ax, (record,) = ax or new_axes(figsize=(7, 2.5)), as_records(record, 1)
    values = record.acceleration
    for _ in range(list(_UNITS).index(kind)):
        values = scipy.integrate.cumulative_trapezoid(values, dx=record.dt, initial=0)
    ax.plot(record.time, values, **styled(line, color=BLUE, linewidth=0.6))
    ax.set(xlabel="Time (s)", ylabel=f"{kind.capitalize()}\n({_UNITS[kind]})")
    ax.margins(x=0)
    return ax


def histories(record: Record | xr.Dataset, axes: Sequence[Axes] | None = None, **line: Any) -> list[Axes]:
    """Acceleration, velocity and displacement, on three axes."""
    axes = new_axes(3, sharex=True, figsize=(7, 5)) if axes is None else axes
    kinds: Any = _UNITS
    for kind, ax in zip(kinds, axes, strict=True):
        history(record, kind, ax, **line).set_xlabel("Time (s)" * (kind == "displacement"))
    return list(axes)


def husid(
    source: Record | Sequence[Record] | xr.Dataset | Target,
    ax: Axes | None = None,
    label: str | None = None,
    **line: Any,
) -> Axes:
    """The Husid curve of a target, of a record, or of each of up to 50."""
    ax = ax or new_axes()
    if isinstance(source, Target):
        times = np.linspace(0, float(source.end_time), 257)
        energies = jax.jit(type(source).cell_energy)(source, np.array([0, 1e3]), times)[0]
        curves = [(times[1:], np.cumsum(energies))]
        style = styled(line, color=ORANGE, linestyle="--")
    else:
        curves = [(record.time, np.cumsum(record.acceleration**2)) for record in as_records(source, 50)]
        style = styled(
            line, color=BLUE, linewidth=1.5 if len(curves) == 1 else 0.6, alpha=1 if len(curves) < 10 else 0.5
        )
    for number, (time, arrived) in enumerate(curves):
        ax.plot(time, 100 * arrived / arrived[-1], label=literal(label) if label and not number else None, **style)
    ax.set(xlabel="Time (s)", ylabel="Arias intensity (% of total)", ylim=(0, 101))
    ax.margins(x=0)
    legend(ax, loc="lower right")
    return ax
