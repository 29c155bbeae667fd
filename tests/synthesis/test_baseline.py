import numpy as np
import pytest
from scipy import integrate, signal

import bayes_gm as gm
from bayes_gm.synthesis.baseline import without_drift


def shaking(npts=3001):
    t = np.arange(npts) * 0.01
    return (np.random.default_rng(0).normal(size=npts) + 0.1) * t * np.exp(-t / 4)


def test_high_pass_is_the_critically_damped_oscillator():
    x, omega = shaking(), 2 * np.pi * 0.1
    wanted = signal.lfilter(*signal.bilinear([1, 0, 0], [1, 2 * omega, omega**2], 100), x)
    np.testing.assert_allclose(gm.high_pass(x, 0.01, 0.1), wanted, atol=1e-4)


@pytest.mark.parametrize("length", [3001, 2000])
def test_bring_to_rest_changes_only_the_last_quarter(length):
    x = shaking()
    rested = np.asarray(gm.bring_to_rest(x, length))
    velocity = integrate.cumulative_trapezoid(rested, dx=0.01, initial=0)
    np.testing.assert_allclose([velocity[-1], integrate.trapezoid(velocity, dx=0.01)], 0, atol=1e-10)
    np.testing.assert_array_equal(rested[: length * 3 // 4 - 1], x[: length * 3 // 4 - 1])
    assert not rested[length - 1 :].any()


def test_an_abrupt_start_leaves_no_velocity_behind():
    t = np.arange(4000) * 0.02
    x = without_drift(100 * np.cos(4 * np.pi * t) * np.exp(-t), 0.02, 0.1, None)
    displacement = np.abs(gm.displacement(x, 0.02))
    assert displacement[1500:].max() < 0.01 * displacement[:500].max()
