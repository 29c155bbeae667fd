import json
from dataclasses import astuple, replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import cumulative_trapezoid
from support import assert_gradient

import bayes_gm as gm
from bayes_gm.cli.main import run

PULSE, DT, NPTS = gm.Pulse(70.0, 2.0, 2.4, 1.0, 5.0), 0.02, 1000


def pair(pulse=PULSE, angle=30.0):
    """Noise without drift, and a pulse at an angle."""
    velocity = np.random.default_rng(0).normal(size=(2, NPTS)) * np.hanning(NPTS)
    direction = np.array([np.cos(np.deg2rad(angle)), np.sin(np.deg2rad(angle))])
    x = np.gradient(3 * velocity, DT, axis=1) + np.outer(direction, pulse.acceleration(NPTS, DT))
    return [gm.Record(trace, DT) for trace in x]


def test_a_pulse_ends_at_rest_and_is_differentiable():
    velocity = cumulative_trapezoid(PULSE.acceleration(NPTS, DT), dx=DT, initial=0)
    np.testing.assert_allclose(velocity, PULSE.velocity(DT * np.arange(NPTS)), atol=0.2)
    assert abs(velocity[-1]) < 1e-9 and abs(np.trapezoid(velocity, dx=DT)) < 1e-3
    assert_gradient(lambda point: jnp.sum(gm.Pulse(*point).acceleration(NPTS, DT)[:260] ** 2), astuple(PULSE), 1e-4)


def test_its_tabulated_spectrum_is_that_of_its_record():
    periods = np.array([0.1, 0.5, 1.3, 2.0, 4.0, 10.0])
    direct = gm.response_spectrum(PULSE.acceleration(NPTS, DT), DT, periods)
    np.testing.assert_allclose(PULSE.amplitude * np.exp(PULSE.ln_spectrum(periods)), direct, rtol=0.04)


def test_a_planted_pulse_is_found_and_taken_out():
    found, pulse, rest = gm.separate_pulse(*pair())
    assert found.is_pulse and found.angle == pytest.approx(30, abs=2)
    np.testing.assert_allclose(astuple(pulse), astuple(PULSE), rtol=0.03)
    assert not gm.classify_pulse(*rest).is_pulse
    assert not gm.classify_pulse(*pair(replace(PULSE, amplitude=12.0))).is_pulse


def test_info_reports_a_pairs_pulse_and_no_vertical_is_searched(tmp_path, capsys):
    paths = [str(tmp_path / f"{name}.csv") for name in ("first", "second")]
    for record, path in zip(pair(), paths, strict=True):
        gm.write_record(record, path, "csv")
    assert run(["info", *paths]) == 0 and "Pulse of period 2." in capsys.readouterr().out
    assert run(["info", *paths, "--json"]) == 0
    assert [row["pulse"] for row in json.loads(capsys.readouterr().out)] == [True, True]
    with pytest.raises(gm.InputError, match="is a vertical"):
        gm.classify_pulse(paths[0], replace(pair()[1], channel="UP"))


@pytest.mark.slow
def test_the_classifier_agrees_with_the_published_list(shared_data):
    listed = pd.read_csv(shared_data / "flatfiles" / "pulses.csv").set_index("record_id")["pulse_period_s"]
    found = {}
    for folder in ("records", "more_records"):
        table = pd.read_csv(shared_data / folder / "flatfile.csv").query("component != 'V'")
        for record, files in table.groupby("record_id")["file"]:
            records = [gm.read(shared_data / folder / name, units="g") for name in files]
            if len(records) == 2 and not any(each.vertical for each in records):  # a header can contradict the table
                found[record] = gm.classify_pulse(*records)
    ours = pd.DataFrame(found.values(), list(found))
    is_listed = ours.index.isin(listed.index)
    gap = np.abs(np.log(ours["period"] / listed)).median()
    print(pd.crosstab(is_listed, ours["is_pulse"]), gap)
    assert ours["is_pulse"][is_listed].mean() > 0.9 and ours["is_pulse"][~is_listed].mean() < 0.1 and gap < np.log(1.15)


@pytest.mark.slow
def test_a_fit_separates_the_pulse_and_stores_it(tmp_path):
    for number, record in enumerate(pair()):
        gm.write_record(record, tmp_path / f"{number}.csv", "csv")
    table = pd.DataFrame({"file": [str(tmp_path / f"{number}.csv") for number in (0, 1)]})
    table = table.assign(event_id="a", record_id=1, magnitude=6.5, rrup_km=3, vs30_m_s=400)
    whole, rest = (gm.fit(table, link="broadband", pulses=use) for use in ("measure", "separate"))
    rest.save(tmp_path / "fits.csv")
    stored = gm.load_fit(tmp_path / "fits.csv")
    np.testing.assert_allclose(stored.table["pulse_amplitude_cm_s"], PULSE.amplitude, rtol=0.03)
    of_pulse = DT * float(np.sum(PULSE.acceleration(NPTS, DT) ** 2))
    assert (whole.table["recorded_energy"] - stored.table["recorded_energy"]).sum() == pytest.approx(of_pulse, rel=0.1)
    with pytest.raises(gm.InputError, match="whole records"):
        gm.calibrate(stored)
