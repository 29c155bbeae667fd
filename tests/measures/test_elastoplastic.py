import numpy as np
import pytest
from scipy import signal
from support import assert_gradient

import bayes_gm as gm

DT, PERIODS = 0.01, np.array([0.15, 0.5, 2.0])
_T = np.arange(1000) * DT
RECORD = 300 * signal.lfilter(
    *signal.butter(4, [0.3, 12], "bandpass", fs=100), np.random.default_rng(0).normal(size=1000)
)
RECORD *= np.sin(np.pi * _T / 10) ** 2
PSA = np.asarray(gm.response_spectrum(RECORD, DT, PERIODS))


def test_a_strong_oscillator_stays_elastic():
    np.testing.assert_allclose(gm.ductility_demand(RECORD, DT, PERIODS, 2 * PSA), 0.5, 0.005)
    history = gm.elastoplastic_response(RECORD, DT, PERIODS, 2 * PSA) * (2 * np.pi / PERIODS[:, None]) ** 2
    assert np.all(np.abs(history - gm.oscillator_response(RECORD, DT, PERIODS)).max(1) < 0.01 * PSA)


@pytest.mark.parametrize("hardening", [0.0, 0.05])
def test_ductility_agrees_with_opensees(opensees_peak, hardening):
    fine = signal.resample(np.pad(RECORD, (0, 200)), 12_000)

    def shake(ops):
        ops.timeSeries("Path", 1, "-dt", DT / 10, "-values", *fine)
        ops.pattern("UniformExcitation", 1, 1, "-accel", 1)

    wanted = [
        opensees_peak(shake, len(fine), DT / 10, period, strength, hardening) / strength
        for period, strength in zip(PERIODS, PSA / 4, strict=True)
    ]
    assert min(wanted) > 2
    np.testing.assert_allclose(gm.ductility_demand(RECORD, DT, PERIODS, PSA / 4, hardening=hardening), wanted, 0.01)


def test_gradients_agree_with_finite_differences():
    assert_gradient(
        lambda v: gm.ductility_demand(v[0] * RECORD, DT, [v[1]], v[2], v[3], v[4])[0],
        [1, 0.5, PSA[1] / 3, 0.05, 0.1],
        1e-4,
        1e-7,
    )


@pytest.mark.parametrize("bad", [{"strength": 0.0}, {"periods": [0.01]}, {"hardening": 2.0}])
def test_bad_arguments_are_refused(bad):
    with pytest.raises(gm.InputError):
        gm.ductility_demand(RECORD, DT, **{"periods": PERIODS, "strength": 1.0} | bad)
