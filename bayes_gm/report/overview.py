"""One figure of a suite: some of its records, and its spectra beside recorded ones."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from bayes_gm.io.atomic import replacing
from bayes_gm.io.paths import PathLike
from bayes_gm.report import plot
from bayes_gm.report.plot.style import as_records
from bayes_gm.results.record import Record


def save_overview(suite: xr.Dataset, recorded: Sequence[Record], title: str, path: PathLike) -> None:
    """Write an image of the first three traces, beside the spectra of the suite and of ``recorded``."""
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    axes = figure.subplot_mosaic([[name, "spectra"] for name in "abc"], width_ratios=[3, 2])
    figure.suptitle(title)
    for name, record in zip("abc", as_records(suite, 3), strict=False):
        axes[name].sharex(axes["a"])
        axes[name].sharey(axes["a"])
        plot.history(record, ax=axes[name])
        if name != "c":
            axes[name].set_xlabel("")
    plot.spectra(recorded, axes["spectra"], "Recorded, similar scenarios", alpha=0.7)
    plot.spectra(suite, axes["spectra"])
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=110)
