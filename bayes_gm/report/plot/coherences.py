"""Plots of lagged coherence."""

from typing import Any, Literal

import jax
import numpy as np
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

_DRAWS = 400


def coherence(
    model: Coherence | CoherenceModel | PathLike | None = None,
    against: Literal["frequency", "distance", "time"] = "frequency",
    ax: Axes | None = None,
    *,
    frequency: float = 2.0,
    distance: float = 200.0,
    target: Target | None = None,
    label: str | None = None,
    **line: Any,
) -> Axes:
    """A model at the peak of the motion, or through the time of ``target``. What is not plotted against is held.

    A posterior shows its median, and the 5-95 % band for a new earthquake.
    """
    check_choice("the axis", against, ("frequency", "distance", "time"))
    ax, model = ax or new_axes(), load_coherence(model)
    point: dict[str, Any] = {"frequency": frequency, "intensity": 1.0, "distance": distance}
    if against == "time":
        if target is None:
            raise InputError("coherence changes in time with the motion's intensity: give a target")
        x = np.linspace(0, float(target.end_time), 200)
        sigma = np.sqrt(np.asarray(target.variance(x)))
        point["intensity"] = sigma / sigma.max()
    else:
        x = point[against] = np.geomspace(0.3, 20, 100) if against == "frequency" else np.geomspace(10, 3000, 100)
    style = styled(line, color=BLUE)
    if isinstance(model, CoherenceModel):
        random, population = np.random.default_rng(0), model.population
        draws = population.coherence(
            random.integers(len(population.mean), size=_DRAWS), *random.normal(size=(2, _DRAWS, 10))
        )
        low, values, high = np.quantile(jax.jit(jax.vmap(lambda own: own(**point)))(draws), [0.05, 0.5, 0.95], axis=0)
        ax.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
    else:
        values = np.asarray(jax.jit(lambda: model(**point))())
    ax.plot(x, values, label=label and literal(label), **style)
    held = {
        "frequency": f"{distance:g} m",
        "distance": f"{frequency:g} Hz",
        "time": f"{frequency:g} Hz, {distance:g} m",
    }
    names = {"frequency": "Frequency (Hz)", "distance": "Distance (m)", "time": "Time (s)"}
    ax.set(xlabel=names[against], ylabel=f"Lagged coherence at {held[against]} (0 to 1)", ylim=(0, 1), xlim=x[[0, -1]])
    log_axes(ax, "x" * (against != "time"))
    legend(ax)
    return ax


def coherence_map(estimate: CoherenceEstimate, ax: Axes | None = None, *, highest: float = 15.0) -> Axes:
    """What `estimate_coherence` returns, up to ``highest`` Hz. What does not exceed its noise floor is grey."""
    ax, shown = ax or new_axes(), np.asarray(estimate.frequencies) <= highest
    frequencies, lagged, floor = (
        np.asarray(own)[shown] for own in (estimate.frequencies, estimate.lagged, estimate.noise_floor)
    )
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
