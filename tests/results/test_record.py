import dataclasses

import numpy as np
import pytest

from bayes_gm.errors import InputError
from bayes_gm.results.record import Record


def test_properties():
    record = Record([0, 1, -7, 3, 0, 0, 0, 2], 0.5)
    assert (record.npts, record.pga, record.acceleration.dtype) == (8, 7, np.float64)
    assert record.time.tolist() == [0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5]


def test_cannot_change_after_its_checks():
    values = np.ones(8)
    record = Record(values, 0.01)
    values[0] = np.nan
    assert record.pga == 1
    with pytest.raises(ValueError, match="read-only"):
        record.acceleration[0] = 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        record.dt = 1


@pytest.mark.parametrize(
    ("values", "dt", "cause"),
    [
        ([1] * 8 + [np.nan], 0.01, "sample 9 is NaN"),
        ([np.inf] * 8, 0.01, "infinite"),
        (np.ma.masked_equal(np.arange(9), 3), 0.01, "sample 4"),
        ([0] * 8, 0.01, "zero"),
        ([1, 2], 0.01, "too few"),
        (np.ones((2, 8)), 0.01, "1-D"),
        (np.ones(8) * 1j, 0.01, "not real"),
        (["a"] * 8, 0.01, "not real"),
        *[([1] * 8, dt, "time step") for dt in (0, -1, np.nan, np.inf, None)],
    ],
)
def test_refusals(values, dt, cause):
    with pytest.raises(InputError, match=cause):
        Record(values, dt)


@pytest.mark.parametrize(
    "values",
    [np.arange(9, dtype=">f4"), np.ma.array(np.arange(9)), np.arange(9)[:, None], [[value] for value in range(9)]],
)
def test_arrays_as_users_have_them(values):
    acceleration = Record(values, 0.01).acceleration
    assert type(acceleration) is np.ndarray and acceleration.dtype.isnative
    assert acceleration.tolist() == list(range(9))
