"""Plots of density in time and frequency."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from bayes_gm.errors import InputError
from bayes_gm.inference.record.observation import BAND_EDGES
from bayes_gm.jax_settings import standard_settings
from bayes_gm.report.plot.style import COLOUR_MAP, as_records, log_axes, new_axes
from bayes_gm.results.fit import Fit
from bayes_gm.results.record import Record
from bayes_gm.spectra.empirical import EmpiricalTFPSD
from bayes_gm.spectra.target import Target

_DECADES = 3


def tfpsd(
    source: Record | Sequence[Record] | xr.Dataset | Fit | Target,
    ax: Axes | None = None,
    *,
    peak: float | None = None,
    duration: float | None = None,
) -> Axes:
    """The density of a target, of a fit's first record, or the mean of up to 20 records or traces.

    ``peak`` (cm^2/s^4 per Hz) tops the colours and ``duration`` (s) ends the axis, so that plots can share them.
    """
    with standard_settings(x64=False):
        if isinstance(source, Fit | Target):
            targets, highest = [source.target_of(0) if isinstance(source, Fit) else source], 25.0
        else:
            records = as_records(source, 20)
            targets = [EmpiricalTFPSD.from_record(record.acceleration, record.dt) for record in records]
            highest = min(25, 0.5 / max(record.dt for record in records))
        times = np.linspace(0, duration or np.median([float(target.end_time) for target in targets]), 201)
        frequencies = np.geomspace(0.1, highest, 81)
        energy = np.mean([jax.jit(type(own).cell_energy)(own, frequencies, times) for own in targets], axis=0)
    return _mesh(ax or new_axes(), times, frequencies, energy, peak)


def fitted_cells(fit: Fit, index: int = 0, ax: Axes | None = None, *, peak: float | None = None) -> Axes:
    """A record's density in the cells that were fitted, on the fit's time axis. Unusable bands are blank."""
    if "shares" not in fit.table:
        raise InputError("a table of parameters holds no cells: save the fits as NetCDF")
    own = fit.table.isel(fit=index)
    times = own["step_edges"].values[::2] + float(fit.target_of(index).time_at(0.5))
    energy = np.where(own["usable"].values[:, None], own["shares"].values * float(own["recorded_energy"]), np.nan)
    ax = _mesh(ax or new_axes(), times[1:-1], BAND_EDGES, energy[:, 1:-1], peak)  # the end bins have no fixed length
    ax.set_ylim(0.1, 25)
    return ax


def _mesh(ax: Axes, times: np.ndarray, frequencies: np.ndarray, energy: Any, peak: float | None) -> Axes:
    density = energy / np.outer(np.diff(frequencies), np.diff(times))
    peak = peak or float(np.nanmax(density))
    norm = LogNorm(peak / 10**_DECADES, peak)
    mesh = ax.pcolormesh(times, frequencies, np.maximum(density, 1e-30), norm=norm, cmap=COLOUR_MAP, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="TFPSD (cm²/s⁴ per Hz)", pad=0.02)
    ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
    log_axes(ax, "y")
    return ax
