"""Score a forecast on earthquakes that it has not seen, by the RotD50 of simulated pairs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Bool, Float, Int

from bayes_gm.errors import InputError
from bayes_gm.inference.forecast.posterior import Sampling
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.io.stores.models import load_peaks
from bayes_gm.population.hierarchical import HierarchicalPopulation
from bayes_gm.population.measure_grid import MEASURES
from bayes_gm.population.scenario import Population
from bayes_gm.results.forecast import Forecast
from bayes_gm.results.forecast_population import forecast_population
from bayes_gm.results.model import Model
from bayes_gm.threads import in_threads
from bayes_gm.workflows.assessment.folds import AT_STATIONS, CALIBRATED, NEAREST_KM
from bayes_gm.workflows.assessment.pairs import OTHERS, pair_labels, simulated_pairs
from bayes_gm.workflows.assessment.scores import nga_west2_rows, normal_scores, sample_scores
from bayes_gm.workflows.calibration.forecast_update import Update
from bayes_gm.workflows.calibration.identities import Identified
from bayes_gm.workflows.calibration.measure_rows import at_periods, grid_values
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.simulation.places import known_places
from bayes_gm.workflows.simulation.sources import FromModel
from bayes_gm.workflows.simulation.steered import NEW_STATION, Places

SMALLEST_SCORED, FARTHEST_SCORED_KM = 4.5, 200.0
_WARMUP, _DRAWS = 12, 20  # of a fold's one chain. Its means are exact, and its draws give only their spread.
_RIGID_S = 0.01  # NGA-West2's PSA at this period stands for PGA


def scored_rows(rows: pd.DataFrame, periods: Float[np.ndarray, " periods"]) -> Bool[np.ndarray, " rows"]:
    """Those of engineering interest that have a spectrum; or, in a table without any, all of those."""
    matters = ((rows["magnitude"] >= SMALLEST_SCORED) & (rows["rrup_km"] <= FARTHEST_SCORED_KM)).to_numpy()
    with_spectrum = matters & np.isfinite(at_periods(rows, periods)).any(1)
    return with_spectrum if with_spectrum.any() else matters


@dataclass(frozen=True, eq=False)
class ForecastFolds:
    """Rows that ``prior`` has not seen. The waveforms have the ``shapes`` of a model that no fold changes."""

    new: Identified
    prior: Model
    hierarchy: Hierarchy
    shapes: HierarchicalPopulation
    periods: Float[np.ndarray, " periods"]
    n: int
    seed: int

    def scores(
        self,
        fold: Int[np.ndarray, " rows"],
        scored: Bool[np.ndarray, " rows"],
        rivals: Mapping[str, Population | None],
        progress: bool = False,
    ) -> tuple[xr.Dataset, xr.Dataset]:
        """Of PSA by period, and of the other measures. A row in the fold -1 is never left out."""
        rows = self.new.rows[scored & (fold >= 0)]
        observed = self._observed(rows)
        numbers = np.unique(fold[rows.index])
        simulated = {name: np.zeros((*observed.shape, self.n), np.float32) for name in (CALIBRATED, AT_STATIONS)}
        with progress_bar("Calibrating folds", None, progress):
            posteriors = list(in_threads(lambda number: self.without(fold == number), numbers, x64=False))

        knows_stations = False
        with progress_bar("Simulating", len(numbers) + len(rivals), progress) as done:
            for position, (number, (forecast, population)) in enumerate(zip(numbers, posteriors, strict=True)):
                inside = np.flatnonzero(fold[rows.index] == number)
                simulated[CALIBRATED][inside] = simulated[AT_STATIONS][inside] = self._simulate(
                    population, rows.iloc[inside]
                )
                station = forecast.seen.stations.index.get_indexer(pd.Index(rows["station"].iloc[inside]))
                if len(known := inside[station != NEW_STATION]):
                    assert population.forecast is not None
                    places = known_places(
                        population.forecast, forecast, rows.iloc[known], station[station != NEW_STATION]
                    )
                    simulated[AT_STATIONS][known] = self._simulate(population, rows.iloc[known], places)
                    knows_stations = True
                done(position + 1)
            if not knows_stations:
                del simulated[AT_STATIONS]
            scores = {name: sample_scores(draws.astype(float), observed) for name, draws in simulated.items()}
            for position, (name, rival) in enumerate(rivals.items(), len(numbers) + 1):
                scores[name] = self._rival_scores(rival, rows, observed)
                done(position)
        return self._datasets(scores, rows, observed)

    def fixed_scores(
        self, scored: Bool[np.ndarray, " rows"], models: Mapping[str, Population | None]
    ) -> tuple[xr.Dataset, xr.Dataset]:
        """`scores` of models that no fold changes."""
        rows = self.new.rows[scored]
        observed = self._observed(rows)
        scores = {name: self._rival_scores(population, rows, observed) for name, population in models.items()}
        return self._datasets(scores, rows, observed)

    def without(self, left_out: Bool[np.ndarray, " rows"]) -> tuple[Forecast, HierarchicalPopulation]:
        """The posterior of the other rows, and its population."""
        if left_out.all():
            raise InputError("cross-validation needs two earthquakes: give more")
        update = Update(self.new.rows[~left_out].reset_index(drop=True), self.prior.forecast, self.hierarchy)
        sampling = Sampling(update.prior, update.rows, 1, self.seed)
        sampling.advance(_WARMUP, _DRAWS)
        forecast = update.forecast(sampling.summary(), np.zeros((0, 0)), self.new.seen)
        draws = sampling.draws()["coefficients"]
        population = forecast_population(forecast.summary, draws, load_peaks(), self.hierarchy, forecast.regions, "")
        return forecast, replace(self.shapes, forecast=population)

    def _observed(self, rows: pd.DataFrame) -> Float[np.ndarray, "rows measures"]:
        others = grid_values(rows)[:, [MEASURES.index(name) for name in OTHERS]]
        return np.c_[at_periods(rows, self.periods), others]

    def _simulate(
        self, population: Population, rows: pd.DataFrame, places: Places | None = None
    ) -> Float[np.ndarray, "rows measures n"]:
        scenarios = rows.assign(
            mechanism=rows["mechanism"].replace("", "strike-slip"), rrup_km=rows["rrup_km"].clip(NEAREST_KM)
        )
        source = FromModel(population, scenarios, texture=population.texture, places=places)
        measured = simulated_pairs(source, *pair_labels(rows.index.to_numpy(), self.n), self.periods, self.seed)
        return np.hstack(measured).reshape(len(rows), self.n, -1).mT

    def _rival_scores(
        self, population: Population | None, rows: pd.DataFrame, observed: Float[np.ndarray, "rows measures"]
    ) -> dict[str, np.ndarray]:
        if population is not None:
            return sample_scores(self._simulate(population, rows), observed)
        law = nga_west2_rows(rows, np.r_[self.periods, _RIGID_S])
        mean, sd = np.pad(law, ((0, 0), (0, 0), (0, len(OTHERS) - 1)), constant_values=np.nan)
        return {
            name: np.where(np.isnan(mean), np.nan, values) for name, values in normal_scores(mean, sd, observed).items()
        }

    def _datasets(
        self, scores: dict[str, dict[str, np.ndarray]], rows: pd.DataFrame, observed: Float[np.ndarray, "rows measures"]
    ) -> tuple[xr.Dataset, xr.Dataset]:
        names = rows["table"] + ":" + rows["line"].astype(str).where(rows["line"] > 0, rows["record_id"])
        coords = {
            "model": list(scores),
            "file": names.to_numpy(str),
            "magnitude": ("file", rows["magnitude"].to_numpy()),
        }
        coords |= {name: ("file", rows[name].to_numpy(str)) for name in ("event_id", "table")}
        stacked = {
            score: np.where(np.isfinite(observed), np.stack([of_model[score] for of_model in scores.values()]), np.nan)
            for score in scores[CALIBRATED]
        }

        def dataset(dim: str, labels: object, columns: slice) -> xr.Dataset:
            variables = {score: (("model", "file", dim), values[..., columns]) for score, values in stacked.items()}
            return xr.Dataset(variables, coords | {dim: labels})

        count = len(self.periods)
        return dataset("period", self.periods, slice(count)), dataset("measure", list(OTHERS), slice(count, None))
