import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from support import SHORT, keys, kurtosis, standardised

import bayes_gm as gm

SCENARIO = gm.Scenario(6.0, 20.0, 400.0)


@pytest.fixture(scope="module")
def power_law():
    def parameters(key, scenario, draw_key):
        ln_energy = 2 * scenario.magnitude - 3 * jnp.log(scenario.rrup) + jax.random.normal(draw_key)
        return vars(SHORT) | {"energy": jnp.exp(ln_energy)}

    return gm.Model.from_function(parameters)


def test_the_gradient_in_the_scenario_is_that_of_a_power_law(power_law):
    @jax.jit
    @jax.grad
    def slopes(scenario, model):
        return jnp.log(gm.pga(gm.draw_record(jax.random.key(0), model, scenario, npts=512, dt=0.02)))

    found = slopes(SCENARIO, power_law)
    np.testing.assert_allclose([found.magnitude, found.rrup, found.vs30], [1, -1.5 / 20, 0], atol=1e-8)


def test_an_index_names_a_posterior_draw(power_law):
    energy = jax.vmap(lambda key, draw: gm.draw_target(key, power_law, SCENARIO, draw=draw).energy)
    first, second, third = energy(keys(3), jnp.array([4, 4, 5]))
    assert first == second != third


@pytest.mark.parametrize("x64", [False, True])
@pytest.mark.parametrize("name", ["published", "recalibrated"])
def test_a_draw_has_one_precision(name, x64):
    model, wanted = gm.load_model(name), np.dtype(float if x64 else np.float32)
    with jax.enable_x64(x64):
        key, scenario = jax.random.key(0), gm.Scenario(6, np.float32(20), np.float64(400))
        drawn = jax.eval_shape(lambda: (gm.draw_target(key, model, scenario), model.population.sample(key, scenario)))
    assert {leaf.dtype for leaf in jax.tree.leaves(drawn)} == {wanted}


def test_what_cannot_be_drawn_is_refused_or_warned_of(power_law):
    key = jax.random.key(0)
    with pytest.raises(gm.InputError, match="vmap"):
        gm.draw_record(key, power_law, gm.Scenario(np.array([6.0, 7.0]), 20.0, 400.0))
    with pytest.raises(gm.InputError, match="whole number"):
        gm.draw_record(key, power_law, SCENARIO, draw=0.5)
    with pytest.warns(gm.GroundMotionWarning, match="of its energy"):
        gm.draw_record(key, power_law, SCENARIO, npts=512, dt=0.005)


@pytest.mark.slow
def test_a_marginal_reaches_the_record(power_law):
    target = gm.draw_target(jax.random.key(0), power_law, SCENARIO, draw=0)
    x = jax.vmap(lambda key: gm.draw_record(key, power_law, SCENARIO, 1024, draw=0, marginal="kurtosis:5"))(keys(100))
    assert kurtosis(standardised(x, target, 0.01)) == pytest.approx(5, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["recalibrated-1", "recalibrated"])
def test_records_have_the_law_of_a_suite(name):
    scenario = gm.Scenario(6.5, 8.0, 400.0, "reverse")
    with jax.enable_x64(False):
        own = jax.lax.map(lambda key: gm.draw_record(key, name, scenario), keys(600), batch_size=20)
        suite = gm.simulate(name, scenario, 600)["acceleration"].values
        measures = [
            np.c_[gm.response_spectrum(x, 0.01, [0.1, 1, 3]), gm.significant_duration(x, 0.01)] for x in (own, suite)
        ]
    assert stats.ks_2samp(*measures).pvalue.min() > 0.002


@pytest.mark.slow
@pytest.mark.parametrize("marginal", [None, "ggd:1.5"])
def test_the_sensitivity_of_a_mean_response_agrees_with_ensemble_differences(marginal):
    def ln_responses(key, point):
        scenario = gm.Scenario(point[0], jnp.exp(point[1]), jnp.exp(point[2]))
        x = gm.draw_record(key, "recalibrated", scenario, 3584, 0.02, marginal=marginal)
        return jnp.log(jnp.r_[gm.response_spectrum(x, 0.02, [0.2, 3.0]), gm.ductility_demand(x, 0.02, [1.0], 50.0)])

    with jax.enable_x64(False):
        point, step, chosen = jnp.array([6.3, np.log(25), np.log(450)]), 0.15, keys(300)
        values = jax.jit(lambda point: jax.lax.map(lambda key: ln_responses(key, point), chosen, batch_size=10))
        slopes = jax.lax.map(lambda key: jax.jacrev(ln_responses, 1)(key, point), chosen, batch_size=10)
        differences = np.stack([values(point + h) - values(point - h) for h in step * np.eye(3)], -1) / (2 * step)
    print(slopes.mean(0), differences.mean(0))
    error = np.std(slopes - differences, 0) / np.sqrt(len(chosen))
    assert np.all(np.abs(np.mean(slopes - differences, 0)) < 3 * error + 0.05 * np.abs(differences.mean(0)))
