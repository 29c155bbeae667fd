"""``python -m benchmarks.vertical_scores`` scores ln V/H of simulated records on earthquakes left out, in five folds."""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pygmm

import bayes_gm as gm
from bayes_gm.inference.record.measures import component_measures
from bayes_gm.population.measure_grid import PERIODS, PSA
from bayes_gm.results.further_populations import VERTICAL_MEASURES, stored_vertical
from bayes_gm.workflows.assessment.folds import deal
from bayes_gm.workflows.assessment.pairs import DT, pair_measures
from bayes_gm.workflows.assessment.scores import nga_west2_rows, normal_scores, sample_scores
from bayes_gm.workflows.calibration.forecast import new_rows
from bayes_gm.workflows.calibration.measure_rows import grid_values, vertical_values
from bayes_gm.workflows.calibration.sources import gather
from bayes_gm.workflows.calibration.verticals import measure_group
from benchmarks.timing import FLATFILES

FOLDS, SIMULATIONS, PART = 5, 4, 100
SCORED = (PERIODS >= 0.05) & (PERIODS <= 2)
MECHANISMS = {"reverse": "RS", "normal": "NS"}


def simulated_ratios(model: gm.Model, rows: pd.DataFrame) -> np.ndarray:
    """By (row, period, simulation)."""
    ratios = []
    for start in range(0, len(rows), PART):
        scenarios = rows[["magnitude", "rrup_km", "rjb_km", "vs30_m_s", "mechanism", "region"]][start : start + PART]
        suite = gm.simulate(model, scenarios, SIMULATIONS, seed=start, components=3)
        for record, npts in zip(suite["acceleration"].values, suite["npts"].values, strict=True):
            vertical = component_measures(record[2, :npts].astype(float), DT)[PSA][SCORED]
            ratios.append(vertical - pair_measures(record[:2, :npts], PERIODS[SCORED])[: SCORED.sum()])
    return np.reshape(ratios, (len(rows), SIMULATIONS, -1)).mT


def gulerce_abrahamson(rows: pd.DataFrame) -> np.ndarray:
    """The mean and the standard deviation, by (row, period). The rock's PGA is that of NGA-West2."""
    rock = np.exp(nga_west2_rows(rows.assign(vs30_m_s=1100.0), np.array([0.01]))[0, :, 0]) / 980.665
    laws = []
    for row, pga in zip(rows.itertuples(), rock, strict=True):
        mechanism = MECHANISMS.get(row.mechanism.partition("-")[0], "SS")
        scenario = pygmm.Scenario(
            mag=row.magnitude, dist_rup=row.rrup_km, v_s30=row.vs30_m_s, mechanism=mechanism, pga_ref=pga
        )
        peer = pygmm.GulerceAbrahamson2011(scenario)
        sd = np.interp(np.log(PERIODS[SCORED]), np.log(peer.PERIODS[2:]), peer.ln_std[-len(peer.PERIODS[2:]) :])
        laws.append([np.log(peer.interp_ratio(PERIODS[SCORED])), sd])
    return np.swapaxes(laws, 0, 1)


def score(model: gm.Model, every_row: pd.DataFrame) -> None:
    ratios = (vertical_values(every_row) - grid_values(every_row))[:, PSA][:, SCORED]
    is_scored = np.isfinite(ratios).any(1) & (every_row["magnitude"] >= 4.5) & (every_row["rrup_km"] <= 200)
    event = pd.factorize(every_row["event_id"])[0]
    fold = deal(np.bincount(event, is_scored), FOLDS, 0)[event]
    rows, observed = every_row[is_scored], ratios[is_scored]

    draws = np.zeros((*observed.shape, SIMULATIONS))
    for number in range(FOLDS):
        measures = measure_group(None, every_row[fold != number], list(model.regions))
        vertical = stored_vertical({**model.groups, VERTICAL_MEASURES: measures}, list(model.regions))
        left_out = fold[is_scored] == number
        without = replace(model, population=replace(model.population, vertical=vertical))
        draws[left_out] = simulated_ratios(without, rows[left_out])

    ours, peers = sample_scores(draws, observed), normal_scores(*gulerce_abrahamson(rows), observed)
    # So few simulations hardly show a row's tails, so its interval takes each period's pooled spread.
    spread = np.sqrt(np.mean(ours["sd"] ** 2, 0) * (1 + 1 / SIMULATIONS))
    columns = {
        "crps": ours["crps"],
        "peer's crps": peers["crps"],
        "residual": ours["residual"],
        "variance": ours["sd"] ** 2,
    }
    columns |= {"covered": normal_scores(0, spread, ours["residual"])["covered"], "peer covered": peers["covered"]}
    index = pd.MultiIndex.from_product([rows["table"], PERIODS[SCORED]], names=["table", "period"])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)[
        np.isfinite(observed).ravel()
    ]
    print(rows.groupby("table")["event_id"].agg(["size", "nunique"]), table.mean().round(3), sep="\n")
    print(*(table.groupby(level).mean().round(3).to_string() for level in index.names), sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    gm.compile_quickly()
    score(
        gm.load_model(*sys.argv[1:]),
        new_rows(gather(FLATFILES, "rotd50", False).tables, gm.load_model("published"), None).rows,
    )
