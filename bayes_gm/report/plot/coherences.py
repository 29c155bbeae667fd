"""Plots of lagged coherence."""

from typing import Any, Literal

import jax
import numpy as np
from jaxtyping import ArrayLike, Float
from matplotlib.axes import Axes

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.coherence_models import load_coherence
from bayes_gm.measures.cross_spectra import CoherenceEstimate
from bayes_gm.report.plot.style import BLUE, COLOUR_MAP, legend, literal, log_axes, new_axes, styled
from bayes_gm.results.coherence_model import CoherenceModel
from bayes_gm.spectra.coherence import Coherence
from bayes_gm.spectra.target import Target
from bayes_gm.workflows.checks import check_choice

Axis = Literal["frequency", "distance", "time"]

_DRAWS = 400
_COEFFICIENTS = 10  # of Eq. 5-18 of Cui (2020)
_FREQUENCIES_HZ = np.geomspace(0.3, 20, 100)
_DISTANCES_M = np.geomspace(10, 3000, 100)
_TIMES = 200
_AXIS_LABELS = {"frequency": "Frequency (Hz)", "distance": "Distance (m)", "time": "Time (s)"}


def coherence(
    model: Coherence | CoherenceModel | PathLike | None = None,
    against: Axis = "frequency",
    ax: Axes | None = None,
    *,
    frequency: float = 2.0,
    distance: float = 200.0,
    target: Target | None = None,
    label: str | None = None,
    **line: Any,
) -> Axes:
    """A model's lagged coherence. A posterior shows its median, and the 5-95 % band for a new earthquake.

    Args:
        model: A coherence, a `CoherenceModel`, its file or name, or None for "recalibrated".
        against: "frequency" or "distance", at the peak of the motion; or "time".
        ax: The axes to draw on; by default new ones.
        frequency: In Hz, where it is held.
        distance: In m, where it is held.
        target: For "time": the motion whose intensity the coherence follows.
        label: For the legend.
        **line: Options for matplotlib's line, such as ``color``.

    Returns:
        The axes.
    """
    check_choice("the axis", against, _AXIS_LABELS)
    ax, model = ax or new_axes(), load_coherence(model)
    point: dict[str, ArrayLike] = {"frequency": frequency, "intensity": 1.0, "distance": distance}
    if against == "time":
        x, point["intensity"] = _intensity(target)
        held = f"{frequency:g} Hz, {distance:g} m"
    elif against == "frequency":
        x = point["frequency"] = _FREQUENCIES_HZ
        held = f"{distance:g} m"
    else:
        x = point["distance"] = _DISTANCES_M
        held = f"{frequency:g} Hz"

    style = styled(line, color=BLUE)
    if isinstance(model, CoherenceModel):
        low, values, high = np.quantile(_posterior_curves(model, point), [0.05, 0.5, 0.95], axis=0)
        ax.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
    else:
        values = np.asarray(jax.jit(lambda: model(**point))())
    ax.plot(x, values, label=label and literal(label), **style)
    ax.set(xlabel=_AXIS_LABELS[against], ylabel=f"Lagged coherence at {held} (0 to 1)", ylim=(0, 1), xlim=x[[0, -1]])
    if against != "time":
        log_axes(ax, "x")
    legend(ax)
    return ax


def _intensity(target: Target | None) -> tuple[Float[np.ndarray, " times"], Float[np.ndarray, " times"]]:
    """Times in s, and the motion's standard deviation over its peak."""
    if target is None:
        raise InputError("coherence changes in time with the motion's intensity: give a target")
    times = np.linspace(0, float(target.end_time), _TIMES)
    sigma = np.sqrt(np.asarray(target.variance(times)))
    return times, sigma / sigma.max()


def _posterior_curves(model: CoherenceModel, point: dict[str, ArrayLike]) -> Float[jax.Array, "draws points"]:
    random, population = np.random.default_rng(0), model.population
    chosen = random.integers(len(population.mean), size=_DRAWS)
    event_deviates, component_deviates = random.normal(size=(2, _DRAWS, _COEFFICIENTS))
    draws = population.coherence(chosen, event_deviates, component_deviates)
    return jax.jit(jax.vmap(lambda draw: draw(**point)))(draws)


def coherence_map(estimate: CoherenceEstimate, ax: Axes | None = None, *, highest: float = 15.0) -> Axes:
    """An estimate of coherence in time and frequency. What does not exceed its noise floor is grey.

    Args:
        estimate: What `estimate_coherence` returns. One without times is drawn as a curve.
        ax: The axes to draw on; by default new ones.
        highest: The highest frequency shown, in Hz.

    Returns:
        The axes.
    """
    ax = ax or new_axes()
    shown = np.asarray(estimate.frequencies) <= highest
    frequencies = np.asarray(estimate.frequencies)[shown]
    lagged = np.asarray(estimate.lagged)[shown]
    floor = np.asarray(estimate.noise_floor)[shown]
    if lagged.shape[1] == 1:
        ax.plot(frequencies, lagged[:, 0], color=BLUE, label="Estimate")
        ax.plot(frequencies, floor, color="black", linestyle=":", label="Noise floor")
        ax.set(xlabel="Frequency (Hz)", ylabel="Lagged coherence (0 to 1)", ylim=(0, 1))
        legend(ax)
        return ax
    above = np.where(lagged > floor[:, None], lagged, np.nan)
    mesh = ax.pcolormesh(
        np.asarray(estimate.times), frequencies, above, vmin=0, vmax=1, cmap=COLOUR_MAP, rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label="Lagged coherence (0 to 1)", pad=0.02)
    ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)", facecolor="0.85")
    return ax
