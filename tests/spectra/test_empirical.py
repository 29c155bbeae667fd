import numpy as np
import pytest

import bayes_gm as gm


def burst(centre, dt=0.02, npts=1000, frequency=4):
    t = np.arange(npts) * dt
    return np.sin(2 * np.pi * frequency * (t - centre)) * np.exp(-((t - centre) ** 2) / 2)


def test_agrees_with_the_dense_tfpsd():
    x = burst(8)
    target = gm.EmpiricalTFPSD.from_record(x, 0.02)
    dense = np.asarray(gm.tfpsd(x, 0.02)) / 1000  # energy of each coefficient
    cells = target.cell_energy(np.array([0, 4.025, 25]), np.array([0, 7.5, 20]))
    wanted = np.add.reduceat(np.add.reduceat(dense, [0, 81], 0), [0, 375], 1)
    np.testing.assert_allclose(cells, wanted, rtol=0.03)
    assert cells.sum() == pytest.approx(0.02 * x @ x)
    assert target.end_time == pytest.approx(20)
    assert target.density(4.0, 8.0) == pytest.approx(1000 * dense[80, 400], rel=0.05)
    np.testing.assert_allclose(
        target.variance(np.array([-1, 8, 21])), [0, 1000 * dense[:, 400].sum() / 20, 0], rtol=0.01
    )


def test_average_aligns_records_of_different_steps():
    early = gm.EmpiricalTFPSD.from_record(burst(5), 0.02)
    late = gm.EmpiricalTFPSD.from_record(3 * burst(12, 0.01, 2000), 0.01)
    mean = gm.EmpiricalTFPSD.average([early, late])
    t = np.linspace(10, 14, 9)
    np.testing.assert_allclose(mean.variance(t), late.variance(t) * 5 / 9, atol=0.05)
    assert mean.energies.sum() == pytest.approx(5 * float(early.energies.sum()), rel=1e-3)
