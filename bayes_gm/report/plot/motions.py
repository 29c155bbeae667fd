"""Plots in time."""

from collections.abc import Sequence
from typing import Any, Literal

import jax
import numpy as np
import scipy
import xarray as xr
from jaxtyping import ArrayLike, Float
from matplotlib.axes import Axes

from bayes_gm.report.plot.style import BLUE, ORANGE, as_records, legend, literal, new_axes, styled
from bayes_gm.results.record import Record
from bayes_gm.spectra.target import Target
from bayes_gm.workflows.checks import check_choice

Kind = Literal["acceleration", "velocity", "displacement"]
Curve = tuple[Float[np.ndarray, " time"], Float[np.ndarray, " time"]]  # times, and the share that has arrived

_UNITS: dict[Kind, str] = {"acceleration": "cm/s²", "velocity": "cm/s", "displacement": "cm"}
_MOST_CURVES = 50
_MOST_OPAQUE_CURVES = 9
_FEWEST_TO_CUT = 5
_NEARLY_ALL = 0.99  # of the Arias intensity
_USUAL_SHARE, _ROOM = 0.75, 1.25  # time ends a quarter later than three curves in four have nearly all
_TARGET_STEPS = 256
_WHOLE_BAND_HZ = np.array([0, 1e3])


def history(
    record: Record | xr.Dataset,
    kind: Kind = "acceleration",
    ax: Axes | None = None,
    **line: Any,
) -> Axes:
    """One history against time.

    Args:
        record: A `Record`, or a suite for its first trace.
        kind: "acceleration" (cm/s^2), "velocity" (cm/s) or "displacement" (cm).
        ax: The axes to draw on; by default new ones.
        **line: Options for matplotlib's line, such as ``color``.

    Returns:
        The axes.
    """
    check_choice("the kind", kind, _UNITS)
    ax = ax or new_axes(figsize=(7, 2.5))
    (record,) = as_records(record, 1)
    values = record.acceleration
    integrations = list(_UNITS).index(kind)
    for _ in range(integrations):
        values = scipy.integrate.cumulative_trapezoid(values, dx=record.dt, initial=0)
    ax.plot(record.time, values, **styled(line, color=BLUE, linewidth=0.6))
    ax.set(xlabel="Time (s)", ylabel=f"{kind.capitalize()}\n({_UNITS[kind]})")
    ax.margins(x=0)
    return ax


def histories(record: Record | xr.Dataset, axes: Sequence[Axes] | None = None, **line: Any) -> list[Axes]:
    """Acceleration, velocity and displacement, one above another.

    Args:
        record: A `Record`, or a suite for its first trace.
        axes: Three axes to draw on; by default new ones.
        **line: Options for matplotlib's line, such as ``color``.

    Returns:
        The axes.
    """
    axes = new_axes(3, sharex=True, figsize=(7, 5)) if axes is None else axes
    for kind, ax in zip(_UNITS, axes, strict=True):
        history(record, kind, ax, **line)
    for ax in axes[:-1]:
        ax.set_xlabel("")
    return list(axes)


def husid(
    source: Record | Sequence[Record] | xr.Dataset | Target,
    ax: Axes | None = None,
    label: str | None = None,
    **line: Any,
) -> Axes:
    """Husid curves: the share of the Arias intensity that has arrived, against time.

    Args:
        source: A target; or a record, a list or a suite, for a curve of each of up to 50 traces. Of a suite
            they are the horizontals, unless it has none. A curve far longer than most runs off the plot.
        ax: The axes to draw on; by default new ones.
        label: For the legend.
        **line: Options for matplotlib's line, such as ``color``.

    Returns:
        The axes.
    """
    ax = ax or new_axes()
    if isinstance(source, Target):
        times = np.linspace(0, float(source.end_time), _TARGET_STEPS + 1)
        energies = jax.jit(type(source).cell_energy)(source, _WHOLE_BAND_HZ, times)[0]
        curves = [(times[1:], _shares(energies))]
        style = styled(line, color=ORANGE, linestyle="--")
    else:
        curves = [(record.time, _shares(record.acceleration**2)) for record in as_records(source, _MOST_CURVES)]
        curves = _without_long_tails(curves)
        width = 1.5 if len(curves) == 1 else 0.6
        alpha = 1 if len(curves) <= _MOST_OPAQUE_CURVES else 0.5
        style = styled(line, color=BLUE, linewidth=width, alpha=alpha)
    for number, (time, arrived) in enumerate(curves):
        name = literal(label) if label and number == 0 else None
        ax.plot(time, 100 * arrived, label=name, **style)
    ax.set(xlabel="Time (s)", ylabel="Arias intensity (% of total)", ylim=(0, 101))
    ax.margins(x=0)
    legend(ax, loc="lower right")
    return ax


def _without_long_tails(curves: list[Curve]) -> list[Curve]:
    """Cut where most have ended. Setting the axis's limit would hide what a caller draws on it next."""
    if len(curves) < _FEWEST_TO_CUT:
        return curves
    ends = [time[np.searchsorted(share, _NEARLY_ALL)] for time, share in curves]
    end = _ROOM * np.quantile(ends, _USUAL_SHARE, method="lower")
    return [(time[time <= end], share[time <= end]) for time, share in curves]


def _shares(energies: Float[ArrayLike, " time"]) -> Float[np.ndarray, " time"]:
    arrived = np.cumsum(np.asarray(energies))
    return arrived / arrived[-1]
