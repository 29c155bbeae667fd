import numpy as np
import pytest
import xarray as xr

import bayes_gm as gm
from bayes_gm.workflows.simulation.draws import scenario_labels
from bayes_gm.workflows.simulation.trace_inputs import TraceInputs


def test_inputs_take_some_traces_and_fill_only_their_gaps():
    varying = TraceInputs(length=np.array([10, 20, 30]), marginal=gm.GeneralizedGaussian(np.array([1.0, 2.0, 3.0])))
    shared = TraceInputs(length=99, observed=np.ones((1, 4)))
    inputs = varying.take(slice(1, 3)).filled_from(shared)
    assert inputs.length.tolist() == [20, 30] and inputs.marginal.shape.tolist() == [2.0, 3.0]
    assert inputs.observed is shared.observed and inputs.layout is None


def test_labels_share_an_event_between_scenarios_and_a_record_between_components():
    row, labels = scenario_labels(["a", "", "a"], n=2, components=2, records_per_event=2)
    groups = {name: np.unique(label, axis=0, return_inverse=True)[1].ravel().tolist() for name, label in labels.items()}
    assert row.tolist() == [0] * 4 + [1] * 4 + [2] * 4
    assert groups["event"] == [0] * 4 + [1] * 4 + [0] * 4
    assert groups["record"] == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5]
    assert groups["phase"] == list(range(12))


@pytest.mark.filterwarnings("ignore:.*Nyquist")
def test_drawing_in_chunks_changes_no_record(monkeypatch):
    scenarios = [gm.Scenario(5.0, 8.0, 500.0), gm.Scenario(6.0, 2.0, 300.0)]
    whole = gm.simulate(None, scenarios, 4, dt=0.04, components=3, records_per_event=2)
    monkeypatch.setattr("bayes_gm.workflows.simulation.steps.draw._CHUNK_RECORDS", 3)
    xr.testing.assert_allclose(
        gm.simulate(None, scenarios, 4, dt=0.04, components=3, records_per_event=2), whole, atol=1e-2
    )
