"""The response spectra on a suite's page, beside those of its model and of NGA-West2."""

import json
import warnings
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from bayes_gm.errors import GroundMotionWarning, InputError
from bayes_gm.io.stores.models import SHIPPED, load_model
from bayes_gm.population.measure_grid import MEASURES, PERIODS, SPECTRUM
from bayes_gm.population.scenario import Scenario
from bayes_gm.report.page import Page
from bayes_gm.report.plot.responses import label_spectra, nga_west2_band, quantile_band
from bayes_gm.report.plot.style import BLUE, GREY, ORANGE, legend, log_axes
from bayes_gm.results.fit import SCENARIO_COLUMNS, SCENARIO_NUMBERS
from bayes_gm.results.model import Model
from bayes_gm.results.record import G
from bayes_gm.workflows.assessment.bands import spectral_bands
from bayes_gm.workflows.assessment.medians import forecast_medians
from bayes_gm.workflows.assessment.scores import Z_95
from bayes_gm.workflows.matching.suite_marks import matched_to
from bayes_gm.workflows.simulation.scenarios import joyner_boore

_SCENARIO = (*SCENARIO_NUMBERS, "mechanism", "region", "station")
_BAND = ["epistemic_low", "median", "epistemic_high"]


def draw_horizontal_spectra(page: Page, suite: xr.Dataset, horizontals: xr.Dataset, among: str) -> None:
    """``horizontals`` has the measures of some of the suite's records."""
    name, spectra = _horizontal_spectra(horizontals)
    caption = f"Horizontal response spectra ({name}) of {among}."
    follows_model = "range" in suite.attrs and matched_to(suite) is None
    scenario = _only_scenario(page, suite) if follows_model else None
    band = None if scenario is None else _epistemic_band(page, suite, scenario)
    if band is not None:
        caption += " The blue band is the scatter of records. The grey one says how well the model knows its median; "
        is_held = "epsilon" in suite or "scale_factor" in suite
        caption += (
            "this suite is held at another level." if is_held else "that of a small suite can lie outside it by chance."
        )

    (ax,) = page.axes(caption, height=4.4)
    quantile_band(ax, spectra / G, "This suite", {"color": BLUE, "linewidth": 2})
    periods = np.sort(spectra["period"].values)
    periods = periods[periods > 0]
    if band is not None and len(periods):
        band = band.loc[periods[0] : periods[-1]] / G
        label = "Model's median, epistemic 5-95 %"
        ax.fill_between(band.index, band[_BAND[0]], band[_BAND[-1]], color=GREY, alpha=0.4, linewidth=0, label=label)
    if scenario is not None:
        _draw_nga_west2(page, ax, scenario, periods)
    label_spectra(ax)


def draw_vertical_spectra(page: Page, vertical: xr.Dataset, horizontals: xr.Dataset | None, among: str) -> None:
    caption = f"Vertical response spectra of {among}"
    style = {"color": ORANGE, "linewidth": 2}
    if horizontals is None:
        (left,) = page.axes(f"{caption}.")
    else:
        name, spectra = _horizontal_spectra(horizontals)
        left, right = page.axes(f"{caption}, and each one's ratio to its record's horizontal ({name}).", columns=2)
        if "component" in spectra.dims:
            spectra = spectra.rename(component="horizontal")  # or else the two would be aligned by label
        quantile_band(right, vertical["psa"] / spectra, "V/H", style)
        right.axhline(2 / 3, color=GREY, linestyle=":", label="2/3")
        right.set(xlabel="Period (s)", ylabel="Vertical over horizontal PSA", xscale="log", yscale="log")
        right.margins(x=0)
        log_axes(right, "xy")
        legend(right)
    quantile_band(left, vertical["psa"] / G, "Vertical", style)
    label_spectra(left)


def _horizontal_spectra(horizontals: xr.Dataset) -> tuple[str, xr.DataArray]:
    """RotD50 if there is one, because the models forecast that."""
    if "rotd50" in horizontals and horizontals.sizes.get("component") == 2:
        return "RotD50", horizontals["rotd50"]
    return "single components", horizontals["psa"]


def _only_scenario(page: Page, suite: xr.Dataset) -> pd.DataFrame | None:
    """A table of one row, if all records have that scenario."""
    names = [name for name in _SCENARIO if name in suite]
    scenarios = suite[names].to_dataframe()[names].drop_duplicates().reset_index(drop=True)
    if len(scenarios) == 1:
        return scenarios
    page.add("note", f"The spectra pool {len(scenarios):,} scenarios, so neither NGA-West2 nor the model is drawn.")
    return None


def _draw_nga_west2(page: Page, ax: Axes, scenario: pd.DataFrame, periods: np.ndarray) -> None:
    if not find_spec("pygmm"):
        page.add("note", "NGA-West2 is not drawn: it needs the pygmm extra.")
        return
    (rjb,) = joyner_boore(scenario.reindex(columns=[*SCENARIO_NUMBERS, "mechanism"]))
    try:
        nga_west2_band(ax, periods, scenario.loc[0, [*SCENARIO_COLUMNS, "mechanism"]].tolist(), float(rjb))
    except InputError as error:
        page.add("note", f"NGA-West2 is not drawn: {error}.")


def _epistemic_band(page: Page, suite: xr.Dataset, scenario: pd.DataFrame) -> pd.DataFrame | None:
    """The columns `_BAND` by period, in cm/s^2. If there is none, the page says why."""
    settings = json.loads(suite.attrs["settings"])
    model = _own_model(suite, settings["model"])
    if model is None:
        reason = f"the model {settings['model']} that made these records is not at hand, or has changed since"
    elif "hierarchy" not in model.attrs:
        reason = f"the model {model.name} has no posterior"
    elif settings.get("event") or settings.get("station"):
        reason = "the records take the term of one earthquake or station"
    else:
        with warnings.catch_warnings(action="ignore", category=GroundMotionWarning):  # the verdict has them
            return _forecast_band(model, scenario) if model.hierarchy.forecast else _simulated_band(model, scenario)
    page.add("note", f"No epistemic band is drawn: {reason}.")
    return None


def _own_model(suite: xr.Dataset, name: str) -> Model | None:
    """The model with the suite's fingerprint: a shipped one, or a file beside the suite or in the present folder."""
    fingerprint = json.loads(suite.attrs["inputs"]).get(name)
    candidates: list[str | Path]
    if name in SHIPPED:  # a newer model may have taken over the name
        candidates = [shipped for shipped in SHIPPED if shipped.startswith(name)]
    else:
        candidates = [folder / Path(name).name for folder in (Path(suite.encoding.get("source", "")).parent, Path())]
    for candidate in candidates:
        with suppress(InputError):
            model = load_model(candidate)
            if model.fingerprint == fingerprint:
                return model
    return None


def _forecast_band(model: Model, scenario: pd.DataFrame) -> pd.DataFrame:
    medians = forecast_medians(model, scenario).isel(scenario=0).sel(measure=list(MEASURES[SPECTRUM][1:]))
    ln_factors = Z_95 * np.outer(medians["epistemic_sd"], [-1, 0, 1])
    return pd.DataFrame(medians["median"].values[:, None] * np.exp(ln_factors), PERIODS, _BAND)


def _simulated_band(model: Model, scenario: pd.DataFrame) -> pd.DataFrame:
    row = scenario.iloc[0]
    magnitude, rrup, vs30 = (row[name] for name in SCENARIO_COLUMNS)
    return spectral_bands(model, Scenario(magnitude, rrup, vs30, row["mechanism"], row.get("rjb_km")))[_BAND]
