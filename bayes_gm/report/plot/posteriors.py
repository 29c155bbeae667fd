"""Plots of a calibrated model, on the scale of its link."""

from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayes_gm.errors import InputError
from bayes_gm.inference.hierarchy.prior import TAIL_DEGREES
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.report.plot.style import AXIS_LABELS, BLUE, GREY, ORANGE, legend, literal, log_axes, new_axes
from bayes_gm.results.model import Model
from bayes_gm.workflows.checks import check_choice

_NAMES = {
    "ln_energy": "ln energy (cm²/s³)",
    "ln_duration": "ln duration (s)",
    "ln_median_frequency": "ln median frequency (Hz)",
    "ln_low_frequency": "ln low frequency (Hz)",
    **{f"ln_{name}": f"ln {name} (Hz)" for name in ("fb0", "fbt", "fc0", "fct")},
}


def prior_posterior(
    model: Model | PathLike | None = None, parameter: str = "ln_energy", term: str = "1", ax: Axes | None = None
) -> Axes:
    """One coefficient's densities. ``term`` is "1" for the intercept, or one of the model's predictors."""
    from bayes_gm.workflows.calibration.calibrate import model_arguments

    ax, model = ax or new_axes(), load_model(model)
    coefficients = model.require_posterior()["posterior"]["coefficients"]
    place = [_position(coefficients, *wanted) for wanted in (("predictor", term), ("parameter", parameter))]
    prior, draws = model_arguments(None, model.hierarchy)[0], coefficients.values[..., place[0], place[1]].ravel()
    departures = np.random.default_rng(0).standard_t(TAIL_DEGREES, (100_000, len(prior.mean)))
    before = prior.mean[place[0], place[1]] + departures @ prior.trend_factor[place[0]] * prior.units[place[1]]
    ends = np.quantile(before, [0.01, 0.99])
    edges = np.linspace(min(ends[0], draws.min()), max(ends[1], draws.max()), 60)
    ax.stairs(np.histogram(before, edges)[0] / (len(before) * np.diff(edges)), edges, color=GREY, label="Prior")
    ax.hist(draws, 30, density=True, color=BLUE, alpha=0.7, label="Posterior")
    name = "Intercept" if term == "1" else f"Slope on {literal(term)}"
    ax.set(xlabel=f"{name}:\n{_name(parameter)}", ylabel="Density (per unit)")
    legend(ax)
    return ax


def event_terms(model: Model | PathLike | None = None, parameter: str = "ln_energy", ax: Axes | None = None) -> Axes:
    """Each earthquake's term and its standard deviation, against magnitude."""
    ax, (fits, latent) = ax or new_axes(), _terms(model, parameter)
    magnitudes = fits["magnitude"].to_series().groupby(fits["event_id"].values).first()[latent["event"].values]
    ax.errorbar(
        magnitudes, latent["event_term"], latent["event_term_sd"], fmt="o", color=BLUE, markersize=3, elinewidth=0.6
    )
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set(xlabel=AXIS_LABELS["magnitude"], ylabel=f"Event term of\n{_name(parameter)}")
    return ax


def residuals(
    model: Model | PathLike | None = None,
    against: Literal["magnitude", "rrup_km", "vs30_m_s"] = "rrup_km",
    parameter: str = "ln_energy",
    ax: Axes | None = None,
) -> Axes:
    """Each fit's residual less its event term, and their means in bins of equal count, with standard errors."""
    check_choice("the axis", against, AXIS_LABELS)
    ax, (fits, latent) = ax or new_axes(), _terms(model, parameter)
    x = fits[against].values.clip(0.1)
    within = latent["total_residual"].values - latent["event_term"].sel(event=fits["event_id"].values).values
    ax.plot(x, within, ".", color=BLUE, alpha=0.35, markersize=4)
    bins = np.array_split(np.argsort(x), int(np.clip(len(x) // 15, 1, 8)))
    centres, means, errors = np.transpose(
        [(np.median(x[i]), within[i].mean(), within[i].std() / len(i) ** 0.5) for i in bins]
    )
    ax.errorbar(centres, means, errors, fmt="s", color=ORANGE, markersize=4, label="Binned mean")
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set(xlabel=AXIS_LABELS[against], ylabel=f"Intra-event residual of\n{_name(parameter)}")
    log_axes(ax, "x" * (against != "magnitude"))
    legend(ax)
    return ax


def _name(parameter: str) -> str:
    return _NAMES.get(parameter, f"{parameter.replace('_', ' ')} (dimensionless)")


def _position(values: xr.DataArray, dim: str, wanted: str) -> int:
    check_choice(f"the {dim}", wanted, names := values[dim].values.tolist())
    return names.index(wanted)


def _terms(model: Model | PathLike | None, parameter: str) -> tuple[xr.Dataset, xr.Dataset]:
    model = load_model(model)
    if model.fits is None:
        raise InputError(f"the {model.name} model has seen no records, so it has no residuals: use a calibrated one")
    latent = model.groups["latent_terms"]
    return model.fits, latent.isel(parameter=_position(latent["event_term"], "parameter", parameter))
