"""How near-fault records compare with recorded ones, with pulses and without. `benchmarks.realism` prints it."""

import numpy as np
import pandas as pd

import bayes_gm as gm
from bayes_gm.measures.pulse_classifier import classify as classify_pulse
from bayes_gm.workflows.assessment.pairs import pair_measures
from bayes_gm.workflows.assessment.scores import sample_scores
from bayes_gm.workflows.validation.classifier import classify
from bayes_gm.workflows.validation.directionality import ln_rotd_ratios, usable_ratios
from bayes_gm.workflows.validation.features import feature_table
from bayes_gm.workflows.validation.motions import DT, Motion
from bayes_gm.workflows.validation.sample import event_error
from bayes_gm.workflows.validation.simulating import simulated_like

SIMULATIONS = 4
PERIODS = np.array([0.1, 0.2, 0.3, 0.5, 0.75, 1, 1.5, 2, 3, 5])
PEAK_FACTOR = "ln (peak / strong-phase RMS) of velocity"


def simulations(table: pd.DataFrame, motions: list[Motion], models: list[gm.Model], pulses: str) -> np.ndarray:
    """Motions by (simulation, record), each from the model of its record's ``fold``."""
    simulated = np.empty((SIMULATIONS, len(table)), object)
    for number, model in enumerate(models):
        rows = np.flatnonzero(table["fold"] == number)
        scenarios = table.iloc[rows][["magnitude", "rrup_km", "rjb_km", "vs30_m_s", "mechanism", "region"]]
        suite = gm.simulate(model, scenarios, SIMULATIONS, number, components=2, pulses=pulses)
        for index, pair in enumerate(suite["acceleration"].values):
            row = rows[index // SIMULATIONS]
            simulated[index % SIMULATIONS, row] = simulated_like(pair, motions[row])
    return simulated


def print_near_fault(table: pd.DataFrame, motions: list[Motion], models: list[gm.Model]) -> None:
    """Of pairs within 12 km of M 6 and above."""
    is_near = (table["magnitude"] >= 6) & (table["rrup_km"] <= 12) & np.array([each.is_pair for each in motions])
    table, recorded = table[is_near], [motion for motion, near in zip(motions, is_near, strict=True) if near]
    events = table["event_id"].to_numpy(str)

    def features(some: list[Motion]) -> pd.DataFrame:
        return feature_table(some, usable_ratios(ln_rotd_ratios(some), recorded))

    def are_pulses(some: list[Motion]) -> np.ndarray:
        return np.array([classify_pulse(motion.acceleration.astype(float), DT).is_pulse for motion in some])

    def spectra(some: list[Motion]) -> np.ndarray:
        return np.array([pair_measures(motion.acceleration, PERIODS) for motion in some])

    of_recorded, labels, observed = features(recorded), are_pulses(recorded), spectra(recorded)
    error = event_error(lambda rows: labels[rows].mean(), events, 0)
    print(f"{len(table)} pairs of {len(set(events))} earthquakes: {labels.mean():.3f} pulse-like, with an error by")
    print(f"earthquake of {error:.3f}; ln peak factor of velocity {of_recorded[PEAK_FACTOR].mean():.3f}")
    for pulses in ("auto", "never"):
        simulated = [list(some) for some in simulations(table, recorded, models, pulses)]
        tables = [features(some) for some in simulated]
        trees = [classify(of_recorded, each, events[of_recorded.index], 0) for each in tables]
        auc, without_ends = np.mean([(each.auc, each.auc_without_ends) for each in trees], 0)
        scores = sample_scores(np.stack([spectra(some) for some in simulated], -1), observed)
        print(f"Pulses {pulses}: AUC {auc:.3f}, and {without_ends:.3f} without the ends (SE {trees[0].auc_se:.3f});")
        print(f"{np.mean([are_pulses(some) for some in simulated[:2]]):.3f} pulse-like;", end=" ")
        print(
            f"ln peak factor {pd.concat(tables)[PEAK_FACTOR].mean():.3f}; CRPS {scores['crps'][:, : len(PERIODS)].mean():.3f}"
        )
        print(
            "Residuals of ln RotD50 by period, then of PGA, PGV, D5-75 and D5-95:", scores["residual"].mean(0).round(2)
        )
        print(sum(each.features for each in trees).div(len(trees)).nlargest(8, "auc_alone").round(2).to_string())
