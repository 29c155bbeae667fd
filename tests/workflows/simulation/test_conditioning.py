import numpy as np
import pandas as pd
import pytest

import bayes_gm as gm
from bayes_gm.workflows.simulation.conditioning import conditioned


def test_an_event_is_found_in_any_spelling_but_never_as_a_placeholder():
    model = gm.load_model("recalibrated")
    event = next(name for name in model.fits["event_id"].values if name.isdigit())
    magnitude = model.fits["magnitude"].values[model.fits["event_id"].values == event][0]
    scenarios = pd.DataFrame({"magnitude": [magnitude]})
    exact, loose = (conditioned(model, scenarios, name, None) for name in (event, f" {event}.0"))
    np.testing.assert_array_equal(loose.event_mean, exact.event_mean)
    with pytest.raises(gm.InputError, match="placeholder"):
        conditioned(model, scenarios, None, "N/A")
