"""One figure of a suite: some of its records, and its spectra, each beside recorded ones."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from bayes_gm.io.atomic import replacing
from bayes_gm.io.paths import PathLike
from bayes_gm.report import plot
from bayes_gm.report.plot.style import ORANGE, as_records
from bayes_gm.results.record import Record

_TRACES = 4


def save_overview(suite: xr.Dataset, recorded: Sequence[Record], title: str, path: PathLike) -> None:
    """Write an image of the first few traces and the spectra of the suite, beside those of ``recorded``."""
    figure = Figure(figsize=(12, 4.8), layout="constrained")
    figure.suptitle(title)
    of_traces, of_spectra = figure.subfigures(1, 2, squeeze=False, width_ratios=[2, 1])[0]
    axes = of_traces.subplots(_TRACES, 2, sharex=True, sharey=True)
    spread_out = recorded[:: max(len(recorded) // _TRACES, 1)]
    for row, real, simulated in zip(axes, spread_out, as_records(suite, _TRACES), strict=False):
        plot.history(real, ax=row[0], color=ORANGE).label_outer()
        plot.history(simulated, ax=row[1]).label_outer()
    axes[0, 0].set_title("Recorded, similar scenarios")
    axes[0, 1].set_title("Simulated")
    spectra = plot.spectra(recorded, of_spectra.subplots(), "Recorded", alpha=0.7)
    plot.spectra(suite, spectra)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=110)
