"""Suites in NumPy, beside the JAX kernels."""

import numpy as np
import pytest
from support import SHORT

import bayes_gm as gm
from bayes_gm.workflows.execution import traced
from bayes_gm.workflows.simulation.steps import synthesise

pytestmark = pytest.mark.filterwarnings("ignore:.*Nyquist")

NEAR = gm.Scenario(5.0, 8.0, 500.0)
SUITES = {
    "textured": lambda: gm.simulate(None, NEAR, 12, dt=0.04, components=3),
    "fixed amplitudes": lambda: gm.simulate(
        None, NEAR, 4, dt=0.04, components=2, synthesis=gm.Synthesis(1, None, None)
    ),
    "backbones": lambda: gm.simulate("recalibrated-1", NEAR, 12, dt=0.04),
    "one target": lambda: gm.simulate_like(SHORT, 3, dt=0.002, synthesis=gm.Synthesis(highpass=0.3)),
}


def assert_same(ours, theirs):
    peaks = abs(theirs["acceleration"]).max("time")
    np.testing.assert_array_equal(ours["npts"], theirs["npts"])
    np.testing.assert_allclose(ours["acceleration"] / peaks, theirs["acceleration"] / peaks, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    "name", [name if name == "textured" else pytest.param(name, marks=pytest.mark.slow) for name in SUITES]
)
def test_records_are_those_of_tfsrm(name, monkeypatch):
    ours = SUITES[name]()
    monkeypatch.setattr(synthesise, "has_one_cpu", lambda: False)
    assert_same(ours, SUITES[name]())


def test_the_shipped_model_compiles_nothing(monkeypatch):
    monkeypatch.setattr(traced, "_compiled", None)  # which a program that is not understood falls back on
    table = gm.suite_table(gm.simulate(None, gm.Scenario(5.0, 8.0, 500.0, "normal", rjb=5.0), 2, components=3))
    assert len(table) == 6 and (table["pga_cm_s2"] > 0).all()


def test_measures_are_those_of_the_kernels():
    suite = gm.simulate_like(SHORT, 3, dt=0.02, synthesis=gm.Synthesis(highpass=None))
    x, measured = suite["acceleration"].values.astype(float), gm.suite_measures(suite)
    expected = {
        "pga": gm.pga(x),
        "pgv": gm.pgv(x, 0.02),
        "pgd": gm.pgd(x, 0.02),
        "arias": gm.arias_intensity(x, 0.02),
        "cav": gm.cav(x, 0.02),
        "d5_75": gm.significant_duration(x, 0.02, 0.05, 0.75),
        "d5_95": gm.significant_duration(x, 0.02),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(measured[name], values, rtol=1e-9)
