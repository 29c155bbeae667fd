import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy import signal

import bayes_gm as gm
from bayes_gm.cli.main import run

pytestmark = pytest.mark.filterwarnings("error::bayes_gm.errors.GroundMotionWarning")

DT = 0.01
TIME = np.arange(6000) * DT
START = datetime(2020, 1, 1, tzinfo=UTC)


def ground(offset=0.0):
    """Ten quiet seconds, shaking whose displacement is known, and a fling of this many cm."""
    since = (TIME - 10).clip(0)
    noise = signal.sosfilt(
        signal.butter(4, [0.5, 8], "bandpass", fs=100, output="sos"), np.random.default_rng(0).normal(size=6000)
    )
    ramp = np.clip((since - 2) / 3, 0, 1)
    displacement = noise * since**2 * np.exp(-since / 1.5) / 2 + offset * (
        ramp - np.sin(2 * np.pi * ramp) / (2 * np.pi)
    )
    return np.pad(np.diff(displacement, 2), 1) / DT**2


def peaks(x, dt=DT):
    return np.array([gm.pga(x), gm.pgv(x, dt), gm.pgd(x, dt)])


@pytest.mark.parametrize("offset", [0, 60])
def test_an_offset_goes_and_a_fling_stays(offset):
    clean = gm.process(gm.Record(ground(offset) + 8, DT))
    np.testing.assert_allclose(peaks(clean.acceleration), peaks(ground(offset)), 0.005)
    assert gm.displacement(clean)[-1] == pytest.approx(offset, abs=0.05)


@pytest.mark.parametrize("error", [0.03 * TIME, 1 + 2.0 * (TIME > 14)], ids=["trend", "step"])
def test_a_trend_or_step_goes_with_a_warning(error):
    with pytest.warns(gm.GroundMotionWarning, match="uncertain"):
        clean = gm.process(gm.Record(ground(60) + error, DT))
    np.testing.assert_allclose(peaks(clean.acceleration), peaks(ground(60)), 0.02)


def test_noise_that_the_quiet_start_shows_is_filtered():
    weak = ground() / 30
    clean = gm.process(gm.Record(weak + np.random.default_rng(1).normal(0, 0.02, 6000), DT))
    assert 0.05 < clean.metadata["highpass_hz"] < 0.6
    np.testing.assert_allclose(peaks(clean.acceleration)[:2], peaks(weak)[:2], 0.1)


def test_the_filter_is_butterworths_with_no_delay():
    record = gm.Record(ground(60), DT, metadata={"starttime": START})
    padded = gm.process(record, baseline="none", highpass=0.5, lowpass=6, taper=0, keep_pads=True)
    pad = (padded.npts - 6000) // 2
    frequencies = np.fft.rfftfreq(padded.npts, DT)
    gain = 1.0
    for corner, kind in ((0.5, "highpass"), (6, "lowpass")):
        gain *= np.abs(signal.freqs(*signal.butter(4, corner, kind, analog=True), frequencies)[1])
    wanted = np.fft.irfft(np.fft.rfft(np.pad(record.acceleration, pad)) * gain, padded.npts)
    np.testing.assert_allclose(padded.acceleration, wanted, atol=1e-4 * record.pga)
    assert padded.start_time == START - timedelta(seconds=pad * DT)


def test_without_its_pads_a_late_triggered_record_integrates_as_with_them():
    record = gm.Record(ground(20)[1250:4000], DT)
    cut, padded = (gm.process(record, highpass=0.2, keep_pads=keep) for keep in (False, True))
    pad = (padded.npts - cut.npts) // 2
    own, whole = gm.displacement(cut), gm.displacement(padded)[pad:-pad]
    np.testing.assert_allclose(own[500:-500], whole[500:-500], atol=1e-3 * np.abs(whole).max())
    assert abs(own[-1]) < 1e-6 and abs(gm.velocity(cut)[-1]) < 1e-6


def test_a_low_pass_alone_keeps_the_fling():
    assert gm.displacement(gm.process(gm.Record(ground(60), DT), lowpass=5))[-1] == pytest.approx(60, abs=0.05)


@pytest.mark.parametrize("options", [{"highpass": 60}, {"lowpass": 80}, {"highpass": "x"}, {"order": 99}, {"taper": 5}])
def test_bad_options_are_refused(options):
    with pytest.raises(gm.InputError):
        gm.process(gm.Record(ground(), DT), **options)


def test_the_command_gives_the_clean_records_values(shared_data, tmp_path, capsys):
    assert run(["process", str(shared_data / "failing" / "offset.csv"), "-o", str(tmp_path / "clean.csv")]) == 0
    clean = gm.read(tmp_path / "clean.csv")
    np.testing.assert_allclose(peaks(clean.acceleration, clean.dt), [317.6, 22.3, 15.2], 0.01)
    assert not capsys.readouterr().err


def test_a_spoilt_agency_record_returns_to_the_agencys_own_peaks(shared_data):
    for record in gm.read_channels(shared_data / "formats" / "ce36456p_CE36456.V2"):
        velocity = float(re.search(r"(?i)peak +velocity *= *(\S+)", record.metadata["header"])[1])
        spoilt = gm.Record(record.acceleration + 3 + 2 * (record.time > 12), record.dt)
        assert gm.pgv(gm.process(spoilt, highpass=0.05)) == pytest.approx(abs(velocity), rel=0.05)
