"""Plots of density in time and frequency."""

from collections.abc import Sequence
from typing import cast

import jax
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from scipy import fft

from bayes_gm.errors import InputError
from bayes_gm.inference.record.observation import BAND_EDGES
from bayes_gm.jax_settings import standard_settings
from bayes_gm.report.plot.style import COLOUR_MAP, as_records, log_axes, new_axes
from bayes_gm.results.fit import Fit
from bayes_gm.results.record import Record
from bayes_gm.spectra.husid_filter import HusidFilter
from bayes_gm.spectra.target import Target
from bayes_gm.spectra.tfpsd import TFPSD
from bayes_gm.transforms.stockwell import energy_integral

_DECADES = 3  # that the colours span
_LOWEST_HZ, _HIGHEST_HZ = 0.1, 25.0
_TIME_CELLS, _FREQUENCY_CELLS = 200, 80
_MOST_RECORDS = 20


def tfpsd(
    source: Record | Sequence[Record] | xr.Dataset | Fit | Target,
    ax: Axes | None = None,
    *,
    peak: float | None = None,
    duration: float | None = None,
) -> Axes:
    """A time-frequency power spectral density.

    Args:
        source: A target; a fit, for its first record; or records or a suite, for the mean of up to 20 traces.
        ax: The axes to draw on; by default new ones.
        peak: The top of the colours in cm^2/s^4 per Hz, so that plots can share them; by default the largest value.
        duration: The end of the time axis in s; by default that of the motion.

    Returns:
        The axes.
    """
    with standard_settings(x64=False):
        if isinstance(source, Fit | Target):
            target = source.target_of(0) if isinstance(source, Fit) else source
            frequencies, times = _grid(_HIGHEST_HZ, duration or float(target.end_time))
            energy = np.asarray(jax.jit(type(target).cell_energy)(target, frequencies, times))
        else:
            records = as_records(source, _MOST_RECORDS)
            highest = min(_HIGHEST_HZ, 0.5 / max(record.dt for record in records))
            frequencies, times = _grid(highest, duration or float(np.median([each.npts * each.dt for each in records])))
            energy = np.mean([_recorded_energy(record, frequencies, times) for record in records], 0)
    return _mesh(ax or new_axes(), times, frequencies, energy, peak)


def _grid(highest: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    return np.geomspace(_LOWEST_HZ, highest, _FREQUENCY_CELLS + 1), np.linspace(0, end, _TIME_CELLS + 1)


def _recorded_energy(record: Record, frequencies: np.ndarray, times: np.ndarray) -> np.ndarray:
    """In each cell, from the S-transform's row at its middle. `EmpiricalTFPSD` would compile for each length."""
    size = 2 * fft.next_fast_len(record.npts * 3 // 4 + 1)
    spectrum, lines = fft.rfft(record.acceleration, size, norm="forward"), fft.rfftfreq(size, record.dt)
    weights = 4 * record.dt * np.diff(np.log(frequencies)) / energy_integral(np.float64(1), np)
    row_edges = (2 * np.arange(size // 2 + 1) - 1) * record.dt
    energy = []
    for centre, weight in zip(np.sqrt(frequencies[1:] * frequencies[:-1]), weights, strict=True):
        heard = lines[: np.searchsorted(lines, 2 * centre)]
        window = np.exp(-2 * (np.pi * (heard / centre - 1)) ** 2)
        row = fft.ifft(spectrum[: len(heard)] * window, size // 2, norm="forward")
        energy.append(weight * np.diff(np.interp(times, row_edges, np.r_[0, np.cumsum(np.abs(row) ** 2)])))
    return np.array(energy)


def fitted_cells(fit: Fit, index: int = 0, ax: Axes | None = None, *, peak: float | None = None) -> Axes:
    """A record's density in the cells that were fitted, on the fit's time axis. Unusable bands are blank.

    Args:
        fit: Fits from `fit` or from a NetCDF file; a CSV table holds no cells.
        index: The record's position among the fits.
        ax: The axes to draw on; by default new ones.
        peak: The top of the colours in cm^2/s^4 per Hz, so that plots can share them; by default the largest value.

    Returns:
        The axes.
    """
    if "shares" not in fit.table:
        raise InputError("a table of parameters holds no cells: save the fits as NetCDF")
    row = fit.table.isel(fit=index)
    times = step_times(fit, index)[::2]
    energy = np.where(row["usable"].values[:, None], row["shares"].values * float(row["recorded_energy"]), np.nan)
    ax = _mesh(ax or new_axes(), times[1:-1], BAND_EDGES, energy[:, 1:-1], peak)  # the end bins have no fixed length
    ax.set_ylim(_LOWEST_HZ, _HIGHEST_HZ)
    return ax


def step_times(fit: Fit, index: int) -> np.ndarray:
    """The edges in s of a record's steps of time. The fit stores them from the arrival of half of its energy."""
    target = cast(TFPSD | HusidFilter, fit.target_of(index))
    return fit.table["step_edges"].values[index] + float(target.time_at(0.5))


def _mesh(ax: Axes, times: np.ndarray, frequencies: np.ndarray, energy: np.ndarray, peak: float | None) -> Axes:
    density = energy / np.outer(np.diff(frequencies), np.diff(times))
    peak = peak or float(np.nanmax(density))
    norm = LogNorm(peak / 10**_DECADES, peak)
    mesh = ax.pcolormesh(times, frequencies, np.maximum(density, 1e-30), norm=norm, cmap=COLOUR_MAP, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="TFPSD (cm²/s⁴ per Hz)", pad=0.02)
    ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
    log_axes(ax, "y")
    return ax
