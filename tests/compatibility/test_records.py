"""A stored model and a seed give the records that they gave when released."""

import numpy as np
import pytest
from compatibility.simulations import CASES, FIXTURES, FORMAT_2, FORMAT_2_CASES, SEED, simulated

# Of a trace's peak. Float32 rounding of a target's parameters grows on its way through exponentials and FFTs.
ROUNDING = 1e-4
# IPAC ranks its samples, so rounding can swap two of them, and later iterations spread the difference.
LEAST_IPAC_CORRELATION = 0.95
SLOW = ("event", "station", "sites", "observed", "forecast_terms")


def released(case):
    with np.load((FIXTURES if case in CASES else FORMAT_2) / "records.npz") as arrays:
        return {key.partition(".")[2]: arrays[key] for key in arrays if key.startswith(f"{case}.")}


def correlations(records, others):
    return np.array([np.corrcoef(pair)[0, 1] for pair in zip(records, others, strict=True)])


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, marks=pytest.mark.slow) if case in SLOW else case
        for case in CASES | FORMAT_2_CASES
        if case != "ipac"
    ],
)
def test_the_records_are_the_same_to_rounding(case):
    expected, actual = released(case), simulated(case)
    np.testing.assert_array_equal(actual["npts"], expected["npts"], strict=True)
    assert actual["acceleration"].dtype == np.float32
    peaks = np.abs(expected["acceleration"]).max(-1, keepdims=True)
    np.testing.assert_allclose(actual["acceleration"] / peaks, expected["acceleration"] / peaks, rtol=0, atol=ROUNDING)


@pytest.mark.slow
def test_ipac_gives_the_same_motions():
    expected, actual = released("ipac"), simulated("ipac")
    np.testing.assert_array_equal(actual["npts"], expected["npts"])
    np.testing.assert_allclose(actual["marginal_shape"], expected["marginal_shape"], rtol=1e-5)
    np.testing.assert_allclose(actual["acceleration"].std(-1), expected["acceleration"].std(-1), rtol=0.01)
    assert correlations(actual["acceleration"], expected["acceleration"]).min() > LEAST_IPAC_CORRELATION

    other_seed = simulated("ipac", SEED + 1)["acceleration"]
    assert np.abs(correlations(other_seed, expected["acceleration"])).max() < LEAST_IPAC_CORRELATION / 2
