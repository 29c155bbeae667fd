"""Plots of a calibrated model, on the scale of its link."""

from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayes_gm.errors import InputError
from bayes_gm.inference.hierarchy.prior import TAIL_DEGREES
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.report.plot.style import (
    AXIS_LABELS,
    BLUE,
    GREY,
    NEAREST_SHOWN_KM,
    ORANGE,
    legend,
    literal,
    log_axes,
    new_axes,
)
from bayes_gm.report.words import parameter_in_words
from bayes_gm.results.model import Model
from bayes_gm.workflows.checks import check_choice

_PRIOR_DRAWS = 100_000
_FITS_IN_A_BIN, _MOST_BINS = 15, 8


def prior_posterior(
    model: Model | PathLike | None = None, parameter: str = "ln_energy", term: str = "1", ax: Axes | None = None
) -> Axes:
    """The prior and posterior densities of one coefficient.

    Args:
        model: A calibrated `Model`, its file, or None for "recalibrated".
        parameter: One of the link's parameters, such as "ln_energy" or "ln_duration".
        term: "1" for the intercept, or one of the model's predictors.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    from bayes_gm.workflows.calibration.backbone import model_arguments

    ax, model = ax or new_axes(), load_model(model)
    coefficients = model.require_posterior()["posterior"]["coefficients"]
    row = _position(coefficients, "predictor", term)
    column = _position(coefficients, "parameter", parameter)
    draws = coefficients.values[..., row, column].ravel()
    prior, _ = model_arguments(None, model.hierarchy)
    departures = np.random.default_rng(0).standard_t(TAIL_DEGREES, (_PRIOR_DRAWS, len(prior.mean)))
    prior_draws = prior.mean[row, column] + departures @ prior.trend_factor[row] * prior.units[column]

    ends = np.quantile(prior_draws, [0.01, 0.99])
    edges = np.linspace(min(ends[0], draws.min()), max(ends[1], draws.max()), 60)
    counts, _ = np.histogram(prior_draws, edges)
    ax.stairs(counts / (_PRIOR_DRAWS * np.diff(edges)), edges, color=GREY, label="Prior")
    ax.hist(draws, 30, density=True, color=BLUE, alpha=0.7, label="Posterior")
    name = "Intercept" if term == "1" else f"Slope on {literal(term)}"
    ax.set(xlabel=f"{name}:\n{parameter_in_words(parameter)}", ylabel="Density (per unit)")
    legend(ax)
    return ax


def event_terms(model: Model | PathLike | None = None, parameter: str = "ln_energy", ax: Axes | None = None) -> Axes:
    """Each earthquake's term and its standard deviation, against magnitude.

    Args:
        model: A calibrated `Model`, its file, or None for "recalibrated".
        parameter: One of the link's parameters, such as "ln_energy" or "ln_duration".
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    fits, latent = _terms(model, parameter)
    ax = ax or new_axes()
    magnitudes = fits["magnitude"].to_series().groupby(fits["event_id"].values).first()[latent["event"].values]
    ax.errorbar(
        magnitudes, latent["event_term"], latent["event_term_sd"], fmt="o", color=BLUE, markersize=3, elinewidth=0.6
    )
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set(xlabel=AXIS_LABELS["magnitude"], ylabel=f"Event term of\n{parameter_in_words(parameter)}")
    return ax


def residuals(
    model: Model | PathLike | None = None,
    against: Literal["magnitude", "rrup_km", "vs30_m_s"] = "rrup_km",
    parameter: str = "ln_energy",
    ax: Axes | None = None,
) -> Axes:
    """Each fit's residual less its event term, and their means in bins of equal count, with standard errors.

    Args:
        model: A calibrated `Model`, its file, or None for "recalibrated".
        against: "magnitude", "rrup_km" or "vs30_m_s".
        parameter: One of the link's parameters, such as "ln_energy" or "ln_duration".
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    check_choice("the axis", against, AXIS_LABELS)
    fits, latent = _terms(model, parameter)
    ax = ax or new_axes()
    x = fits[against].values.clip(NEAREST_SHOWN_KM)
    within = latent["total_residual"].values - latent["event_term"].sel(event=fits["event_id"].values).values
    ax.plot(x, within, ".", color=BLUE, alpha=0.35, markersize=4)
    bin_count = int(np.clip(len(x) // _FITS_IN_A_BIN, 1, _MOST_BINS))
    bins = np.array_split(np.argsort(x), bin_count)
    centres = [np.median(x[members]) for members in bins]
    means = [within[members].mean() for members in bins]
    errors = [within[members].std() / np.sqrt(len(members)) for members in bins]
    ax.errorbar(centres, means, errors, fmt="s", color=ORANGE, markersize=4, label="Binned mean")
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set(xlabel=AXIS_LABELS[against], ylabel=f"Intra-event residual of\n{parameter_in_words(parameter)}")
    if against != "magnitude":
        log_axes(ax, "x")
    legend(ax)
    return ax


def _position(values: xr.DataArray, dim: str, wanted: str) -> int:
    names = values[dim].values.tolist()
    check_choice(f"the {dim}", wanted, names)
    return names.index(wanted)


def _terms(model: Model | PathLike | None, parameter: str) -> tuple[xr.Dataset, xr.Dataset]:
    model = load_model(model)
    if model.fits is None:
        raise InputError(f"the {model.name} model has seen no records, so it has no residuals: use a calibrated one")
    latent = model.groups["latent_terms"]
    return model.fits, latent.isel(parameter=_position(latent["event_term"], "parameter", parameter))
