import numpy as np
import pytest
from scipy import signal

import bayes_gm as gm
from bayes_gm.cli.main import run
from bayes_gm.synthesis.matching.oscillators import Shaking

pytestmark = pytest.mark.filterwarnings("error::bayes_gm.errors.GroundMotionWarning")

DT = 0.02


def shaking(npts=1000, seed=0, lead=0):
    t = np.arange(npts) * DT
    noise = np.random.default_rng(seed).normal(0, 250, npts) * (t / 4) ** 2 * np.exp(2 - t / 2)
    x = signal.sosfilt(signal.butter(3, [0.25, 9], "bandpass", fs=1 / DT, output="sos"), noise)
    return np.pad(np.asarray(gm.bring_to_rest(x)), (lead, 0))


def fling(npts, offset=60.0):
    phase = np.clip((np.arange(npts) * DT - 2) / 6, 0, 1)
    return offset * 2 * np.pi / 36 * np.sin(2 * np.pi * phase)


@pytest.mark.parametrize("damping", [0.01, 0.05, 0.3])
def test_the_matchers_oscillators_agree_with_the_response_spectrum(damping):
    x, periods = shaking(), np.r_[0, np.geomspace(0.01, 12, 40)]
    own = Shaking(x, damping, periods[-1] / DT).spectrum(periods / DT)
    np.testing.assert_allclose(own, gm.response_spectrum(x, DT, periods, damping), 0.005)


@pytest.mark.parametrize("damping", [0.01, 0.02, 0.05])
def test_the_misfit_is_that_between_periods_and_within_the_tolerance(damping):
    target = gm.load_spectrum("ec8:ag=0.3,ground=B,type=1", damping=damping, shortest=0.1, longest=3)
    matched = gm.match(gm.Record(shaking(), DT), target)
    # A notch can be narrower than even this grid, so the period that is said to be worst is measured too.
    periods = np.union1d(np.geomspace(0.1, 3, 6000), matched.dense_periods[np.abs(matched.dense_errors).argmax()])
    dense = gm.eurocode8(0.3, "B", periods=periods, damping=damping)
    worst = np.abs(gm.response_spectrum(matched.record, dense.periods, damping) / dense.psa - 1).max()
    assert matched.converged and worst <= 0.05 and matched.misfit == pytest.approx(worst, abs=0.004)


@pytest.mark.parametrize("count", [40, 400])
def test_a_fling_matched_to_its_own_spectrum_keeps_its_motion(count):
    """A sparse table is not the record's own spectrum between its rows, so then the acceleration must change."""
    x, periods = shaking() + fling(1000), np.geomspace(0.1, 3, count)
    after = gm.match(gm.Record(x, DT), gm.DesignSpectrum(periods, gm.response_spectrum(x, DT, periods))).record
    assert np.array_equal(after.acceleration, x) == (count == 400)
    assert np.abs(gm.displacement(after) - gm.displacement(x, DT)).max() < 0.05 * 60


@pytest.mark.parametrize("method", ["gradient", "wang"])
def test_the_offset_and_the_quiet_ends_survive_another_spectrum(method):
    x = np.pad(shaking() + fling(1000), (1500, 3000))
    target = gm.load_spectrum("asce7:sds=1.0,sd1=0.6,tl=8", shortest=0.2, longest=3)
    matched = gm.match(gm.Record(x, DT), target, method=method)
    y, moved = matched.record.acceleration, np.asarray(gm.displacement(matched.record))
    assert matched.converged and np.abs(np.r_[y[:1400], y[-2000:]]).max() < 1e-3 * matched.record.pga
    assert np.abs(moved[:1400]).max() < 0.1 and np.abs(moved[-2000:] - 60).max() < 0.3
    high = np.fft.rfftfreq(len(x), DT) > 12
    assert np.linalg.norm(np.fft.rfft(y - x)[high]) < 0.02 * np.linalg.norm(np.fft.rfft(x)[high])


def test_a_record_is_scaled_only_if_asked_or_with_a_warning():
    target = gm.load_spectrum("ec8:ag=0.05,ground=B,type=1", shortest=0.2, longest=3)
    record = gm.Record(shaking() + fling(1000, 300.0), DT)
    with pytest.warns(gm.GroundMotionWarning, match="whole record was scaled"):
        cut = gm.match(record, target)
    assert cut.converged and gm.displacement(cut.record)[-1] == pytest.approx(300 * cut.scale, rel=0.01)
    weak, strong = (gm.match(gm.Record(factor * shaking(), DT), target, scale=True) for factor in (0.01, 1))
    assert weak.scale == pytest.approx(100 * strong.scale) and "scaled by" in weak.verdict


def test_the_command_takes_a_bare_target_and_refuses_a_tiny_step(tmp_path, capsys):
    gm.write_record(gm.Record(shaking(), DT), tmp_path / "x.csv", "csv")
    (tmp_path / "target.txt").write_text("0.2 9\n0.5 9\n2 2.25\n")
    line = ["match", str(tmp_path / "x.csv"), "--target", str(tmp_path / "target.txt"), "-o", str(tmp_path / "y.csv")]
    assert run([*line, "-q", "--target-units", "m/s2"]) == 0
    assert gm.response_spectrum(gm.read(tmp_path / "y.csv"), [0.33])[0] == pytest.approx(900, rel=0.05)
    assert run([*line, "--target-units", "m/s2", "--dt", "1e-8"]) == 2
    assert "262,144" in capsys.readouterr().err
