import jax
import numpy as np
import pandas as pd
import pytest
from support import BRIDGE, keys

import bayes_gm as gm
from bayes_gm.population.links import HUSID


@pytest.fixture(scope="module")
def real(shared_data):
    rows = pd.read_csv(shared_data / "records" / "flatfile.csv").query("dt_s == 0.01 and npts < 4200")
    return [gm.read(shared_data / "records" / name, units="g") for name in rows["file"][::8]]


def test_a_husid_suite_has_the_records_energy_and_ends_at_rest(real):
    suite = gm.simulate_like(real[1], 600, family="husid")
    x = suite["acceleration"].values
    energy = np.asarray(gm.energy(x, 0.01) / gm.energy(real[1].acceleration, 0.01))
    assert abs(energy.mean() - 1) < 3 * energy.std() / 600**0.5 < 0.03
    for history in (gm.velocity(x, 0.01), gm.displacement(x, 0.01)):
        assert np.all(np.abs(history[:, -1]) < 0.01 * np.abs(history).max(1))
    assert suite["corner"].attrs["units"] == "Hz"


@pytest.mark.slow
def test_husid_models_of_real_records(real):
    rows = []
    for record in real:
        target = gm.fit_husid(record.acceleration, record.dt)
        with jax.enable_x64(False):
            raw, fixed = (
                jax.vmap(lambda key, on=on, own=target: gm.husid_motion(key, own, 7168, 0.01, corrected=on))(
                    keys(count)
                )
                for on, count in ((False, 1000), (True, 1000))
            )
        rest = max(float((np.abs(x[:, -1]) / np.abs(x).max(1)).max()) for x in fixed[1:])
        rows.append(
            [
                *(float(gm.energy(m.acceleration, 0.01).mean()) / target.energy for m in (raw, fixed)),
                rest,
                target.corner,
            ]
        )
    print(np.round(rows, 3))
    raw, fixed, rest, _ = np.transpose(rows)
    assert np.all(np.abs(fixed - 1) < 0.02) and np.all(raw < fixed) and np.mean(raw) < 0.95 and np.all(rest < 0.01)


@pytest.mark.slow
def test_the_record_model_covers_a_known_filter():
    truth = gm.HusidFilter(2000.0, 3.0, 2.0, 1.2, 3.0, 6.0, 12.0, 4.0, -0.1, 0.4, 0.0, 0.3)
    x = np.asarray(jax.vmap(lambda key: gm.srm(key, truth, 3072, 0.01, highpass=None))(keys(150)))
    fits = gm.fit([gm.Record(trace, 0.01) for trace in x], link="husid")
    z = (fits.table["estimate"].values - np.asarray(HUSID.from_target(truth))) / np.sqrt(
        np.diagonal(fits.covariance, axis1=1, axis2=2)
    )
    covered = np.mean(np.abs(z) < 1.645, 0)
    print(covered.round(2), z.mean(0).round(2), len(fits.flags))
    assert covered.min() > 0.8
    sampled = gm.fit(gm.Record(x[0], 0.01), link="husid", method="svi")
    assert (
        sampled.summary().loc["frequency", "low"]
        < sampled.target.frequency
        < sampled.summary().loc["frequency", "high"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("family", ["husid", "energy-compatible"])
def test_every_simulator_takes_both_families(real, family):
    record = real[1]
    target = gm.fit_husid(record.acceleration, 0.01) if family == "husid" else gm.energy_compatible(record).target
    wanted = float(target.cell_energy(jax.numpy.array([0, 50.0]), jax.numpy.linspace(0, 40.0, 400)).sum())
    for simulate in (
        lambda key: gm.tfsrm(key, target, 4096, 0.01),
        lambda key: gm.ipac(key, target, 4096, 0.01, gm.GeneralizedGaussian(1.5)).acceleration,
        lambda key: gm.multisite_tfsrm(key, target, BRIDGE, 4096, 0.01).acceleration[0],
    ):
        energy = np.asarray(gm.energy(jax.lax.map(simulate, keys(40)), 0.01)) / wanted
        assert abs(energy.mean() - 1) < 0.01 + 3.5 * energy.std() / 40**0.5
