"""The mean of many records' gradients, beside central differences of their mean under the same keys."""

from dataclasses import astuple
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import SHORT, keys, single

import bayes_gm as gm
from bayes_gm.spectra.broadband import BroadbandTFPSD
from bayes_gm.spectra.steered import SteeredTFPSD
from bayes_gm.synthesis.polarisation import Partner

NPTS, DT, STEP, BATCH = 448, 0.02, 0.1, 32
PERIODS = [0.1, 0.3, 1.0]
LAYOUT = gm.Layout(np.array([[0.0, 0.0], [300.0, 0.0]]), 2000.0)
TEXTURE = 0.2 * np.random.default_rng(0).normal(size=112)
GAIN = np.linspace(-0.5, 0.5, 18)
RECORD = np.random.default_rng(1).normal(size=NPTS) * np.hanning(NPTS)


def slopes(measures, parameters, count):
    """Each record's derivatives and central differences at zero, both of shape (records, parameters, measures)."""
    batched = jax.vmap(measures, (None, 0))
    both = jax.jit(lambda point, way, chosen: jax.jvp(lambda u: batched(u, chosen), (point,), (way,)))

    def along(way, chosen):
        above, below = (both(side * STEP * way, way, chosen)[0] for side in (1, -1))
        return both(0 * way, way, chosen)[1], (above - below) / (2 * STEP)

    ways = np.eye(parameters, dtype=np.float32)
    found = [np.concatenate([along(way, chosen) for chosen in keys(count).reshape(-1, BATCH)], 1) for way in ways]
    return np.stack(found, 2)


def assert_agreement(derivatives, differences, bias):
    """Within this relative bias, and four standard errors of the paired gap. 0.005 covers the step's own error."""
    gap, wanted = derivatives - differences, differences.mean(0)
    error = gap.std(0) / len(gap) ** 0.5
    assert np.isfinite(gap).all()
    np.testing.assert_array_less(np.abs(gap.mean(0)), bias * np.abs(wanted) + 4 * error + 0.005)


def ln_psa(x, periods=PERIODS):
    return jnp.log(gm.response_spectrum(x, DT, periods))


def short(u):
    """`SHORT`, with its duration scaled by exp(u[0]) and its mean frequencies by exp(u[1])."""
    values = [jnp.float32(value) for value in astuple(SHORT)]
    for place, log_scale in ((1, u[0]), (6, u[1]), (7, u[1])):
        values[place] *= jnp.exp(log_scale)
    return gm.TFPSD(*values)


def pair_measures(x):
    """The second site's spectrum, and the energy of the differential motion, which coherence sets."""
    return jnp.append(ln_psa(x[1]), jnp.log(jnp.sum((x[1] - x[0]) ** 2)))


def coherence(u):
    return gm.CuiCoherence(a1=0.78 + u[2])


def enhanced(u, key):
    return ln_psa(gm.tfsrm(key, short(u), NPTS, DT))


def harmonics(u, key):
    return ln_psa(gm.srm(key, short(u), NPTS, DT))


def ductility(u, key):
    x = gm.srm(key, short(u), NPTS, DT)
    return jnp.log(gm.ductility_demand(x, DT, [0.3, 1.0], 10 * jnp.exp(u[2]), hardening=0.05))


def textured(u, key):
    return ln_psa(gm.tfsrm(key, gm.Textured(short(u), TEXTURE * (1 + u[2])), NPTS, DT))


def steered(u, key):
    backbone = short(u)
    fields = vars(BroadbandTFPSD(**vars(backbone), low_share=0.05, low_frequency=0.5))
    return ln_psa(gm.tfsrm(key, SteeredTFPSD(**fields, warp=TEXTURE, gain=GAIN * (1 + u[2])), NPTS, DT))


def sites(u, key):
    return pair_measures(gm.multisite_tfsrm(key, short(u), LAYOUT, NPTS, DT, coherence(u)).acceleration)


def conditioned(u, key):
    return pair_measures(gm.conditional_tfsrm(key, 15 * RECORD[None], short(u), LAYOUT, DT, coherence(u)).acceleration)


def vector_ipac(u, key):
    return pair_measures(
        gm.multisite_ipac(key, short(u), LAYOUT, NPTS, DT, gm.StudentT(8 * jnp.exp(u[2]))).acceleration
    )


def surrogates(u, key):
    x = RECORD + (1 + u[0]) * np.convolve(RECORD, np.hanning(15) / 2, "same")
    return ln_psa(gm.surrogate(key, x, DT, max_steps=20).acceleration)


CASES = [(enhanced, 2, 0.03), (harmonics, 2, 0.03), (ductility, 3, 0.03), (textured, 3, 0.03), (steered, 3, 0.03)]
CASES += [(sites, 3, 0.03), (conditioned, 3, 0.03), (vector_ipac, 3, 0.15), (surrogates, 1, 0.15)]


@pytest.mark.slow
@pytest.mark.parametrize(("measures", "parameters", "bias"), CASES, ids=[case[0].__name__ for case in CASES])
def test_a_simulator_has_the_gradient_of_its_ensemble(measures, parameters, bias):
    assert_agreement(*slopes(measures, parameters, 128), bias)


@cache
def ipac_slopes():
    """For the logarithms of the ten parameters and the marginal's shape, at 0.1, 0.3, 1 and 3 s."""
    centre = np.float32([1e4, 8, 0.8, 1.2, 3, 1.5, 5, 2, 0.65, 0.7, 1.3])

    def measures(u, key):
        *parameters, shape = centre * jnp.exp(u)
        x = gm.ipac(key, gm.TFPSD(*parameters), 896, DT, gm.GeneralizedGaussian(shape)).acceleration
        return ln_psa(x, [*PERIODS, 3.0])

    return slopes(measures, len(centre), 128)


@pytest.mark.slow
def test_ipac_has_the_gradient_of_its_ensemble():
    """But for duration and delta at 3 s, whose bias the manual states."""
    checked = np.ones((11, 4), bool)
    checked[[1, 3], 3] = False
    assert_agreement(*ipac_slopes()[:, :, checked], 0.15)


def test_the_reverse_gradient_of_ipac_sees_frequency_and_leaves_the_values():
    def mean_ln_psa(u):
        records = jax.vmap(lambda key: gm.ipac(key, short(u), 224, 2 * DT).acceleration)(keys(64))
        return jnp.log(gm.response_spectrum(records, 2 * DT, [1.0])).mean()

    way, forward = np.float32([0, STEP]), jax.jit(mean_ln_psa)
    value, gradient = jax.jit(jax.value_and_grad(mean_ln_psa))(0 * way)
    assert float(value) == pytest.approx(float(forward(0 * way)), abs=2e-3)
    assert float(gradient[1]) == pytest.approx(float(forward(way) - forward(-way)) / (2 * STEP), rel=0.15)


def test_ipac_refuses_the_gradient_of_a_partners_correlation():
    def energy(correlation):
        partner = Partner(keys(2)[1], jnp.full(29, correlation))
        return jnp.sum(gm.ipac(keys(2)[0], single(SHORT), 64, 0.1, partner=partner).acceleration ** 2)

    with pytest.raises(gm.InputError, match="simulate the pair with tfsrm"):
        jax.eval_shape(jax.grad(energy), 0.3)


def test_vector_ipac_refuses_the_gradient_of_coherence():
    def total(a1):
        return gm.multisite_ipac(keys(1)[0], SHORT, LAYOUT, 64, 0.1, None, gm.CuiCoherence(a1)).acceleration.sum()

    with pytest.raises(gm.InputError, match="use multisite_tfsrm"):
        jax.eval_shape(jax.grad(total), 0.78)
