"""A forecast's medians and their epistemic spread, without simulating."""

import numpy as np
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.measure_grid import MEASURES, STEERED
from bayes_gm.results.model import Model
from bayes_gm.workflows.calibration.forecast_update import regional_design
from bayes_gm.workflows.simulation.places import model_places
from bayes_gm.workflows.simulation.scenarios import Scenarios, scenario_table


@standard_settings(x64=True)
def forecast_medians(model: Model | PathLike | None, scenario: Scenarios) -> xr.Dataset:
    """The medians to which a model's records are steered, and how well each is known.

    Args:
        model: A model with a forecast, its name or its file. None is the default model.
        scenario: One, a list, or a table, whose rows may name a region and a station.

    Returns:
        By (scenario, measure): the ``median`` of RotD50 in cm/s^2 or of a duration in s, and ``epistemic_sd``, the
            standard deviation of its logarithm over the posterior.

    Examples:
        >>> import bayes_gm as gm
        >>> medians = gm.forecast_medians(None, gm.Scenario(7.0, 50.0, 450.0, region="california"))
        >>> 60 < medians["median"].sel(measure="pga").item() < 100
        True
    """
    model = load_model(model)
    population = model.population.forecast
    if population is None:
        raise InputError(f"the {model.name} model has no forecast: use spectral_bands, which simulates")
    table = scenario_table(scenario, model)
    place, station = model_places(model, table, None, None)
    regions = (*population.regions, "a new region")
    rows = table.assign(region=np.array(regions)[place.region.argmax(1)])
    draws = regional_design(rows, model.hierarchy, regions) @ np.asarray(population.coefficients, float)
    of_station = (station[:, None] >= 0) * place.station_scale * population.station_sd
    columns = {"median": np.exp(draws.mean(0) + place.station_mean), "epistemic_sd": np.hypot(draws.std(0), of_station)}
    variables = {name: (("scenario", "measure"), values) for name, values in columns.items()}
    return xr.Dataset(variables, {"measure": list(MEASURES[STEERED])})
