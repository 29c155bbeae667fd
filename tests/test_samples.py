"""Kernels take what a NumPy user passes, or say why not."""

from datetime import UTC, datetime, timedelta

import jax
import numpy as np
import pytest
import xarray as xr

import bayes_gm as gm

DT = 0.02
X, Y = np.random.default_rng(0).normal(0, 100, (2, 200)) * np.hanning(200)
START = datetime(2020, 1, 1, tzinfo=UTC)
CALLS = {
    "pga": lambda x: gm.pga(x),
    "pgv": lambda x: gm.pgv(x, DT),
    "psa": lambda x: gm.response_spectrum(x, DT, [0.5]),
    "stockwell": lambda x: gm.stockwell(x),
    "envelope": lambda x: gm.intensity_envelope(x, DT),
    "high_pass": lambda x: gm.high_pass(x, DT, 0.1),
    "observe": lambda x: gm.observe(x, DT).shares,
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_every_kind_of_array_gives_one_result(call):
    for given in (X.tolist(), X.astype(">f8"), np.ma.array(X), xr.DataArray(X, dims="time"), gm.Record(X, DT)):
        np.testing.assert_array_equal(call(given), call(X))
    refused = {"axis": X[:, None], "columns?": np.c_[X, Y], "masked": np.ma.masked_greater(X, 100), "path": "a.AT2"}
    for cause, given in (refused | {"one length": [[1.0, 2.0], [3.0]], "text": ["a"] * 20}).items():
        with pytest.raises(gm.InputError, match=cause):
            call(given)


def test_a_record_brings_its_own_time_step():
    record, wanted = gm.Record(X, DT), gm.response_spectrum(X, DT, [0.5], 0.02)
    for psa in (gm.response_spectrum(record, [0.5], 0.02), gm.response_spectrum(record, periods=[0.5], damping=0.02)):
        np.testing.assert_array_equal(psa, wanted)
    np.testing.assert_allclose(gm.pgv([record, gm.Record(Y[:150], DT)]), [gm.pgv(X, DT), gm.pgv(Y[:150], DT)])
    with pytest.raises(gm.InputError, match=r"time step is 0\.02"):
        gm.significant_duration(record, 0.01)


def test_a_traced_column_is_refused_too():
    with pytest.raises(gm.InputError, match="axis"):
        jax.jit(gm.pga)(X[:, None])


def test_components_go_on_one_clock():
    wanted = gm.rotd100(X, np.r_[np.zeros(30), Y[30:190], np.zeros(10)], DT, [0.5])
    first = gm.Record(X, DT, "N", metadata={"starttime": START, "station": "A"})
    second = gm.Record(Y[30:190], DT, "E", metadata={"starttime": START + timedelta(seconds=0.6), "station": "A"})
    for pair in ([first, second], gm.synchronise([first, second]), gm.align([first, second])[0]):
        np.testing.assert_allclose(gm.rotd100(*pair, [0.5]), wanted, 1e-12)
    np.testing.assert_array_equal(gm.rotd50(X, Y[:-1], DT, [0.5]), gm.rotd50(X, np.r_[Y[:-1], 0], DT, [0.5]))
    with pytest.raises(gm.InputError, match="share no time"):
        gm.rotd50(first, gm.Record(Y, DT, metadata={"starttime": START + timedelta(hours=1)}), [0.5])


def test_a_start_between_samples_is_interpolated():
    def wave(t):
        return np.sin(9 * t) * np.exp(-((t - 2) ** 2) * 4)

    time = np.arange(200) * DT
    late = gm.Record(wave(time + 0.027), DT, metadata={"starttime": START + timedelta(seconds=0.027)})
    _, moved = gm.synchronise([gm.Record(wave(time), DT, metadata={"starttime": START}), late])
    np.testing.assert_allclose(moved.acceleration[:200], wave(time), atol=1e-5)


@pytest.mark.parametrize(("dt", "cause"), [(100, "100 Hz"), (1e-9, "8,388,608"), ("fast", "give a number")])
def test_resampling_names_what_is_wrong(dt, cause):
    with pytest.raises(gm.InputError, match=cause):
        gm.resample(gm.Record(X, DT), dt)


def test_counts_have_limits():
    with pytest.raises(gm.InputError, match="100,000"):
        gm.variance_split(None, gm.Scenario(7, 20, 400), n=2_000_000_000)
