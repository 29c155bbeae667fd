import numpy as np
import pytest
import xarray as xr

import bayes_gm as gm
from bayes_gm.workflows.calibration.merging import merge


def table(*rows):
    """Rows of event, record, magnitude, distance, PGA and energy."""
    names = ("event_id", "record_id", "magnitude", "rrup_km", "recorded_pga", "recorded_energy")
    columns = {name: ("fit", np.array(values)) for name, values in zip(names, zip(*rows, strict=True), strict=True)}
    return xr.Dataset(columns | {"file": columns["record_id"], "recorded_duration": ("fit", np.full(len(rows), 9.0))})


SEEN = table(("1", "a", 6.0, 20.0, 100.0, 900.0), ("2", "b", 7.0, 50.0, 80.0, 2000.0))


def test_a_renamed_record_is_noticed_and_ties_its_event_and_other_component():
    new = table(
        ("Big", "x", 7.1, 48.0, 80.1, 2001.0), ("Big", "x", 7.1, 48.0, 60.0, 1500.0), ("Big", "y", 7.1, 9.0, 300.0, 9e3)
    )
    with pytest.warns(gm.GroundMotionWarning, match="already seen 1"):
        merged = merge(SEEN, new)
    assert list(merged["event_id"].values) == ["1", "2", "2", "2"]
    assert list(merged["record_id"].values) == ["a", "b", "b", "y"]


def test_a_reprocessed_record_is_noticed_by_its_id():
    with pytest.warns(gm.GroundMotionWarning, match="already seen 1"):
        assert merge(SEEN, table(("Other", "a", 6.0, 21.0, 108.0, 920.0))).sizes["fit"] == 2


def test_one_id_for_two_earthquakes_keeps_them_apart():
    assert list(merge(SEEN, table(("1", "a", 5.2, 20.0, 40.0, 90.0)))["event_id"].values) == ["1", "2", "1 (2)"]


def test_a_copy_within_a_catalogue_counts_once():
    with pytest.warns(gm.GroundMotionWarning, match="1 record repeats another"):
        assert (
            merge(None, table(("1", "a", 6.0, 20.0, 100.0, 900.0), ("1", "c", 6.0, 70.0, 100.0, 900.0))).sizes["fit"]
            == 1
        )


def test_names_take_the_spelling_that_the_prior_has_seen():
    seen = SEEN.assign(station=("fit", ["Helena", "12"]))
    rows = [("1.0", "A", 6.0, 20.0, 50.0, 300.0), ("9", "c", 5.0, 9.0, 20.0, 30.0), ("9", "d", 5.0, 70.0, 2.0, 3.0)]
    with pytest.warns(gm.GroundMotionWarning, match="taken to be that one"):
        merged = merge(seen, table(*rows).assign(station=("fit", ["HELENA", "12.0", "N/A"])))
    assert list(merged["event_id"].values) == ["1", "2", "1", "9", "9"]
    assert list(merged["record_id"].values) == ["a", "b", "a", "c", "d"]
    assert list(merged["station"].values) == ["Helena", "12", "Helena", "12", ""]
