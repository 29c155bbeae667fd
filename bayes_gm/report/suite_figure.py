"""One figure of a suite: some of its records, and its spectra beside recorded ones."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bayes_gm.io.record import G, Record
from bayes_gm.workflows.spectra import record_spectra, suite_spectra

_BLUE, _ORANGE = "#0072B2", "#D55E00"  # safe for colour-blind readers
_PERIODS = np.geomspace(0.05, 5, 40)


def suite_figure(suite: xr.Dataset, title: str, recorded: Sequence[Record] = ()) -> Figure:
    """The first three records, and the median and 16-84 % band of 5 % damped PSA."""
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    axes = figure.subplot_mosaic([[name, "spectra"] for name in "abc"], width_ratios=[3, 2])
    figure.suptitle(title)
    for index, name in enumerate("abc"[: suite.sizes["record"]]):
        record = suite.isel(record=index, component=0, missing_dims="ignore")
        shown = record["acceleration"][: int(record["npts"])]
        axes[name].plot(shown["time"], shown / G, color=_BLUE, linewidth=0.5)
        axes[name].sharex(axes["a"])
        axes[name].sharey(axes["a"])
        axes[name].tick_params(labelbottom=name == "c")
    axes["a"].autoscale()
    axes["b"].set_ylabel("Acceleration (g)")
    axes["c"].set_xlabel("Time (s)")

    spectra = axes["spectra"]
    low, median, high = np.quantile(
        suite_spectra(suite, _PERIODS).values.reshape(-1, len(_PERIODS)) / G, [0.16, 0.5, 0.84], 0
    )
    spectra.fill_between(_PERIODS, low, high, color=_BLUE, alpha=0.25, linewidth=0, label="Simulated, 16-84 %")
    spectra.loglog(_PERIODS, median, color=_BLUE, linewidth=2, label="Simulated, median")
    if recorded:
        lines = spectra.loglog(
            _PERIODS, record_spectra(recorded, _PERIODS).T / G, color=_ORANGE, linewidth=0.6, alpha=0.7
        )
        lines[0].set_label("Recorded, similar scenarios")
    spectra.set(xlabel="Period (s)", ylabel="PSA, 5 % damping (g)", xlim=_PERIODS[[0, -1]])
    spectra.legend(frameon=False, loc="lower left")
    return figure
