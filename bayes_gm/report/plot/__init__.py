"""Plots. Each function draws on the axes ``ax``, or on new ones, and returns them."""

from bayes_gm.report.plot.coherences import coherence, coherence_map
from bayes_gm.report.plot.densities import fitted_cells, tfpsd
from bayes_gm.report.plot.forecasts import attenuation
from bayes_gm.report.plot.motions import histories, history, husid
from bayes_gm.report.plot.posteriors import event_terms, prior_posterior, residuals
from bayes_gm.report.plot.responses import bands, spectra, variance_split

__all__ = [
    "attenuation",
    "bands",
    "coherence",
    "coherence_map",
    "event_terms",
    "fitted_cells",
    "histories",
    "history",
    "husid",
    "prior_posterior",
    "residuals",
    "spectra",
    "tfpsd",
    "variance_split",
]
