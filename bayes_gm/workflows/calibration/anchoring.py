"""Tabulate the NGA-West2 medians for `inference.hierarchy.anchor`. `make anchor` runs this."""

import sys
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
from scipy.stats import qmc

from bayes_gm.inference.hierarchy.prior import REFERENCE_MECHANISMS
from bayes_gm.io.stores.models import load_model
from bayes_gm.population.hierarchical import HierarchicalPopulation
from bayes_gm.population.links import get_link
from bayes_gm.results.fit import SCENARIO_COLUMNS
from bayes_gm.results.model import Model
from bayes_gm.workflows.assessment.ensembles import log_spectra
from bayes_gm.workflows.assessment.scores import nga_west2
from bayes_gm.workflows.simulation.draws import draw_targets, independent_labels

_PERIODS = np.array([0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 3.0, 5.0])
_LOWEST = np.array([4.5, np.log(4), np.log(180)])  # of the reference scenarios: M, ln Rrup (km), ln Vs30 (m/s)
_HIGHEST = np.array([8, np.log(300), np.log(1200)])


def tabulate_medians(model: Model, scenarios: int = 128, n: int = 128) -> pd.DataFrame:
    """Linearise ``model``'s mean ln PSA at each reference scenario, by regression on ``n`` of its own records.

    For normal parameters the regression's slope is the gradient of the mean (Stein's lemma).
    """
    assert isinstance(model.population, HierarchicalPopulation)
    link, population = get_link(model.hierarchy.link), replace(model.population.averaged(), forecast=None)
    points = qmc.scale(qmc.Sobol(3, seed=0).random(scenarios), _LOWEST, _HIGHEST)
    points = np.c_[points[:, 0], np.exp(points[:, 1:])].round(2)
    mechanisms = np.resize(REFERENCE_MECHANISMS, scenarios)
    depth = _rupture_top(points[:, 0], mechanisms)
    rjb = np.sqrt(np.maximum(points[:, 1] ** 2 - depth**2, 0)).round(2)
    table = pd.DataFrame(points, columns=list(SCENARIO_COLUMNS)).assign(rjb_km=rjb, mechanism=mechanisms)
    row, labels = independent_labels(np.arange(scenarios), n)
    targets = draw_targets(population, table, row, labels, 0, 0.01).target
    parameters = np.asarray(jax.vmap(link.from_target)(targets), float)
    spectra = log_spectra(population, table, row, labels, _PERIODS, 0)

    lines = []
    for index, (magnitude, rrup, vs30) in enumerate(points):
        regressors = np.c_[np.ones(n), parameters[row == index]]
        intercept, *slopes = np.linalg.lstsq(regressors, spectra[row == index], rcond=None)[0]
        median = nga_west2(magnitude, rrup, vs30, _PERIODS, mechanisms[index], rjb[index])[0]
        columns = {"period_s": _PERIODS, "value": median - intercept, **dict(zip(link.names, slopes, strict=True))}
        lines.append(pd.DataFrame({**table.iloc[index], **columns}))
    return pd.concat(lines, ignore_index=True)


def _rupture_top(magnitude: np.ndarray, mechanisms: np.ndarray) -> np.ndarray:
    """The mean depth in km that the models assume: Chiou and Youngs (2014), Eqs. 4 and 5."""
    reverse = 2.704 - 1.226 * np.maximum(magnitude - 5.849, 0)
    other = 2.673 - 1.136 * np.maximum(magnitude - 4.970, 0)
    return np.maximum(np.where(mechanisms == "reverse", reverse, other), 0) ** 2


if __name__ == "__main__":
    tabulate_medians(load_model(sys.argv[1])).round(4).to_csv(sys.argv[2], index=False)
