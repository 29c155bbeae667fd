"""``python -m benchmarks.realism`` prints how real the shipped model's records look, on whole earthquakes left out.

Each fold calibrates the backbone, the texture, the forecast and the pulses without its earthquakes, and simulates their records.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_gm as gm
from bayes_gm.results.further_populations import PULSES, stored_pulses
from bayes_gm.threads import in_threads
from bayes_gm.workflows.assessment import cross_validation
from bayes_gm.workflows.assessment.folds import Fold, Forecaster, deal, fold_posteriors, fold_textures
from bayes_gm.workflows.assessment.forecast_folds import ForecastFolds
from bayes_gm.workflows.assessment.scores import sample_scores
from bayes_gm.workflows.calibration.forecast import new_rows
from bayes_gm.workflows.calibration.identities import Identified
from bayes_gm.workflows.calibration.pulses import pulse_group
from bayes_gm.workflows.calibration.sources import gather
from bayes_gm.workflows.fitting.catalogue import row_record
from bayes_gm.workflows.suites.spectra import record_spectra
from bayes_gm.workflows.validation.comparison import compare
from bayes_gm.workflows.validation.measuring import Measured, measure, within_usable
from bayes_gm.workflows.validation.motions import DT, Motion
from bayes_gm.workflows.validation.recordings import read_recordings
from bayes_gm.workflows.validation.result import Origin
from bayes_gm.workflows.validation.sample import Sample
from bayes_gm.workflows.validation.simulating import simulate_records
from benchmarks.near_fault import print_near_fault
from benchmarks.timing import DATA, FLATFILES, real_rows
from tests.map_classifier import map_auc

FOLDS, SIMULATIONS, KEPT, SEED = 5, 4, 2, 0
PERIODS = np.array(cross_validation.PERIODS)


def recorded_motions() -> tuple[pd.DataFrame, list[Motion]]:
    folders = ("records", "more_records")
    parts = [read_recordings(DATA / folder / "flatfile.csv", None, None, True, False) for folder in folders]
    table = pd.concat([part.table for part in parts], ignore_index=True)
    return table.assign(seen=False), [motion for part in parts for motion in part.motions]


def fold_models(model: gm.Model, fold_of_event: pd.Series, new: Identified) -> list[gm.Model]:
    """The model calibrated again without each fold."""

    def folds_of(events: np.ndarray) -> np.ndarray:
        return fold_of_event.reindex(events, fill_value=-1).to_numpy()

    assert model.fits is not None
    components = model.groups["texture_data"]
    of_backbone, of_texture = (folds_of(pd.unique(table["event_id"].values)) for table in (model.fits, components))
    posteriors = fold_posteriors(model.fits, model.hierarchy, of_backbone, "laplace", SEED, False)
    textures = fold_textures(components, components, of_texture, SEED, False)

    fits = [gm.load_fit(path) for path in Path("data").glob("*fitted_parameters.csv")]

    def without_fold(fit: gm.Fit, number: int) -> gm.Fit:
        return replace(fit, table=fit.table.isel(fit=folds_of(fit.table["event_id"].values) != number))

    def without(number: int) -> gm.Model:
        shapes = Fold(model.fits, model.hierarchy, of_backbone == number, posteriors[number], textures[number])
        folds = ForecastFolds(new, gm.load_model("published"), model.hierarchy, shapes.population(), PERIODS, 0, SEED)
        left_out = folds_of(new.rows["event_id"].to_numpy()) == number
        _, population = folds.without(left_out)
        pulses = stored_pulses(
            {PULSES: pulse_group(None, new.rows[~left_out], [without_fold(fit, number) for fit in fits])}
        )
        return replace(model, population=replace(population, pulses=pulses))

    return list(in_threads(without, range(FOLDS), x64=False))


def left_out_sample(table: pd.DataFrame, motions: list[Motion], models: list[gm.Model]) -> Sample:
    """The rows must be in the order of their ``fold``."""
    simulated: list[list[Motion]] = [[] for _ in range(KEPT)]
    measured = []
    for number, model in enumerate(models):
        rows = np.flatnonzero(table["fold"] == number)
        of_fold = [motions[row] for row in rows]
        kept, measures = simulate_records(model, table.iloc[rows], of_fold, SIMULATIONS, KEPT, SEED + number, False)
        measured.append(measures)
        for whole, part in zip(simulated, kept, strict=True):
            whole += part
    of_simulated = Measured(*map(np.concatenate, zip(*measured, strict=True)))
    return Sample(table, motions, simulated, within_usable(measure(motions), motions), of_simulated, SIMULATIONS, SEED)


def print_component_scores(models: list[gm.Model], fold_of_event: pd.Series, regions: pd.Series) -> None:
    """Of single components within the published model's range."""
    rows = real_rows().query("in_model_range == 'True'").reset_index(drop=True)
    observed = np.log(record_spectra([row_record(row) for row in rows.itertuples()], PERIODS))
    observed[PERIODS * rows["lowest_usable_hz"].fillna(0).to_numpy()[:, None] > 1] = np.nan
    forecaster, fold = Forecaster(PERIODS, 40, SEED), rows["event_id"].map(fold_of_event)
    for name, region in (("with their regions", rows["event_id"].map(regions).fillna("")), ("in a new region", "")):
        draws = np.zeros((*observed.shape, forecaster.n))
        for number, model in enumerate(models):
            draws[fold == number] = forecaster(model.population, rows.assign(region=region)[fold == number])
        scores = {key: values[np.isfinite(observed)].mean() for key, values in sample_scores(draws, observed).items()}
        print(
            f"{len(rows)} components {name}: CRPS {scores['crps']:.3f}, {scores['covered']:.0%} within 90 % intervals"
        )


def main(name: str = "recalibrated") -> None:
    warnings.simplefilter("ignore", gm.GroundMotionWarning)
    gm.compile_quickly()
    new = new_rows(gather(FLATFILES, "rotd50", False).tables, gm.load_model("published"), None)
    table, motions = recorded_motions()
    counts = table["event_id"].value_counts(sort=False)
    fold_of_event, regions = pd.Series(deal(counts.to_numpy(), FOLDS, SEED), counts.index), new.seen.events["region"]
    table = table.assign(fold=table["event_id"].map(fold_of_event), region=table["event_id"].map(regions).fillna(""))
    table = table.sort_values("fold", kind="stable")

    models = fold_models(gm.load_model(name), fold_of_event, new)
    print_component_scores(models, fold_of_event, regions)
    print_near_fault(table, [motions[row] for row in table.index], models)
    sample = left_out_sample(table.reset_index(drop=True), [motions[row] for row in table.index], models)
    validation = compare(sample, Origin(name, {}), False)
    print(validation.extent)
    for table in (validation.verdict, validation.durations, validation.directionality, validation.ductility):
        print(table.round(3).to_string(), end="\n\n")
    recorded, simulated = ([motion.acceleration for motion in side] for side in (sample.recorded, sample.simulated[0]))
    lowest = [motion.usable.lowest for motion in sample.recorded]
    for ends in (True, False):
        auc = map_auc(recorded, simulated, sample.events, DT, ends=ends, lowest_usable_hz=lowest)
        print(f"AUC of a network on time-frequency maps, {'with' if ends else 'without'} the ends: {auc:.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
