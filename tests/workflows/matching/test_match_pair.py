import warnings

import numpy as np
import pandas as pd
import pytest
from exact_rotd import exact_rotd
from scipy import fft, integrate, signal

import bayes_gm as gm
from bayes_gm.cli.main import run
from bayes_gm.synthesis.matching.oscillators import PairShaking

pytestmark = pytest.mark.filterwarnings("error::bayes_gm.errors.GroundMotionWarning")

DT, NPTS = 0.02, 1000
CODE = "ec8:ag=0.3,ground=B,type=1"
TARGET = gm.load_spectrum(CODE, shortest=0.2, longest=2)
FLAGS = ["--rotd100", "--target", CODE, "--shortest", "0.2", "--longest", "2", "-q"]


def turned(pair, degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, -sin], [sin, cos]]) @ pair


def shaking():
    """Twice as strong at 30 degrees as across."""
    t = np.arange(NPTS) * DT
    noise = np.random.default_rng(0).normal(0, [[300], [150]], (2, NPTS)) * (t / 4) ** 2 * np.exp(2 - t / 2)
    x = signal.sosfilt(signal.butter(3, [0.25, 9], "bandpass", fs=1 / DT, output="sos"), noise)
    return turned(np.asarray(gm.bring_to_rest(x)), 30)


def records(pair):
    return [gm.Record(trace, DT) for trace in pair]


def samples(pair):
    return np.array([record.acceleration for record in pair])


def integral(pair, dt=DT):
    return integrate.cumulative_trapezoid(pair, dx=dt, initial=0)


def largest_radius(pair, dt, periods):
    """RotD100 by FFT, for a pair of any length."""
    size = fft.next_fast_len(pair.shape[1] + int(20 * periods.max() / dt), real=True)
    spectrum, radii = fft.rfft(pair, size), []
    for period in periods:
        tuning, rate = fft.rfftfreq(size, dt) * period, int(np.ceil(64 * dt / period))
        radii.append(rate * np.hypot(*fft.irfft(spectrum / (1 - tuning**2 + 0.1j * tuning), rate * size)).max())
    return np.array(radii)


def axes(pair):
    """The major axis, and the minor one's length over its own."""
    energies, directions = np.linalg.eigh(pair @ pair.T)
    return directions[:, 1], np.sqrt(energies[0] / energies[1])


@pytest.fixture(scope="module")
def matched():
    return gm.match_pair(*records(shaking()), TARGET)


def test_the_oscillators_give_the_largest_response_in_any_direction():
    pair, periods = shaking(), np.array([0.05, 0.2, 1, 4])
    exact = [exact_rotd(pair, DT, period)[1] for period in periods]
    np.testing.assert_allclose(PairShaking(pair, 0.05, 4 / DT).spectrum(periods / DT), exact, 0.003)
    np.testing.assert_allclose(largest_radius(pair, DT, periods), exact, 0.002)


def test_the_misfit_is_that_of_rotd100_between_periods_and_at_the_codes_corner(matched):
    pair, dense = samples(matched.records), TARGET.at(np.r_[0.5, np.geomspace(0.2, 2, 500)])
    worst = np.abs(largest_radius(pair, DT, dense.periods) / dense.psa - 1).max()
    assert matched.converged and worst <= 0.05 and matched.misfit == pytest.approx(worst, abs=0.003)
    np.testing.assert_allclose(matched.rotd100, largest_radius(pair, DT, TARGET.periods), 0.003)
    at_corner = largest_radius(pair, DT, np.array([0.5]))[0] / (0.3 * 1.2 * 2.5 * 980.665) - 1
    assert np.interp(0.5, matched.dense_periods, matched.dense_errors) == pytest.approx(at_corner, abs=0.002)


def test_the_polarisation_stays(matched):
    before, after = shaking(), samples(matched.records)
    for old, new in ((axes(before), axes(after)), (axes(integral(before)), axes(integral(after)))):
        assert abs(old[0] @ new[0]) > np.cos(np.radians(3)) and new[1] == pytest.approx(old[1], abs=0.03)


def test_a_match_does_not_depend_on_how_the_sensor_was_turned(matched):
    other = gm.match_pair(*records(turned(shaking(), 50)), TARGET)
    assert np.abs(turned(samples(other.records), -50) - samples(matched.records)).max() < 0.01 * matched.first.pga


def test_each_components_offset_stays():
    phase = np.clip((np.arange(NPTS) * DT - 2) / 6, 0, 1)
    pair = shaking() + np.outer([60, -25], 2 * np.pi / 36 * np.sin(2 * np.pi * phase))
    after = samples(gm.match_pair(*records(pair), TARGET).records)
    np.testing.assert_allclose(integral(integral(after))[:, -1], [60, -25], atol=0.1)


def test_a_pulse_stays_if_the_target_has_room_for_it_and_otherwise_there_is_a_warning():
    pulse = gm.Pulse(amplitude=90.0, period=1.5, cycles=2.0, phase=0.0, time=3.0).acceleration(NPTS, DT)
    pair = 0.5 * shaking() + turned(np.outer([1, 0], pulse), 60)
    periods = np.array([0.2, 0.5, 1, 1.5, 2, 4])
    with_room = gm.DesignSpectrum(periods, 1.3 * largest_radius(pair, DT, periods))
    before, after = (
        gm.classify_pulse(*records(pair)),
        gm.classify_pulse(*gm.match_pair(*records(pair), with_room).records),
    )
    assert after.is_pulse and after.period == pytest.approx(before.period, rel=0.15)
    assert after.angle == pytest.approx(before.angle, abs=5)
    with pytest.warns(gm.GroundMotionWarning) as caught:
        gm.match_pair(*records(pair), gm.DesignSpectrum([0.2, 0.3, 2], [900, 900, 40]), tolerance=0.2)
    assert any("changed the velocity pulse" in str(warning.message) for warning in caught)


def test_horizontals_of_other_steps_and_lengths_come_back_alike():
    first, second = shaking()
    finer = gm.resample(gm.Record(second[:-10], DT), DT / 2)
    pair = gm.match_pair(gm.Record(first, DT), finer, TARGET, tolerance=0.2)
    assert {(record.dt, record.npts) for record in pair.records} == {(DT / 2, 2 * NPTS)}


@pytest.mark.parametrize(
    ("first", "second", "npts", "doubt"),
    [
        ({"source": "RSN1_A.AT2"}, {"source": "RSN2_A.AT2"}, NPTS, "may not be one recording"),
        ({"channel": "Quake, Station, 090"}, {"channel": "Quake, Station, 270"}, NPTS, "not at right angles"),
        ({"channel": "1"}, {"channel": "2"}, 800, "taken to start together"),
    ],
)
def test_a_doubtful_pair_gives_a_warning(first, second, npts, doubt):
    x, y = shaking()
    with pytest.raises(gm.GroundMotionWarning, match=doubt):
        gm.match_pair(gm.Record(x, DT, **first), gm.Record(y[:npts], DT, **second), TARGET)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, record in zip("ab", records(shaking()), strict=True):
        gm.write_record(record, f"{name}.AT2", "at2")
    gm.write_record(gm.Record(shaking()[1], DT, "UP"), "v.AT2", "at2")
    return tmp_path


@pytest.mark.filterwarnings("ignore::bayes_gm.errors.GroundMotionWarning")
def test_the_command_writes_a_file_for_each_and_marks_a_failure(files):
    (files / "spike.csv").write_text("period_s,psa_g\n0.5,0.5\n0.505,2\n0.51,0.5\n")
    assert run(["match", "a.AT2", "b.AT2", "--rotd100", "--target", "spike.csv", "-o", "out"]) == 3
    assert len(list(files.glob("out/*.matched.csv.NOT-MATCHED.txt"))) == len(list(files.glob("out/*.csv"))) == 2

    assert run(["match", "a.AT2", "b.AT2", *FLAGS, "-o", "out"]) == 0
    paths = sorted((files / "out").iterdir())
    assert [path.name for path in paths] == ["a.AT2.matched.csv", "b.AT2.matched.csv"]
    assert all(path.read_text().startswith("time_s,acceleration_cm_s2\n") for path in paths)
    np.testing.assert_allclose(largest_radius(samples(map(gm.read, paths)), DT, TARGET.periods), TARGET.psa, 0.05)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a.AT2", "matches one pair"),
        ("a.AT2 b.AT2 v.AT2", "matches one pair"),
        ("a.AT2 v.AT2", "is a vertical"),
        ("a.AT2 b.AT2 --method wang", "does not match RotD100"),
    ],
)
def test_the_command_refuses_what_is_no_pair(files, capsys, words, cause):
    assert run(["match", *words.split(), *FLAGS, "-o", "out"]) == 2
    assert cause in capsys.readouterr().err and not list(files.glob("out/*"))


def test_one_record_twice_is_refused_and_so_is_a_list_with_rotd100():
    first, second = records(shaking())
    with pytest.raises(gm.InputError, match="the same record"):
        gm.match_pair(first, first, TARGET)
    with pytest.raises(gm.InputError, match="match_pair"):
        gm.match([first, second], TARGET, rotd100=True)


@pytest.mark.slow
def test_nine_real_pairs_in_ten_match_and_keep_their_character(shared_data):
    rows = pd.read_csv(shared_data / "records" / "flatfile.csv")
    pairs = [group["file"] for _, group in rows.groupby("record_id") if len(group) == 2]
    target = gm.load_spectrum(CODE, shortest=0.1, longest=4)
    dense, within = target.at(np.geomspace(0.1, 4, 300)), []
    for index in np.linspace(0, len(pairs) - 1, 20).astype(int):
        with warnings.catch_warnings(action="ignore", category=gm.GroundMotionWarning):
            seeds = gm.synchronise([gm.read(shared_data / "records" / name, units="g") for name in pairs[index]])
            found = gm.match_pair(*seeds, target)
        before, after, dt = found.scale * samples(seeds), samples(found.records), seeds[0].dt
        within.append(np.abs(largest_radius(after, dt, dense.periods) / dense.psa - 1).max() <= 0.05)
        assert axes(after)[1] == pytest.approx(axes(before)[1], abs=0.05)
        assert np.abs(integral(integral(after - before, dt), dt)[:, -1]).max() < 0.01
    assert np.mean(within) >= 0.9
