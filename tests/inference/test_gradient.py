from dataclasses import replace

import jax
import numpy as np
import pytest
from support import SHORT, keys

import bayes_gm as gm
from bayes_gm.arrays import safe_sqrt

NPTS, DT, PERIODS = 512, 0.025, np.geomspace(0.4, 2, 6)
SOIL = gm.KanaiTajimi(2000.0, 2.0, 3.0, 0.7, 1.5, 0.4, cutoff=20.0)


def losses(x, periods=PERIODS):
    psa = np.exp(np.log(gm.response_spectrum(x, DT, periods)).mean(0))
    arrived = np.cumsum(np.mean(np.square(x), 0))
    return [gm.spectrum_loss(periods, psa), gm.husid_loss(np.arange(NPTS) * DT, arrived / arrived[-1])]


@pytest.mark.slow
def test_known_parameters_are_recovered_from_a_spectrum_and_a_husid_curve():
    x = jax.vmap(lambda key: gm.srm(key, SOIL, NPTS, DT))(keys(4))
    start = gm.KanaiTajimi(900.0, 1.2, 4.0, 1.0, 2.0, 0.6, cutoff=20.0)
    found = gm.gradient_fit(start, losses(x), NPTS, DT, simulator=gm.srm, n=4, tolerance=1e-9)
    assert found.converged and np.all(np.diff(found.history) <= 0) and found.history[-1] < 1e-5 * found.history[0]
    np.testing.assert_allclose(jax.tree.leaves(found.target), jax.tree.leaves(SOIL), 0.02)


@pytest.mark.slow
def test_the_tfpsd_is_recovered_through_tfsrm_with_other_noise():
    x = jax.vmap(lambda key: gm.tfsrm(key, SHORT, NPTS, DT))(keys(2000, seed=1))
    start = replace(SHORT, energy=300.0, duration=2.5, gamma=0.1, fc0=4.0, fb0=2.0)
    found = gm.gradient_fit(
        start, losses(x, np.geomspace(0.07, 1, 10)), NPTS, DT, free=["energy", "duration", "gamma", "fc0", "fb0"], n=128
    )
    print(found.parameters, len(found.history))
    for name, value in found.parameters.items():
        assert value == pytest.approx(getattr(SHORT, name), rel=0.1, abs=0.2 * (name == "gamma"))


def flat(key, target, npts, dt):
    """A simulator without noise, which keeps the search's own tests quick."""
    return safe_sqrt(target.variance(np.arange(npts) * dt))


def test_bounds_hold_and_a_builder_ties_parameters():
    def build(energy, time):
        return gm.KanaiTajimi(energy, time, time, 2 / time, 2.0, 0.5)

    wanted = [gm.arias_loss(4.0), gm.duration_loss(6.0)]
    found = gm.gradient_fit(
        {"energy": 100.0, "time": 1.0}, wanted, NPTS, DT, bounds={"time": (0.5, 3)}, build=build, simulator=flat, n=1
    )
    assert found.parameters["time"] == pytest.approx(3) and found.converged
    assert found.target.energy == pytest.approx(4 * 2 * 980.665 / np.pi, rel=0.01)


def test_a_ductility_is_reached():
    def pulse(key, target, npts, dt):
        return flat(key, target, npts, dt) * np.sin(7 * np.arange(npts) * dt)

    found = gm.gradient_fit(SOIL, gm.ductility_loss([0.3], 30.0, 3.0), NPTS, DT, free=["energy"], simulator=pulse, n=1)
    assert float(gm.ductility_demand(pulse(None, found.target, NPTS, DT), DT, [0.3], 30.0)[0]) == pytest.approx(3, 1e-3)


def test_an_unfinished_search_warns_and_bad_input_is_refused():
    with pytest.warns(gm.GroundMotionWarning, match="not settled"):
        losses = [gm.arias_loss(4.0), gm.duration_loss(7.0)]
        assert not gm.gradient_fit(SOIL, losses, NPTS, DT, simulator=flat, n=1, max_steps=1).converged
    with pytest.warns(gm.GroundMotionWarning, match="1,000 times"):
        assert not gm.gradient_fit(SOIL, gm.arias_loss(1e6), NPTS, DT, free=["energy"], simulator=flat, n=1).converged
    for options in ({"free": ["other"]}, {"bounds": {"energy": (1, 2)}}):
        with pytest.raises(gm.InputError):
            gm.gradient_fit(SOIL, gm.arias_loss(4.0), NPTS, DT, **options)
